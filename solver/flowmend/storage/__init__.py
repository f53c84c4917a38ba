"""A plan, and its stored form."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property
from typing import Any, Self, cast

from pydantic_core import from_json, to_json

from flowmend.documents import Document, difference, patched
from flowmend.errors import FormatError, InputError
from flowmend.live import next_lapse
from flowmend.master.describe import describe
from flowmend.model.state import State
from flowmend.publish.published import Published
from flowmend.storage import format_1, format_2, format_3
from flowmend.wire.reply import Revision

FORMAT = 3
"""A new stored field needs a default. Any other change needs the next number, and a reader for the last one."""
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
        state, revision = (difference(each, {}) for each in (state_document(self), self._published.document))
        return b'{"format":%d,"state":%b,"revision":%b}' % (FORMAT, state, revision)

    @classmethod
    def from_bytes(cls, raw: bytes) -> Self:
        with _reading():
            state = from_json(raw)
            if state["format"] != FORMAT:
                return cls(Published(state["revision"]), *_read_earlier(state))
            state, revision = (patched({}, to_json(state[name])) for name in ("state", "revision"))
            return cls(Published(revision), format_3.read_state(state), state["unfinished"])

    def __reduce__(self) -> tuple[Any, ...]:
        return Plan.from_bytes, (self.to_bytes(),)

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
    if "_document" not in vars(plan):
        state = format_3.write_state(plan._state, _stored(before))
        vars(plan)["_document"] = {"format": FORMAT, "unfinished": plan._unfinished, **state}
    return cast(Document, vars(plan)["_document"])


def load_plan(state: Document, revision: Published, like: Plan | None = None) -> Plan:
    """`state` is from `state_document`, or is the parsed JSON in which an earlier version stored a state or a plan.

    What it shares with the document of the plan `like` is not read again.
    """
    with _reading():
        if state["format"] != FORMAT:
            return Plan(revision, *_read_earlier(state))
        plan = Plan(revision, format_3.read_state(state, _stored(like)), state["unfinished"])
    vars(plan)["_document"] = state
    return plan


def _stored(plan: Plan | None) -> format_3.Stored | None:
    return format_3.Stored(plan._state, vars(plan)["_document"]) if plan and "_document" in vars(plan) else None


def _read_earlier(stored: Document) -> tuple[State, bool]:
    if stored["format"] not in _READERS:
        raise FormatError(f"the plan is stored in format {stored['format']!r}; this version reads up to {FORMAT}")
    return _READERS[stored["format"]](stored["state"]), stored["unfinished"]


@contextmanager
def _reading() -> Iterator[None]:
    try:
        yield
    except (ValueError, LookupError, TypeError, AttributeError, InputError) as error:
        raise FormatError(f"this is not a stored plan: {str(error)[:200]}") from error
