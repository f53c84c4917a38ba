"""Taking events back."""

import itertools
import random

import pytest

from flowmend_service.store.blocks import BLOCK
from flowmend_service.store.events import Link
from flowmend_service.store.keys import shop_keys
from flowmend_service.store.retracts import deepest, first_to_replay, withdrawn
from tests.processes import run_flowmend, until
from tests.service.calls import connect, make, pages, post, problem, settled
from tests.service.plants import ASYNC, BREAKDOWN, SHIFT, TWO_JOBS, breakdown, places, random_shop, retract

RUSH = {"type": "job_added", "at": 1, "job": {"id": "rush", "times": {"m0-0": 5}}}


def down(revision):
    return sorted({stop["machine"] for stop in revision["downtime"]})


def due(job, number, **more):
    return {"type": "job_updated", "at": number, "job": job, "due": 1000 + number, **more}


def dues(revision):
    return {job["id"]: job["due"] for job in revision["jobs"] if job["due"]}


def test_a_retract_at_once_gives_the_plan_from_before_and_its_own_retract_the_one_after(any_api):
    shop = make(any_api, random_shop(12))
    before = post(any_api, shop, breakdown(1, "m1-1"), iterations=2)
    after = post(any_api, shop, breakdown(30, id="oops"), iterations=2)
    assert places(after) != places(before)
    undone = post(any_api, shop, retract("oops", id="undo"), budget=1)
    assert (undone["revision"], undone["at"], places(undone)) == (4, 1, places(before))
    redone = post(any_api, shop, retract("undo", id="redo"), budget=1)
    assert (redone["at"], places(redone), down(redone)) == (30, places(after), down(after))
    assert places(post(any_api, shop, retract("redo"))) == places(before)
    assert [entry["state"] for entry in pages(any_api, f"{shop}/events")] == ["applied"] * 5


def test_what_came_after_the_retracted_event_stays(api):
    shop = make(api, random_shop(12))
    for number, machine in enumerate(["m0-0", "m1-0", "m2-0"]):
        post(api, shop, breakdown(number + 1, machine, id=machine))
    revision = post(api, shop, retract("m1-0"))
    assert (revision["at"], down(revision)) == (3, ["m0-0", "m2-0"])


def test_an_id_names_one_event_of_an_array_and_a_key_names_them_all(api):
    shop = make(api, random_shop(12))
    undated = [{"type": "breakdown", "machine": name, "duration": 50} for name in ("m1-0", "m2-0")]
    post(api, shop, [breakdown(7, id="first"), *undated], headers={"Idempotency-Key": "all"})
    revision = post(api, shop, retract("first"))
    assert (revision["at"], down(revision), revision["warnings"]) == (7, ["m1-0", "m2-0"], [])
    assert down(post(api, shop, retract("all"))) == []


def test_a_retract_and_the_correction_can_be_one_post(api):
    shop = make(api, random_shop(12))
    post(api, shop, breakdown(525_600, id="typo"))
    revision = post(api, shop, [retract("typo"), breakdown(10, "m1-0")])
    assert (revision["at"], down(revision), len(revision["jobs"])) == (10, ["m1-0"], 12)


def test_a_second_retract_of_an_event_changes_nothing_and_holds_when_the_first_is_taken_back(api):
    shop = make(api, random_shop(12))
    post(api, shop, breakdown(id="e"))
    first, second = (post(api, shop, retract("e", id=name)) for name in "ab")
    assert (places(second), second["warnings"]) == (places(first), ["Event 'e' had been taken back already."])
    assert down(post(api, shop, retract("a"))) == []
    assert down(post(api, shop, retract("b"))) == ["m0-0"]


def test_a_later_event_that_needed_the_retracted_one_is_dropped_with_a_warning(api):
    shop = make(api, random_shop(5))
    post(api, shop, RUSH | {"id": "order"})
    post(api, shop, due("rush", 2))
    revision = post(api, shop, retract("order", id="undo"))
    assert ("rush" in str(revision["warnings"]), len(revision["jobs"])) == (True, 5)
    assert dues(post(api, shop, retract("undo"))) == {"rush": 1002}


def test_a_dry_run_shows_the_retract_and_changes_nothing(api):
    shop = make(api)
    post(api, shop, BREAKDOWN | {"id": "e"})
    assert down(post(api, shop, retract("e"), dry_run=True)) == []
    assert down(api.get(f"{shop}/schedule").json()) == ["cut-1"]
    assert down(post(api, shop, retract("e"))) == []


@pytest.mark.parametrize("options", [{}, {"dry_run": True}])
def test_what_cannot_be_taken_back_is_refused_by_name(api, options):
    def refusal(events):
        (error,) = problem(api.post(f"{shop}/events", json=events, params=options), 422)["errors"]
        return error["field"], error["message"]

    shop = make(api)
    post(api, shop, BREAKDOWN | {"id": "old"})
    api.put(shop, json=TWO_JOBS | {"transport_power": 1}, headers={"If-Match": "*"}).raise_for_status()
    assert refusal(retract("nothing")) == ("event", "the shop has no event 'nothing'")
    assert refusal([BREAKDOWN | {"id": "own"}, retract("own")]) == ("[1].event", "the shop has no event 'own'")
    assert "'old' was posted before the shop's definition was replaced" in refusal(retract("old"))[1]
    assert len(pages(api, f"{shop}/events")) == 1


