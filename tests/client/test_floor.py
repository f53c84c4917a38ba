"""What takes a plan to the floor: previews, machine lists, changes and webhooks."""

import json
from datetime import UTC, datetime, timedelta

import pytest
from standardwebhooks import Webhook

from flowmend_service.client import Client, Refused
from flowmend_service.client.webhooks import NotGenuine, read_webhook
from tests.processes import until
from tests.service.receiver import SECRET, Receiver

BREAKDOWN = {"type": "breakdown", "machine": "cut-1", "at": 4, "duration": 20}


def test_one_of_two_previews_is_applied_and_the_other_is_then_refused(client, shop):
    searched, waiting = (
        client.preview(shop, BREAKDOWN, **how) for how in ({"iterations": 5}, {"algorithm": "right-shift"})
    )
    assert client.post(shop, BREAKDOWN, preview=waiting["preview"])["objective"]["value"] == 81.3
    with pytest.raises(Refused, match="moved on") as refusal:
        client.post(shop, BREAKDOWN, preview=searched["preview"])
    assert refusal.value.status == 409


def test_a_machine_is_read_and_watched(client, shop):
    watching = client.watch_machine(shop, "cut-1", every=0.01)
    assert next(watching) == client.machine(shop, "cut-1")
    client.post(shop, BREAKDOWN, iterations=5)
    assert next(watching)["state"] == "down"
    with pytest.raises(Refused, match="cut-9"):
        next(client.watch_machine(shop, "cut-9"))


def test_changes_are_read_and_watched_with_filters(client, shop):
    watching, whole = client.watch_changes(shop, machine="cut-1"), client.watch(shop, 1, job=["A"])
    assert [operation["job"] for operation in next(watching)["operations"]] == ["A"]
    client.post(shop, BREAKDOWN, iterations=5)
    changes = client.changes(shop, 1, machine="cut-1")
    assert (changes["operations"], [gone["job"] for gone in changes["gone"]]) == ([], ["A"])
    assert next(watching) == changes
    assert next(whole) == client.schedule(shop, job="A")


def test_a_webhook_is_read_only_if_it_is_genuine(servers, example):
    receiver = Receiver().start()
    try:
        server = servers.serve(env={"FLOWMEND_WEBHOOKS": receiver.url, "FLOWMEND_WEBHOOK_SECRET": SECRET})
        with Client(server.url) as client:
            first = client.put_shop("Halle 1", example["shop"])
        _, headers, body = until(lambda: receiver.requests)[0]
    finally:
        receiver.stop()
    assert read_webhook(body, headers, SECRET) == (json.loads(body)["id"], "Halle 1", first, True)
    then = datetime.now(UTC) - timedelta(minutes=6)
    old = {
        "webhook-timestamp": str(int(then.timestamp())),
        "webhook-signature": Webhook(SECRET).sign(headers["webhook-id"], then, body),
    }
    for forged in ((body + b" ", headers), (body, {}), (body, headers | {"webhook-id": "ü"}), (body, headers | old)):
        with pytest.raises(NotGenuine):
            read_webhook(*forged, SECRET)
