"""A program written against a release keeps working. Later releases may only add."""

import json
from pathlib import Path

import pytest

from tests.promises import interface

RELEASED = json.loads((Path(__file__).parent / "version_1" / "interface.json").read_text())


@pytest.mark.parametrize("describe", interface.LISTS, ids=lambda describe: describe.__name__)
def test_nothing_is_gone(describe):
    now = describe()
    for name, released in RELEASED[describe.__name__].items():
        assert [item for item in released if item not in now[name]] == [], name


def test_columns_keep_their_places():
    now = interface.columns()
    for name, released in RELEASED["columns"].items():
        assert now[name][: len(released)] == released, name


@pytest.mark.parametrize("name", RELEASED["signatures"])
def test_old_calls_mean_the_same(name):
    released, now = RELEASED["signatures"][name], interface.signatures()[name]
    positional = [argument for argument in released if argument[1] != "KEYWORD_ONLY"]
    assert now[: len(positional)] == positional
    assert [argument for argument in released if argument not in now] == []
    assert [new for new in now if new not in released and new[2] == "required"] == []
