"""A revision as a spreadsheet, whose schedule can be edited and loaded again; or `plain`, for people to read."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import datetime, timedelta
from typing import Any
from zoneinfo import ZoneInfo

from flowmend.sheets.context import Json
from flowmend.sheets.recognise.vocabulary import EXPORTED
from flowmend.sheets.write.encoding import Field, Rows, csv_bytes, headings_of, table, xlsx_bytes

_Revision = Mapping[str, Any]

_SCHEDULE = "job stage factory machine setup_start start end set start_time end_time step needs reported done pace"
_SCHEDULE += f" in_words batch stints pauses {' '.join(EXPORTED)}"
_MOVES = "job stage from_machine from_start from_end to_machine to_start to_end reason step"
_MOVES += " from_start_time from_end_time to_start_time to_end_time"
_JOBS = "job end due tardiness delay end_time due_time status"
_SHORTAGES = "job step material missing until until_time made_by"
_STATES = {"completed": "done", "running": "under way", "right_shift": "paused", "parallel": "starts over"}
_MARKS = {"unplanned": "not planned", "held": "on hold", "cancelled": "cancelled"}
_SPANS_IN_A_CELL = 150
"""So that, with the longest names, a cell stays within the 32,767 characters that Excel allows."""


def export_csv(revision: _Revision) -> bytes:
    """The operations. Timestamps are ISO 8601, with their offset."""
    return csv_bytes(_exact(_SCHEDULE, _operations(revision), revision))


def export_xlsx(revision: _Revision) -> bytes:
    """Sheets for the operations, the moves, the jobs, any work left out and the objective, in wall-clock time."""
    terms = ([term, value, revision["baseline"][term]] for term, value in revision["objective"].items())
    facts = ([name, revision[name], None] for name in ("revision", "at", "time_unit", "origin", "timezone"))
    warnings = (["warning", warning, None] for warning in revision["warnings"])
    missing, short = _left_out(revision), list(_on_clock(revision.get("shortages", ()), revision))
    sheets = {
        "schedule": _exact(_SCHEDULE, _on_clock(_operations(revision), revision), revision),
        "moves": _exact(_MOVES, _on_clock(_moves(revision), revision), revision),
        "job ends": _exact(_JOBS, _on_clock(_jobs(revision), revision), revision),
        **({"not in this plan": _exact("job step reason", missing, revision)} if missing else {}),
        **({"shortages": _exact(_SHORTAGES, short, revision)} if short else {}),
        "summary": [["", "this schedule", "plain right shift"], *terms, *facts, *warnings],
    }
    return xlsx_bytes(sheets)


def plain_csv(revision: _Revision) -> bytes:
    return csv_bytes(_plain_schedule(revision))


def plain_xlsx(revision: _Revision) -> bytes:
    """In the board's words, and with each time once. It does not load again."""
    unit = f"{revision['time_unit']}s"
    notes: Rows = [
        ["Note", "Value"],
        ["Revision", revision["revision"]],
        ["As of", _time_cell(revision["at"], revision)],
        ["Time zone", revision["timezone"]] if revision["origin"] else ["Times are in", unit],
        *(["Warning", warning] for warning in revision["warnings"]),
    ]
    parts = {"Orders": _jobs(revision), "Changes": _moves(revision)}
    parts |= {"Shortages": iter(revision["shortages"])} if revision.get("shortages") else {}
    sheets = {name: _plain(name.lower(), _on_clock(items, revision), revision) for name, items in parts.items()}
    return xlsx_bytes({"Schedule": _plain_schedule(revision), **sheets, "Notes": notes})


def _plain_schedule(revision: _Revision) -> Rows:
    """Work that has no place follows the rest."""
    missing = (each | {"in_words": f"not planned: {each['reason']}"} for each in _left_out(revision))
    return _plain("schedule", (*_on_clock(_operations(revision), revision), *missing), revision)


def _plain(name: str, items: Iterable[Json], revision: _Revision) -> Rows:
    headings = headings_of(name, revision["time_unit"]).items()
    shown = {field: words for field, words in headings if _is_used(field, revision)}
    return table(shown, ({"step": each.get("stage")} | each for each in items))


def _exact(fields: str, items: Iterable[Json], revision: _Revision) -> Rows:
    """Under the API's own names. A shop without an origin has no clock."""
    names = (name for name in fields.split() if revision["origin"] or not name.endswith("_time"))
    return table({name: name for name in names if _is_used(name, revision)}, items)


def _is_used(field: str, revision: _Revision) -> bool:
    return field not in ("batch", "stints", "pauses") or any(field in each for each in revision["operations"])


def _on_clock(items: Iterable[Json], revision: _Revision) -> Iterator[Json]:
    """With `start_time` beside `start`, and so on."""
    for item in items:
        times = (
            name for name in item if name.endswith(("start", "end", "due", "until")) and not name.startswith("exported")
        )
        yield item | {f"{name}_time": _time_cell(item[name], revision) for name in times}


