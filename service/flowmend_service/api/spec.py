"""The OpenAPI document. Routes read their own bodies, for speed and for better messages, so it is told about them."""

import json
from typing import Any

from fastapi import FastAPI
from fastapi.openapi.utils import get_openapi
from pydantic import TypeAdapter

import flowmend
from flowmend.wire.reply import Change
from flowmend_service.api import examples, schemas
from flowmend_service.api.access import is_guarded
from flowmend_service.api.problems import MEDIA_TYPE
from flowmend_service.api.queries import HEADER
from flowmend_service.webhooks.receiver import TYPE

Part = dict[str, Any]

MEANINGS = {
    401: "The key is missing or not known.",
    403: "The key may only read, or the request comes from a foreign page or host name.",
    404: "There is no such shop, machine, job, event or revision.",
    408: "The body did not arrive in time.",
    409: "The shop exists with another definition, or the preview no longer fits.",
    410: "The revision is no longer kept.",
    412: "`If-Match` does not name the current revision, or events are waiting.",
    413: "The body is too large.",
    422: "The input cannot be used. `errors` names each field, with its job, stage or machine.",
    429: "Too many events are waiting for this shop. Try again after `Retry-After` seconds.",
    503: "The store or the workers are not available. Try again after `Retry-After` seconds.",
}
ETAG: Part = {"ETag": {"description": "Names this revision of this shop.", "schema": {"type": "string"}}}
NOT_MODIFIED: Part = {"description": "The caller has this revision already.", "headers": ETAG}
_ONLY_IN = {
    "since": "With `since`: the revision from which `operations` differ. Null if they are all there.",
    "gone": "With `since`: the operations that have left the schedule, or the filter.",
    "preview": "In a dry run of events: the token that applies this plan.",
    "shifted": "In a renewed preview: by job, how far its end differs from the old one's, beyond five minutes.",
}


def ref(name: str) -> Part:
    return {"$ref": f"#/components/schemas/{name}"}


_TEXT: Part = {"type": "string"}
_WARNING = {
    HEADER: {"description": "A query parameter or a name that had no effect. Percent-encoded.", "schema": _TEXT}
}
_DELIVERY: Part = {
    "type": "object",
    "required": ["specversion", "id", "source", "type", "subject", "data"],
    "properties": {
        "specversion": {"const": "1.0"},
        "id": _TEXT | {"description": "The same in every try."},
        "source": _TEXT | {"description": "The shop's path."},
        "type": {"const": TYPE},
        "subject": _TEXT | {"description": "The shop's id."},
        "time": _TEXT | {"format": "date-time"},
        "reset": {"type": "boolean", "description": "It may not follow the revision that came before it."},
        "datacontenttype": {"const": "application/json"},
        "data": ref("Revision"),
    },
}
_WEBHOOK: Part = {
    "operationId": "revision_made",
    "summary": "Sent to each address in FLOWMEND_WEBHOOKS, for each revision, signed as Standard Webhooks says",
    "parameters": [
        {"name": f"webhook-{name}", "in": "header", "required": True, "schema": _TEXT}
        for name in ("id", "timestamp", "signature")
    ],
    "requestBody": {"required": True, "content": {"application/cloudevents+json": {"schema": _DELIVERY}}},
    "responses": {"2XX": {"description": "Taken. After any other answer it is sent again."}},
}


def revision_reply(description: str, **other_types: Part) -> Part:
    content = {"application/json": {"schema": ref("Revision")}, **other_types}
    return {"description": description, "headers": ETAG, "content": content}


def problems(*statuses: int) -> dict[int | str, Part]:
    return {
        status: {"description": MEANINGS[status], "content": {MEDIA_TYPE: {"schema": ref("ProblemDocument")}}}
        for status in statuses
    }


def _describe_defaults(schemas: Part) -> None:
    """Generators take a field with a `default` for one that is always there, and then demand it of a request."""
    for field in (field for schema in schemas.values() for field in schema.get("properties", {}).values()):
        if (default := field.pop("default", None)) not in (None, [], {}):
            field["description"] = f"{field.get('description', '')} By default `{json.dumps(default)}`.".lstrip()


def _schemas() -> Part:
    named: Part = {"Shop": flowmend.Shop, "Event": flowmend.Event, "Revision": flowmend.Revision, "Change": Change}
    named |= {name: getattr(schemas, name) for name in ("ProblemDocument", "MachineList", "Changes", "Preview")}
    roots, shared = TypeAdapter.json_schemas(
        [(name, "validation", TypeAdapter(kind)) for name, kind in named.items()],
        ref_template="#/components/schemas/{model}",
    )
    found: Part = shared["$defs"] | {"Event": roots["Event", "validation"]}
    _describe_defaults(found)
    shop = {**found["Shop"], "description": "A shop as it is now, with its current jobs and weights."}
    extra = {"id": {"type": "string"}, "revision": {"type": "integer"}}
    found["CurrentShop"] = shop | {"title": "CurrentShop", "properties": extra | shop["properties"]}
    # One type for every reply with a schedule, so that a generated client need not tell them apart.
    for variant in ("Changes", "Preview"):
        added = found.pop(variant)
        for name in added["properties"].keys() - found["Revision"]["properties"].keys():
            found["Revision"]["properties"][name] = added["properties"][name] | {"description": _ONLY_IN[name]}
    found["Revision"]["properties"] = dict(sorted(found["Revision"]["properties"].items()))
    for name, answer in examples.answers().items():
        found[name]["examples"] = [answer]
    return found


def describe(app: FastAPI) -> Part:
    document = get_openapi(title=app.title, version=app.version, description=app.description, routes=app.routes)
    components = document.setdefault("components", {})
    components["schemas"] = dict(sorted((components.get("schemas", {}) | _schemas()).items()))
    for unused in ("HTTPValidationError", "ValidationError"):
        components["schemas"].pop(unused, None)
    components["securitySchemes"] = {"key": {"type": "http", "scheme": "bearer"}}
    document["webhooks"] = {"revision": {"post": _WEBHOOK}}
    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            common = problems(401, 403, 422, 503) if is_guarded(path) else {}
            replies = operation["responses"] | {str(status): reply for status, reply in common.items()}
            operation["responses"] = dict(sorted(replies.items()))
            if is_guarded(path):
                if method in ("get", "delete"):
                    success = next(iter(operation["responses"].values()))
                    success["headers"] = success.get("headers", {}) | _WARNING
                operation["security"] = [{"key": []}, {}]  # Optional, because an installation may have no keys.
    return document
