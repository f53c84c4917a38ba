"""A revision for a person at a terminal. Names are always plain `Text`, so that `[red]` in one is no markup."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from datetime import UTC, datetime, timedelta
from typing import TYPE_CHECKING, Any, cast
from zoneinfo import ZoneInfo

import typer
from rich import box
from rich.console import Console, Group
from rich.table import Table
from rich.text import Text

if TYPE_CHECKING:
    from flowmend import Revision
    from flowmend.sheets import Understood

MOVES_SHOWN = 15
JOBS_SHOWN = 10


def table(title: str | None, headings: Sequence[str], rows: Iterable[Sequence[object]]) -> Group:
    """Columns of numbers are aligned right."""
    rows = list(rows)
    result = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for index, heading in enumerate(headings):
        numeric = any(isinstance(row[index], int | float) for row in rows)
        result.add_column(Text(heading), justify="right" if numeric else "left", overflow="fold")
    for row in rows:
        result.add_row(*(Text(number(cell) if isinstance(cell, int | float) else str(cell)) for cell in row))
    return Group(*([Text(title, "bold")] if title else []), result, Text())


def number(value: float) -> str:
    return f"{value:,.2f}".rstrip("0").rstrip(".")


def say_understood(understood: Understood | None) -> None:
    """On standard error, beside the warnings of the same load."""
    for line in understood.lines() if understood else ():
        typer.echo(line, err=True)


def show_outcome(console: Console, revision: Revision, before: Revision | None = None) -> None:
    """The objective beside the plain right shift, what moved and why, and which jobs are late."""
    console.print(Text(_headline(revision), "bold"), end="\n\n")
    columns: dict[str, Mapping[str, Any]] = {"before": before["objective"]} if before else {}
    columns |= {"right shift": revision["baseline"], "repaired": revision["objective"]} if revision["events"] else {}
    columns = columns or {"planned": revision["objective"]}
    terms = [*(term for term in revision["objective"] if term != "value"), "value"]
    rows = [
        ["objective" if term == "value" else term, *(values[term] for values in columns.values())] for term in terms
    ]
    console.print(table(None, ["", *columns], rows))
    for change, jobs in cast("Mapping[str, list[str]]", revision.get("orders", {})).items():
        if jobs:
            console.print(Text(f"{_count(change.capitalize(), len(jobs), JOBS_SHOWN)}: {', '.join(jobs[:JOBS_SHOWN])}"))
    _show_unplanned(console, revision)
    _show_instructions(console, revision)
    _show_moves(console, revision)
    _show_late_jobs(console, revision)
    for warning in revision["warnings"]:
        console.print(Text(f"Warning: {warning}", "yellow"))


def show_operations(console: Console, revision: Revision) -> None:
    factories = {op["machine"]: op["factory"] for op in revision["operations"]}
    running = (run for run in revision.get("partial", ()) if run["end"] > revision["at"] and "setup" not in run)
    elsewhere = ({**run, "set": "running", "factory": factories.get(run["machine"], "")} for run in running)
    rows_of: list[Any] = [*revision["operations"], *elsewhere]
    operations = sorted(rows_of, key=lambda op: (op["factory"], op["machine"], op["start"]))
    counts = [name for name in ("batch", "good", "scrap") if any(op.get(name) for op in operations)]
    rows = (
        [op["factory"], op["machine"], op["job"], _step(op), *_span(op), op["set"], *(op.get(n, "") for n in counts)]
        for op in operations
    )
    headings = ["factory", "machine", "job", "stage", "start", "end", "set", *counts]
    console.print(table(f"Revision {revision['revision']}", headings, rows))


def one_line(revision: Revision) -> str:
    objective, moves = revision["objective"], len(revision["moves"])
    line = f"{_cause(revision)}: {moves} moved, makespan {number(objective['makespan'])}"
    return line + (f", {len(unplanned):,} not planned" if (unplanned := _listed(revision, "unplanned")) else "")


def _listed(revision: Mapping[str, Any], name: str) -> Sequence[Mapping[str, Any]]:
    """A list that the revisions of earlier releases lack."""
    return list(revision.get(name, ()))


def _cause(revision: Revision) -> str:
    events = [" ".join(filter(None, (event["type"], _subject(event)))) for event in revision["events"]]
    cause = ", ".join(events[:3]) + (f" and {len(events) - 3} more" if len(events) > 3 else "")
    when = clock(revision["at_time"]) if "at_time" in revision else number(revision["at"])
    return f"Revision {revision['revision']}" + (f", after {cause} at {when}" if events else "")


def _subject(event: Mapping[str, Any]) -> str | None:
    subject = next(filter(None, map(event.get, ("job", "machine", "resource", "calendar", "event"))), None)
    return str(subject["id"]) if isinstance(subject, dict) else subject


def _headline(revision: Revision) -> str:
    value, baseline, search = revision["objective"]["value"], revision["baseline"]["value"], revision["search"]
    line = f"{_cause(revision)}: {len(revision['operations']):,} operations, times in {revision['time_unit']}s"
    if revision["events"] and value < baseline:
        line += f"\n{1 - value / baseline:.1%} better than the plain right shift"
        line += f" ({search['algorithm']}, {search['seconds']:.2f} s)"
    return line


def _show_unplanned(console: Console, revision: Revision) -> None:
    """The work that has no place or lacks material, and the rules that the facts have broken."""
    if unplanned := _listed(revision, "unplanned"):
        rows = ([each["job"], each["step"], each["reason"]] for each in unplanned[:JOBS_SHOWN])
        console.print(table(_count("Not planned", len(unplanned), JOBS_SHOWN), ["job", "step", "why"], rows))
    if short := _listed(revision, "shortages"):
        names = ["job", "step", "material", "missing", "until"]
        rows = ([*map(each.get, names[:-1]), _moment(each["until"], revision)] for each in short[:JOBS_SHOWN])
        console.print(table(_count("Material missing", len(short), JOBS_SHOWN), names, rows))
    if broken := _listed(revision, "violations"):
        rows = ([each["job"], each["step"], each["rule"], each["by"]] for each in broken[:JOBS_SHOWN])
        headings = ["job", "step", "rule", f"by {revision['time_unit']}s"]
        console.print(table(_count("Rules broken", len(broken), JOBS_SHOWN), headings, rows))


def _moment(time: float | None, revision: Revision) -> str:
    if time is None or revision["origin"] is None:
        return "no end in sight" if time is None else number(time)
    moment = datetime.fromisoformat(revision["origin"]).astimezone(UTC) + timedelta(
        **{f"{revision['time_unit']}s": time}
    )
    return clock(moment.astimezone(ZoneInfo(revision["timezone"])).isoformat())


def _show_instructions(console: Console, revision: Revision) -> None:
    if instructions := revision.get("instructions"):
        console.print(Text(_count("Tell the floor", len(instructions), MOVES_SHOWN), "bold"))
        console.print(Text("\n".join(each["text"] for each in instructions[:MOVES_SHOWN])), end="\n\n")


def _show_moves(console: Console, revision: Revision) -> None:
    # A change of machine asks more of an operator than a change of time, so those come first.
    moves = sorted(revision["moves"], key=lambda m: (m["from"]["machine"] == m["to"]["machine"], m["to"]["start"]))
    if moves:
        rows = ([m["job"], _step(m), _slot(m["from"]), _slot(m["to"]), m["reason"]] for m in moves[:MOVES_SHOWN])
        console.print(table(_count("Moved", len(moves), MOVES_SHOWN), ["job", "stage", "from", "to", "why"], rows))
    elif revision["events"]:
        console.print("Nothing moved.")


def _show_late_jobs(console: Console, revision: Revision) -> None:
    late = sorted((job for job in revision["jobs"] if job["tardiness"]), key=lambda job: -job["tardiness"])
    if late:
        rows = ([job["id"], job["tardiness"]] for job in late[:JOBS_SHOWN])
        console.print(table(_count("Late", len(late), JOBS_SHOWN), ["job", f"{revision['time_unit']}s late"], rows))


def _count(title: str, count: int, shown: int) -> str:
    return f"{title}: {count:,}" + (f" (first {shown})" if count > shown else "")


def _step(operation: Mapping[str, Any]) -> str:
    stage, step = operation["stage"], operation.get("step")
    return f"{stage}" if step in (None, stage) else f"{stage} ({step})"


def _slot(slot: Mapping[str, Any]) -> str:
    start, end = (number(time) if isinstance(time, int | float) else time for time in _span(slot))
    return f"{slot['machine']} {start} to {end}"


def _span(span: Mapping[str, Any]) -> list[Any]:
    return [clock(span[f"{side}_time"]) if f"{side}_time" in span else span[side] for side in ("start", "end")]


def clock(timestamp: str) -> str:
    return datetime.fromisoformat(timestamp).strftime("%d %b %H:%M")