def _time_cell(time: float | None, revision: _Revision) -> Field:
    """On the shop's wall clock, if it has one."""
    if not revision["origin"] or time is None:
        return time
    moment = datetime.fromisoformat(revision["origin"]) + timedelta(**{f"{revision['time_unit']}s": time})
    return moment.astimezone(ZoneInfo(revision["timezone"])).replace(tzinfo=None)


def _operations(revision: _Revision) -> Iterator[Json]:
    operations, overtime = revision["operations"], revision.get("overtime", ())
    spans = {"machine_stops": revision["downtime"], "resource_stops": revision.get("resource_downtime", ())}
    spans |= {"machine_overtime": overtime, "calendar_overtime": overtime}
    carried = {name: _beside(operations, each, name.partition("_")[0]) for name, each in spans.items()}
    held = {each["job"] for each in revision.get("held", ())}
    lacking: dict[tuple[str, str], str] = defaultdict(str)
    for each in revision.get("shortages", ()):
        lacking[each["job"], each["step"]] += f"; short of {each['material']}"
    for index, operation in enumerate(operations):
        fields = {**operation, **{f"exported_{name}": operation[name] for name in ("machine", "start", "end")}}
        fields |= {name: ", ".join(operation[name]) for name in ("needs", "reported") if name in operation}
        fields |= {name: " | ".join(spans[index]) for name, spans in carried.items() if spans.get(index)}
        fields["pauses"] = " | ".join(f"{each['start']} to {each['end']}" for each in operation.get("pauses", ()))
        fields["stints"] = " | ".join(_stint(each, revision) for each in operation.get("stints", ())[:_SPANS_IN_A_CELL])
        state = _STATES.get(operation["set"], "to do") + lacking[operation["job"], operation.get("step", "")]
        yield fields | {"in_words": state + "; the order is on hold" * (operation["job"] in held)}


def _stint(stint: Json, revision: _Revision) -> str:
    times = (_time_cell(stint[side], revision) for side in ("start", "end"))
    span = " to ".join(f"{time:%d %b %H:%M}" if isinstance(time, datetime) else str(time) for time in times)
    return ("" if stint["units"] == 1 else f"{stint['units']:g} x ") + f"{stint['resource']}: {span}"


def _beside(operations: Sequence[Json], spans: Iterable[Json], kind: str) -> dict[int, list[str]]:
    """The stops or extra hours to write in each row of the schedule: each by the first work that it concerns."""
    users: dict[str, list[int]] = defaultdict(list)
    for index, operation in sorted(enumerate(operations), key=lambda pair: pair[1]["end"]):
        for name in operation.get("needs", ()) if kind == "resource" else [operation["machine"]]:
            users[name].append(index)
    texts: dict[int, list[str]] = defaultdict(list)
    for span in (span for span in spans if span.get(kind) and operations):
        own = users[span[kind]] or [0]
        row = next((index for index in own if operations[index]["end"] > span["start"]), own[-1])
        while len(texts[row]) >= _SPANS_IN_A_CELL and row + 1 < len(operations):
            row += 1
        texts[row].append(f"{span[kind]}: {span['start']} to {span['end']}")
    return texts


def _moves(revision: _Revision) -> Iterator[Json]:
    parts = [(side, name) for side in ("from", "to") for name in ("machine", "start", "end")]
    return (move | {f"{side}_{name}": move[side][name] for side, name in parts} for move in revision["moves"])


def _jobs(revision: _Revision) -> Iterator[Json]:
    """A job that is not planned to its end has no end here, and so is neither late nor on time."""
    endless, sets = {each["job"] for each in _left_out(revision)}, defaultdict[str, set[str]](set)
    for operation in revision["operations"]:
        sets[operation["job"]].add(operation["set"])
    for job in revision["jobs"]:
        name, marks = job["id"], list(filter(job.get, _MARKS))
        state = "finished" if sets[name] <= {"completed"} else "planned" if sets[name] == {"full"} else "running"
        words = {"job": name, "status": ", ".join(marks) or None, "in_words": _MARKS[marks[-1]] if marks else state}
        yield ({"due": job["due"]} if name in endless or job.get("cancelled") else job) | words


def _left_out(revision: _Revision) -> list[Json]:
    """Each unplanned operation, and each job that is held without an end."""
    rows = [{name: each[name] for name in ("job", "step", "reason")} for each in revision.get("unplanned", ())]
    for each in (each for each in revision.get("held", ()) if each["until"] is None):
        reason = f"waits for job {each['waits_for']}, which is held" if "waits_for" in each else "is held"
        rows.append({"job": each["job"], "reason": reason})
    return rows
