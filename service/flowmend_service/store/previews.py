"""The plans that dry runs gave, kept for a while under their tokens."""

from collections.abc import Mapping
from datetime import datetime
from typing import NamedTuple, Self

from pydantic_core import to_json

from flowmend import FormatError, Plan
from flowmend.publish.published import Published
from flowmend.storage import load_plan, published, state_document
from flowmend_service.store import codec, pieces
from flowmend_service.store.connection import Connection
from flowmend_service.store.keys import shop_keys
from flowmend_service.store.pieces import Piece
from flowmend_service.store.records import Head, Json, Record, fingerprint, new_token, preview_name

SECONDS, KEPT = 600, 32
"""For how long a preview is kept, and how many of one shop."""


class Question(Record):
    """What a dry run asked."""

    base: Head
    events: str
    """From `events_digest`."""
    options: Json
    asked_at: datetime
    stored_at: float
    """On the store's clock."""


class Preview(NamedTuple):
    question: Question
    packed_plan: bytes


def pack_plan(plan: Plan, before: Plan) -> bytes:
    """Both of its documents, whole, for the shop may move on before it is read."""
    state = Piece.of(state_document(plan, before), None).record()
    return codec.DOCUMENT + len(state).to_bytes(4) + state + Piece.of(published(plan).document, None).record()


def read_plan(packed: bytes) -> Plan:
    if pieces.is_text(packed):
        return Plan.from_bytes(codec.unpack(packed))
    cut = 5 + int.from_bytes(packed[1:5])
    state, revision = (pieces.unpacked(record).applied_to(None) for record in (packed[5:cut], packed[cut:]))
    return load_plan(state, Published(revision))


class Reply(NamedTuple):
    """To a dry run."""

    json: bytes
    is_minimal: bool

    @classmethod
    def of(cls, revision: Published, promises: Mapping[str, Json], *, minimal: bool) -> Self:
        """`promises` has more fields for some jobs."""
        change = revision.minimal() if minimal else None
        reply: Json = dict(change or revision.whole())
        if promises:
            reply["jobs"] = [job | promises.get(job["id"], {}) for job in reply["jobs"]]
        return cls(to_json(reply), change is not None)

    def with_token(self, token: str, shifted: Mapping[str, float] | None = None) -> Self:
        more = {"preview": token} | ({} if shifted is None else {"shifted": shifted})
        return self._replace(json=b"%b,%b" % (self.json[:-1], to_json(more)[1:]))


def events_digest(events: list[Json]) -> str:
    """Equal for the same events, whatever their ids."""
    return fingerprint([{**event, "id": None} for event in events])


def _ending(head: Head, name: str) -> str:
    """Tokens that answer the same problem end alike, so that a post without one finds them."""
    return fingerprint([head.version, name])[:16]


class Previews:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    async def keep(self, head: Head, events: list[Json], options: Json, asked_at: datetime, packed_plan: bytes) -> str:
        """Returns the token."""
        token, clock = new_token() + _ending(head, preview_name(events, options)), await self._connection.clock()
        question = Question(
            base=head, events=events_digest(events), options=options, asked_at=asked_at, stored_at=clock
        ).encode()
        stored = len(question).to_bytes(4) + question + packed_plan
        await self._connection.run("preview", head.shop, head.generation, token, stored, SECONDS, KEPT)
        return token

    async def find(self, head: Head, token: str) -> Preview | None:
        stored = await self._connection.redis.hget(shop_keys(head.shop).previews, token.encode(errors="replace"))
        if not stored:
            return None
        cut = 4 + int.from_bytes(stored[:4])
        try:
            question = Question.decode(stored[4:cut])
        except (FormatError, ValueError):
            return None  # Like one that has expired, it is only to be asked for again.
        is_fresh = await self._connection.clock() < question.stored_at + SECONDS
        return Preview(question, stored[cut:]) if is_fresh and question.base.generation == head.generation else None

    async def latest(self, head: Head) -> Question | None:
        """What the last dry run asked."""
        tokens = await self._connection.redis.hkeys(shop_keys(head.shop).previews)
        preview = await self.find(head, max(tokens).decode()) if tokens else None
        return preview.question if preview else None

    async def hint(self, head: Head, name: str) -> bytes | None:
        """The packed plan of the last dry run of this name on the current revision."""
        tokens = [token.decode() for token in await self._connection.redis.hkeys(shop_keys(head.shop).previews)]
        last = max((token for token in tokens if token.endswith(_ending(head, name))), default=None)
        preview = await self.find(head, last) if last else None
        return preview.packed_plan if preview else None
