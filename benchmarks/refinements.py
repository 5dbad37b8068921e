"""What each tuned refinement of the search gains, on the tasks that it is for."""

import re
import time
import warnings
from functools import cache, partial
from unittest.mock import patch

import numpy as np
import simbench
from pandapower.control import DiscreteTapControl

from benchmarks import feeders, narrow, search, security, unbalanced_nets
from pp_reconfig import Costs, balance_phases, reconfigure, reliability, schedule, tradeoff


def _never(*_, **__):
    return None


LOCAL, HARMONY = "search.local.improve.", "search.harmony."
# By refinement: its tasks, the name to replace, and the value that switches it off.
REFINEMENTS = {
    "detours": (("limits",), LOCAL + "DETOURED", 0),
    "a forced exchange in a detour": (("limits",), "search.local.detours.FORCED", 0),
    "polishing a close rival": (("large limits",), LOCAL + "POLISHINGS", 0),
    "going on while in doubt": (("narrow",), LOCAL + "LocalSearch.doubt", 0),
    "sweeping every move on cables": (
        ("cables",),
        "search.local.estimator.ExchangeEstimator.is_coarse",
        False,
    ),
    "remembering moves": (("narrow",), "search.local.estimator.REMEMBERED_MOVES", 1),
    "no descent far behind": (("losses", "limits"), LOCAL + "BEHIND", np.inf),
    "a price on rules": (("rules",), LOCAL + "PRICED", 0),
    "no annealing for a function": (("function",), LOCAL + "UNANNEALED", 0),
    "wider descents for a function": (("function",), "search.local.descent.BLIND_STATES", 0),
    "a built-in peak as guide": (
        ("function",),
        HARMONY + "method.guided_harmonies",
        lambda *_: ([], 1.0),
    ),
    "haste with a close guide": (("function",), HARMONY + "guide.HASTE", 1.0),
    "other controller positions": (("controllers",), HARMONY + "method.try_other_taps", _never),
    "switches at nearby taps": (("taps",), "search.taps.joint.JointSearch.explore", _never),
    "local transformers at once": (("many taps",), "search.taps.leaves.MANY", np.inf),
    "all budgets at once": (("budgets",), "studies.tradeoff._leads", lambda *_: {}),
    "annealing for fewer operations": (
        ("fewer",),
        "search.fewer.Fewer._annealed",
        lambda fewer, *_: fewer.state,
    ),
    "a descent on more load cases": (("year",), "solver.case_search.REFINED", 12),
    "rival schedules": (("schedules",), "studies.scheduling.search.MOST_RIVALS", 1),
    "other stretches": (("schedules",), "studies.scheduling.proposals.OTHER_SPANS", 0),
    "distant phases": (("phases",), "search.phases.balancing._are_distant", lambda *_: False),
}


def rows(names, seeds):
    """Cells are the mean gap to the best of all runs, the runs without an answer, and the time."""
    warnings.simplefilter("ignore")
    for name in names or REFINEMENTS:
        tasks, target, off = REFINEMENTS[name]
        for task in tasks:
            on, on_s = _as_shipped(task, seeds)
            with patch(f"pp_reconfig.{target}", off):
                without, without_s = _run(task, seeds)
            best = np.minimum(on, without).min(axis=1, keepdims=True)
            yield {
                "refinement": name,
                "task": f"{task}, {on.size} runs",
                "gap with": _gap(on, best),
                "gap without": _gap(without, best),
                "time without": f"{without_s / on_s:.2f}",
            }


