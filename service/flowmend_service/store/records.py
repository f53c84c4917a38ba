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
from flowmend.events import REPORT_TYPES
from flowmend_service.errors import Refusal
from flowmend_service.store import codec
from flowmend_service.store.damage import decoding

Json = dict[str, Any]

IMPROVED = "improved-"
"""How the id of an improvement's entry begins."""

_COMMON_WORDS = (
    b'"type":"tick"}]}"type":"breakdown","machine":"","remaining":,"start":"20,"end":"20","step":"","stage":"'
    b'{"options":{"budget":1.0,"algorithm":"igwo","seed":0},"received_at":"20Z","spent":0.00,"stored_at":1,"id":"'
    b'","events":[{"id":"","at":"20+00:00","type":"progress","job":"'
)
"""What a record is compressed against. It is part of the stored format: not one byte of it may change."""


def new_token() -> str:
    """A unique name that begins with the second in which it was made."""
    return f"{int(time.time()):09x}{secrets.token_hex(8)}"


def token_age(token: str) -> float:
    return time.time() - int(token[:9], 16)


def fingerprint(value: object) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:32]


def shop_fingerprint(shop: flowmend.Shop) -> str:
    """An operation's `set` and a job's `item` are left out, as they were when earlier formats took it."""
    left_out = {"schedule": {"__all__": {"set"}}, "jobs": {"__all__": {"item"}}}
    return fingerprint(shop.model_dump(mode="json", exclude_defaults=True, exclude=left_out))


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
    commit: str = ""
    """A random name for the current revision. A store that loses commits gives their numbers out again, but not this.

    Revisions of format 1 have none.
    """
    sealed: int = 0
    """The last revision that has been moved into a block."""
    lapses: int = 0
    """The Unix time at which the shop is due a tick, or 0."""
    improving: str = ""
    """Empty unless idle workers are to search on. Then it is the sequence number of the post whose rules they keep to,
    followed by the name of each worker that has taken that up."""

    @classmethod
    def read(cls, shop: str, fields: Sequence[bytes | None]) -> Self | None:
        """From the values of HEAD_FIELDS; None if there is no such shop."""
        if fields[0] is None:
            return None
        version, generation, digest, *counters, commit, sealed, lapses, improving = (field or b"" for field in fields)
        with decoding(shop):
            codec.require_format(int(version))
            if not generation.isalnum():
                raise ValueError("the generation is not a token")
            revision, oldest, accepted, applied = map(int, counters)
            later = commit.decode(), int(sealed or 0), int(lapses or 0), improving.decode()
            return cls(shop, generation.decode(), digest.decode(), revision, oldest, accepted, applied, *later)

    @property
    def pending(self) -> int:
        return self.accepted - self.applied

    @property
    def version(self) -> str:
        """What a script compares before it changes the shop."""
        return f"{self.revision}-{self.commit}"

    def etag(self) -> str:
        return etag(self.generation, self.revision, self.commit)


HEAD_FIELDS = ["format", *Head._fields[1:]]


def etag(generation: str, revision: int, commit: str) -> str:
    return f'"{generation}-{revision}-{commit}"' if commit else f'"{generation}-{revision}"'


class Record(BaseModel):
    model_config = ConfigDict(frozen=True)

    def encode(self) -> bytes:
        json = self.model_dump_json(exclude_defaults=True).encode()
        return min(codec.with_checksum(json), codec.pack(json, _COMMON_WORDS), key=len)

    @classmethod
    def decode(cls, stored: bytes) -> Self:
        is_plain = stored.startswith((codec.PLAIN, codec.CHECKED))
        return cls.model_validate_json(codec.unmark(stored) if is_plain else codec.unpack(stored, _COMMON_WORDS))


class Request(Record):
    """What the calls that solve have in common."""

    options: Json
    received_at: datetime
    """Stands in for a missing `at`, so that a replay gives the same result."""
    spent: float
    """Seconds of the budget that had gone when the request was stored."""
    stored_at: float
    """The store's clock at that moment. Hosts' clocks differ, so waiting is measured on the store's alone."""
    reply_seconds: float = 0
    """What the search must leave of the budget, for the API to write a whole revision."""


class Entry(Request):
    """One post in a shop's log: an event, or several that are repaired together."""

    id: str
    events: list[Json]
    warnings: tuple[str, ...] = ()
    """From reading the spreadsheets that the events were made of."""
    upload: str | None = None
    """A fingerprint of those spreadsheets. What they mean depends on the shop, so a retry is known by this."""

    @property
    def names(self) -> set[str]:
        """The ids under which it is found."""
        return {self.id, *(event["id"] for event in self.events if "id" in event)}

    def repeats(self, first: Self) -> bool:
        return self.events == first.events or (self.upload is not None and self.upload == first.upload)

    @property
    def is_tick(self) -> bool:
        return all(event["type"] == "tick" for event in self.events)

    @property
    def is_improvement(self) -> bool:
        return all(event["type"] == "improved" for event in self.events)

    @property
    def is_report(self) -> bool:
        return all(event["type"] in REPORT_TYPES for event in self.events)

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
    commit: str = ""
    searched: bool = False
    follows: int = 0
    """How far before it lies the first entry that shares its revision, because they were applied as one run."""


class Report(Record):
    """How a repair went, published with its commit for the metrics."""

    seconds: float
    applied: int = 0
    failed: int = 0
    """Both count entries."""
    fallback: bool = False
    gain: float | None = None
