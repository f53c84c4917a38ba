"""The client against a real service, also over a network that loses answers."""

import uuid
from concurrent.futures import ThreadPoolExecutor, wait
from itertools import islice

import httpx
import pytest

import flowmend
import flowmend_service.client
from flowmend_service.client import Client, ClientError, Refused, Unavailable
from tests.client.relay import Relay
from tests.processes import free_port

BREAKDOWN = {"type": "breakdown", "machine": "cut-1", "at": 4, "duration": 20}
SHIFT = {"algorithm": "right-shift"}


def test_the_public_names_stay():
    assert flowmend_service.client.__all__ == ["Client", "ClientError", "Refused", "SolveOptions", "Unavailable"]


def test_a_booking_keeps_its_noughts_and_its_no_on_the_way(client, shop):
    booking = {"type": "booking", "job": "A", "step": "cut", "machine": "cut-1", "at": 4, "start": 0, "good": 1}
    client.post(shop, booking | {"scrap": 1, "final": False}, **SHIFT)
    client.post(shop, booking | {"scrap": 0, "final": False}, **SHIFT)
    assert client.machine(shop, "cut-1")["current"]["booked"] == {"good": 1, "scrap": 0}


def test_a_minimal_post_asks_for_only_what_has_changed(client, shop, service_url):
    event = BREAKDOWN | {"id": "e"}
    change = client.post_minimal(shop, event, **SHIFT)
    again = httpx.post(f"{service_url}/v1/shops/{shop}/events", json=event, headers={"Prefer": "return=minimal"})
    assert (change["revision"], change) == (2, again.json())


def test_a_posted_breakdown_comes_back_repaired_and_can_be_read_again(client, shop):
    revision = client.post(shop, BREAKDOWN, iterations=5)
    assert (revision["objective"]["value"], revision["baseline"]["value"]) == (60.9, 81.3)
    assert client.schedule(shop) == revision
    assert client.schedule(shop, 1)["objective"]["makespan"] == 21
    assert {operation["job"] for operation in client.schedule(shop, job="A")["operations"]} == {"A"}
    assert {"id": shop, "revision": 2, "pending": 0} in client.shops()
    assert [job["id"] for job in client.shop(shop)["jobs"]] == ["A", "B"]


def test_a_dry_run_changes_nothing(client, shop):
    assert client.post(shop, BREAKDOWN, dry_run=True, **SHIFT)["objective"]["value"] == 81.3
    assert client.schedule(shop)["revision"] == 1


def test_a_submitted_event_can_be_waited_for(client, shop):
    event_id = client.submit(shop, {**BREAKDOWN, "id": "line 1/故障?"}, **SHIFT)
    assert event_id == "line 1/故障?"
    assert client.wait(shop, event_id)["revision"] == 2


def test_the_log_and_the_history_are_read_across_pages(client, shop):
    for number in range(101):
        last = client.submit(shop, {"type": "replan", "at": 0, "id": str(number)}, **SHIFT)
    client.wait(shop, last)
    assert [entry["id"] for entry in client.events(shop)] == [str(number) for number in range(101)]
    assert [summary["revision"] for summary in client.revisions(shop)] == list(range(1, 103))


def test_a_refusal_names_its_cause_and_is_not_retried(service_url, shop):
    with Relay(service_url, failures=0) as relay, Client(relay.url) as client, pytest.raises(Refused) as caught:
        client.post(shop, {**BREAKDOWN, "machine": "cut-9"})
    assert (caught.value.status, caught.value.problems[0].machine, relay.connections) == (422, "cut-9", 1)


def test_a_malformed_event_is_refused_before_it_is_sent(client, shop):
    with pytest.raises(flowmend.InputError, match="did you mean `duration`"):
        client.post(shop, {"type": "breakdown", "machine": "cut-1", "durration": 1})


def test_a_change_can_depend_on_the_revision_that_was_seen(client, shop, example):
    client.post(shop, BREAKDOWN, if_match=1, **SHIFT)
    other = {**example["shop"], "transport_power": 4}
    with pytest.raises(Refused) as caught:
        client.put_shop(shop, other, if_match=1)
    assert caught.value.status == 412
    assert client.put_shop(shop, other, if_match=2)["revision"] == 3


