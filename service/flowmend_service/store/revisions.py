"""A revision on its way into the store, and on its way out."""

import json
import math
import secrets
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property
from typing import NamedTuple, Self

from pydantic_core import from_json, to_json

import flowmend
from flowmend.publish.published import Published
from flowmend.storage import load_plan, state_document
from flowmend_service.store import codec
from flowmend_service.store.blocks import BLOCK
from flowmend_service.store.damage import DamagedValue
from flowmend_service.store.records import Head, Json, etag
from flowmend_service.store.states import State, is_whole_plan

SUMMARY_FIELDS = ("revision", "at", "at_time", "objective", "baseline", "partition", "events", "search", "warnings")
WHOLE_EVERY = 8
"""Until their block is sealed, revisions are differences from the one before, and one in so many is whole."""


class Body:
    """A revision's JSON. Each form of it is made once, however many screens ask."""

    def __init__(self, json: bytes, number: int = 0, commit: str = "", parent: str = "") -> None:
        self.json, self.number, self.commit = json, number, commit
        self.parent = parent
        """The commit of the revision before."""

    @classmethod
    def stored(cls, json: bytes, summary: bytes) -> Self:
        about = from_json(summary)
        return cls(json, about["revision"], about.get("commit", ""), about.get("parent", ""))

    def etag(self, head: Head) -> str:
        return etag(head.generation, self.number, self.commit)

    def with_token(self, token: str) -> "Body":
        """As the reply to a dry run."""
        return Body(b'%b,"preview":%b}' % (self.json[:-1], to_json(token)), self.number)

    @cached_property
    def gzipped(self) -> bytes:
        return codec.gzip(self.json)

    @cached_property
    def data(self) -> Json:
        """Shared between requests: not to be changed."""
        parsed: Json = from_json(self.json)
        return parsed


class Snapshot(NamedTuple):
    """A shop at one revision: the plan, and the stored forms that the next revision is compared to."""

    plan: flowmend.Plan
    body: Body
    state: State | None
    """None for a plan of format 1."""

    @classmethod
    def read(cls, body: Body, chain: Sequence[bytes]) -> Self:
        if not chain:
            raise DamagedValue(f"the state of revision {body.number} is missing from the store")
        if is_whole_plan(chain[0]):
            return cls(flowmend.Plan.from_bytes(codec.unpack(chain[0])), body, None)
        state = State.read(body.number, chain)
        return cls(load_plan(from_json(state.raw), Published(from_json(body.json))), body, state)

    @property
    def size(self) -> int:
        return len(self.body.json) + (2 * len(self.state.raw) if self.state else 4 * len(self.body.json))


def shown(plan: flowmend.Plan, number: int, warnings: Sequence[str] = ()) -> Json:
    """The store does the numbering, because it goes on counting when a shop's definition is replaced."""
    return {**plan.revision, "revision": number, "warnings": [*warnings, *plan.revision["warnings"]]}


def preview_body(plan: flowmend.Plan, number: int, warnings: Sequence[str] = ()) -> Body:
    return Body(to_json(shown(plan, number, warnings)), number)


@dataclass(frozen=True)
class Draft:
    """A plan, encoded and ready to be committed. Making one takes time, so it is done off the event loop."""

    snapshot: Snapshot
    records: tuple[bytes, bytes, bytes]
    """For the hashes `states`, `revisions` and `summaries`."""
    lapses: int
    fallback: bool

    @classmethod
    def first(cls, plan: flowmend.Plan, replacing: Head | None = None, warnings: Sequence[str] = ()) -> Self:
        """Of a shop that is made, or whose definition is replaced."""
        number, parent = (replacing.revision + 1, replacing.commit) if replacing else (1, "")
        return cls._of(plan, shown(plan, number, warnings), {"event_id": None, "parent": parent}, None, is_step=False)

    @classmethod
    def after(
        cls,
        before: Snapshot,
        plan: flowmend.Plan,
        event_id: str,
        warnings: Sequence[str] = (),
        *,
        repeatable: bool,
        fallback: bool = False,
    ) -> Self:
        """`repeatable`: a repair of the plan `before`, with the entry's events and options, gives `plan` again."""
        revision = shown(plan, before.body.number + 1, warnings)
        if fallback:
            revision["search"] = {**revision["search"], "stopped": "failed", "fallback": True}
        about = {"event_id": event_id, "parent": before.body.commit}
        return cls._of(plan, revision, about, before, is_step=repeatable and before.body.number % BLOCK != 0)

    @classmethod
    def _of(cls, plan: flowmend.Plan, revision: Json, about: Json, before: Snapshot | None, *, is_step: bool) -> Self:
        number = revision["revision"]
        body = Body(to_json(revision), number, secrets.token_hex(6), about["parent"])
        summary = {name: revision[name] for name in SUMMARY_FIELDS if name in revision}
        summary |= {"moved": len(revision["moves"]), "committed_at": datetime.now(UTC), "commit": body.commit} | about
        state, state_record = State.after(
            before.state if before else None, number, to_json(state_document(plan)), is_step=is_step
        )
        base = before.body.json if before and number % WHOLE_EVERY != 1 else None
        records = state_record, codec.pack(body.json, base), codec.with_checksum(to_json(summary))
        # Rounded up, because the library dates a tick in whole seconds.
        lapses = math.ceil(due.timestamp()) if (due := plan.lapses_at) else 0
        return cls(Snapshot(plan, body, state), records, lapses, revision["search"]["fallback"])

    @property
    def plan(self) -> flowmend.Plan:
        return self.snapshot.plan

    @property
    def body(self) -> Body:
        return self.snapshot.body

    def arguments(self, keep: int) -> tuple[str | bytes, ...]:
        """As `add_revision` in `lua/prelude.lua` takes them."""
        return json.dumps({"commit": self.body.commit, "lapses": str(self.lapses), "keep": keep}), *self.records

    def head_after(self, head: Head) -> Head:
        return head._replace(revision=self.body.number, commit=self.body.commit, lapses=self.lapses)


def read_plan(packed: bytes) -> flowmend.Plan:
    return flowmend.Plan.from_bytes(codec.unpack(packed))
