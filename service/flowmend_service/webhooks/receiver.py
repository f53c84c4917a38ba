"""One address, and a request to it: a CloudEvent in structured mode, signed as Standard Webhooks says."""

import asyncio
import time
from collections.abc import Sequence
from typing import NamedTuple
from urllib.parse import quote

import httpx
from pydantic_core import to_json

from flowmend_service.retry_after import retry_after
from flowmend_service.signatures import signature
from flowmend_service.store.body import Body
from flowmend_service.store.deliveries import address_name
from flowmend_service.store.records import Head

TYPE = "flowmend.revision.v1"
ANSWER_SECONDS = 15
AT_ONCE = 8
"""Requests from one process to one address, each for another shop."""
LONGEST_ANSWER = 2**16
LONGEST_ASKED = 3600
"""Of `Retry-After`, in seconds. The pause outlasts a restart, so a mistaken one must end by itself."""


class Message(NamedTuple):
    id: str
    body: bytes

    @staticmethod
    async def of(head: Head, revision: Body, committed_at: str | None, *, reset: bool) -> "Message":
        """`reset`: the receiver may not have the revision before this one."""
        name = revision.etag(head).strip('"')
        attributes = {
            "specversion": "1.0",
            "id": name,
            "source": f"/v1/shops/{quote(head.shop, safe='')}",
            "type": TYPE,
            "subject": head.shop,
            **({"time": committed_at} if committed_at else {}),
            **({"reset": True} if reset else {}),
            "datacontenttype": "application/json",
        }
        return Message(name, b'%b,"data":%b}' % (to_json(attributes)[:-1], await revision.json()))


class NotTaken(Exception):
    def __init__(self, reason: str, retry_after: float = 0) -> None:
        super().__init__(reason)
        self.retry_after = retry_after


class Receiver:
    def __init__(self, url: str, keys: Sequence[bytes]) -> None:
        self._url, self._keys = httpx.URL(url), keys
        self.name = address_name(url)
        self.host = self._url.netloc.decode()
        """For the log. The rest of an address may hold a secret."""
        self.room = asyncio.Semaphore(AT_ONCE)

    async def send(self, http: httpx.AsyncClient, message: Message) -> None:
        """Raises NotTaken unless the answer is 2xx. A redirect is not followed."""
        try:
            async with (
                asyncio.timeout(ANSWER_SECONDS),
                http.stream("POST", self._url, content=message.body, headers=self._headers(message)) as answer,
            ):
                async for _ in answer.aiter_raw():  # A connection can be used again only if its answer was read.
                    if answer.num_bytes_downloaded > LONGEST_ANSWER:
                        break
        except TimeoutError:
            raise NotTaken(f"no answer within {ANSWER_SECONDS} s") from None
        except httpx.HTTPError as error:
            raise NotTaken(str(error)[:200] or type(error).__name__) from None
        if not answer.is_success:
            raise NotTaken(f"it answered {answer.status_code}", min(retry_after(answer.headers), LONGEST_ASKED))

    def _headers(self, message: Message) -> dict[str, str]:
        now = str(int(time.time()))
        return {
            "Content-Type": "application/cloudevents+json; charset=utf-8",
            "User-Agent": "Flowmend",
            "webhook-id": message.id,
            "webhook-timestamp": now,
            "webhook-signature": " ".join(signature(key, message.id, now, message.body) for key in self._keys),
        }
