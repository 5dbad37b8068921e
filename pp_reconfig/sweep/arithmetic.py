"""Complex arithmetic without the overflow guards that make numba's own slow."""

from __future__ import annotations

from pp_reconfig._compile import part


@part
def squared(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


@part
def times(value: complex, factor: float) -> complex:
    return complex(value.real * factor, value.imag * factor)


@part
def inverse(value: complex) -> complex:
    return times(value.conjugate(), 1.0 / squared(value))
