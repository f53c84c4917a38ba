"""A plan, and its stored form."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property
from typing import Any, Self

from pydantic_core import from_json, to_json

from flowmend.documents import Document
from flowmend.errors import FormatError, InputError
from flowmend.live import next_lapse
from flowmend.master.describe import describe
from flowmend.model.state import State
from flowmend.publish.published import Published
from flowmend.storage import format_1, format_2
from flowmend.wire.reply import Revision

FORMAT = 2
"""A new field of the state needs a default. Any other change needs the next number, and a reader for the last one."""
_READERS = {1: format_1.read_state, 2: format_2.read_state}


@dataclass(frozen=True, repr=False)
class Plan:
    """One revision of a shop's schedule, with all that is needed to repair it. Made by `plan` and `repair`."""

    _published: Published
    _state: State
    _unfinished: bool = False
    """Whether a search is still owed, because the last one was cut short."""

    @cached_property
    def revision(self) -> Revision:
        """The schedule and how it came about, ready for JSON."""
        return self._published.whole()

    @property
    def number(self) -> int:
        return int(self._published.head["revision"])

    @property
    def shop(self) -> dict[str, Any]:
        """The shop as it is now, in the form that `load_shop` reads, without a schedule."""
        return describe(self._state)

    @property
    def lapses_at(self) -> datetime | None:
        """When a live shop with `tracking: reports` needs a `tick`, if no event comes first. None for other shops."""
        lapse = next_lapse(self._state)
        return None if lapse is None else self._state.plant.scale.moment(lapse).astimezone(UTC)

    def to_bytes(self) -> bytes:
        """JSON that `from_bytes` of this and every later version reads."""
        return to_json({**state_document(self), "revision": self.revision})

    @classmethod
    def from_bytes(cls, raw: bytes) -> Self:
        with _reading():
            stored = from_json(raw)
            return cls(Published(stored["revision"]), *_read_state(stored))

    def __repr__(self) -> str:
        return f"<Plan revision {self.number}, objective {self._published.head['objective']['value']}>"


def published(plan: Plan) -> Published:
    """The plan's revision, in the form in which it is kept."""
    return plan._published


def amended(plan: Plan, **head: Any) -> Plan:
    """The same plan, with other values among the fields of `Published.head`."""
    return Plan(plan._published.amended(**head), plan._state, plan._unfinished)


def state_document(plan: Plan, before: Plan | None = None) -> Document:
    """The plan without its revision. What it shares with the plan `before` is not written again."""
    return {"format": FORMAT, "state": from_json(format_2.write_state(plan._state)), "unfinished": plan._unfinished}


def load_plan(state: Document, revision: Published, like: Plan | None = None) -> Plan:
    """`state` is from `state_document`, or is the parsed JSON in which an earlier version stored a state or a plan.

    What it shares with the document of the plan `like` is not read again.
    """
    with _reading():
        return Plan(revision, *_read_state(state))


def _read_state(stored: Document) -> tuple[State, bool]:
    if stored["format"] not in _READERS:
        raise FormatError(f"the plan is stored in format {stored['format']!r}; this version reads up to {FORMAT}")
    return _READERS[stored["format"]](stored["state"]), stored["unfinished"]


@contextmanager
def _reading() -> Iterator[None]:
    try:
        yield
    except (ValueError, LookupError, TypeError, AttributeError, InputError) as error:
        raise FormatError(f"this is not a stored plan: {str(error)[:200]}") from error
