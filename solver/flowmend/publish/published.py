"""A revision in the form in which it is kept. What users read is written from it only when somebody asks.

The long lists are kept as two tables, `plan` and `outcomes`, with a row for each operation and each job. Times there
are ticks. This is a stored format: what a kept revision reads as must never change.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, cast, get_args

import numpy as np

from flowmend.documents import Document, Table
from flowmend.model.arrays import FAR, NONE, Ints, ints, offsets, owners
from flowmend.model.scale import TICKS, Scale
from flowmend.wire.reply import Change, Revision, Rule, Set

LISTED = 1_000
"""The most items that one list of a minimal reply has."""

HEAD = (
    "revision",
    "at",
    "at_time",
    "objective",
    "baseline",
    "lower_bound",
    "partition",
    "search",
    "warnings",
    "events",
    "orders",
)
SETTINGS = ("time_unit", "origin", "timezone", "tracking", "live", "weights")
SHORT_LISTS = (
    *("held", "unplanned", "pins", "downtime", "resource_downtime", "off_shift", "overtime", "slowdowns", "resources"),
    *("scrapped", "partial", "absences", "shortages"),
)
SETS: tuple[Set, ...] = get_args(Set)
MARKS = ("machine", "start", "end", "overdue")
"""What the bits of the column `marks` say, from the lowest: three parts that are reported, and `overdue`."""
STANDINGS = ("cancelled", "held", "unplanned", "endless", "unlisted")
"""Likewise, of a job's `standing`. The `end` of one that is endless is that of its last run, or NONE."""
MILLION = 10**6
"""The columns `done` and `pace` count in millionths, plus 1. They are 0 where a revision does not show them."""
COUNTS = ("good", "scrap", "missing", "short")
"""Pieces, in millionths."""
SHOWN = ("machine", "start", "length", "setup_lead", "set", "marks", "done", "pace", "batch", *COUNTS)


@dataclass(frozen=True)
class Published:
    document: Document
    """Formats 1 and 2 kept the revision as users read it, and that is such a document too."""

    @property
    def head(self) -> Document:
        """The fields that sum the revision up. They cost nothing to read."""
        return {name: self.document[name] for name in HEAD if name in self.document}

    @property
    def operations(self) -> int:
        return sum(self.document["partition"].values())

    @property
    def moved(self) -> int:
        return int(np.count_nonzero(self.plan.columns["~reason"])) if self.plan else len(self.document["moves"])

    @property
    def plan(self) -> Table | None:
        return self.document.get("plan")

    def amended(self, **head: Any) -> "Published":
        return Published(self.document | head)

    def whole(self) -> Revision:
        if self.plan is None:
            return cast(Revision, self.document)
        given, writer = self.document, _Writer(self.document)
        lists = {
            "moves": writer.moves(writer.moved()),
            "operations": writer.operations(writer.in_order(writer.plan["machine"] != NONE)),
            "jobs": writer.jobs(np.arange(len(writer.outcomes["due"]))),
            "retired": given["retired"],
        }
        first = self.head | {name: given[name] for name in (*SETTINGS, "instructions")}
        return cast(
            Revision, first | lists | {name: given[name] for name in SHORT_LISTS} | {"violations": writer.violations()}
        )

    def minimal(self) -> Change | None:
        """Only what differs from the revision before. None for a revision of format 1 or 2, which does not say."""
        if self.plan is None:
            return None
        given, writer = self.document, _Writer(self.document)
        lists = {name: given[name] for name in ("instructions", "gone", "retired", *given["changed"]) if name in given}
        lists |= given.get("partial_change", {})
        lists |= {"violations": writer.violations()} if "violations" in given["changed"] else {}
        lists["operations"] = writer.in_order(writer.plan["~changed"] > 0)
        left = given.get("gone_jobs", [])
        lists["moves"], lists["jobs"] = writer.moved(), left + np.flatnonzero(writer.outcomes["~changed"]).tolist()
        omitted = {
            name: len(items) - LISTED
            for name, items in lists.items()
            if isinstance(items, list | np.ndarray) and len(items) > LISTED
        }
        lists |= {name: lists[name][:LISTED] for name in omitted}
        lists |= {name: getattr(writer, name)(lists[name]) for name in ("operations", "moves")}
        stayed = writer.jobs(ints(lists["jobs"][len(left) :]))
        lists["jobs"] = [{"id": job, "gone": True} for job in left[:LISTED]] + stayed
        return cast(Change, self.head | {"since": given["revision"] - 1} | lists | {"omitted": omitted})


