"""A user's own constraints: optima that are known by enumeration, and a SAIDI cap on a real net."""

from functools import partial

from benchmarks import feeders
from benchmarks.measure import gap_in_words, over_calls, over_patterns, study_row
from benchmarks.security import with_fault_data
from pp_reconfig import reconfigure, reliability

SEEDS = 20


def rows():
    yield study_row(with_fault_data, "baran33", _saidi, 0.9, 143.711)
    yield study_row(feeders.load, "ring10kv", _loads_a_feeder, 81.223)
    for share in (1.0, 0.5):
        yield study_row(with_fault_data, "mv_oberrhein", _saidi_between, share)
    yield study_row(with_fault_data, "mv_oberrhein", _saidi_on_other_loads)


def _saidi(net, hours, optimum_kw=None):
    return _searched(net, f"SAIDI at most {hours:.4g} h", lambda e: e.saidi_h - hours, optimum_kw)


def _saidi_between(net, share):
    return _saidi(net, _hours_between(net, share))


def _saidi_on_other_loads(net):
    def halfway(pattern):
        hours = _hours_between(pattern, 0.5)
        return {"constraints": {"SAIDI": lambda e: e.saidi_h - hours}}

    return "SAIDI halfway to that as found", *over_patterns(net, halfway)


def _hours_between(net, share):
    """From the SAIDI of the lowest losses, this share of the way to that as found."""
    found = reliability(net, within_limits=False).saidi_h
    result = reconfigure(net)
    hours = found + (1 - share) * (reliability(net, within_limits=False).saidi_h - found)
    result.revert(net)
    return hours


def _loads_a_feeder(net, optimum_kw):
    def excess(e):
        return net.load.bus.map(e.feeder).value_counts() - 4

    return _searched(net, "at most 4 loads a feeder", excess, optimum_kw)


def _searched(net, name, function, optimum_kw):
    search = partial(reconfigure, net, constraints={name: function}, inplace=False)
    results, cost = over_calls(net, [partial(search, seed=seed) for seed in range(SEEDS)])
    return name, gap_in_words(results, optimum_kw), cost
