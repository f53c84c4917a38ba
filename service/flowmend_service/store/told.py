"""What people have marked as told. A mark makes no revision, so it disturbs no search and no preview.

The marks wait in a field of the shop's head, each with a rising number. The next commit takes them into the notes
beside its state, which say up to which number they have `heard`. The next mark then clears those away.
"""

import logging
from typing import Any

from pydantic import BaseModel, ValidationError

from flowmend.documents import Document
from flowmend.questions.told import Mark
from flowmend_service.store.connection import Connection
from flowmend_service.store.keys import shop_keys
from flowmend_service.store.records import Head

log = logging.getLogger(__name__)

RECENT = 100
"""So many ids are known again when a request is repeated."""


class Marks(BaseModel, frozen=True):
    count: int = 0
    waiting: list[tuple[int, str, Any]] = []
    recent: list[str] = []

    def unheard(self, notes: Document) -> list[Mark]:
        return [(subject, value) for number, subject, value in self.waiting if number > notes.get("heard", 0)]

    def with_mark(self, name: str, mark: Mark, notes: Document) -> "Marks":
        heard = notes.get("heard", 0)
        count, kept = max(self.count, heard) + 1, [each for each in self.waiting if each[0] > heard]
        return Marks(count=count, waiting=[*kept, (count, *mark)], recent=[*self.recent, name][-RECENT:])


class Told:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    async def read(self, head: Head) -> tuple[Marks, bytes]:
        """The marks, and how they are stored. If they are damaged, their instructions are open again."""
        generation, stored = await self._connection.redis.hmget(shop_keys(head.shop).head, ["generation", "told"])
        try:
            is_ours = stored and generation == head.generation.encode()
            return Marks.model_validate_json(stored) if is_ours else Marks(), stored or b""
        except ValidationError:
            log.error("what was marked as told is damaged, and is left out", extra={"shop": head.shop})
            return Marks(), stored

    async def replace(self, head: Head, stored: bytes, marks: Marks) -> bool:
        """False if the shop or its marks have changed since they were read."""
        arguments = head.version, stored, marks.model_dump_json()
        return bool(await self._connection.run("told", head.shop, head.generation, *arguments))
