"""Three phases: reconfiguration, phase balancing, and the sweep against power-grid-model."""

import copy
import statistics
import warnings
from functools import partial
from itertools import combinations, product

import numpy as np
import pandapower as pp

from benchmarks import rivals
from benchmarks import unbalanced_nets as nets
from benchmarks.measure import alone, gap_in_words, over_calls, peak_mb, timed, worst_gap
from benchmarks.search import independent_states
from pp_reconfig import balance_phases, reconfigure
from pp_reconfig.net.phases.loads import ASYMMETRIC
from pp_reconfig.search.effort import Effort
from pp_reconfig.solver.request import Request, checked
from pp_reconfig.solver.task import read_task
from pp_reconfig.studies.balance.search import PhaseSearch

SEEDS = 10
NO_BAND = {"min_vm_pu": 0}
"""These nets are below 0.9 pu, where the default band depends on the state as found."""
OPTIMA = (
    (nets.unbalanced33, NO_BAND, 172.701),
    (nets.unbalanced33, {"min_vm_pu": 0.887}, 181.781),
    (nets.unbalanced33, {"max_unbalance_percent": 2}, 176.193),
    (nets.village, {}, 5.6536),
    (nets.village, {"min_vm_pu": 0.97}, 5.8227),
    (nets.village, {"max_unbalance_percent": 0.49}, 5.7953),
)
"""In kW, by enumeration."""
BALANCED_KW = {1: 1.2620, 2: 1.1298, 3: 1.0895, 5: 1.0690, 10: 1.0587, None: 1.0519}
"""By the most moves. Up to 3 by enumeration, and else the lowest known."""


def rows():
    studies = [
        *((_optimum, *case) for case in OPTIMA),
        *((_other_loads, limit) for limit in (None, "min_vm_pu", "max_unbalance_percent")),
        *((_stations, stations) for stations in ((0, 1, 3, 7), (0, 1, 3, 4, 5, 6, 7), None)),
        *((_balanced, most) for most in BALANCED_KW),
        (_other_houses,),
        (_day,),
    ]
    alone(_row, _optimum, *OPTIMA[1])  # so that no compiling counts in the memory
    alone(_row, _balanced, 1)
    return (alone(_row, *study) for study in studies)


def speedups():
    """Both solve the same independent radial states, and must agree."""
    for build in (nets.unbalanced33, nets.village):
        net = build()
        net.ext_grid["s_sc_max_mva"] = 1e9  # its source has an impedance in every sequence
        task = _task(net)
        sweep, states = independent_states(task)
        closed = np.array([*map(task.mapped.controls.closed, states)])
        ratios = []
        for _ in range(5):
            batch_s = min(timed(sweep.score_many, np.array(states))[1] for _ in range(4))
            rival_s, vm = rivals.power_grid_model(net, closed, is_symmetric=False)
            ratios.append(rival_s / batch_s)
        ours = sweep.read(states[-1]).vm.reshape(3, -1)[:, : len(net.bus)]
        np.testing.assert_allclose(ours.T, vm[-1], atol=1e-3)
        yield {
            "net": build.__name__,
            "sweep": f"{1e6 * batch_s / len(states):.1f} µs",
            "power-grid-model": f"{1e6 * rival_s / len(states):.0f} µs",
            "ratio": f"{statistics.median(ratios):.1f}",
        }


def runpp_3ph_s(net):
    """The time of one warm runpp_3ph, on a base at which it does not stop early."""
    net = copy.deepcopy(net)
    net.sn_mva = 1.0
    pp.runpp_3ph(net)
    return statistics.median(timed(pp.runpp_3ph, net)[1] for _ in range(3))


def _task(net, **arguments):
    request = Request(unbalanced=True, **arguments)
    return read_task(checked(net, request), request)


def _row(study, *arguments):
    warnings.simplefilter("ignore")
    name, task, found, cost = study(*arguments)
    return {"net": name, "task": task, "found": found, "cost": cost, "peak MB": round(peak_mb())}


