"""The parameters of the harmony methods."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from numbers import Real

from pp_reconfig.errors import InputError, count_problems, refuse, unknown

MOST_HARMONIES = 10_000
# Memory size, most iterations and iterations between relinkings (Dias Santos et al., section 4).
_PUBLISHED = {
    "civanlar14": (5, 300, 50),
    "baran33": (20, 2000, 50),
    "tpc84": (20, 7000, 25),
    "zhang119": (20, 12000, 50),
}


@dataclass(frozen=True, kw_only=True)
class HarmonyParams:
    """Parameters of ``"hs"``, ``"ihs"`` and ``"ihs_pr"``.

    Attributes
    ----------
    memory_size
        Harmonies kept in memory (HMS).
    hmcr
        Probability that a loop's open switch is taken from memory.
    par
        Probability that it is then moved along its loop, in ``"hs"``.
    par_min, par_max
        The range within which ``"ihs"`` and ``"ihs_pr"`` adapt that probability.
    max_iterations
        Most harmonies to improvise (K). None stops when progress does, by a rule that scales
        with the net.
    relink_every
        Iterations between two relinkings, in ``"ihs_pr"``.
    seed_memory
        Start from the state as found and from good constructions, not from random states.
    local_search
        Repair and improve each new harmony, and relink by whole groups of exchanges.

    Examples
    --------
    >>> HarmonyParams(max_iterations=500).local_search
    True
    >>> HarmonyParams.paper("tpc84").max_iterations
    7000
    """

    memory_size: int = 5
    hmcr: float = 0.85
    par: float = 0.3
    par_min: float = 0.28
    par_max: float = 0.33
    max_iterations: int | None = None
    relink_every: int = 1
    seed_memory: bool = True
    local_search: bool = True

    def __post_init__(self) -> None:
        refuse(self._problems())

    @classmethod
    def paper(
        cls,
        system: str = "baran33",
        *,
        memory_size: int | None = None,
        max_iterations: int | None = None,
        relink_every: int | None = None,
    ) -> HarmonyParams:
        """The published algorithm, with the paper's settings for one of its four systems."""
        if system not in _PUBLISHED:
            raise InputError(unknown("system of the paper", system, _PUBLISHED))
        size, cap, period = _PUBLISHED[system]
        return cls(
            memory_size=size if memory_size is None else memory_size,
            max_iterations=cap if max_iterations is None else max_iterations,
            relink_every=period if relink_every is None else relink_every,
            seed_memory=False,
            local_search=False,
        )

    def _problems(self) -> Iterator[str]:
        cap = 1 if self.max_iterations is None else self.max_iterations
        counts = {"memory_size": self.memory_size, "relink_every": self.relink_every}
        for name, count in {**counts, "max_iterations": cap}.items():
            yield from count_problems(name, count, least=1)
        if isinstance(self.memory_size, Real) and float(self.memory_size) > MOST_HARMONIES:
            yield f"memory_size={self.memory_size} is too large. Give at most {MOST_HARMONIES:,}."
        rates = {name: getattr(self, name) for name in ("hmcr", "par", "par_min", "par_max")}
        wrong = [name for name, rate in rates.items() if not isinstance(rate, Real)]
        for name in wrong or [name for name, rate in rates.items() if not 0 <= rate <= 1]:
            yield f"{name}={rates[name]!r} must be a probability, from 0 to 1."
        if not wrong and self.par_min > self.par_max:
            yield f"par_min={self.par_min} must not be above par_max={self.par_max}."