def test_an_event_can_be_taken_back_while_it_waits_but_not_once_it_has_failed(servers):
    server = servers.serve("--no-worker")
    with connect(server.url) as api:
        shop = make(api, random_shop(5))
        waiting = [RUSH | {"id": "order"}, RUSH | {"id": "twice"}, retract("twice", id="late"), retract("order")]
        for event in [*waiting, RUSH | {"id": "again"}]:
            assert api.post(f"{shop}/events", json=event, params=SHIFT, headers=ASYNC).status_code == 202
        servers.worker("--data-dir", server.data_dir)
        assert settled(api, shop, "again")["revision"] == 4
        assert "'twice' failed" in settled(api, shop, "late")["error"]["detail"]
        assert "'twice' failed" in problem(api.post(f"{shop}/events", json=retract("twice")), 422)["detail"]


@pytest.mark.slow
def test_random_retracts_leave_what_the_remaining_events_alone_would(api):
    rng, definition = random.Random(0), random_shop(6, 2, 2, times=(200, 300))
    shop, posted, undone = make(api, definition), [], set()
    for number in range(1, 2 * BLOCK + 10):
        if posted and rng.random() < 0.3:
            event = retract(rng.choice(posted[-40:])["id"], id=f"e{number}")
        else:
            event = due(f"j{rng.randrange(6)}", number, id=f"e{number}")
        posted.append(event)
        revision, undone = post(api, shop, event), set()
        for each in reversed(posted):
            if each["type"] == "retract" and each["id"] not in undone:
                undone.add(each["event"])
        left = [each for each in posted if each["type"] != "retract" and each["id"] not in undone]
        assert dues(revision) == {each["job"]: each["due"] for each in left}
        assert revision["at"] == max((each["at"] for each in left), default=0)


def test_the_place_to_start_from_is_valid_and_never_deeper_than_what_is_kept():
    for targets in itertools.product(*(range(sequence) for sequence in range(1, 7))):  # 0 is an ordinary event.
        links = {sequence: [Link(0, target, 0)] for sequence, target in enumerate(targets, 1) if target}
        if 6 in links:
            first, earlier = first_to_replay(links, 6), {key: its for key, its in links.items() if key < 6}
            plain = {(sequence, 0) for sequence in range(1, first) if sequence not in links}
            assert withdrawn(links, first) & plain == withdrawn(links, 7) & plain
            assert first >= deepest(earlier, targets[-1])


def test_the_reach_outlasts_retention_sealing_and_a_backup_and_ticks_do_not_use_it_up(servers, tmp_path):
    store = servers.redis()
    limits = {"FLOWMEND_KEEP_REVISIONS": 2, "FLOWMEND_RETRACT_EVENTS": 10, "FLOWMEND_RETRACT_HOURS": 0}
    env = {"FLOWMEND_REDIS_URL": store.url} | limits
    with connect(servers.serve(env=env).url) as api, store.client() as client:
        shop = make(api, random_shop(6, 2, 2, times=(900, 999)), "/v1/shops/s")
        for number in range(1, 21):
            post(api, shop, due(f"j{min(number // 10, 1) + (number == 11)}", number, id=f"e{number}"))
        for number in range(21, 2 * BLOCK + 5):
            post(api, shop, {"type": "tick", "at": number})
        until(
            lambda: (
                client.hget(shop_keys("s").head, "sealed") == b"64"
                and client.hget(shop_keys("s").head, "reach") == b"11"
            )
        )
        assert run_flowmend("backup", tmp_path / "backup.zip", env=env).returncode == 0
        assert run_flowmend("restore", tmp_path / "backup.zip", "--replace", env=env).returncode == 0

        assert "'e10' lies further back" in problem(api.post(f"{shop}/events", json=retract("e10")), 422)["detail"]
        revision = post(api, shop, retract("e11"))
        assert (revision["at"], dues(revision)) == (2 * BLOCK + 4, {"j0": 1009, "j1": 1020})


def test_a_day_is_within_reach_however_many_events_it_had(servers):
    store = servers.redis()
    env = {"FLOWMEND_REDIS_URL": store.url, "FLOWMEND_RETRACT_EVENTS": 1}
    with connect(servers.serve(env=env).url) as api, store.client() as client:
        shop = make(api, random_shop(6, 2, 2, times=(900, 999)), "/v1/shops/s")
        for number in range(1, 2 * BLOCK + 2):
            post(api, shop, due(f"j{min(number - 1, 1)}", number, id=f"e{number}"))
        until(lambda: client.hget(shop_keys("s").head, "sealed") == b"64")
        assert dues(post(api, shop, retract("e1"))) == {"j1": 1000 + 2 * BLOCK + 1}