def _seeded(study, net, seeds=SEEDS, **arguments):
    call = partial(study, net, unbalanced=True, inplace=False, **arguments)
    return over_calls(net, [partial(call, seed=seed) for seed in range(seeds)], runpp_3ph_s)


def _in_words(arguments):
    return ", ".join(f"`{name}={value}`" for name, value in arguments.items()) or "losses"


def _optimum(build, limits, kw):
    results, cost = _seeded(reconfigure, build(), 2 * SEEDS, **limits)
    return build.__name__, _in_words(limits), gap_in_words(results, kw), cost


def _other_loads(limit):
    """A limit lies halfway between the free optimum and the best that its own objective reaches."""
    gaps, costs, rng = [], [], np.random.default_rng(0)
    for _ in range(12):
        net = nets.unbalanced33("".join(rng.choice(list("abcabcABC---"), 32)))
        limits, solved = dict(NO_BAND), copy.deepcopy(net)
        exactly = partial(reconfigure, solved, "exhaustive", unbalanced=True, **limits)
        if limit:
            objective = "voltage" if limit == "min_vm_pu" else "unbalance"
            reached = []
            for each in ("losses", objective):
                exactly(objective=each)
                buses = solved.res_bus_3ph
                lowest = buses.filter(like="vm_").min().min()
                reached.append(lowest if limit == "min_vm_pu" else buses.unbalance_percent.max())
            limits[limit] = np.mean(reached) * (1 - 1e-7 if limit == "min_vm_pu" else 1 + 1e-7)
        kw = 1e3 * exactly(**limits).losses_mw
        results, cost = _seeded(reconfigure, net, 3, **limits)
        gaps.append(worst_gap(results, kw))
        costs.append(cost)
    task = f"12 random patterns, 3 seeds{f', a binding `{limit}`' if limit else ''}"
    return "unbalanced33", task, f"worst gap {max(gaps):.3%}", statistics.median_low(costs)


def _stations(stations):
    net = nets.village(stations)
    results, cost = _seeded(reconfigure, net, 5, max_loading_percent=200, **NO_BAND)
    return f"village, {len(net.bus):,} buses", "losses", gap_in_words(results), cost


def _balanced(most):
    results, cost = _seeded(balance_phases, nets.european(), max_moves=most)
    task = f"`balance_phases`, `max_moves={most}`"
    return "European", task, gap_in_words(results, BALANCED_KW[most]), cost


def _other_houses():
    """Against all pairs of moves, and without a budget against the best seed."""
    gaps, costs = [], []
    for seed in range(4):
        net = nets.european(seed)
        for most, kw in ((2, _best_pair_kw(net)), (6, None), (None, None)):
            results, cost = _seeded(balance_phases, net, 3, max_moves=most)
            gaps.append(worst_gap(results, kw or 1e3 * min(of.losses_mw for of in results)))
            costs.append(cost)
    task = "4 other patterns, 3 seeds: 2, 6 and any moves"
    return "European", task, f"worst gap {max(gaps):.3%}", statistics.median_low(costs)


def _best_pair_kw(net):
    search = PhaseSearch(_task(net, switchable=[]), dict.fromkeys(ASYMMETRIC), Effort())
    turning, lowest = search.turning(search.task.grid), np.inf
    for pair, turns in product(combinations(range(search.count), 2), product(range(3), repeat=2)):
        every = np.zeros(search.count, np.int8)
        every[list(pair)] = turns
        lowest = min(lowest, turning.score(every, 2).losses_mw)
    return 1e3 * lowest


def _day():
    net = nets.european()
    results, cost = _seeded(balance_phases, net, 4, profiles=nets.day(net), duration_h=0.25)
    kwh = [1e3 * result.energy_losses_mwh for result in results]
    found = f"{min(kwh):.3f} kWh; worst gap {max(kwh) / min(kwh) - 1:.3%}"
    return "European", "`balance_phases`, a day of 96 cases", found, cost
