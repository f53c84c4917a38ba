"""Events as the official CloudEvents SDK sends them."""

import json
from datetime import UTC, datetime

import httpx
import pytest
from cloudevents.core.bindings.http import to_binary_event, to_structured_event
from cloudevents.core.v1.event import CloudEvent

BREAKDOWN = {"machine": "cut-1", "at": 4, "duration": 20}
ENVELOPE = {"specversion": "1.0", "id": "1", "source": "/mes", "type": "breakdown", "data": BREAKDOWN}


@pytest.fixture(params=[to_structured_event, to_binary_event], ids=["structured", "binary"])
def send(request, service_url):
    def send(shop, data, **attributes):
        defaults = {"id": "4711", "source": "/mes/line-1", "type": "com.example.mes.breakdown"}
        message = request.param(CloudEvent({**defaults, "datacontenttype": "application/json", **attributes}, data))
        url = f"{service_url}/v1/shops/{shop}/events?iterations=5"
        return httpx.post(url, headers=message.headers, content=message.body, timeout=60)

    return send


def test_a_cloudevent_is_repaired_like_any_other(send, shop):
    assert send(shop, BREAKDOWN).json()["objective"]["value"] == 60.9


def test_source_and_id_together_make_a_retry_safe(send, shop):
    replies = [
        send(shop, BREAKDOWN),
        send(shop, BREAKDOWN),
        send(shop, BREAKDOWN, source="/mes/Straße 2"),
        send(shop, BREAKDOWN, id="x/" * 200),
    ]
    assert [reply.json()["revision"] for reply in replies] == [2, 2, 3, 4]
    assert send(shop, {**BREAKDOWN, "duration": 21}).status_code == 422


def test_its_time_is_when_it_happened(send, client, shop, example):
    client.put_shop(shop, {**example["shop"], "origin": "2027-01-04T06:00:00Z"}, if_match=1)
    reply = send(shop, {"machine": "cut-1", "duration": 20}, time=datetime(2027, 1, 4, 6, 4, tzinfo=UTC))
    assert (reply.json()["at"], reply.json()["objective"]["value"]) == (4, 60.9)


def test_its_data_may_hold_several_events_with_their_own_types(send, shop):
    data = [{"type": "breakdown", **BREAKDOWN}, {"type": "job_cancelled", "job": "B", "at": 4}]
    reply = send(shop, json.dumps(data).encode(), type="com.example.mes.changes")
    assert [event["type"] for event in reply.json()["events"]] == ["breakdown", "job_cancelled"]


def test_its_data_may_be_bytes(send, shop):
    assert send(shop, b'{"machine": "cut-1", "at": 4, "duration": 20}').json()["revision"] == 2


@pytest.mark.parametrize(
    ("change", "field"),
    [
        ({"specversion": "0.3"}, "specversion"),
        ({"source": None}, "source"),
        ({"type": "com.example.explosion"}, "type"),
        ({"data": 5}, "data"),
        ({"data_base64": "!"}, "data_base64"),
        ({"data": {**BREAKDOWN, "machine": "cut-9"}}, "machine"),
    ],
)
def test_a_bad_cloudevent_is_refused_by_its_field(service_url, shop, change, field):
    headers = {"Content-Type": "application/cloudevents+json; charset=utf-8"}
    reply = httpx.post(f"{service_url}/v1/shops/{shop}/events", json=ENVELOPE | change, headers=headers)
    assert (reply.status_code, reply.json()["errors"][0]["field"]) == (422, field)
