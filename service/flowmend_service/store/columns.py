"""Takes a revision's long lists apart into columns of whole numbers, and puts them together again, byte for byte.

When a report shifts a hundred operations, the JSON changes in a thousand places, but little has happened. In these
columns an operation is timed from the one before it on its machine, so most of a shifted chain does not change at all,
and a move is the place of its operation and how far it went.

Each item of a list is a **shape** and a row of values. A shape is the item's JSON with a control character for each
value that the row supplies. Whatever else an item holds simply stays in its shape, so fields may be added to a revision
without a change here. Reading uses nothing of the library, and no time zone data: this is a stored format.
"""

import re
from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic_core import from_json, to_json

Ints = NDArray[np.int64]
Columns = dict[str, Ints]
Item = dict[str, Any]

NAMES = ("job", "stage", "step", "factory", "machine")
COLUMNS = (
    *NAMES,
    *("shape", "gap", "length", "setup", "order", "per_machine"),
    *("move_shape", "move_row", "move_shift", "move_stretch", "move_order"),
    *("job_shape", "job_id", "job_end", "job_due", "job_tardiness", "job_delay"),
)

# The places in a row. In a shape, place n is the byte n + 1, which JSON cannot hold. Times are in microseconds.
JOB, STAGE, STEP, FACTORY, MACHINE, START, END, START_TIME, END_TIME, SETUP = range(10)
WAS_START, WAS_END, WAS_START_TIME, WAS_END_TIME, AHEAD, START_SAID, END_SAID, AHEAD_SAID = range(9, 17)
DUE, TARDINESS, DELAY = 2, 3, 4
_OPERATION = dict(zip((*NAMES, "start", "end", "start_time", "end_time", "setup_start"), range(10), strict=True))
_TO = {"machine": MACHINE, "start": START, "end": END, "start_time": START_TIME, "end_time": END_TIME}
_FROM = {"start": WAS_START, "end": WAS_END, "start_time": WAS_START_TIME, "end_time": WAS_END_TIME}
_JOB = {"id": 0, "end": 1, "due": DUE, "tardiness": TARDINESS, "delay": DELAY}
_IN_REASONS = (AHEAD, MACHINE, JOB, START_SAID, AHEAD_SAID, END_SAID)

_LISTS = ("moves", "operations", "jobs")
_HOLE = re.compile(rb"[\x01-\x1f]")
_UNITS = {"second": 10**6, "minute": 60 * 10**6, "hour": 3600 * 10**6}
_EPOCH = datetime(1970, 1, 1)
_DIGITS = np.array(
    [(14, 600 * 10**6, 6), (15, 60 * 10**6, 10), (17, 10**7, 6), (18, 10**6, 10)]
    + [(25 - power, 10**power, 10) for power in range(6)]
).T
"""Of each digit after the hour in a timestamp: its place, the microseconds that it counts, and its base."""


class Words:
    """The names and shapes of one block, each under a number."""

    def __init__(self) -> None:
        self.numbers: dict[bytes, int] = {}
        self._names: dict[str | None, int] = {}

    def of(self, words: Iterable[bytes]) -> Ints:
        return _ints(self.numbers.setdefault(word, len(self.numbers)) for word in words)

    def of_names(self, names: Sequence[str | None]) -> Ints:
        new = [name for name in dict.fromkeys(names) if name not in self._names]
        self._names.update(zip(new, self.of(to_json(name or "")[1:-1] for name in new).tolist(), strict=True))
        return _ints(map(self._names.__getitem__, names))


def take_apart(json: bytes, words: Words) -> tuple[bytes, Columns]:
    """The rest of the revision, and its columns. It may raise, or be wrong, for JSON of another kind: check it."""
    revision = from_json(json)
    unit, given = _UNITS[revision["time_unit"]], revision["operations"]

    def times(items: Iterable[Item], name: str) -> Ints:
        return np.array(np.rint(np.array([item.get(name) or 0 for item in items], float) * unit), np.int64)

    places = sorted(range(len(given)), key=lambda at: (given[at]["machine"], given[at]["start"], given[at]["end"]))
    rows = [given[at] for at in places]
    start, end = times(rows, "start"), times(rows, "end")
    found = {name: words.of_names([row.get(name) for row in rows]) for name in NAMES}
    is_first = np.diff(found["machine"], prepend=-1) != 0
    found |= {
        "shape": words.of(_shapes(rows, _OPERATION)),
        "gap": start - np.where(is_first, 0, np.roll(end, 1)),
        "length": end - start,
        "setup": np.where(["setup_start" in row for row in rows], start - times(rows, "setup_start"), 0),
        "order": _ints(places)[np.lexsort((end, start))] - np.arange(len(rows)),
        "per_machine": np.diff(np.flatnonzero(is_first), append=len(rows)),
    }

    row_of = {(row["job"], row.get("step", row["stage"])): at for at, row in enumerate(rows)}
    listed = revision["moves"]
    at_rows = _ints(row_of[move["job"], move.get("step", move["stage"])] for move in listed)
    move_places = np.argsort(at_rows, kind="stable")
    moves, moved = [listed[at] for at in move_places], at_rows[move_places]
    was_start, was_end = (times((move["from"] for move in moves), name) for name in ("start", "end"))
    found |= {
        "move_row": np.diff(moved, prepend=0),
        "move_shift": start[moved] - was_start,
        "move_stretch": (end - start)[moved] - (was_end - was_start),
        "move_order": move_places[np.lexsort((end[moved], start[moved], was_start))] - np.arange(len(moves)),
    }

    jobs = revision["jobs"]
    ids, job_end, due = words.of_names([job["id"] for job in jobs]), times(jobs, "end"), times(jobs, "due")
    found |= {
        "job_shape": words.of(_shapes(jobs, _JOB)),
        "job_id": ids,
        "job_end": job_end - _last_ends(found["job"], end, len(words.numbers))[ids],
        "job_due": due,
        "job_tardiness": times(jobs, "tardiness") - _lateness(job_end, due),
        "job_delay": times(jobs, "delay"),
    }
    clock = unit, _offsets([*rows, *(move["from"] for move in moves)], unit)
    values = _Values(found, np.array(list(words.numbers), object), *clock).of_moves()
    found["move_shape"] = words.of(_move_shape(move, row) for move, row in zip(moves, values.tolist(), strict=True))
    return to_json(clock) + b"\t" + to_json(revision | {name: [] for name in _LISTS}), found


