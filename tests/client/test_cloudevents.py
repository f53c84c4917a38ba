"""Events as the official CloudEvents SDK sends them."""

import hashlib
import json
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime

import pytest
from cloudevents.core.bindings.http import to_binary_event, to_structured_event
from cloudevents.core.v1.event import CloudEvent

from tests.service.calls import connect

BREAKDOWN = {"machine": "cut-1", "at": 4, "duration": 20}
ENVELOPE = {"specversion": "1.0", "id": "1", "source": "/mes", "type": "breakdown", "data": BREAKDOWN}


@pytest.fixture
def api(service_url):
    with connect(service_url) as connected:
        yield connected


@pytest.fixture(params=[to_structured_event, to_binary_event], ids=["structured", "binary"])
def send(request, api):
    def send(shop, data, **attributes):
        defaults = {"id": "4711", "source": "/mes/line-1", "type": "com.example.mes.breakdown"}
        message = request.param(CloudEvent({**defaults, "datacontenttype": "application/json", **attributes}, data))
        return api.post(f"/v1/shops/{shop}/events?iterations=5", headers=message.headers, content=message.body)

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
def test_a_bad_cloudevent_is_refused_by_its_field(api, shop, change, field):
    headers = {"Content-Type": "application/cloudevents+json; charset=utf-8"}
    reply = api.post(f"/v1/shops/{shop}/events", json=ENVELOPE | change, headers=headers)
    assert (reply.status_code, reply.json()["errors"][0]["field"]) == (422, field)


@pytest.fixture
def raw(api, shop):
    """Posts with headers as they are given, and returns the revision's number or else the status."""

    def raw(data=BREAKDOWN, **headers):
        sent = {name.replace("_", "-"): value.encode() for name, value in headers.items()}
        if "ce-id" in sent:
            sent = {"ce-specversion": "1.0", "ce-source": "/mes", "ce-type": "breakdown", **sent}
        reply = api.post(f"/v1/shops/{shop}/events?algorithm=right-shift", json=data, headers=sent)
        return reply.json().get("revision", reply.status_code)

    return raw


def test_headers_are_unquoted_and_percent_decoded_once(raw):
    assert [raw(ce_id=name) for name in (r'"a\"b"', "a%22b", '"a%22b"', "a%2522b")] == [2, 2, 2, 3]
    assert raw(ENVELOPE | {"id": 'a"b'}) == 2
    assert [raw(ce_id=name) for name in ("S%C3%A4ge", "S%c3%a4ge", "Säge", '"x', "x", "%C0%A0")] == [4, 4, 4, 5, 6, 422]


def test_an_idempotency_key_is_a_structured_string(raw, client, shop):
    event = {"type": "breakdown", **BREAKDOWN}
    assert [raw(event, Idempotency_Key=key) for key in (r'"a\"b\\"', 'a"b\\', r'"a\"b\\";v=1', "a%22b")] == [2, 2, 2, 3]
    assert client.post(shop, event, idempotency_key='a"b\\')["revision"] == client.event(shop, 'a"b\\')["revision"] == 2


@pytest.mark.parametrize(
    "kind", ["com.example.breakdown.v1", "breakdown.V2", "mes.v1.breakdown", "x.breakdown.v1beta2"]
)
def test_a_version_in_the_type_is_passed_over(raw, kind):
    assert raw(ce_id="1", ce_type=kind) == 2


def test_cloudevents_with_different_ids_never_collide_through_an_id_in_their_data(raw, client, shop):
    same, other = BREAKDOWN | {"id": "row-7"}, BREAKDOWN | {"id": "row-7", "duration": 30}
    assert [raw(same, ce_id="1"), raw(same, ce_id="2"), raw(other, ce_id="3")] == [2, 3, 4]
    assert [raw(same, ce_id="1"), raw(same, ce_id="2"), raw(other, ce_id="3")] == [2, 3, 4]
    assert raw(same | {"id": "row-8"}, ce_id="1") == 422
    assert client.event(shop, "row-7")["revision"] == 2
    with ThreadPoolExecutor(8) as pool:
        numbers = pool.map(lambda n: raw(BREAKDOWN | {"id": "new", "duration": 1 + n % 2}, ce_id=f"c{n}"), range(8))
        assert sorted(numbers) == list(range(5, 13))


def test_a_retry_of_what_the_first_release_logged_is_recognised(raw):
    """That release let an `id` in the data win, and kept the backslashes of a header. Plain posts make such entries."""
    event, source = {"type": "breakdown", **BREAKDOWN}, hashlib.sha256(b"/mes").hexdigest()[:12]
    assert [raw(event | {"id": "row-7"}), raw(BREAKDOWN | {"id": "row-7"}, ce_id="1")] == [2, 2]
    assert [raw(event | {"id": rf"a\"b@{source}"}), raw(ce_id=r'"a\"b"')] == [3, 3]
    assert [raw(event, Idempotency_Key=r"k\"1"), raw(event, Idempotency_Key=r'"k\"1"')] == [4, 4]
    assert raw(BREAKDOWN | {"id": "row-7", "duration": 5}, ce_id="2") == 5


def test_a_retract_names_an_earlier_cloudevent_by_its_id(raw, client, shop):
    raw(ce_id="4711")
    assert raw({"event": "4711"}, ce_id="1", ce_type="retract", ce_source="/other") == 422
    assert [raw({"event": "4711"}, ce_id="4712", ce_type="retract") for _ in range(2)] == [3, 3]
    assert client.schedule(shop)["downtime"] == []
