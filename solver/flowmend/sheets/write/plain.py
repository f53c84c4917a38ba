"""A revision for people to read: the board's words, and each time once. It does not load again."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from flowmend.sheets.write.encoding import Field, Rows, csv_bytes, xlsx_bytes
from flowmend.sheets.write.export import left_out, state_in_words, time_cell

_Revision = Mapping[str, Any]


def plain_csv(revision: _Revision) -> bytes:
    return csv_bytes(_schedule(revision))


def plain_xlsx(revision: _Revision) -> bytes:
    notes: Rows = [
        ["Note", "Value"],
        ["Revision", revision["revision"]],
        ["As of", time_cell(revision["at"], revision)],
        ["Time zone", revision["timezone"]] if revision["origin"] else ["Times are in", f"{revision['time_unit']}s"],
        *(["Warning", warning] for warning in revision["warnings"]),
    ]
    sheets = {"Schedule": _schedule(revision), "Orders": _orders(revision), "Changes": _changes(revision)}
    return xlsx_bytes(sheets | {"Notes": notes})


def _schedule(revision: _Revision) -> Rows:
    """Work that has no place follows the rest."""
    headings = ["Order", "Step", "Status", "Work centre", "Machine", "Factory", "Setup starts", "Start", "End"]
    held = {each["job"] for each in revision.get("held", ())}
    rows: list[list[Field]] = [
        [op["job"], op.get("step", op["stage"]), state_in_words(op, held), op["stage"], op["machine"], op["factory"]]
        + [time_cell(op.get(name), revision) for name in ("setup_start", "start", "end")]
        + [", ".join(op.get("needs", ())) or None, op.get("good"), op.get("scrap")]
        for op in revision["operations"]
    ]
    rows += [[job, step, f"not planned: {why}", *[None] * 9] for job, step, why in left_out(revision)]
    return [[*headings, "Tools and people", "Good pieces", "Scrap"], *rows]


def _orders(revision: _Revision) -> Rows:
    endless, states = {row[0] for row in left_out(revision)}, defaultdict[str, set[str]](set)
    for op in revision["operations"]:
        states[op["job"]].add(op["set"])
    rows: list[list[Field]] = [["Order", "Status", "Due", "End", f"Late by ({revision['time_unit']}s)"]]
    for job in revision["jobs"]:
        marks = {"cancelled": "cancelled", "held": "on hold", "unplanned": "not planned"}
        sets, has_end = states[job["id"]], job["id"] not in endless and not job.get("cancelled")
        status = "finished" if sets <= {"completed"} else "planned" if sets == {"full"} else "running"
        status = next((word for mark, word in marks.items() if job.get(mark)), status)
        end, late = (time_cell(job["end"], revision), job["tardiness"]) if has_end else (None, None)
        rows.append([job["id"], status, time_cell(job["due"], revision), end, late])
    return rows


def _changes(revision: _Revision) -> Rows:
    rows: list[list[Field]] = [["Order", "Step", "Machine before", "Start before", "Machine now", "Start now", "Why"]]
    for move in revision["moves"]:
        places = ((move[side]["machine"], time_cell(move[side]["start"], revision)) for side in ("from", "to"))
        rows.append([move["job"], move.get("step", move["stage"]), *(c for p in places for c in p), move["reason"]])
    return rows
