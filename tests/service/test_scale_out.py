"""Several API processes and a worker on one store. A budget of minutes stands for a search that must be cut short."""

import json
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest

from tests.processes import Servers, until
from tests.service.calls import connect, make, metric, pages, problem, settled
from tests.service.plants import ASYNC, BREAKDOWN, SHIFT, breakdown, check_revision, random_shop

LONG = {"budget": 200}


@pytest.fixture(scope="module")
def plant(tmp_path_factory):
    with Servers(tmp_path_factory.mktemp("scale-out")) as servers:
        env = {"FLOWMEND_REDIS_URL": servers.redis().url}
        started = [servers.serve("--no-worker", env=env, wait=False) for _ in range(2)]
        worker = servers.worker("--concurrency", 2, env=env)
        with connect(started[0].wait_ready().url) as one, connect(started[1].wait_ready().url) as two:
            yield SimpleNamespace(one=one, two=two, worker=worker, first=started[0])


def test_events_posted_at_once_through_several_processes_are_applied_once_each_in_log_order(plant):
    definition = random_shop(15)
    shop = make(plant.one, definition)

    def post(number):
        event = breakdown(5, f"m{number % 4}-{number % 3}", 10 + number, id=f"e{number}")
        return (plant.one, plant.two)[number % 2].post(f"{shop}/events", json=event, params={"budget": 0.1}).json()

    with ThreadPoolExecutor(12) as pool:
        replies = list(pool.map(post, range(24)))
    assert [reply["events"][0]["id"] for reply in replies] == [f"e{number}" for number in range(24)]
    replies.sort(key=lambda reply: reply["revision"])
    assert [reply["revision"] for reply in replies] == list(range(2, 26))
    assert [entry["id"] for entry in pages(plant.two, f"{shop}/events")] == [r["events"][0]["id"] for r in replies]
    for before, after in zip([None, *replies], replies, strict=False):
        check_revision(definition, after, before)


def test_a_burst_cuts_every_search_short_but_the_last(plant):
    shop = make(plant.one, random_shop())
    for number in range(19):
        event = breakdown(number, f"m{number % 4}-{number % 3}")
        plant.one.post(f"{shop}/events", json=event, params=LONG, headers=ASYNC).raise_for_status()
    # The last event disturbs nothing by itself, and must get the search that the others did not.
    last = plant.two.post(f"{shop}/events", json=breakdown(18, "m2-0", 1), params={"budget": 0.6}).json()
    assert (last["revision"], last["search"]["stopped"]) == (21, "budget")
    assert last["search"]["evaluations"] > 0
    earlier = pages(plant.one, f"{shop}/revisions")[1:-1]
    assert {summary["search"]["stopped"] for summary in earlier} <= {"interrupted", "not_needed"}


def test_a_long_search_holds_up_neither_other_shops_nor_polls(plant):
    busy = make(plant.one, random_shop())
    plant.one.post(f"{busy}/events", json=breakdown(id="long"), params=LONG, headers=ASYNC)
    assert plant.two.post(f"{make(plant.two)}/events", json=BREAKDOWN).json()["objective"]["value"] == 60.9
    assert plant.two.get(f"{busy}/schedule").json()["revision"] == 1
    assert metric(plant.two, "flowmend_queue_depth") == 1
    problem(plant.two.post(f"{busy}/events", json=breakdown(), headers={"If-Match": '"1"'}), 412)
    plant.one.delete(busy)


def test_deleting_a_shop_frees_its_worker_and_answers_those_who_wait(plant):
    shops = [make(plant.one, random_shop()) for _ in range(2)]  # As many as the worker has slots.
    with ThreadPoolExecutor(2) as pool:
        waiting = [pool.submit(plant.one.post, f"{shop}/events", json=breakdown(), params=LONG) for shop in shops]
        until(lambda: metric(plant.two, "flowmend_queue_depth") == 2)
        for shop in shops:
            plant.two.delete(shop)
        assert [reply.result().status_code for reply in waiting] == [404, 404]
    assert plant.two.post(f"{make(plant.two)}/events", json=BREAKDOWN).status_code == 200


def test_an_event_is_checked_against_those_that_wait_before_it(plant):
    shop = make(plant.one, random_shop())
    added = {"type": "job_added", "at": 1, "job": {"id": "rush", "times": {"m0-0": 5}}}
    plant.one.post(f"{shop}/events", json=added, params=LONG, headers=ASYNC)
    cancel = {"type": "job_cancelled", "at": 1}
    assert "'other'" in problem(plant.two.post(f"{shop}/events", json=cancel | {"job": "other"}), 422)["detail"]
    assert plant.two.post(f"{shop}/events", json=cancel | {"job": "rush"}, params=SHIFT).json()["revision"] == 3
    assert len(pages(plant.one, f"{shop}/events")) == 2


def test_an_event_that_cannot_be_applied_is_marked_failed_and_does_not_block_its_shop(plant):
    shop, failed = make(plant.one, random_shop()), metric(plant.two, 'flowmend_events_total{outcome="failed"}')
    added = {"type": "job_added", "at": 1, "job": {"id": "rush", "times": {"m0-0": 5}}}
    plant.one.post(f"{shop}/events", json=added, params=LONG, headers=ASYNC)
    for _ in range(2):  # The retry gets the same answer.
        assert "'rush'" in problem(plant.two.post(f"{shop}/events", json=added | {"id": "twice"}), 422)["detail"]
    entry = settled(plant.one, shop, "twice")
    assert (entry["state"], entry["revision"], entry["error"]["errors"][0]["job"]) == ("failed", None, "rush")
    assert plant.one.post(f"{shop}/events", json=breakdown(), params=SHIFT).json()["revision"] == 3
    assert metric(plant.two, 'flowmend_events_total{outcome="failed"}') == failed + 1


def test_a_poll_of_one_process_sees_what_was_posted_to_another(plant):
    shop = make(plant.one)
    for number in range(2, 12):
        etag = plant.two.get(f"{shop}/schedule").headers["etag"]
        plant.one.post(f"{shop}/events", json=BREAKDOWN, params=SHIFT)
        assert plant.two.get(f"{shop}/schedule", headers={"If-None-Match": etag}).json()["revision"] == number


def test_every_api_process_reports_the_repairs_of_all_workers(plant):
    names = ["flowmend_repair_seconds_count", "flowmend_repair_gain_ratio_sum"]
    count, gain = (metric(plant.two, name) for name in names)
    plant.one.post(f"{make(plant.one)}/events", json=BREAKDOWN)
    until(lambda: metric(plant.two, names[0]) == count + 1)
    assert metric(plant.two, names[1]) - gain == pytest.approx(1 - 60.9 / 81.3)
    assert metric(plant.two, "flowmend_workers") == plant.two.get("/readyz").json()["workers"] == 1


def test_logs_are_json_lines_that_follow_an_event_by_its_id(plant):
    plant.one.post(f"{make(plant.one)}/events", json=BREAKDOWN | {"id": 'trace "me"'})

    def messages(process):
        lines = map(json.loads, process.output().splitlines())
        return [(line["message"], line["what"]) for line in lines if line.get("event_id") == 'trace "me"']

    assert messages(plant.first) == [("event accepted", "cut-1 broke down")]
    assert until(lambda: messages(plant.worker)) == [("event applied", "cut-1 broke down")]
