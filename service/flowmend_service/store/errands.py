"""Work for a worker that is not in any log, because nothing is promised until it is done: first plans and dry runs."""

import json
from contextlib import suppress
from typing import NamedTuple

from redis.exceptions import NoPermissionError

from flowmend_service.store import codec
from flowmend_service.store.connection import Connection, to_seconds
from flowmend_service.store.keys import OFFERS, errand_key
from flowmend_service.store.records import Fault, Head, Json, Record, Request, new_token

OFFER_SECONDS = 600


class Errand(Request):
    shop: str
    base: Head | None = None
    """The shop as the caller saw it, if it exists."""
    events: list[Json] | None = None
    """For a preview of a repair. Without them, the errand is to plan the definition that is stored beside it."""
    fingerprint: str | None = None
    """Of the definition, if its plan is to be committed."""
    warnings: tuple[str, ...] = ()
    minimal: bool = False
    """Whether a preview is to be answered with only what it changes."""


class Done(Record):
    """An errand's result: a fault, the head of the shop that it defined, or neither for a dry run."""

    fault: Fault | None = None
    head: Head | None = None
    written: bool = False
    minimal: bool = False
    """Whether the reply to a dry run has only what changed."""


class Taken(NamedTuple):
    token: str
    errand: Errand
    definition: bytes | None
    waited: float


class Errands:
    def __init__(self, connection: Connection) -> None:
        self._connection, self._redis = connection, connection.redis

    async def submit(self, errand: Errand, definition: bytes | None, lifetime: float) -> str:
        token = new_token()
        fields = {"job": errand.encode()} | ({"definition": codec.mark(definition)} if definition else {})
        async with self._redis.pipeline() as pipeline:
            await (
                pipeline.hset(errand_key(token), mapping=fields).expire(errand_key(token), int(lifetime) + 1).execute()
            )
        return token

    async def take(self, token: str) -> Taken | None:
        """None if the errand is done, or its caller has given up."""
        async with self._redis.pipeline(transaction=False) as pipeline:
            pipeline.hmget(errand_key(token), ["job", "definition", "done"]).time()
            (stored, definition, done), clock = await pipeline.execute()
        if done or not stored:
            return None
        errand = Errand.decode(stored)
        return Taken(
            token, errand, definition and codec.unmark(definition), max(0, to_seconds(clock) - errand.stored_at)
        )

    async def offer(self, token: str) -> None:
        async with self._redis.pipeline() as pipeline:
            await pipeline.rpush(OFFERS, token).expire(OFFERS, OFFER_SECONDS).execute()

    async def take_offer(self) -> str | None:
        token: bytes | None = await self._redis.lpop(OFFERS)
        return token.decode() if token else None

    async def is_wanted(self, token: str) -> bool:
        return bool(await self._redis.exists(errand_key(token)))

    async def finish(self, token: str, done: Done, body: bytes | None = None) -> None:
        fields = {"done": done.encode()} | ({"body": codec.pack(body)} if body else {})
        async with self._redis.pipeline() as pipeline:
            await pipeline.hset(errand_key(token), mapping=fields).expire(errand_key(token), 60).execute()
        with suppress(NoPermissionError):  # The caller looks again by itself.
            await self._redis.publish(self._connection.channel, json.dumps({"job": token}))

    async def result(self, token: str) -> tuple[Done, bytes | None] | None:
        done, body = await self._redis.hmget(errand_key(token), ["done", "body"])
        return (Done.decode(done), codec.unpack(body) if body else None) if done else None

    async def discard(self, token: str) -> None:
        await self._redis.unlink(errand_key(token))
