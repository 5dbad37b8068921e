"""Our own constraints and Ctrl-C, in SCIP's search."""

from __future__ import annotations

import signal
import threading
from collections.abc import Callable
from typing import Any

from pp_reconfig.errors import require


def add_handler(
    scip: Any, name: str, variables: list[Any], priority: int, answers: dict[str, Callable[[], str]]
) -> None:
    """Add to SCIP a constraint on `variables` that Python callbacks enforce.

    By callback, `answers` has a function that gives the name of SCIP's result.
    """
    library = require("pyscipopt", "exact")

    def callback(answer: Callable[[], str]) -> Any:
        return lambda *_: {"result": getattr(library.SCIP_RESULT, answer())}

    def conslock(_handler: Any, _constraint: Any, kind: int, up: int, down: int) -> None:
        for variable in variables:
            scip.addVarLocksType(scip.getTransformedVar(variable), kind, up + down, up + down)

    answers = {"consenfops": lambda: "SOLVELP", **answers}
    methods = {method: callback(answer) for method, answer in answers.items()}
    handler = type(name, (library.Conshdlr,), {"conslock": conslock, **methods})()
    separates = {"sepapriority": 10, "sepafreq": 1} if "conssepalp" in answers else {}
    scip.includeConshdlr(
        handler, name, name, enfopriority=priority, chckpriority=priority, **separates
    )
    scip.addPyCons(scip.createCons(handler, name))


def optimize_until_interrupted(scip: Any) -> None:
    """Run SCIP's search. On Ctrl-C, stop SCIP first and then raise `KeyboardInterrupt`.

    No exception may pass through SCIP.
    """
    scip.setParam("misc/catchctrlc", False)  # SCIP's own handler prints, whatever its settings
    in_main_thread = threading.current_thread() is threading.main_thread()
    if not (in_main_thread and callable(signal.getsignal(signal.SIGINT))):
        scip.optimize()
        return
    interrupted = False

    def stop(*_: object) -> None:
        nonlocal interrupted
        interrupted = True
        scip.interruptSolve()

    previous = signal.signal(signal.SIGINT, stop)
    try:
        scip.optimize()
    finally:
        signal.signal(signal.SIGINT, previous)
    if interrupted:
        raise KeyboardInterrupt
