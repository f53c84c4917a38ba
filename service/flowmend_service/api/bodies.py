"""Reads request bodies under a cap on memory."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager

from fastapi import Request
from starlette.requests import ClientDisconnect

from flowmend_service.errors import TooLarge, TooSlow

LARGE = 2**20
"""Bodies beyond this many bytes are read and parsed one at a time. The others wait in their senders' buffers."""
READ_SECONDS = 120


class Bodies:
    def __init__(self, limit: int) -> None:
        self._limit = limit
        self._large = asyncio.Lock()

    @asynccontextmanager
    async def read(self, request: Request) -> AsyncIterator[bytes]:
        """Gives the body. Parse it inside the block, since that is what takes the memory."""
        self._check(int(request.headers.get("content-length", 0)))
        chunks, size = [], 0
        async with AsyncExitStack() as turn:
            try:
                async with asyncio.timeout(READ_SECONDS):
                    async for chunk in request.stream():
                        if size <= LARGE < size + len(chunk):
                            await turn.enter_async_context(self._large)
                        size += len(chunk)
                        self._check(size)
                        chunks.append(chunk)
            except (TimeoutError, ClientDisconnect):
                raise TooSlow(f"the body did not arrive whole within {READ_SECONDS} seconds") from None
            body = b"".join(chunks)
            chunks.clear()
            yield body

    def _check(self, size: int) -> None:
        if size > self._limit:
            raise TooLarge(f"the body is larger than the limit of {self._limit:,} bytes")
