"""Compile the variants that the cache lacks, in a process for each core."""

from __future__ import annotations

import logging
import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import joblib

from pp_reconfig._kernel_cache import is_stored, places, writable_folder
from pp_reconfig._workers import job_problems
from pp_reconfig.compiling.catalogue import variants
from pp_reconfig.errors import InputError, ReconfigurationError
from pp_reconfig.studies.progress import progress_bar

WORKER_BYTES = 1 << 30
"""The memory to allow for each worker."""
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def missing() -> list[int]:
    """The numbers of the variants that the cache lacks."""
    return [number for number, variant in enumerate(variants()) if not is_stored(*variant)]


def compile_ahead(numbers: Sequence[int], n_jobs: int = -1, progress: bool = False) -> None:
    """Compile the variants with these numbers into the cache."""
    for problem in job_problems(n_jobs):
        raise InputError(problem)
    if not numbers:
        return
    if (folder := writable_folder()) is None:
        raise ReconfigurationError(
            f"The kernels could not be kept, since none of {', '.join(map(str, places()))} can be "
            "written. Run this as the owner of the installation, or set NUMBA_CACHE_DIR to a "
            "folder of your own, here and for the studies."
        )
    workers = min(joblib.effective_n_jobs(n_jobs), len(numbers), _workers_in_memory())
    in_workers = joblib.Parallel(workers, batch_size=1, return_as="generator_unordered")
    with progress_bar(progress, "compiling", "kernel", len(numbers)) as bar:
        for is_kept in in_workers(map(joblib.delayed(_compile), numbers)):
            if not is_kept:
                raise ReconfigurationError(f"{folder} did not take a kernel. Is the disk full?")
            bar.update()


def _compile(number: int) -> bool:
    """Compile one variant, and return True if the cache has it then."""
    logger = logging.getLogger("pp_reconfig")
    level, (kernel, signature) = logger.level, variants()[number]
    logger.setLevel(logging.ERROR)  # the progress bar explains this wait
    try:
        kernel.compile(signature)
    finally:
        logger.setLevel(level)
    return is_stored(kernel, signature)


def _workers_in_memory() -> int:
    """How many workers the memory of the machine, or of its container, has room for."""
    sizes = [joblib.cpu_count() * WORKER_BYTES]
    with suppress(AttributeError, ValueError):  # Windows has no sysconf
        sizes.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for limit in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):  # no container, or one without a limit
            sizes.append(int(Path(limit).read_text()))
    return max(1, min(sizes) // WORKER_BYTES)
