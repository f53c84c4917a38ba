"""The body of a posted event: plain JSON, or a CloudEvent 1.0 in structured or binary mode.

The CloudEvent's data is the event. Its attributes fill in what the data leaves out: the last part of `type`
before any version (`com.example.mes.breakdown.v1`) is the type, and `time` is the `at` of each event that has none.
`source` and `id` together make a retry safe: see `naming.py`.
"""

import base64
import hashlib
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import flowmend
from flowmend.errors import refuse
from flowmend.wire import limits
from flowmend_service.api.headers import attribute, former_attribute

STRUCTURED = "application/cloudevents+json"
_REQUIRED = ("specversion", "id", "source", "type")
_VERSION = re.compile(r"v?\d+((alpha|beta)\d*)?", re.IGNORECASE)

EVENT_CONTENT: dict[str, Any] = {
    STRUCTURED: {
        "schema": {
            "type": "object",
            "required": list(_REQUIRED),
            "properties": {
                "specversion": {"const": "1.0"},
                **{name: {"type": "string", "minLength": 1} for name in _REQUIRED[1:]},
                "time": {"type": "string", "format": "date-time"},
                "data": {"type": ["object", "array"], "description": "The event, or an array of events."},
            },
        },
        "example": {
            "specversion": "1.0",
            "id": "4711",
            "source": "/mes/line-1",
            "type": "com.example.mes.breakdown",
            "data": {"machine": "cut-1", "at": 4, "duration": 20},
        },
    }
}


class Envelope(NamedTuple):
    """What tells one CloudEvent from all others."""

    source: str
    id: str

    def name(self, index: int) -> str:
        """Of one of its events. Two sources may use the same id, and a source is a URI of any length."""
        fits = len(self.id) <= limits.ID_LENGTH - 24 and self.id.isprintable() and "/" not in self.id
        return f"{self.id if fits else _digest(self.id)}@{_digest(self.source)[:12]}" + (f".{index}" if index else "")


class Received(NamedTuple):
    events: list[flowmend.Event]
    envelope: Envelope | None = None
    former_envelope: Envelope | None = None
    """As release 0.1.0 read it."""


def events_from_request(headers: Mapping[str, str], body: bytes) -> Received:
    headers = {name.lower(): value for name, value in headers.items()}
    media_type = headers.get("content-type", "").partition(";")[0].strip().lower()
    if media_type == STRUCTURED:
        return _structured(flowmend.read_json(body))
    if media_type.startswith("application/cloudevents"):
        raise refuse("Content-Type", f"send one CloudEvent as {STRUCTURED}; its data may be an array of events")
    if "ce-specversion" in headers:
        sent = {name: headers[f"ce-{name}"] for name in (*_REQUIRED, "time") if f"ce-{name}" in headers}
        attributes = {name: attribute(f"ce-{name}", value) for name, value in sent.items()}
        received = _events(attributes, flowmend.read_json(body) if body.strip() else {}, "ce-")
        return received._replace(former_envelope=Envelope(*(former_attribute(sent[name]) for name in Envelope._fields)))
    document = flowmend.read_json(body)
    if isinstance(document, dict) and "specversion" in document:  # structured, but sent as application/json
        return _structured(document)
    return Received(_loaded(document))


def _structured(envelope: object) -> Received:
    if not isinstance(envelope, dict):
        raise refuse("", "a structured CloudEvent is a JSON object")
    data = envelope.get("data")
    if envelope.get("data_base64") is not None:
        try:
            data = base64.b64decode(envelope["data_base64"], validate=True)
        except (TypeError, ValueError):
            raise refuse("data_base64", "is not Base64") from None
    if isinstance(data, str):
        data = data.encode(errors="replace")
    return _events(envelope, flowmend.read_json(data) if isinstance(data, bytes) else {} if data is None else data, "")


def _events(attributes: Mapping[str, Any], data: object, prefix: str) -> Received:
    for name in _REQUIRED:
        if not isinstance(attributes.get(name), str) or not attributes[name]:
            raise refuse(prefix + name, "a CloudEvent needs this attribute, as text")
    if attributes["specversion"] != "1.0":
        raise refuse(prefix + "specversion", "must be 1.0")
    items: list[Any] = data if isinstance(data, list) else [data]
    if not all(isinstance(item, dict) for item in items):
        raise refuse("data", "must be an event, or an array of events, in JSON")
    kind = next((part for part in reversed(attributes["type"].split(".")) if not _VERSION.fullmatch(part)), "")
    shared, envelope = {"type": kind, "at": attributes.get("time")}, Envelope(attributes["source"], attributes["id"])
    return Received(_loaded([shared | item for item in items]), envelope, envelope)


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()


def _loaded(document: object) -> list[flowmend.Event]:
    if isinstance(document, str):  # which the library would take for the path of a file
        raise refuse("", "must be an event, or an array of events")
    return flowmend.load_events(document)