@cache
def _as_shipped(task, seeds):
    for call in _calls(task)[:: max(1, len(_calls(task)) // 3)]:
        call(seed=0)  # so that no compiling counts
    return _run(task, seeds)


def _run(task, seeds):
    started = time.process_time()
    values = np.array([[call(seed=seed) for seed in range(seeds)] for call in _calls(task)])
    return values, time.process_time() - started


def _gap(values, best):
    is_found = np.isfinite(values)
    gaps = 100 * ((values - best) / np.abs(best))[is_found]
    missed = f", {(~is_found).sum()} infeasible" if not is_found.all() else ""
    return f"{gaps.mean():.3f} % (worst {gaps.max():.3f}){missed}"


@cache
def _calls(task):
    """Functions of a seed, each of which returns a value to minimise."""
    return list(TASKS[task]())


def _objective(net, seed, study=reconfigure, **options):
    result = study(net, seed=seed, inplace=False, **options)
    return result.objective_value if result.feasible else np.inf


def _patterns(count, *names):
    return (net for name in names for net in feeders.load_patterns(feeders.load(name), count))


def _losses():
    return (partial(_objective, net) for net in _patterns(3, "mantovani136", "bernal417"))


def _limits():
    return _limited(*_patterns(3, "zhang119", "guimaraes202"), *_patterns(1, "bernal417"))


def _large_limits():
    return _limited(*_patterns(5, *feeders.at_hand(["kraftringen533", "reds880"])))


def _limited(*patterns):
    for pattern in patterns:
        for _, net, options in list(search.variations(pattern))[1:]:
            yield partial(_objective, net, **options)


def _peaks(objectives=("loading", "voltage")):
    for net in _patterns(4, "zhang119", "mantovani136"):
        net.line["max_i_ka"] = 1.0
        yield from (partial(_objective, net, objective=objective) for objective in objectives)


def _functions():
    yield from _peaks([lambda e: e.loading_percent.max()])
    for net in _patterns(2, "baran33", "tpc84"):
        yield partial(_objective, net, objective=lambda e: e.vm_pu.std())


def _cables():
    net = feeders.load("mv_oberrhein")
    yield from (partial(_objective, net, max_vm_pu=pu) for pu in (1.024, 1.0235, 1.023, 1.022))
    for pattern in _patterns(3, "mv_oberrhein"):
        yield partial(_objective, pattern, objective="voltage")


def _narrow():
    net = feeders.load("mv_oberrhein")
    return (partial(_objective, net, **band) for band, _ in narrow.BANDS)


def _rules():
    for name, shares in (("baran33", (0.9, 0.95, 1.0)), ("mv_oberrhein", (1.0,))):
        net = security.with_fault_data(name)
        for share in shares:
            hours = share * reliability(net, within_limits=False).saidi_h
            rule = {"SAIDI": lambda e, hours=hours: e.saidi_h - hours}
            yield partial(_objective, net, constraints=rule)
    for most in (2, 1.8, 1.6):
        net = unbalanced_nets.unbalanced33()
        yield partial(_objective, net, max_unbalance_percent=most, min_vm_pu=0)


def _rings(count):
    for rng in map(np.random.default_rng, range(count)):
        net = feeders.ring10kv()
        net.load["scaling"] = rng.uniform(0, 0.25, len(net.load))
        net.sgen["scaling"] = rng.uniform(0, 1.3, len(net.sgen))
        yield net


def _controllers():
    rng = np.random.default_rng(0)
    for net in (*_rings(10), *_patterns(10, "mv_oberrhein")):
        for label in net.trafo.index:
            lowest = rng.uniform(0.995, 1.015)
            DiscreteTapControl(net, int(label), lowest, lowest + 0.02)
        yield partial(_objective, net)


def _taps():
    yield from (partial(_objective, net, taps=True) for net in _rings(40))
    for net in _patterns(4, "mv_oberrhein"):
        yield partial(_objective, net, taps=True, min_vm_pu=0.98, max_vm_pu=1.04)


def _many_taps():
    net = feeders.load("mv_oberrhein, substations")
    net.trafo["tap_changer_type"] = "Ratio"
    yield partial(_objective, net, taps=True, min_vm_pu=0.95, max_vm_pu=1.05)


def _budgets():
    def mean_mw(net, seed):
        return tradeoff(net, max_operations=16, seed=seed).losses_mw.mean()

    return (partial(mean_mw, net) for net in _patterns(1, "zhang119", "mantovani136", "bernal417"))


def _fewer():
    def operations(net, seed):
        result = reconfigure(net, seed=seed, inplace=False)
        fewer = re.search(r"max_operations=(\d+)", str(result))
        return int(fewer[1]) if fewer else len(result.operations)

    return (partial(operations, net) for net in _patterns(3, "zhang119", "mantovani136", "tpc84"))


def _simbench(code, steps):
    net = feeders.load(code)
    year = simbench.get_absolute_values(net, profiles_instead_of_study_cases=True)
    return net, {key: rows[steps] for key, rows in year.items()}


def _year():
    for code in ("1-MV-rural--0-sw", "1-MV-urban--0-sw"):
        for first in (0, 3):
            net, profiles = _simbench(code, slice(first, None, 7))
            yield partial(_objective, net, profiles=profiles, duration_h=1.75)


def _schedules():
    def cost(net, profiles, price, seed):
        return schedule(net, profiles, Costs(100, price), duration_h=1, seed=seed).cost

    for net in _patterns(3, "baran33"):
        yield from (partial(cost, net, feeders.day(net), price) for price in (0.2, 1, 5))
    for code in ("1-MV-rural--0-sw", "1-MV-urban--0-sw"):
        net, profiles = _simbench(code, slice(0, 672))
        yield from (partial(cost, net, profiles, price) for price in (0.08, 0.8))


def _phases():
    for seed in range(3):
        balance = partial(_objective, unbalanced_nets.european(seed), study=balance_phases)
        yield from (partial(balance, max_moves=most) for most in (6, None))


TASKS = {
    "losses": _losses,
    "limits": _limits,
    "large limits": _large_limits,
    "function": _functions,
    "cables": _cables,
    "narrow": _narrow,
    "rules": _rules,
    "controllers": _controllers,
    "taps": _taps,
    "many taps": _many_taps,
    "budgets": _budgets,
    "fewer": _fewer,
    "year": _year,
    "schedules": _schedules,
    "phases": _phases,
}
