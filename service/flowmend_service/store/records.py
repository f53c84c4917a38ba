"""What the store holds about a shop and its events."""

import hashlib
import json
import secrets
import time
from collections.abc import Sequence
from dataclasses import asdict
from datetime import datetime
from typing import Any, NamedTuple, Self

from pydantic import BaseModel, ConfigDict

import flowmend
from flowmend_service.errors import Refusal
from flowmend_service.store import codec

Json = dict[str, Any]


def new_token() -> str:
    """A unique name that begins with the second in which it was made."""
    return f"{int(time.time()):09x}{secrets.token_hex(8)}"


def token_age(token: str) -> float:
    return time.time() - int(token[:9], 16)


def fingerprint(value: object) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:32]


def shop_fingerprint(shop: flowmend.Shop) -> str:
    return fingerprint(shop.model_dump(mode="json", exclude_defaults=True))


class Head(NamedTuple):
    """A shop's counters at one instant."""

    shop: str
    generation: str
    """New each time that the id is given to a shop, so that nothing about a deleted shop applies to its successor."""
    fingerprint: str
    """Of the body that last defined the shop."""
    revision: int
    oldest: int
    """The first revision that is still kept."""
    accepted: int
    """The sequence number of the last entry in the log."""
    applied: int
    """The sequence number of the last entry that has an outcome."""

    @classmethod
    def read(cls, shop: str, fields: Sequence[bytes | None]) -> Self | None:
        """From the values of HEAD_FIELDS; None if there is no such shop."""
        if fields[0] is None:
            return None
        version, generation, digest, *counters = (field or b"" for field in fields)
        codec.require_format(int(version))
        return cls(shop, generation.decode(), digest.decode(), *map(int, counters))

    @property
    def pending(self) -> int:
        return self.accepted - self.applied

    def etag(self, revision: int | None = None) -> str:
        return f'"{self.generation}-{revision or self.revision}"'


HEAD_FIELDS = ["format", *Head._fields[1:]]


class Record(BaseModel):
    model_config = ConfigDict(frozen=True)

    def encode(self) -> bytes:
        return codec.mark(self.model_dump_json(exclude_none=True).encode())

    @classmethod
    def decode(cls, stored: bytes) -> Self:
        return cls.model_validate_json(codec.unmark(stored))


class Request(Record):
    """What the calls that solve have in common."""

    options: Json
    received_at: datetime
    """Stands in for a missing `at`, so that a replay gives the same result."""
    spent: float
    """Seconds of the budget that had gone when the request was stored."""
    stored_at: float
    """The store's clock at that moment. Hosts' clocks differ, so waiting is measured on the store's alone."""


class Entry(Request):
    """One post in a shop's log: an event, or several that are repaired together."""

    id: str
    events: list[Json]

    @property
    def names(self) -> set[str]:
        """The ids under which it is found."""
        return {self.id, *(event["id"] for event in self.events if "id" in event)}

    @property
    def preview_name(self) -> str:
        return preview_name(self.events, self.options)


def preview_name(events: list[Json], options: Json) -> str:
    """Equal for a dry run and a post that set the same problem, whatever their ids, budgets and seeds."""
    rules = flowmend.Options(**options).model_dump(mode="json", include={"algorithm", "interrupted", "freeze"})
    return fingerprint([[{**event, "id": None} for event in events], rules])


class Fault(Record):
    """Why something that was asked was not done, in the terms of a problem document."""

    detail: str
    errors: list[Json] = []
    status: int = 422

    @classmethod
    def of(cls, error: flowmend.InputError | Refusal) -> Self:
        if isinstance(error, Refusal):
            return cls(detail=str(error), status=error.status)
        named = [{key: text for key, text in asdict(found).items() if text is not None} for found in error.problems]
        return cls(detail=str(error), errors=named)


class Outcome(Record):
    """What became of an entry: a revision or a fault."""

    revision: int | None = None
    fault: Fault | None = None


class Report(Record):
    """How a repair went, published with its commit for the metrics."""

    seconds: float
    failed: bool = False
    fallback: bool = False
    gain: float | None = None
