import copy
import threading
import time

import joblib
import pandas as pd
import psutil
import pytest
from distributed import Client, LocalCluster

from pp_reconfig import HarmonyParams, InputError, compare, reconfigure
from tests import nets, oracle
from tests.methods import hill_climb, random_search

PAPER = {"params": HarmonyParams.paper("baran33"), "target_mw": 0.13955}


def assert_same_runs(first, second):
    pd.testing.assert_frame_equal(*(s.runs.drop(columns="runtime_s") for s in (first, second)))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "target_mw", "published"), [("civanlar14", 0.46613, 40.4), ("baran33", 0.13955, 248.2)]
)
def test_relinking_needs_no_more_iterations_than_published(name, target_mw, published, load):
    study = compare(load(name), "ihs_pr", target_mw=target_mw, params=HarmonyParams.paper(name))
    assert study.summary.hits.item() == 200
    assert study.summary.mean_iterations.item() <= published


def test_misses_are_counted_and_the_net_is_left_alone(baran33):
    before, params = copy.deepcopy(baran33), HarmonyParams.paper(max_iterations=150)
    study = compare(baran33, ["hs", "branch_exchange"], runs=30, target_mw=0.13955, params=params)
    oracle.assert_unchanged(before, baran33)
    runs, row = study.runs.query("method == 'hs'"), study.summary.loc["hs"]
    assert 0 < row.hits < 30 == len(runs)
    assert (runs.iterations[~runs.reached_target] == 150).all()
    assert row.mean_iterations == runs.iterations.mean()
    assert row.hit_rate_low < row.hit_rate < row.hit_rate_high
    assert study.significance.query("measure == 'iterations'").p_value.item() < 1e-6


def test_a_run_is_reconfigure_with_its_seed(baran33):
    params = HarmonyParams.paper(max_iterations=60)
    run = compare(baran33, "ihs", runs=2, seed=7, params=params, target_mw=0).runs.iloc[1]
    result = reconfigure(baran33, "ihs", seed=8, params=params)
    assert (run.seed, run.evaluations) == (8, result.evaluations)
    assert run.losses_mw == pytest.approx(result.losses_mw, rel=1e-6)


@pytest.mark.slow
def test_processes_give_the_same_runs(baran33):
    assert_same_runs(*(compare(baran33, runs=6, n_jobs=jobs, **PAPER) for jobs in (1, 2)))


@pytest.mark.slow
def test_a_cluster_gives_the_same_runs_even_if_it_loses_a_worker(baran33):
    expected = compare(baran33, runs=30, **PAPER)
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **local) as cluster, Client(cluster) as client:
        lost, finished = [], threading.Event()

        def kill_a_busy_worker():
            while not (lost or finished.is_set()):
                busy = [worker for worker, tasks in client.processing().items() if tasks]
                for nanny in cluster.workers.values():
                    if nanny.worker_address in busy[:1]:
                        lost.append(nanny.worker_address)
                        psutil.Process(nanny.pid).kill()
                time.sleep(0.01)

        with joblib.parallel_config(backend="dask"):
            killer = threading.Thread(target=kill_a_busy_worker, daemon=True)
            killer.start()
            assert_same_runs(expected, compare(baran33, runs=30, **PAPER))
            finished.set()
            killer.join()
        assert lost
        assert lost[0] not in client.nthreads()


@pytest.mark.parametrize(
    "wrong", [{"runs": 0}, {"methods": ["ihs-pr"]}, {"target_mw": "1"}], ids=str
)
def test_bad_arguments(baran33, wrong):
    with pytest.raises(InputError, match=next(iter(wrong)).rstrip("s")):
        compare(baran33, **wrong)


def test_without_a_target_the_effort_is_that_until_the_best_losses(baran33):
    params = HarmonyParams.paper(max_iterations=300)
    free = compare(baran33, ["hs"], runs=8, params=params)
    aimed = compare(baran33, ["hs"], runs=8, params=params, target_mw=0.139551)
    columns = ["iterations", "evaluations", "reached_target"]
    assert free.runs[columns].equals(aimed.runs[columns])
    assert set(free.runs.reached_target) == {True, False}


@pytest.mark.slow
def test_own_methods_limits_and_objectives_also_on_worker_processes(baran33):
    options = {"max_evaluations": 150, "min_vm_pu": 0.93, "objective": lambda e: -e.vm_pu.min()}
    methods = [
        "ihs_pr",
        hill_climb,
        lambda p, rng: random_search(p, rng),
        lambda p, rng: p.evaluate(p.as_found),
    ]
    study, on_workers = (compare(baran33, methods, runs=3, n_jobs=n, **options) for n in (1, 2))
    assert study.runs.drop(columns="runtime_s").equals(on_workers.runs.drop(columns="runtime_s"))
    assert study.summary.index.tolist() == ["ihs_pr", "hill_climb", "<lambda>", "<lambda>_2"]
    assert study.summary.feasible_rate["<lambda>_2"] == 0
    assert study.runs.evaluations.max() == 150
    alone = reconfigure(baran33, hill_climb, **options)
    assert study.summary.mean_objective_value["hill_climb"] == pytest.approx(alone.objective_value)
    tests = study.significance.set_index(["measure", "baseline", "method"])
    assert tests.win_rate["objective_value", "hill_climb", "<lambda>_2"] == 0
    best = study.runs.objective_value.min()
    assert study.runs.reached_target.equals(study.runs.objective_value <= best + 1e-5)


@pytest.mark.slow
def test_an_exception_on_a_worker_reaches_the_caller(baran33):
    with pytest.raises(KeyError, match="mine"):
        compare(baran33, [lambda problem, rng: {}["mine"]], runs=2, n_jobs=2)
    with pytest.raises(StopIteration):
        compare(baran33, [lambda problem, rng: next(iter(()))], runs=2)


def test_a_state_beyond_the_budget_is_no_hit(baran33):
    def greedy(problem, rng):
        problem.evaluate([7, 9, 14, 32, 37])
        problem.evaluate([8, 33, 34, 36, 37])

    runs = compare(baran33, greedy, runs=1, max_operations=2).runs
    assert (runs.evaluations[0], round(1e3 * runs.losses_mw[0], 3)) == (2, 153.493)


def test_load_cases_are_compared_by_energy():
    options = {"profiles": {("load", "p_mw"): pd.DataFrame({3: [0.1, 3.0]})}, "duration_h": 12}
    study = compare(nets.ring(), ["ihs_pr", hill_climb], runs=2, **options)
    expected = reconfigure(nets.ring(), "exhaustive", **options).energy_losses_mwh
    assert study.runs.objective_value.tolist() == pytest.approx([expected] * 4)
