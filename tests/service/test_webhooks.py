"""Every revision reaches every address: in order, at least once, and signed."""

import time
from email.utils import formatdate
from itertools import groupby

import pytest
from cloudevents.core.bindings.http import HTTPMessage, from_http_event

from flowmend_service.errors import SetupError
from flowmend_service.retry_after import retry_after
from flowmend_service.settings import load_settings
from flowmend_service.store.deliveries import address_name
from flowmend_service.store.keys import paused_key
from flowmend_service.webhooks.sender import LEASE_SECONDS
from tests.processes import run_flowmend, until
from tests.service.calls import connect, make, metric, post
from tests.service.plants import BREAKDOWN
from tests.service.receiver import SECRET, Receiver

OTHER_SECRET = "whsec_" + "b3RoZXIg" * 4


@pytest.fixture
def receivers():
    made = Receiver(), Receiver(OTHER_SECRET)
    yield made
    for receiver in made:
        receiver.stop()
        assert receiver.forged == 0


@pytest.fixture
def receiver(receivers):
    return receivers[0]


def hooks(*receivers, **more):
    secrets = ",".join(each.secret for each in receivers)
    return {"FLOWMEND_WEBHOOKS": ", ".join(each.url for each in receivers), "FLOWMEND_WEBHOOK_SECRET": secrets, **more}


def revise(api, shop, count):
    for _ in range(count):
        post(api, shop, BREAKDOWN)


def test_a_receiver_that_fails_and_is_restarted_gets_every_revision_in_order_though_the_service_is_killed(
    servers, receiver
):
    server = servers.serve(env=hooks(receiver.start(), FLOWMEND_REDIS_URL=servers.redis().url))
    with connect(server.url) as api:
        shop = make(api, path="/v1/shops/Stra%C3%9Fe%201")
        until(lambda: receiver.numbers(shop))
        receiver.statuses += [500, 307, 404]
        revise(api, shop, 3)
        until(lambda: len(receiver.numbers(shop)) == 4)
        assert len({headers["webhook-id"] for _, headers, _ in receiver.requests[1:5]}) == 1
        until(lambda: metric(api, 'flowmend_webhook_backlog{address="1"}') == 0)
        receiver.stop()
        revise(api, shop, 3)
        assert metric(api, 'flowmend_webhook_backlog{address="1"}') == 3
        assert "a webhook was not taken" in server.output()
        assert "hush" not in server.output()
        server.kill()
        server.start()
        revise(api, shop, 30)  # So that some are read from a sealed block.
        receiver.start()
        until(lambda: len(receiver.numbers(shop)) >= 37, 40)
        assert [event["data"] for event in receiver.taken] == [
            api.get(f"{shop}/revisions/{n}").json() for n in range(1, 38)
        ]
    assert {path for path, _, _ in receiver.requests} == {"/hook?token=hush"}
    assert {event["data"]["revision"] for event in receiver.taken if "reset" in event} == {1}
    _, headers, body = receiver.requests[-1]
    event = from_http_event(HTTPMessage(headers, body))
    assert (event.get_id(), event.get_subject()) == (headers["webhook-id"], "Straße 1")
    assert (event.get_type(), event.get_data()["revision"]) == ("flowmend.revision.v1", 37)


def test_of_several_processes_one_sends_at_a_time_and_another_takes_over(servers, receiver):
    env = hooks(receiver.start(), FLOWMEND_REDIS_URL=servers.redis().url)
    workers = [servers.worker(env=env) for _ in range(3)]
    with connect(servers.serve(env={"FLOWMEND_REDIS_URL": env["FLOWMEND_REDIS_URL"]}).url) as api:
        receiver.delay = LEASE_SECONDS + 1.5
        shop = make(api)
        until(lambda: receiver.at_once)
        receiver.delay = 0.02
        revise(api, shop, 20)
        until(lambda: len(receiver.numbers(shop)) >= 21)
        assert (receiver.numbers(shop), receiver.most_at_once) == (list(range(1, 22)), 1)

        receiver.statuses += [503] * 100
        revise(api, shop, 2)
        sending = until(lambda: [worker for worker in workers if "was not taken" in worker.output()])
        assert len(sending) == 1
        sending[0].kill()
        receiver.statuses.clear()
        until(lambda: 23 in receiver.numbers(shop))
        assert [number for number, _ in groupby(receiver.numbers(shop))] == list(range(1, 24))


def test_an_address_that_is_down_holds_up_no_other_and_is_told_what_retention_has_cost_it(servers, receivers):
    up, down = receivers
    server = servers.serve(env=hooks(up.start(), down, FLOWMEND_KEEP_REVISIONS=3))
    with connect(server.url) as api:
        shop = make(api)
        for number in range(2, 7):
            revise(api, shop, 1)
            until(lambda number=number: up.numbers(shop) == list(range(1, number + 1)))
    down.start()
    until(lambda: down.numbers(shop) == [4, 5, 6])
    assert [event.get("reset") for event in down.taken] == [True, None, None]
    assert "no longer kept" in server.output()


