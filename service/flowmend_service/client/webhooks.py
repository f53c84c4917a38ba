"""For a program that receives the service's webhooks."""

import hmac
import json
import time
from collections.abc import Mapping
from typing import NamedTuple

from flowmend import Revision
from flowmend_service.client.errors import ClientError
from flowmend_service.signatures import signature, signing_key

__all__ = ["Delivery", "NotGenuine", "read_webhook"]

TOLERANCE_SECONDS = 300


class NotGenuine(ClientError):
    """The request was not signed with the secret, or not in the last five minutes."""


class Delivery(NamedTuple):
    """One revision of one shop. If it comes again, it has the same `id`."""

    id: str
    shop: str
    revision: Revision
    reset: bool
    """Whether it may not follow the revision that came before it."""


def read_webhook(body: bytes, headers: Mapping[str, str], secret: str) -> Delivery:
    """Checks a request's signature. `body` must be the very bytes that came."""
    if not (key := signing_key(secret)):
        raise ClientError("the secret must be whsec_ and then Base64, as in FLOWMEND_WEBHOOK_SECRET")
    fields = {name.lower(): value for name, value in headers.items()}
    name, sent_at, offered = (fields.get(f"webhook-{part}", "") for part in ("id", "timestamp", "signature"))
    expected = signature(key, name, sent_at, body).encode()
    if not any(hmac.compare_digest(expected, each.encode(errors="replace")) for each in offered.split()):
        raise NotGenuine("the request is not signed with this secret")
    if abs(time.time() - int(sent_at)) > TOLERANCE_SECONDS:
        raise NotGenuine("the request was signed over five minutes from now: it is a replay, or a clock is wrong")
    event = json.loads(body)
    return Delivery(event["id"], event["subject"], event["data"], event.get("reset", False))
