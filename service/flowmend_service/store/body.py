"""A revision on its way out of the store. What users read is written only if somebody asks, and then once."""

import asyncio
import threading
from collections.abc import Sequence
from typing import Self, cast

from pydantic_core import from_json, to_json

from flowmend.documents import Document
from flowmend.publish.published import Published
from flowmend_service.store import codec
from flowmend_service.store.pieces import TEXT, Piece, document_of
from flowmend_service.store.records import Head, Json, etag

QUICK_TO_WRITE = 300
"""So many operations and moves are written sooner than a thread could be woken."""
ITEM_BYTES = 250
"""About what one of them takes as JSON."""


class Body:
    def __init__(self, source: Published | bytes, number: int, commit: str = "", parent: str = "") -> None:
        """Formats 1 and 2 stored the JSON itself, which is then the `source`."""
        self.number, self.commit = number, commit
        self.parent = parent
        """The commit of the revision before."""
        self.published = None if isinstance(source, bytes) else source
        self.size = len(source) // ITEM_BYTES if isinstance(source, bytes) else source.operations + source.moved
        """How many operations and moves it lists."""
        self._json = source if isinstance(source, bytes) else None
        self._gzipped: bytes | None = None
        self._data: Json | None = None
        self._among_threads, self._among_requests = threading.Lock(), asyncio.Lock()

    @classmethod
    def stored(cls, chain: Sequence[Piece], summary: bytes, start: Document | None = None) -> Self:
        about = from_json(summary)
        source = chain[-1].json if chain[-1].kind == TEXT else Published(document_of(chain, start))
        return cls(source, about["revision"], about.get("commit", ""), about.get("parent", ""))

    def etag(self, head: Head) -> str:
        return etag(head.generation, self.number, self.commit)

    @property
    def is_written(self) -> bool:
        return self._json is not None

    async def json(self, *, gzipped: bool = False) -> bytes:
        async with self._among_requests:
            if written := self._gzipped if gzipped else self._json:
                return written
            if self.size <= QUICK_TO_WRITE:
                return self._write(gzipped)
            return await asyncio.to_thread(self._write, gzipped)

    def _write(self, gzipped: bool) -> bytes:
        self._json = self._json or to_json(self._data or self._whole())
        if not gzipped:
            return self._json
        self._gzipped = codec.gzip(self._json)
        return self._gzipped

    @property
    def data(self) -> Json:
        """To be asked for on a thread. It is shared between requests: not to be changed."""
        with self._among_threads:
            self._data = self._data or self._whole()
            return self._data

    def _whole(self) -> Json:
        return cast(Json, self.published.whole() if self.published else from_json(self._json or b""))

    async def minimal(self) -> bytes | None:
        """The JSON of what differs from the revision before, if the revision says."""
        published = self.published
        if published is None:
            return None
        if published.moved <= QUICK_TO_WRITE:
            return minimal_json(published)
        return await asyncio.to_thread(minimal_json, published)


def minimal_json(published: Published) -> bytes | None:
    change = published.minimal()
    return None if change is None else to_json(change)
