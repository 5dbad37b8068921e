"""A program written against a release keeps working. Later releases may only add."""

import json
from pathlib import Path

import pytest

from tests.promises import interface

VERSIONS = {
    path.parent.name: json.loads(path.read_text())
    for path in sorted(Path(__file__).parent.glob("version_*/interface.json"))
}
PRIVATE_BASES = {"ABC", "Summarised"}
"""Recorded among the members of results, but in no manual."""
NEW_DEFAULTS = {"unbalanced": "None", "within_limits": "True"}
"""The changelog has the upgrade step for each."""


@pytest.mark.parametrize("describe", interface.LISTS, ids=lambda describe: describe.__name__)
def test_nothing_is_gone(describe):
    now = describe()
    for version, recorded in VERSIONS.items():
        for name, released in recorded[describe.__name__].items():
            assert set(released) - set(now[name]) - PRIVATE_BASES == set(), (version, name)


def test_columns_keep_their_places():
    now = interface.columns()
    for version, recorded in VERSIONS.items():
        for name, released in recorded["columns"].items():
            assert now[name][: len(released)] == released, (version, name)


@pytest.mark.parametrize(
    ("version", "name"),
    [(version, name) for version, recorded in VERSIONS.items() for name in recorded["signatures"]],
)
def test_old_calls_mean_the_same(version, name):
    released, now = VERSIONS[version]["signatures"][name], interface.signatures()[name]
    released = [
        changed if (changed := [*old[:2], NEW_DEFAULTS.get(old[0])]) in now else old
        for old in released
    ]
    positional = [argument for argument in released if argument[1] != "KEYWORD_ONLY"]
    assert now[: len(positional)] == positional
    assert [argument for argument in released if argument not in now] == []
    assert [new for new in now if new not in released and new[2] == "required"] == []
