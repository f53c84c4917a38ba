"""A plan, and its stored form."""

from dataclasses import dataclass
from functools import cache
from typing import Any, Self

from pydantic import TypeAdapter
from pydantic_core import from_json, to_json

from flowmend.errors import FormatError
from flowmend.model.state import State
from flowmend.report.shop import describe
from flowmend.wire.reply import Revision

FORMAT = 1
"""A new field of the state needs a default. Any other change needs the next number here, and a migration below."""


@cache
def _state_format() -> TypeAdapter[State]:
    return TypeAdapter(State)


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

    def to_bytes(self) -> bytes:
        """JSON that `from_bytes` of this and every later version reads."""
        head = to_json({"format": FORMAT, "unfinished": self._unfinished, "revision": self.revision})
        return b'%b,"state":%b}' % (head[:-1], _state_format().dump_json(self._state))

    @classmethod
    def from_bytes(cls, raw: bytes) -> Self:
        try:
            stored = from_json(raw)
            if stored["format"] != FORMAT:
                raise FormatError(f"the plan is stored in format {stored['format']!r}; this version reads {FORMAT}")
            return cls(stored["revision"], _state_format().validate_python(stored["state"]), stored["unfinished"])
        except (ValueError, KeyError, TypeError) as error:
            raise FormatError(f"this is not a stored plan: {str(error)[:200]}") from error

    def __repr__(self) -> str:
        return f"<Plan revision {self.number}, objective {self.revision['objective']['value']}>"
