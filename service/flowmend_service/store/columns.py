"""Reads a sealed block of format 2, which holds each revision's long lists as columns of whole numbers.

The block's first line lists the length of each part that follows: the words, the rest of each revision, and then each
column of all the revisions together. An operation is timed from the one before it on its machine, and a move is the
place of its operation and how far it went.

Each item of a list is a **shape** and a row of values. A shape is the item's JSON with a control character for each
value that the row supplies: the byte n + 1 for place n. Times are in microseconds.
"""

import re
from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic_core import from_json, to_json

Ints = NDArray[np.int64]
Columns = dict[str, Ints]

NAMES = ("job", "stage", "step", "factory", "machine")
_HOLE = re.compile(rb"[\x01-\x1f]")
_UNITS = {"second": 10**6, "minute": 60 * 10**6, "hour": 3600 * 10**6}
_DIGITS = np.array(
    [(14, 600 * 10**6, 6), (15, 60 * 10**6, 10), (17, 10**7, 6), (18, 10**6, 10)]
    + [(25 - power, 10**power, 10) for power in range(6)]
).T
"""Of each digit after the hour in a timestamp: its place, the microseconds that it counts, and its base."""


class Outline(dict[str, Any]):
    """A revision whose long lists are put together only if one is asked for, as that takes nearly all the time."""

    def __init__(self, text: bytes, place: int) -> None:
        super().__init__(from_json(read(text, place, with_lists=False)))
        self._source = text, place
        for name in ("operations", "moves", "jobs"):
            del self[name]

    def __missing__(self, name: str) -> Any:
        self.update(whole := from_json(read(*self._source)))
        return whole[name]


def read(text: bytes, place: int, with_lists: bool = True) -> bytes:
    """The JSON of the revision at one place in the block."""
    first = text.index(b"\n") + 1
    lengths, layout = from_json(text[:first])
    words, *parts = (memoryview(text)[a:b] for a, b in pairwise(accumulate(lengths, initial=first)))
    rest = bytes(parts[place])
    if not rest.startswith(b"["):  # As it was given, or nothing.
        return rest
    if not with_lists:
        return rest.partition(b"\t")[2]
    columns = {}
    for part, (name, (width, factor, counts)) in zip(parts[-len(layout) :], layout.items(), strict=True):
        values = np.frombuffer(part, f"<i{width}", counts[place], width * sum(counts[:place]))
        columns[name] = values.astype(np.int64) * factor
    return _put_together(rest, columns, bytes(words).split(b"\0"))


def _put_together(rest: bytes, columns: Columns, words: Sequence[bytes]) -> bytes:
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


def _fill(words: Sequence[bytes], shapes: Ints, rows: NDArray[Any]) -> bytes:
    used, kinds = np.unique(shapes, return_inverse=True)
    holes = [b"".join(_HOLE.findall(words[shape])) for shape in used]
    width = max(map(len, holes), default=0)
    table = np.frombuffer(b"".join(each.ljust(width, b"\0") for each in holes), np.uint8).reshape(len(used), width)
    places = table[kinds]
    forms = np.array([_HOLE.sub(b"%b", words[shape].replace(b"%", b"%%")) for shape in used], object)
    filled = rows[np.nonzero(places)[0], places[places > 0] - 1]
    return b",".join(forms[kinds].tolist()) % tuple(filled.tolist())