@pytest.mark.parametrize("name", ["a b?c#d", "%2F", "厂.1"])
def test_a_shops_id_is_sent_as_it_is(client, example, name):
    client.put_shop(name := name + uuid.uuid4().hex, example["shop"])
    assert name in [shop["id"] for shop in client.shops()]


def test_an_event_counts_once_however_many_answers_are_lost(service_url, shop):
    with Relay(service_url, failures=2) as relay, Client(relay.url) as client:
        revision = client.post(shop, BREAKDOWN, if_match=1, **SHIFT)
        assert (relay.connections, revision["revision"], len(list(client.events(shop)))) == (3, 2, 1)


def test_making_and_removing_a_shop_survive_a_lost_answer(service_url, client, example):
    name = uuid.uuid4().hex
    with Relay(service_url, failures=1) as relay, Client(relay.url) as unlucky:
        assert unlucky.put_shop(name, example["shop"])["revision"] == 1
    with Relay(service_url, failures=1) as relay, Client(relay.url) as unlucky:
        unlucky.delete_shop(name)
    assert name not in [shop["id"] for shop in client.shops()]


def test_after_giving_up_the_same_event_can_be_posted_safely(service_url, client, shop):
    with Relay(service_url, failures=99) as relay, Client(relay.url, retry_for=0.2) as unlucky:
        with pytest.raises(Unavailable) as caught:
            unlucky.post(shop, BREAKDOWN, **SHIFT)
        client.post(shop, BREAKDOWN, idempotency_key=caught.value.idempotency_key, **SHIFT)
    assert len(list(client.events(shop))) == 1


def test_watching_resumes_without_a_gap_or_a_repeat_when_messages_are_cut_off(service_url, client, shop):
    for at in range(5):
        client.post(shop, {**BREAKDOWN, "at": at}, **SHIFT)
    with Relay(service_url, failures=3, cut_after=3500) as relay, Client(relay.url) as unlucky:
        assert [revision["revision"] for revision in islice(unlucky.watch(shop, after=0), 6)] == [1, 2, 3, 4, 5, 6]
        assert relay.connections >= 3


def test_watching_begins_with_the_current_revision_and_ends_with_the_shop(client, shop):
    revisions = client.watch(shop)
    assert next(revisions)["revision"] == 1
    client.post(shop, BREAKDOWN, **SHIFT)
    assert next(revisions)["revision"] == 2
    client.delete_shop(shop)
    assert list(revisions) == []
    with pytest.raises(Refused, match="there is no shop"):
        next(client.watch(shop))


def test_calls_ride_out_a_store_that_is_away_and_a_missing_worker(servers, example):
    store = servers.redis()
    env = {"FLOWMEND_REDIS_URL": store.url, "FLOWMEND_WRITE_KEYS": "secret", "FLOWMEND_GRACE_SECONDS": 0}
    api = servers.serve("--no-worker", env=env)
    with Client(api.url, "secret") as client, ThreadPoolExecutor(1) as pool:
        client.put_shop("plant", example["shop"])
        store.stop()
        with Client(api.url, "secret", retry_for=0) as impatient, pytest.raises(Unavailable):
            impatient.post("plant", BREAKDOWN)
        posted = pool.submit(client.post, "plant", BREAKDOWN, budget=0.01, **SHIFT)
        assert wait([posted], 0.3).not_done
        store.start()
        servers.worker(env=env)
        assert posted.result(60)["revision"] == 2
    with Client(api.url) as stranger, pytest.raises(Refused) as caught:
        stranger.shops()
    assert caught.value.status == 401


def test_a_wrong_address_is_said_to_be_one(service_url):
    with pytest.raises(ClientError, match="must be a URL"):
        Client("localhost:8000")
    with (
        Client(f"http://me:secret@127.0.0.1:{free_port()}", retry_for=0) as client,
        pytest.raises(Unavailable) as caught,
    ):
        next(client.watch("plant"))
    assert "secret" not in str(caught.value)
