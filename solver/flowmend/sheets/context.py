"""What one load knows and learns while it goes through the tables."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from fractions import Fraction
from typing import TYPE_CHECKING, Any, Literal

from flowmend.errors import InputError, Problem
from flowmend.sheets.options import CHOICES, SheetOptions
from flowmend.wire import limits

if TYPE_CHECKING:
    from flowmend.sheets.recognise.profile import Profile

Json = dict[str, Any]
#: A number or a text, as a time stands in a shop's document.
Value = int | float | str
_LARGEST = int(limits.MAGNITUDE)


@dataclass(frozen=True)
class Progress:
    """What the files say of a job, or of one of its steps, that is not simply open with nothing done."""

    job: str
    step: str | None
    status: Literal["open", "held", "finished", "cancelled"]
    #: The pieces that are confirmed.
    done: float


@dataclass
class Context:
    options: SheetOptions
    #: The shop that the tables change or add events to. None if they make a new one.
    current: Mapping[str, Any] | None = None
    #: Whether they are that shop's whole list of orders, whose statuses and confirmed pieces it takes as facts.
    is_sync: bool = False
    #: Whether that shop has had a job which `current` no longer lists.
    has_had: Callable[[str], bool] = lambda _: False
    unit_seconds: int = 60
    origin: datetime | None = None
    timezone: str = "UTC"
    #: The answer to each of `CHOICES`, or the empty string.
    choices: dict[str, str] = field(default_factory=lambda: dict.fromkeys(CHOICES, "") | {"order_rows": "merge"})
    profiles: Sequence["Profile"] = ()
    progress: list[Progress] = field(default_factory=list)
    #: What else a sync says, by job and step: its pieces, also where there are none, or that it has no row.
    implied: dict[tuple[str, str | None], Json] = field(default_factory=dict)
    #: The time of day of a due date that has none.
    due_time: timedelta | None = None
    #: Whether a setting gives the time unit.
    has_unit: bool = False
    #: How something was read that could have been meant otherwise, for the summary.
    notes: dict[str, None] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    #: For each path in the document, the place of a field there. Paths are such as `jobs[3]` or `schedule 'A' 'cut'`.
    sources: dict[str, Callable[[str], str]] = field(default_factory=dict)

    @property
    def is_patch(self) -> bool:
        return self.current is not None

    def existing(self, part: str) -> dict[str, Json]:
        """The current shop's machines, jobs, products and so on, by id."""
        found = (self.current or {}).get(part) or {}
        return dict(found) if isinstance(found, Mapping) else {item["id"]: item for item in found}

    def note(self, note: str) -> None:
        self.notes[note] = None

    def warn(self, warning: str) -> None:
        if warning not in self.warnings:
            self.warnings.append(warning)

    def wire_duration(self, units: Fraction) -> Value:
        """20 minutes are no exact decimal number of hours, so they are written as PT1200S."""
        if 10**40 % units.denominator == 0:
            return wire_number(units)
        return f"PT{wire_number(units * self.unit_seconds):f}".rstrip("0").rstrip(".") + "S"

    @contextmanager
    def pointing_at_cells(self) -> Iterator[None]:
        """Turns the field of an error about the finished document into its sheet, row and column."""
        try:
            yield
        except InputError as error:
            raise InputError(map(self._located, error.problems)) from None

    def _located(self, problem: Problem) -> Problem:
        if self.origin is None and "`origin`" in problem.message + f"`{problem.field}`":
            advice = "Give it with the option set, as in 'origin=2027-01-04 06:00'"
            problem = replace(problem, message=f"{problem.message}. {advice}")
        path = problem.field
        if place := self.sources.get(f"{path} {problem.job!r} {problem.stage!r}"):
            return replace(problem, field=place(""))
        for end in sorted({len(path), 0, *(step.start() for step in re.finditer(r"[.\[]", path))}, reverse=True):
            if place := self.sources.get(path[:end]):
                name = path[end:].strip(".")
                cell = place(name.replace(".", "_"))
                return replace(problem, field=f"{cell}, field {name}" if name and cell == place("") else cell)
        return problem


def wire_number(value: Fraction) -> int | float:
    if not 0 <= value.numerator <= _LARGEST * value.denominator:
        raise ValueError("must not be negative" if value < 0 else f"must be at most {limits.MAGNITUDE:g}")
    return int(value) if value.denominator == 1 else float(value)
