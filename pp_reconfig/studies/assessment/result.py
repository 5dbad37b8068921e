"""The result of a state that the caller gives."""

from __future__ import annotations

from dataclasses import dataclass, field

from pp_reconfig.results.result import Result
from pp_reconfig.results.rows import load_at
from pp_reconfig.results.summary import Summary


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Assessment(Result):
    """What `assess` found: a `Result`, whose answer is the state that was given.

    Attributes
    ----------
    unsupplied_buses, unsupplied_load_mw
        What the state leaves without supply, although switches could reach it. With profiles, in
        the load case in which that is most.
    kept_loops
        All loops of the state. A path between two sources is one.
    violations
        Without a power flow solution, its first row has the ``element`` ``"power flow"``.

    Examples
    --------
    >>> from pp_reconfig import assess, networks
    >>> mine = assess(networks.load("baran33"), [17, 33, 34, 35, 36, 37])
    >>> mine.unsupplied_buses, mine.feasible
    ([18], False)
    """

    unsupplied_buses: list[int] = field(default_factory=list)
    unsupplied_load_mw: float = 0.0
    _dead_buses: tuple[int, ...] = ()  # which no switching reaches
    _is_same_load: bool = True

    @property
    def feasible(self) -> bool:
        """Whether the state supplies all load that switches can reach, within the limits."""
        return super().feasible and not self.unsupplied_load_mw

    def _rows(self) -> Summary:
        verdict = "; so the state is NOT feasible" if self.unsupplied_load_mw else ""
        rows = {
            "Unsupplied": load_at(self.unsupplied_load_mw, self.unsupplied_buses) + verdict,
            "Out of reach": load_at(self._dead_load_mw, self._dead_buses),
        }
        rows |= {
            "Loops" if name == "Kept loops" else name: text
            for name, text in super()._rows().items()
        }
        return rows | ({} if len(self.operations) else {"  as found": ""})

    @property
    def _has_same_load(self) -> bool:
        return self._is_same_load

    def _losses(self) -> str:
        return super()._losses().split(" -> ")[0] if self.operations.empty else super()._losses()

    def _energy(self) -> str:
        return super()._energy().split(" -> ")[0] if self.operations.empty else super()._energy()

    def _loops(self) -> str:
        return f"{self.kept_loops}, solved as they are"

    def _search(self) -> str:
        return f"none; solved by {self.power_flow}, {self.runtime_s:.2f} s"

    def _also_not_checked(self) -> list[str]:
        return ["That no better state exists: nothing was searched."]