def put_together(rest: bytes, columns: Columns, words: Sequence[bytes]) -> bytes:
    clock, _, json = rest.partition(b"\t")
    values = _Values(columns, np.array(words, object), *from_json(clock))
    start, end = values.start[values.moved], values.end[values.moved]
    lists = {
        "operations": ("shape", values.of_operations(), _order(columns["order"], values.end, values.start)),
        "moves": ("move_shape", values.of_moves(), _order(columns["move_order"], end, start, values.was_start)),
        "jobs": ("job_shape", values.of_jobs(), np.arange(len(columns["job_id"]))),
    }
    parts: list[bytes] = []
    for name in sorted(lists, key=lambda name: -json.rfind(b'"%b":[]' % name.encode())):
        shapes, rows, order = lists[name]
        json, key, after = json.rpartition(b'"%b":[]' % name.encode())
        parts[:0] = key[:-1], _fill(words, columns[shapes][order], rows[order]), b"]", after
    return b"".join([json, *parts])


class _Values:
    """The text of every value that the columns stand for."""

    def __init__(self, columns: Columns, words: NDArray[Any], unit: int, offsets: Sequence[Sequence[Any]]) -> None:
        self._columns, self._words, self._unit = columns, words, unit
        running, counts = np.cumsum(columns["gap"] + columns["length"]), columns["per_machine"]
        self.end = running - np.repeat(np.append(0, running)[np.cumsum(counts) - counts], counts)
        self.start = self.end - columns["length"]
        self.moved = moved = np.cumsum(columns["move_row"])
        self.was_start = self.start[moved] - columns["move_shift"]
        was_end = self.was_start + columns["length"][moved] - columns["move_stretch"]

        parts = (self.start, self.end, self.start - columns["setup"], self.was_start, was_end)
        instants, places = np.unique(np.concatenate(parts), return_inverse=True)
        self._start, self._end, self._setup, *self._was = np.split(places, np.cumsum([len(p) for p in parts[:-1]]))
        self._numbers = _numbers(instants, unit)
        self._stamps = _stamps(instants, offsets) if offsets else None

    def _timed(self, start: Ints, end: Ints) -> list[NDArray[Any]]:
        stamps = self._numbers if self._stamps is None else self._stamps
        return [self._numbers[start], self._numbers[end], stamps[start], stamps[end]]

    def of_operations(self) -> NDArray[Any]:
        names = (self._words[self._columns[name]] for name in NAMES)
        return np.column_stack([*names, *self._timed(self._start, self._end), self._numbers[self._setup]])

    def of_moves(self) -> NDArray[Any]:
        moved, ahead = self.moved, self.moved - 1
        start, end, ahead_end = self._start[moved], self._end[moved], self._end[ahead]
        names = (self._words[self._columns[name][moved]] for name in NAMES)
        job_ahead = self._words[self._columns["job"][ahead]]
        said = (self._said(places) for places in (start, end, ahead_end))
        return np.column_stack([*names, *self._timed(start, end), *self._timed(*self._was), job_ahead, *said])

    def _said(self, places: Ints) -> NDArray[Any]:
        """As a reason is likely to say it."""
        if self._stamps is None:
            return self._numbers[places]
        return np.array([stamp[11:16] for stamp in self._stamps[places]], object)

    def of_jobs(self) -> NDArray[Any]:
        columns = self._columns
        end = columns["job_end"] + _last_ends(columns["job"], self.end, len(self._words))[columns["job_id"]]
        times = [end, columns["job_due"], columns["job_tardiness"] + _lateness(end, columns["job_due"])]
        numbers = _numbers(np.concatenate([*times, columns["job_delay"]]), self._unit).reshape(4, -1)
        return np.column_stack([self._words[columns["job_id"]], *numbers])


