"""How studies share their work out, with joblib."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import partial
from numbers import Integral
from typing import Any

import joblib

from pp_reconfig._pauses import as_one_call


def job_problems(n_jobs: Any) -> Iterator[str]:
    if not isinstance(n_jobs, Integral) or n_jobs == 0:
        yield f"n_jobs={n_jobs!r} must be a number of workers, or -1 for all."


def in_parallel(jobs: Iterable[Any], n_jobs: int) -> Iterable[Any]:
    """Run joblib jobs on workers, and return their results in order.

    On a cluster, the default `n_jobs` takes all workers, since joblib would leave all but one idle.
    """
    backend = joblib.parallel.get_active_backend()[0]
    on_cluster = type(backend).__name__ == "DaskDistributedBackend"
    workers = -1 if on_cluster and n_jobs == 1 else n_jobs
    return_as = "generator" if backend.supports_return_generator else "list"
    # Large arrays would arrive as read-only maps, but kernels work in some of them.
    return joblib.Parallel(workers, return_as=return_as, max_nbytes=None)(
        map(_with_cloudpickle, jobs)
    )


def _with_cloudpickle(job: Any) -> Any:
    """Wrap a job so that cloudpickle sends it.

    joblib uses plain pickle for arrays and with multiprocessing, and that refuses a lambda.
    """
    function, arguments, keywords = job
    call = partial(function, *arguments, **keywords)
    return joblib.delayed(as_one_call)(joblib.wrap_non_picklable_objects(call))
