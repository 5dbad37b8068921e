"""The command line. It imports pandapower only once a command runs."""

from pp_reconfig.cli import commands
from pp_reconfig.cli.group import main
from pp_reconfig.studies import STUDIES

for _study in STUDIES:
    _study.load("command")

__all__ = ["commands", "main"]
