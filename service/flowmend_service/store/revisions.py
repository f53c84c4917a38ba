"""A plan on its way into the store, and back."""

import json
import logging
import math
import secrets
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Literal, NamedTuple, Self

from pydantic_core import from_json, to_json

import flowmend
from flowmend.documents import Document
from flowmend.events import REPORT_TYPES
from flowmend.orders.archive import Record, handed_over
from flowmend.publish.published import Published
from flowmend.questions.notes import answers_of, notes_after
from flowmend.storage import load_plan, published, state_document
from flowmend_service.store import codec, states
from flowmend_service.store.blocks import BLOCK
from flowmend_service.store.body import Body
from flowmend_service.store.damage import DamagedValue
from flowmend_service.store.pieces import Piece
from flowmend_service.store.records import IMPROVED, Head, Json
from flowmend_service.store.states import State
from flowmend_service.store.told import Marks

log = logging.getLogger(__name__)

SUMMARY_FIELDS = ("revision", "at", "at_time", "objective", "baseline", "partition", "events", "search", "warnings")
WHOLE_EVERY, SMALL_SHOP = 8, 2_000
"""The first revision of a block is stored whole. Up to so many operations, that costs so little that every eighth is,
until the block is sealed, and damage to one loses fewer."""


class Snapshot(NamedTuple):
    """A shop at one revision: the plan, and the documents that those of the next revision are compared to."""

    plan: flowmend.Plan
    body: Body
    state: State | None
    """None for a plan of format 1 or 2."""
    recalled: flowmend.Plan | None = None
    """The plan with the retired orders that the next repair needs."""
    marks: Marks = Marks()
    """What has been told, for the next commit to take in."""

    @property
    def notes(self) -> Document:
        """See `flowmend.questions.notes`."""
        return self.state.document if self.state else {}

    def notes_after(self, plan: flowmend.Plan) -> tuple[Document, dict[str, Document]]:
        """The next notes, and the answers to keep with the orders that retire. A fault here must cost no event."""
        notes, heard = self.notes, {"heard": max(self.marks.count, self.notes.get("heard", 0))}
        try:
            following = notes_after(notes, self.marks.unheard(notes), self.working, plan, self.body.number + 1)
            return following | heard, answers_of(notes, self.working, plan)
        except Exception:
            log.exception("the notes on a shop crashed, and begin again: its open instructions are lost")
            return heard, {}

    @property
    def working(self) -> flowmend.Plan:
        return self.recalled or self.plan

    @classmethod
    def read(cls, body: Body, chain: Sequence[bytes], known: Self | None = None) -> Self:
        """`chain` may rest on the `known` snapshot."""
        if not chain:
            raise DamagedValue(f"the state of revision {body.number} is missing from the store")
        revision = body.published or Published(body.data)
        if states.is_text(chain[0]):
            return cls(load_plan(from_json(states.text_of(chain)), revision), body, None)
        state = State.read(body.number, chain, known.state if known else None)
        return cls(load_plan(state.document, revision, like=known.plan if known else None), body, state)

    @property
    def operations(self) -> int:
        return published(self.plan).operations

    @property
    def base(self) -> Published | None:
        """What the next revision is stored as a difference from, unless it is stored whole."""
        every = WHOLE_EVERY if self.operations <= SMALL_SHOP else BLOCK
        return self.body.published if self.body.number % every else None

    @property
    def wholes_due(self) -> int:
        """How many of its two documents the commit of a search stores whole."""
        return (self.base is None) + (self.state is None or self.state.ends_chain)


def shown(plan: flowmend.Plan, number: int, warnings: Sequence[str] = ()) -> Published:
    """The store does the numbering, because it goes on counting when a shop's definition is replaced."""
    revision = published(plan)
    return revision.amended(revision=number, warnings=[*warnings, *revision.head["warnings"]])


def order_arguments(records: Mapping[str, Record]) -> tuple[dict[str, str], list[str | bytes]]:
    """What is added to each shelf, and each record after its name."""
    shelves: dict[str, list[str]] = {}
    fields: list[str | bytes] = []
    for name, (content, its_shelves) in records.items():
        fields += [name, codec.pack_order(content) if content else b""]
        for shelf in its_shelves:
            shelves.setdefault(shelf, []).append(f"{name}\n")
    return {shelf: "".join(names) for shelf, names in shelves.items()}, fields


def _improving(plan: flowmend.Plan) -> Literal["begin", "keep", "end"]:
    """What a revision means for idle workers. They overrule nobody who chose to wait, or took an improvement back."""
    head = published(plan).head
    types, search = {event["type"] for event in head["events"]}, head["search"]
    taken_back = [event["event"] for event in head["events"] if event["type"] == "retract"]
    was_searched = search["stopped"] != "not_needed"
    if not plan._state.plant.improve or any(name.startswith(IMPROVED) for name in taken_back):
        return "end"
    if types == {"improved"} or (types and types <= REPORT_TYPES and not was_searched):
        return "keep"
    if search["algorithm"] != "igwo":
        return "end"
    return "begin" if was_searched or taken_back or not types else "keep"


@dataclass(frozen=True)
class Draft:
    """A plan, encoded and ready to be committed. Making one takes time, so it is done off the event loop."""

    snapshot: Snapshot
    records: tuple[bytes, bytes, bytes]
    """For the hashes `states`, `revisions` and `summaries`."""
    lapses: int
    fallback: bool
    orders: tuple[dict[str, str], list[str | bytes]]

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
            revision = revision.amended(search={**revision.head["search"], "stopped": "failed", "fallback": True})
        about = {"event_id": event_id, "parent": before.body.commit}
        return cls._of(plan, revision, about, before, is_step=repeatable and before.body.number % BLOCK != 0)

    @classmethod
    def _of(
        cls, plan: flowmend.Plan, revision: Published, about: Json, before: Snapshot | None, *, is_step: bool
    ) -> Self:
        notes, answers = before.notes_after(plan) if before else ({}, {})
        plan, retired = handed_over(plan, before.working if before else None, answers)
        head, base = revision.head, before.base if before else None
        body = Body(revision, head["revision"], secrets.token_hex(6), about["parent"])
        summary = {name: head[name] for name in SUMMARY_FIELDS if name in head}
        summary |= {"moved": revision.moved, "committed_at": datetime.now(UTC), "commit": body.commit} | about
        document = state_document(plan, before.plan if before else None) | notes
        state, state_record = State.after(before.state if before else None, body.number, document, is_step=is_step)
        piece = Piece.of(revision.document, base.document if base else None)
        records = state_record, piece.record(), codec.with_checksum(to_json(summary))
        # Rounded up, because the library dates a tick in whole seconds.
        lapses = math.ceil(due.timestamp()) if (due := plan.lapses_at) else 0
        return cls(Snapshot(plan, body, state), records, lapses, head["search"]["fallback"], order_arguments(retired))

    @property
    def plan(self) -> flowmend.Plan:
        return self.snapshot.plan

    @property
    def body(self) -> Body:
        return self.snapshot.body

    def arguments(self, keep: int) -> tuple[str | bytes, ...]:
        """As `add_revision` in `lua/prelude.lua` takes them."""
        about = {"commit": self.body.commit, "lapses": str(self.lapses), "keep": keep, "shelves": self.orders[0]}
        return json.dumps(about | {"improve": _improving(self.plan)}), *self.records, *self.orders[1]

    def head_after(self, head: Head) -> Head:
        return head._replace(revision=self.body.number, commit=self.body.commit, lapses=self.lapses)
