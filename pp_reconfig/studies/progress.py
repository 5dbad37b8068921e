"""The progress bar."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

from tqdm import tqdm

LONG_WORK_S = 2.0

Item = TypeVar("Item")


def progress_bar(progress: bool | None, description: str, unit: str, total: int = 0) -> Any:
    """Make a progress bar on standard error.

    Unless `progress` asks for it, it shows only for long work, and in a terminal or a notebook.
    """
    watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    return tqdm(
        desc=description,
        unit=unit,
        total=total or None,
        disable=not (watched if progress is None else progress),
        delay=0 if progress else LONG_WORK_S,
        leave=bool(progress),
    )


@contextmanager
def search_progress(progress: bool | None, name: str) -> Iterator[Callable[..., None] | None]:
    """Show a search's progress bar, and yield the callback for `Effort.on_progress`, or None."""
    with progress_bar(progress, name, "it") as bar:

        def show(iteration: int, total: int, losses_mw: float) -> None:
            bar.total = max(total, iteration)
            bar.set_postfix_str(f"{1e3 * losses_mw:.2f} kW", refresh=False)
            bar.update(iteration - bar.n)

        yield None if bar.disable else show


def tracked(bar: Any, items: Sequence[Item]) -> Iterator[Item]:
    """Yield the items, adding them to the bar's total and counting each when it is done."""
    bar.total = (bar.total or 0) + len(items)
    for item in items:
        yield item
        bar.update()
