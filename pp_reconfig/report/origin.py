"""Where a result comes from: all that it takes to repeat the run."""

from __future__ import annotations

from collections.abc import Iterator
from datetime import datetime

from pp_reconfig._version import __version__
from pp_reconfig.errors import listed, warn
from pp_reconfig.net.demand import demand_mw
from pp_reconfig.net.fingerprint import changes_since
from pp_reconfig.net.options import UNBALANCED
from pp_reconfig.net.validate import ELEMENT_TABLES
from pp_reconfig.omissions.naming import omissions
from pp_reconfig.omissions.unread import Scope
from pp_reconfig.report.page import whole_list
from pp_reconfig.report.subject import Subject
from pp_reconfig.results.record import Command, Record, as_code, versions


def dated(moment: datetime) -> str:
    return f"{moment:%Y-%m-%d %H:%M %z}"


def byline(record: Record | None) -> str:
    """When the study ran, and which versions made the result and the report."""
    if record is None:
        return f"{dated(datetime.now().astimezone())}, report by pp_reconfig {__version__}"
    made_by = record.versions["pp-reconfig"]
    report = f", report by {__version__}" if made_by != __version__ else ""
    return f"{dated(record.date)}, pp_reconfig {made_by}{report}"


def warnings_of(subject: Subject) -> Iterator[str]:
    """The study's own, and whether they can be trusted for this net."""
    if subject.switched_since:
        yield f"{subject.switched_since}."
    if (record := subject.record) is None:
        yield (
            "This result keeps no record of its run, so its version, options and warnings are not "
            "known. A merge or concat of tables loses that record; a selection of rows keeps it."
        )
        return
    if (made_by := record.versions["pp-reconfig"]) != __version__:
        yield (
            f"The answer is from pp_reconfig {made_by}, and this report from {__version__}. The "
            "changelog says which results differ. Run the study again before you sign."
        )
    if changed := changes_since(record.fingerprint, subject.net):
        text = (
            f"{listed(f'net.{name}' for name in changed)}: changed since the study. The answer is "
            "for the net as it was, and the power flows of the report are for the net as it is. "
            "Run the study again before you sign."
        )
        warn(text)
        yield text
    yield from (*record.warnings, *record.command.warnings)


def not_checked(subject: Subject, study: str) -> list[str]:
    """For a result of an earlier format, or a joined table, it is worked out from the net."""
    if (record := subject.record) and record.not_checked:
        return list(record.not_checked)
    given = record.given if record else []
    scope = Scope(
        study,
        subject.limits,
        subject.options,
        has_cases="profiles" in given,
        has_power_flow=study != "reliability" or "within_limits" in given,
    )
    return [omission.text for omission in omissions(subject.net, scope)]


def run_rows(subject: Subject) -> dict[str, str]:
    command = record.command if (record := subject.record) else Command()
    net, written = subject.given, f"report written {dated(datetime.now().astimezone())}"
    counts = (f"{len(net[table]):,} {table}" for table in ELEMENT_TABLES if len(net[table]))
    options = {name: value for name, value in subject.options.items() if name != UNBALANCED}
    rows = {
        "Date": f"{dated(record.date)}; {written}" if record else written,
        "Command": command.line,
        "Call": call_of(record) if record else "not recorded",
        "Seed": record.arguments.get("seed", "") if record else "not recorded",
        "Net": str(net.name or ""),
        "Rows of the net": whole_list(counts),
        "Load": f"{demand_mw(net).sum():,.6g} MW",
        **{f"SHA-256 of {name}": digest for name, digest in command.digests},
        f"Options of {'runpp_3ph' if subject.is_unbalanced else 'runpp'}": as_code(options)
        if options
        else "the defaults",
        "Versions" if record else "Versions of the report": whole_list(
            f"{name} {number}"
            for name, number in (record.versions if record else versions()).items()
        ),
    }
    if record:
        others = (f"{name}={text}" for name, text in record.arguments.items())
        rows["All options"] = whole_list(others)
    else:
        rows["Limits given"] = repr(subject.limits)
    return {label: text for label, text in rows.items() if text}


def call_of(record: Record) -> str:
    names = [name for name in dict.fromkeys([*record.given, "seed"]) if name in record.arguments]
    given = (f"{name}={record.arguments[name]}" for name in names)
    return f"{record.study}({', '.join(['net', *given])})"