def row_name(job: str, step: str) -> str:
    return f"{job}\x1f{step}"


def literal(text: str) -> str:
    """Users' names may hold braces."""
    return text.replace("{", "{{").replace("}", "}}")


@lru_cache(maxsize=16)
def _timestamps(scale: Scale) -> dict[int, str]:
    """A timestamp is slow to format, and most of a revision's are those of the one before."""
    return {}


class Spans:
    """Adds a stretch of time to an entry."""

    def __init__(self, scale: Scale) -> None:
        self._scale, self._size = scale, TICKS[scale.unit]
        self._stamps = None if scale.origin is None else _timestamps(scale)
        if self._stamps and len(self._stamps) > 100_000:
            self._stamps.clear()

    def __call__(self, entry: Document, start: int, end: int) -> Document:
        size, stamps = self._size, self._stamps
        entry["start"] = start / size if start % size else start // size
        entry["end"] = end / size if end % size else end // size
        if stamps is not None:
            entry["start_time"] = stamps.get(start) or stamps.setdefault(start, self._scale.timestamp(start))
            entry["end_time"] = stamps.get(end) or stamps.setdefault(end, self._scale.timestamp(end))
        return entry


class _Writer:
    """Writes rows of the two tables as users read them."""

    def __init__(self, document: Document) -> None:
        self._document, self._routes, self._machines = document, document["routes"], document["machines"]
        self.plan, self.outcomes = document["plan"].columns, document["outcomes"].columns
        self._scale = Scale(document["time_unit"], document["time_zero"], document["timezone"])
        self._spans, self._jobs = Spans(self._scale), list(document["plan"].groups)
        self._first = offsets(ints(document["plan"].groups.values()))
        self._job, self._end = owners(self._first), self.plan["start"] + self.plan["length"]

    def in_order(self, chosen: Any) -> Ints:
        rows = np.flatnonzero(chosen)
        return rows[np.lexsort((self.plan["turn"][rows], self._end[rows], self.plan["start"][rows]))]

    def moved(self) -> Ints:
        rows = np.flatnonzero(self.plan["~reason"])
        start = self.plan["start"][rows]
        return rows[np.lexsort((self.plan["machine"][rows], self._end[rows], start, start - self.plan["~shift"][rows]))]

    def _rows(self, rows: Ints, *names: str) -> Iterator[tuple[Any, ...]]:
        """Each with its job and its place on the route, and then its values in these columns."""
        jobs = self._job[rows]
        columns = (self.plan[name][rows].tolist() for name in names)
        return zip(
            map(self._jobs.__getitem__, jobs.tolist()), (rows - self._first[jobs]).tolist(), *columns, strict=True
        )

    def operations(self, rows: Ints) -> list[Document]:
        entries, spans, routes, number = [], self._spans, self._routes, self._scale.number
        courses = self._document["courses"]
        for job, index, machine, start, length, lead, its_set, marks, done, pace, *counts in self._rows(rows, *SHOWN):
            (name, stage, factory, needs), route = self._machines[machine], routes[job]
            entry = {"job": job, "stage": stage, "step": route["steps"][index], "factory": factory, "machine": name}
            entries.append(spans(entry, start, start + length))
            if lead:
                entry["setup_start"] = number(start - lead + 1)
            entry["set"] = SETS[its_set]
            if needs := list(dict.fromkeys([*route["needs"][index], *needs]) if "needs" in route else needs):
                entry["needs"] = needs
            if batch := counts.pop(0):
                entry["batch"] = batch
            if courses and (course := courses.get(row_name(job, entry["step"]))):
                chosen = [each["resource"] for each in course.get("stints", ()) if each["end"] > entry["start"]]
                entry |= ({"needs": list(dict.fromkeys([*needs, *chosen]))} if chosen else {}) | course
            if marks or done or pace:
                *told, overdue = (marks >> bit & 1 for bit in range(len(MARKS)))
                notes = {
                    "reported": [part for part, bit in zip(MARKS, told, strict=False) if bit],
                    "overdue": bool(overdue),
                }
                notes |= {"done": (done - 1) / MILLION, "pace": (pace - 1) / MILLION}
                entry |= {
                    name: note
                    for (name, note), has in zip(notes.items(), (any(told), overdue, done, pace), strict=True)
                    if has
                }
            if any(counts):
                entry |= {
                    name: n / MILLION if n % MILLION else n // MILLION for name, n in zip(COUNTS, counts, strict=True)
                }
        return entries

    def moves(self, rows: Ints) -> list[Document]:
        entries, spans, say, templates = [], self._spans, self._say, self._document["reasons"]
        columns = ("machine", "start", "length", "~from", "~shift", "~stretch", "~reason", "~then")
        others = rows + self.plan["~other"][rows]
        about = zip(
            map(self._jobs.__getitem__, self._job[others].tolist()), self.plan["machine"][others].tolist(), strict=True
        )
        for (job, index, machine, start, length, source, shift, stretch, reason, then), (other, its_machine) in zip(
            self._rows(rows, *columns), about, strict=True
        ):
            name, stage, *_ = self._machines[machine]
            old, was = self._document["sources"][source - 1] if source else name, start - shift
            template, words = templates[reason - 1], {"machine": name, "old": old, "other": other}
            if "{" in template:
                words |= {"there": self._machines[its_machine][0], "start": say(start), "then": say(start - then)}
                words |= {"gain": self._scale.say_duration(then)} if "{gain}" in template else {}
            before, after = (
                spans({"machine": old}, was, was + length - stretch),
                spans({"machine": name}, start, start + length),
            )
            step = self._routes[job]["steps"][index]
            entries.append(
                {
                    "job": job,
                    "stage": stage,
                    "step": step,
                    "from": before,
                    "to": after,
                    "reason": template.format_map(words),
                }
            )
        return entries

    @cached_property
    def _say(self) -> Any:
        scale, clock = self._scale, self._document["clock"]  # a cycle through `self` would keep its arrays alive
        return lru_cache(maxsize=None)(lambda time: scale.say_briefly(time, clock))

    def jobs(self, rows: Ints) -> list[Document]:
        entries, names, number = [], list(self._document["outcomes"].groups), self._scale.number
        columns = (self.outcomes[name][rows].tolist() for name in ("end", "due", "~delay", "standing"))
        for row, end, due, delay, standing in zip(rows.tolist(), *columns, strict=True):
            marks = {name: True for bit, name in enumerate(STANDINGS) if standing >> bit & 1} if standing else {}
            has_end, end = not marks.pop("endless", False), self._document["clock"] if end == NONE else end
            entry = {"id": names[row], "end": number(end), "due": None if due == FAR else number(due)}
            entry |= {"tardiness": number(max(0, end - due) * has_end), "delay": number(delay)}
            entry |= {
                name: route[name]
                for route in [self._routes[names[row]]]
                for name in ("family", "quantity")
                if name in route
            }
            entries += [] if "unlisted" in marks else [entry | marks]
        return entries

    def violations(self) -> list[Document]:
        found = []
        for rule in get_args(Rule):
            rows = np.flatnonzero(self.plan.get(rule, ()))
            for row, (job, index, start, by) in zip(
                rows.tolist(), self._rows(rows, "start", rule) if len(rows) else (), strict=True
            ):
                entry = {
                    "job": job,
                    "step": self._routes[job]["steps"][index],
                    "rule": rule,
                    "by": self._scale.number(by),
                }
                found.append(((start, row), entry))
        return [entry for _, entry in sorted(found, key=lambda each: each[0])]
