"""A revision on its way into the store, and on its way out."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property
from typing import Self

from pydantic_core import from_json, to_json

import flowmend
from flowmend_service.store import codec
from flowmend_service.store.records import Json

SUMMARY_FIELDS = ("revision", "at", "at_time", "objective", "baseline", "partition", "events", "search", "warnings")


class Body:
    """A stored revision. Each form of it is made once, however many screens ask."""

    def __init__(self, packed: bytes) -> None:
        self.packed = packed

    @classmethod
    def of(cls, json: bytes) -> Self:
        body = cls(codec.pack(json))
        body.json = json
        return body

    @cached_property
    def gzipped(self) -> bytes:
        return codec.unmark(self.packed)

    @cached_property
    def json(self) -> bytes:
        return codec.unpack(self.packed)

    @cached_property
    def data(self) -> Json:
        """Shared between requests: not to be changed."""
        parsed: Json = from_json(self.json)
        return parsed


@dataclass(frozen=True)
class Draft:
    """A plan, encoded and ready to be committed. Making one takes time, so it is done off the event loop."""

    plan: flowmend.Plan
    packed_plan: bytes
    body: Body
    summary: bytes
    fallback: bool

    @classmethod
    def of(
        cls,
        plan: flowmend.Plan,
        number: int,
        warnings: Sequence[str] = (),
        *,
        event_id: str | None = None,
        fallback: bool = False,
    ) -> Self:
        # The store does the numbering, because it goes on counting when a shop's definition is replaced.
        revision: Json = {**plan.revision, "revision": number, "warnings": [*warnings, *plan.revision["warnings"]]}
        if fallback:
            revision["search"] = {**revision["search"], "stopped": "failed", "fallback": True}
        summary = {name: revision[name] for name in SUMMARY_FIELDS if name in revision}
        summary |= {"moved": len(revision["moves"]), "event_id": event_id, "committed_at": datetime.now(UTC)}
        body = Body.of(to_json(revision))
        return cls(
            plan, codec.pack(plan.to_bytes()), body, codec.mark(to_json(summary)), revision["search"]["fallback"]
        )

    @property
    def stored(self) -> tuple[bytes, bytes, bytes]:
        return self.packed_plan, self.body.packed, self.summary


def read_plan(packed: bytes) -> flowmend.Plan:
    return flowmend.Plan.from_bytes(codec.unpack(packed))
