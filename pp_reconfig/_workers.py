"""How studies share their work out, with joblib."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from numbers import Integral
from typing import Any

import joblib


def job_problems(n_jobs: Any) -> Iterator[str]:
    if not isinstance(n_jobs, Integral) or n_jobs == 0:
        yield f"n_jobs={n_jobs!r} must be a number of workers, or -1 for all."


def in_parallel(jobs: Iterable[Any], n_jobs: int) -> Iterable[Any]:
    """Their results, in order. On a cluster, joblib would by default leave all but one idle."""
    on_cluster = type(joblib.parallel.get_active_backend()[0]).__name__ == "DaskDistributedBackend"
    workers = -1 if on_cluster and n_jobs == 1 else n_jobs
    # Large arrays would arrive as read-only maps, but kernels work in some of them.
    return joblib.Parallel(workers, return_as="generator", max_nbytes=None)(jobs)
