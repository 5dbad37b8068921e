"""The command line. It imports pandapower only once a command runs."""

from pp_reconfig.cli.commands import main

__all__ = ["main"]
