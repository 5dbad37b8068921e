"""Count the radial states, then evaluate every one."""

from __future__ import annotations

from dataclasses import dataclass
from math import log, log10

from pp_reconfig.errors import UnsupportedError, count_problems, refuse
from pp_reconfig.search.proof.enumeration import count_states, log_count, radial_states
from pp_reconfig.search.run import Run

MOST_SWEEPS = 1_000_000


@dataclass(frozen=True, kw_only=True)
class ExhaustiveParams:
    """Parameters of ``"exhaustive"``.

    Attributes
    ----------
    max_states
        Refuse a net with more radial states. None allows 1,000,000 power flows of the sweep, or
        5,000 of ``runpp``, over all load cases.

    Examples
    --------
    >>> ExhaustiveParams(max_states=10**7)
    ExhaustiveParams(max_states=10000000)
    """

    max_states: int | None = None

    def __post_init__(self) -> None:
        if self.max_states is not None:
            refuse(count_problems("max_states", self.max_states, least=1))


def counted_states(run: Run, params: ExhaustiveParams, settings: int = 1) -> int:
    """Count the radial states. Raise if, times the taps' `settings`, they are too many to try."""
    most = params.max_states or max(1, MOST_SWEEPS // run.evaluator.cost // len(run.grid.hours))
    count = count_states(run, max(1, most // settings))
    if count * settings > most:
        total = _rounded(log_count(run.graph) / log(10))
        taps = (
            f" at each of {_rounded(log10(settings))} settings of its taps" if settings > 1 else ""
        )
        raise UnsupportedError(
            f"This net has {total} radial states{taps}, too many for 'exhaustive', whose limit is "
            f"{most:,}. Use 'ihs_pr', narrow the choice with switchable or max_operations, "
            "or pass params=ExhaustiveParams(max_states=...). Where it covers the net, 'exact' "
            "proves the lowest losses."
        )
    return count


def _rounded(digits: float) -> str:
    return f"{10**digits:,.0f}" if digits < 12 else f"about 1e{digits:.0f}"


def exhaustive(run: Run, params: ExhaustiveParams) -> str:
    count = counted_states(run, params)
    for state in radial_states(run):
        run.evaluate(state)
        run.advance(count)
    if run.objective.follows_losses and not run.best.score.violation:
        run.lower_bound_mw = run.best.score.losses_mw
    return "optimal"
