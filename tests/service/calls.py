"""Short ways to talk to a running service."""

import contextlib
import json
import re
import ssl
import uuid
from urllib.parse import quote

import httpx

from tests.processes import until
from tests.service.plants import TWO_JOBS


def connect(url, **options):
    """Its TLS context trusts nobody. The usual one takes 30 ms to load its certificates, for plain HTTP too."""
    nobody = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    return httpx.Client(base_url=url, timeout=60, trust_env=False, verify=nobody, **options)


def new_path():
    return f"/v1/shops/{uuid.uuid4().hex}"


def make(api, definition=TWO_JOBS, path=None):
    """Makes a shop and returns its path."""
    path = path or new_path()
    reply = api.put(path, json=definition)
    assert reply.status_code == 201, reply.text
    return path


def post(api, shop, events, headers=None, **options):
    """The revision that the events give. They are not searched unless an option says so."""
    reply = api.post(f"{shop}/events", json=events, params=options or {"algorithm": "right-shift"}, headers=headers)
    assert reply.status_code == 200, reply.text
    return reply.json()


def problem(reply, status):
    assert reply.status_code == status, reply.text
    assert reply.headers["content-type"] == "application/problem+json"
    assert reply.json()["status"] == status
    return reply.json()


def settled(api, shop, event_id, seconds=20):
    """The event's entry in the log, once it is no longer pending."""

    def look():
        entry = api.get(f"{shop}/events/{quote(event_id, safe='')}").json()
        return entry if entry.get("state") in ("applied", "failed") else None

    return until(look, seconds)


def pages(api, path, **params):
    """Everything in a paged list."""
    items, name = [], path.rpartition("/")[2]
    while True:
        page = api.get(path, params=params).raise_for_status().json()
        items += page[name]
        if page["next"] is None:
            return items
        params["after"] = page["next"]


def metric(api, name):
    return float(re.search(rf"^{re.escape(name)} (\S+)$", api.get("/metrics").text, re.MULTILINE)[1])


@contextlib.contextmanager
def stream(api, shop, after=None, etag=None, **params):
    """Gives an iterator over a stream's messages, each a dict of its fields with `data` parsed."""

    def messages(lines):
        fields = {}
        for line in lines:
            if line:
                name, _, value = line.partition(": ")
                fields[name] = value
                continue
            if "data" in fields:
                yield fields | {"data": json.loads(fields["data"])}
            fields = {}

    seen = {
        name: str(value) for name, value in (("Last-Event-ID", after), ("Last-Event-ETag", etag)) if value is not None
    }
    with api.stream("GET", f"{shop}/stream", headers=seen, params=params) as reply:
        assert reply.headers["content-type"].startswith("text/event-stream")
        yield messages(reply.iter_lines())
