"""Each pause for compiling is explained, in few lines."""

import pytest

from pp_reconfig import _pauses
from pp_reconfig._threads import in_turn
from pp_reconfig.compiling.catalogue import variants


def compiles(*named):
    """Explain the last variant of each kernel, which has the most features."""
    by_name = {variant.kernel.__name__: variant for variant in variants()}
    for kernel, signature in map(by_name.get, named):
        _pauses.explain(f"{kernel.__module__}.{kernel.__name__}", signature, is_kept=True)


@pytest.mark.parametrize(
    ("kernel", "words"),
    [
        ("_expose", "compiling the reliability indices."),
        ("find_figures", "compiling the fault currents."),
        ("anneal", "compiling the balancing of phases."),
        ("oscillate", "the search along the limits, with three phases and with generators"),
        ("score_state", "with limits on fault currents and with outages in the objective."),
    ],
)
def test_a_line_says_what_is_compiled_and_names_the_command(kernel, words, caplog):
    compiles(kernel)
    (line,) = caplog.messages
    assert words in line
    assert "`pp-reconfig compile`" in line


def test_each_call_has_one_line_however_soon_it_follows(caplog):
    for _ in range(2):
        in_turn(compiles)("_label", "score_state", "shortlist", "oscillate")
    assert ["the power flow and the search" in line for line in caplog.messages] == [True] * 2


def test_a_long_pause_has_a_line_for_each_subject(caplog, monkeypatch):
    monkeypatch.setattr(_pauses, "QUIET_S", 0)
    in_turn(compiles)("shortlist", "swap", "oscillate")
    assert len(caplog.messages) == 2
