"""The units of all benchmarks."""

import copy
import multiprocessing
import resource
import statistics
import sys
import time
from concurrent.futures import ProcessPoolExecutor

import pandapower as pp


def timed(function, *arguments, **options):
    start = time.perf_counter()
    return function(*arguments, **options), time.perf_counter() - start


def runpp_s(net):
    """The time of one warm runpp on this net."""
    net = copy.deepcopy(net)
    pp.runpp(net, max_iteration=30)
    return statistics.median(timed(pp.runpp, net)[1] for _ in range(9))


def peak_mb():
    """The most memory that this process has held, Python and its imports included."""
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (1e6 if sys.platform == "darwin" else 1e3)


def alone(function, *arguments):
    """Call in a new process, so that its peak memory is its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def print_table(rows):
    """As Markdown, each row as soon as it is there."""
    for number, row in enumerate(rows):
        if number == 0:
            print("| " + " | ".join(row) + " |\n" + "|---" * len(row) + "|")
        print("| " + " | ".join(map(str, row.values())) + " |", flush=True)
    print()