def _ints(values: Iterable[int]) -> Ints:
    return np.fromiter(values, np.int64)


def _last_ends(jobs: Ints, ends: Ints, size: int) -> Ints:
    last = np.zeros(size, np.int64)
    np.maximum.at(last, jobs, ends)
    return last


def _lateness(end: Ints, due: Ints) -> Ints:
    return np.where(due == 0, 0, np.maximum(0, end - due))


def _order(corrections: Ints, *keys: Ints) -> Ints:
    """The rows in the order of their list, which is nearly that of the keys, the last key first."""
    order = np.empty(len(corrections), np.int64)
    order[corrections + np.arange(len(corrections))] = np.lexsort(keys)
    return order


def _numbers(times: Ints, unit: int) -> NDArray[Any]:
    numbers = (times / unit).astype(object)
    whole = times % unit == 0
    numbers[whole] = times[whole] // unit
    return np.array(to_json(numbers.tolist())[1:-1].split(b",") if len(times) else [], object)


def _offsets(spans: Iterable[Item], unit: int) -> list[tuple[int, int, str]]:
    """Each stretch of one offset from UTC: its first instant, the wall clock at time 0, and the offset as written."""
    stamps = {span[name]: span[f"{name}_time"] for span in spans for name in ("start", "end") if "start_time" in span}
    found: list[tuple[int, int, str]] = []
    for number, stamp in sorted(stamps.items()):
        if not found or not stamp.endswith(found[-1][2]):
            local, instant = datetime.fromisoformat(stamp).replace(tzinfo=None), round(number * unit)
            zero = (local - _EPOCH) // timedelta(microseconds=1) - instant
            found.append((instant, zero, stamp.removeprefix(local.isoformat())))
    return found


def _stamps(instants: Ints, offsets: Sequence[Sequence[Any]]) -> NDArray[Any]:
    found = []
    parts = np.split(instants, np.searchsorted(instants, [first for first, _, _ in offsets[1:]]))
    for part, (_, zero, offset) in zip(parts, offsets, strict=True):
        found.append(np.strings.add(_wall_clock(part + zero), offset.encode()))
    return np.concatenate(found).astype(object)


def _wall_clock(local: Ints) -> NDArray[np.bytes_]:
    """As `isoformat` writes it. NumPy's own formatting takes a microsecond each, so it gets only the days."""
    days, within = np.divmod(local, 24 * _UNITS["hour"])
    distinct, places = np.unique(days, return_inverse=True)
    dates = np.strings.add(distinct.astype("M8[D]").astype("S10"), b"T00:00:00.000000")
    text = dates.view(np.uint8).reshape(len(distinct), 26)[places]
    text[:, _DIGITS[0]] += (within[:, None] // _DIGITS[1] % _DIGITS[2]).astype(np.uint8)
    text[:, 11:13] = np.column_stack(np.divmod(within // _UNITS["hour"], 10)) + ord("0")
    text[within % _UNITS["second"] == 0, 19:] = 0
    return text.view("S26").ravel()


def _shape(item: Item, places: dict[str, int], **given: bytes) -> bytes:
    def member(name: str, value: object) -> bytes:
        if name in given:
            return given[name]
        if name not in places or value is None:
            return to_json(value)
        return (b'"%c"' if isinstance(value, str) else b"%c") % (places[name] + 1)

    return b"{%b}" % b",".join(to_json(name) + b":" + member(name, value) for name, value in item.items())


def _shapes(items: Sequence[Item], places: dict[str, int]) -> Iterable[bytes]:
    known: dict[bytes, bytes] = {}
    for item in items:
        kind = to_json([(name, value is None if name in places else value) for name, value in item.items()])
        yield known.get(kind) or known.setdefault(kind, _shape(item, places))


def _move_shape(move: Item, row: Sequence[bytes]) -> bytes:
    reason = to_json(move["reason"])
    for place in _IN_REASONS:
        reason = reason.replace(b" " + row[place], b" %c" % (place + 1))
    stays = {"machine": MACHINE} if move["from"]["machine"] == move["to"]["machine"] else {}
    slots = {"from": _shape(move["from"], _FROM | stays), "to": _shape(move["to"], _TO)}
    return _shape(move, {"job": JOB, "stage": STAGE, "step": STEP}, reason=reason, **slots)


def _fill(words: Sequence[bytes], shapes: Ints, rows: NDArray[Any]) -> bytes:
    used, kinds = np.unique(shapes, return_inverse=True)
    holes = [b"".join(_HOLE.findall(words[shape])) for shape in used]
    width = max(map(len, holes), default=0)
    table = np.frombuffer(b"".join(each.ljust(width, b"\0") for each in holes), np.uint8).reshape(len(used), width)
    places = table[kinds]
    forms = np.array([_HOLE.sub(b"%b", words[shape].replace(b"%", b"%%")) for shape in used], object)
    filled = rows[np.nonzero(places)[0], places[places > 0] - 1]
    return b",".join(forms[kinds].tolist()) % tuple(filled.tolist())
