"""Random numbers. Kernels draw from SplitMix64, whose whole state is one integer."""

from __future__ import annotations

import numpy as np

from pp_reconfig._compile import part
from pp_reconfig.grid.model import Array


def new_stream(rng: np.random.Generator) -> Array:
    return rng.integers(1 << 63, size=1, dtype=np.uint64)


@part
def uniform(stream: Array) -> float:
    stream[0] += np.uint64(0x9E3779B97F4A7C15)
    bits = stream[0]
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return ((bits ^ (bits >> np.uint64(31))) >> np.uint64(11)) * 2.0**-53


@part
def below(stream: Array, count: int) -> int:
    return int(uniform(stream) * count)
