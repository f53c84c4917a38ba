"""Sends a request until it is answered."""

import logging
import ssl
from collections.abc import Callable, Mapping
from typing import Any

import httpx

from flowmend.wire import limits
from flowmend_service.client.errors import ClientError, Refused
from flowmend_service.client.retries import TRY_AGAIN, Retries

log = logging.getLogger(__name__)

DEFAULT_URL = "http://127.0.0.1:8000"
CONNECT_SECONDS = 5
SILENCE_SECONDS = 40
"""Beyond the budget. The service stops waiting for a worker after 30 s, and pings a stream every 15 s."""


class Connection:
    def __init__(self, url: str, key: str | None, retry_for: float, verify: ssl.SSLContext | bool) -> None:
        self.retry_for = retry_for
        self.on_wait: Callable[[str], None] = log.info
        address = checked_url(url)
        if address.scheme == "http":  # Reading the certificate authorities would take longer than most calls.
            verify = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        self.http = httpx.Client(base_url=address, headers=bearer(key), verify=verify, timeout=timeout({}))

    def get(self, path: str, **params: object) -> Any:
        return json_of(self.send("GET", path, params=params))

    def send(
        self,
        method: str,
        path: str,
        *,
        body: object = None,
        params: Mapping[str, Any] | None = None,
        headers: Mapping[str, str] | None = None,
        key: str | None = None,
    ) -> httpx.Response:
        """`key` is the idempotency key, which is the same in every try."""
        params = {name: value for name, value in (params or {}).items() if value is not None}
        fields = httpx.Headers(headers, encoding="utf-8")
        if key is not None:
            if not key.isprintable():
                raise ClientError("the idempotency key holds a character that cannot be sent in a header")
            fields["Idempotency-Key"] = '"{}"'.format(key.replace("\\", "\\\\").replace('"', '\\"'))
        retries = Retries(self.retry_for, self.http.base_url, self.on_wait, key)
        while True:
            try:
                response = self.http.request(
                    method, path, json=body, params=params, headers=fields.raw, timeout=timeout(params)
                )
            except httpx.TransportError as error:
                retries.wait(error)
                continue
            if response.status_code == 304:
                return response
            # If an earlier try removed the shop and its answer was lost, "not found" is success.
            if response.is_success or (method == "DELETE" and response.status_code == 404 and retries.count):
                return response
            if response.status_code not in TRY_AGAIN:
                raise Refused.of(response)
            retries.wait(response)


def checked_url(url: str) -> httpx.URL:
    try:
        if (parsed := httpx.URL(url)).scheme in ("http", "https") and parsed.host:
            return parsed
    except httpx.InvalidURL:
        pass
    raise ClientError(f"the service's address must be a URL such as {DEFAULT_URL}")


def bearer(key: str | None) -> dict[bytes, bytes]:
    if key and not key.strip().isprintable():
        raise ClientError("the key holds a character that cannot be sent in a header")
    return {b"Authorization": f"Bearer {key.strip()}".encode()} if key else {}


def timeout(options: Mapping[str, Any]) -> httpx.Timeout:
    search = limits.BUDGET_SECONDS if "iterations" in options else options.get("budget", 1)
    return httpx.Timeout(
        SILENCE_SECONDS + (search if 0 < search <= limits.BUDGET_SECONDS else 0), connect=CONNECT_SECONDS
    )


def json_of(response: httpx.Response) -> Any:
    try:
        return response.json()
    except ValueError:
        raise not_flowmend(response) from None


def not_flowmend(response: httpx.Response) -> ClientError:
    return ClientError(f"what {response.url.host} answered is not from a Flowmend service; check the address")