def test_retry_after_pauses_its_address_for_every_shop_and_process_and_no_other_address(servers, receivers):
    (busy, other), store = receivers, servers.redis()
    env = hooks(busy.start(), other.start(), FLOWMEND_REDIS_URL=store.url)
    first, second = servers.worker(env=env), servers.worker(env=env, wait=False)
    with connect(servers.serve("--no-worker", env={"FLOWMEND_REDIS_URL": store.url}).url) as api:
        second.wait_ready()
        busy.statuses, busy.retry_after = [429], lambda: formatdate(time.time() + 4, usegmt=True)
        shops = [make(api)]
        (refused,) = until(lambda: [worker for worker in (first, second) if "was not taken" in worker.output()])
        with store.client() as client:
            assert client.keys(paused_key("*")) == [paused_key(address_name(busy.url)).encode()]
        assert refused.stop() == 0
        shops += [make(api), make(api)]
    until(lambda: all(each.numbers(shop) == [1] for shop in shops for each in receivers))
    assert min(busy.times[1:]) >= busy.times[0] + 3  # A date has whole seconds.


@pytest.mark.parametrize(
    ("asked", "seconds"),
    [
        ("120", 120),
        ("Sun, 06 Nov 1994 08:49:37 GMT", 37),
        ("Sunday, 06-Nov-94 08:49:37 GMT", 37),
        ("Sun Nov  6 08:49:37 1994", 37),
        ("Sun, 06 Nov 1994 08:48:00 GMT", 0),
        *((nonsense, 0) for nonsense in ("", "-5", "soon", "Sun, 36 Nov 1994 08:49:37 GMT")),
    ],
)
def test_retry_after_is_read_in_each_form_of_rfc_9110_by_the_clock_of_whoever_asks(asked, seconds):
    assert retry_after({"retry-after": asked, "date": "Sun, 06 Nov 1994 08:49:00 GMT"}) == seconds


def test_a_date_to_retry_after_is_counted_from_now_if_the_answer_has_no_date():
    assert 900 < retry_after({"retry-after": formatdate(time.time() + 1000, usegmt=True)}) <= 1000


def test_a_new_address_and_a_restored_shop_begin_at_the_current_revision_and_a_new_shop_at_its_first(
    servers, receiver, tmp_path
):
    store = {"FLOWMEND_REDIS_URL": servers.redis().url}
    with connect(servers.serve(env=store).url) as api:
        revise(api, shop := make(api), 2)
        assert run_flowmend("backup", tmp_path / "backup.zip", env=store).returncode == 0
        sender = servers.worker(env=hooks(receiver.start(), **store))
        revise(api, shop, 1)
        until(lambda: receiver.numbers(shop) == [3, 4])
        assert run_flowmend("restore", tmp_path / "backup.zip", "--replace", env=store).returncode == 0
        until(lambda: receiver.numbers(shop) == [3, 4, 3])
        assert sender.stop() == 0
        api.delete(shop)
        revise(api, make(api, path=shop), 1)
        sender.start()
        until(lambda: receiver.numbers(shop) == [3, 4, 3, 1, 2])
    assert [event.get("reset") for event in receiver.taken] == [True, None, True, True, None]
    assert len({event["id"] for event in receiver.taken}) == 5


@pytest.mark.parametrize(
    ("address", "secret", "told"),
    [
        ("http://127.0.0.1:1/hush", None, "FLOWMEND_WEBHOOK_SECRET: is needed"),
        ("http://127.0.0.1:1/hush", "whsec_hush!", "FLOWMEND_WEBHOOK_SECRET: must be"),
        ("http://127.0.0.1:1,127.0.0.1/hush", SECRET, "FLOWMEND_WEBHOOKS: address 2"),
        ("http://127.0.0.1:hush", SECRET, "FLOWMEND_WEBHOOKS: address 1"),
    ],
)
def test_settings_that_cannot_work_are_refused_without_being_repeated(address, secret, told):
    with pytest.raises(SetupError, match=told) as refusal:
        load_settings(webhooks=address, webhook_secret=secret)
    assert "hush" not in str(refusal.value)


def test_an_api_process_reports_the_backlog_of_webhooks_that_only_workers_have(servers, receiver):
    env = {"FLOWMEND_REDIS_URL": servers.redis().url, "FLOWMEND_KEEP_REVISIONS": "all"}
    servers.worker(env=hooks(receiver, **env))
    with connect(servers.serve("--no-worker", env=env).url) as api:
        revise(api, make(api), 2)
        assert metric(api, 'flowmend_webhook_backlog{address="1"}') == 3
