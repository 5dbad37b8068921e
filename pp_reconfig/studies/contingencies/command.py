"""The command `contingencies`."""

from __future__ import annotations

from typing import Any

import pp_reconfig
from pp_reconfig.cli import inputs, options, show
from pp_reconfig.cli.group import main


@main.command()
@options.indices("--line", "lines", help="Only the faults of these lines, as in 3,7,10-14.")
@options.indices("--trafo", "trafos", help="Only those of these transformers.")
@options.output("--output", "-o", suffixes=options.STUDIES, help="Write a row for each fault")
@options.report
@options.n_jobs
@options.rules
@options.profiles
@options.common
def contingencies(**given: Any) -> None:
    """Check NET against every single fault (N-1).

    It does as `restore` does after each, and lists what stays unsupplied. --max-operations and
    --time-limit-s hold for each fault. The exit code is 0 also if some are not secure.

    \b
    Example: pp-reconfig contingencies baran33 --line 1-3 --min-vm-pu 0.9 --report faults.html
    """
    job = inputs.Job(given)
    table = job.run(pp_reconfig.contingencies).drop(columns="result")
    show.write_study(job, show.rows(table), {"contingencies": table})
    worst = table[~table.secure].sort_values("unsupplied_load_mw", ascending=False, kind="stable")
    lines = [
        f"{row['element']} {row['index']}: {row.unsupplied_load_mw:,.3f} MW unsupplied; "
        f"{row.limited_by}"
        for _, row in worst[: show.MOST_ROWS].iterrows()
    ]
    if len(worst) > show.MOST_ROWS:
        lines.append(f"and {len(worst) - show.MOST_ROWS} more; -o writes all")
    show.result(job, show.rows(table), show.summary(table), "\n".join(lines))
