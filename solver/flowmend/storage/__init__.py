"""A plan, and its stored form."""

from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any, Self

from pydantic_core import from_json, to_json

from flowmend.errors import FormatError, InputError
from flowmend.live import next_lapse
from flowmend.master.describe import describe
from flowmend.model.state import State
from flowmend.storage import format_1, format_2
from flowmend.wire.reply import Revision

FORMAT = 2
"""A new field of the state needs a default. Any other change needs the next number, and a reader for the last one."""
_READERS = {1: format_1.read_state, 2: format_2.read_state}


@dataclass(frozen=True, repr=False)
class Plan:
    """One revision of a shop's schedule, with all that is needed to repair it. Made by `plan` and `repair`."""

    revision: Revision
    """The schedule and how it came about, ready for JSON."""
    _state: State
    _unfinished: bool = False
    """Whether a search is still owed, because the last one was cut short."""

    @property
    def number(self) -> int:
        return self.revision["revision"]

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
        return b'%b,"revision":%b}' % (dump_state(self)[:-1], to_json(self.revision))

    @classmethod
    def from_bytes(cls, raw: bytes) -> Self:
        return cls(*_read(raw, None))

    def __repr__(self) -> str:
        return f"<Plan revision {self.number}, objective {self.revision['objective']['value']}>"


def dump_state(plan: Plan) -> bytes:
    """The plan without its revision. What seldom changes comes first."""
    state = format_2.write_state(plan._state)
    return b'{"format":%d,"state":%b,"unfinished":%b}' % (FORMAT, state, to_json(plan._unfinished))


def load_state(raw: bytes, revision: Revision) -> Plan:
    """`raw` is from `dump_state` or `Plan.to_bytes`, of this or an earlier version."""
    return Plan(*_read(raw, revision))


def _read(raw: bytes, revision: Revision | None) -> tuple[Revision, State, bool]:
    try:
        stored = from_json(raw)
        if stored["format"] not in _READERS:
            raise FormatError(f"the plan is stored in format {stored['format']!r}; this version reads up to {FORMAT}")
        state = _READERS[stored["format"]](stored["state"])
        return stored["revision"] if revision is None else revision, state, stored["unfinished"]
    except (ValueError, LookupError, TypeError, AttributeError, InputError) as error:
        raise FormatError(f"this is not a stored plan: {str(error)[:200]}") from error
