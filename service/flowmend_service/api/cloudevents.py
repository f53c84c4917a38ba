"""The body of a posted event: plain JSON, or a CloudEvent 1.0 in structured or binary mode.

The CloudEvent's data is the event. Its attributes fill in what the data leaves out: the last part of `type`
(`com.example.mes.breakdown`) is the type, `time` is `at`, and `source` and `id` together make a retry safe.
"""

import base64
import hashlib
from collections.abc import Mapping
from typing import Any
from urllib.parse import unquote

import flowmend
from flowmend.errors import refuse
from flowmend.wire import limits

STRUCTURED = "application/cloudevents+json"
_REQUIRED = ("specversion", "id", "source", "type")

EVENT_CONTENT: dict[str, Any] = {
    STRUCTURED: {
        "schema": {
            "type": "object",
            "required": list(_REQUIRED),
            "properties": {
                "specversion": {"const": "1.0"},
                **{name: {"type": "string", "minLength": 1} for name in _REQUIRED[1:]},
                "time": {"type": "string", "format": "date-time"},
                "data": {"type": ["object", "array"], "description": "The event, or several with the same `at`."},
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


def events_from_request(headers: Mapping[str, str], body: bytes) -> list[flowmend.Event]:
    headers = {name.lower(): value for name, value in headers.items()}
    media_type = headers.get("content-type", "").partition(";")[0].strip().lower()
    if media_type == STRUCTURED:
        return _structured(flowmend.read_json(body))
    if media_type.startswith("application/cloudevents"):
        raise refuse("Content-Type", f"send one CloudEvent as {STRUCTURED}; its data may be an array of events")
    if "ce-specversion" in headers:
        attributes = {name[3:]: unquote(value.strip('"')) for name, value in headers.items() if name.startswith("ce-")}
        return _events(attributes, flowmend.read_json(body) if body.strip() else {}, "ce-")
    document = flowmend.read_json(body)
    if isinstance(document, dict) and "specversion" in document:  # structured, but sent as application/json
        return _structured(document)
    return _loaded(document)


def _structured(envelope: object) -> list[flowmend.Event]:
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


def _events(attributes: Mapping[str, Any], data: object, prefix: str) -> list[flowmend.Event]:
    for name in _REQUIRED:
        if not isinstance(attributes.get(name), str) or not attributes[name]:
            raise refuse(prefix + name, "a CloudEvent needs this attribute, as text")
    if attributes["specversion"] != "1.0":
        raise refuse(prefix + "specversion", "must be 1.0")
    items: list[Any] = data if isinstance(data, list) else [data]
    if not all(isinstance(item, dict) for item in items):
        raise refuse("data", "must be an event, or an array of events, in JSON")
    shared = {"type": attributes["type"].rpartition(".")[2], "at": attributes.get("time")}
    ids = [_event_id(attributes["source"], attributes["id"], index) for index in range(len(items))]
    return _loaded([{**shared, "id": event_id, **item} for event_id, item in zip(ids, items, strict=True)])


def _event_id(source: str, name: str, index: int) -> str:
    """Two sources may use the same id, and a source is a URI of any length, so it goes in as a digest."""
    fits = len(name) <= limits.ID_LENGTH - 24 and name.isprintable() and "/" not in name
    return f"{name if fits else _digest(name)}@{_digest(source)[:12]}" + (f".{index}" if index else "")


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()


def _loaded(document: object) -> list[flowmend.Event]:
    if isinstance(document, str):  # which the library would take for the path of a file
        raise refuse("", "must be an event, or an array of events")
    return flowmend.load_events(document)
