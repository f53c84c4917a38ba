from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.service.calls import make, pages, post, problem, settled
from tests.service.plants import ASYNC, BREAKDOWN, SHIFT, breakdown, random_shop

RUSH = {"type": "job_added", "at": 1, "job": {"id": "rush", "times": {"m0-0": 5}}}


def test_the_two_job_breakdown_gets_its_known_answer(any_api):
    shop = make(any_api)
    reply = any_api.post(f"{shop}/events", json=BREAKDOWN)
    revision = reply.json()
    assert (revision["revision"], revision["objective"]["value"], revision["baseline"]["value"]) == (2, 60.9, 81.3)
    assert any_api.get(reply.headers["content-location"]).json() == revision
    assert any_api.get(f"{shop}/schedule").headers["etag"] == reply.headers["etag"]


def test_options_reach_the_search(api):
    def repair(**options):
        return api.post(f"{make(api)}/events", json=BREAKDOWN, params=options).json()

    assert repair(**SHIFT)["objective"]["value"] == 81.3
    assert repair(interrupted="resume", iterations=2)["partition"]["right_shift"] == 1
    search = repair(algorithm="igwo-paper", seed=7, iterations=2)["search"]
    assert (search["algorithm"], search["seed"]) == ("igwo-paper", 7)


def test_a_run_by_count_repeats_exactly_even_beside_others(api):
    def repair(_):
        reply = api.post(f"{make(api, random_shop())}/events", json=breakdown(), params={"iterations": 3, "seed": 5})
        return reply.json()["operations"]

    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(repair, range(3))) == [repair(None)] * 3


def test_an_array_is_repaired_together_and_found_by_any_of_its_ids(any_api):
    shop = make(any_api)
    both = [BREAKDOWN | {"id": "one"}, BREAKDOWN | {"id": "two", "machine": "weld-1"}]
    revision = any_api.post(f"{shop}/events", json=both, params=SHIFT).json()
    assert (revision["revision"], len(revision["downtime"])) == (2, 2)
    assert settled(any_api, shop, "one") == settled(any_api, shop, "two")
    assert "'two'" in problem(any_api.post(f"{shop}/events", json=both[1]), 422)["detail"]


@pytest.mark.parametrize(
    ("field", "headers"), [({"id": "e/1 {ü}"}, {}), ({}, {"Idempotency-Key": '"e/1 {ü}"'.encode()})]
)
def test_a_retry_gets_the_first_reply_and_other_content_is_refused(any_api, field, headers):
    shop = make(any_api)
    first = any_api.post(f"{shop}/events", json=BREAKDOWN | field, headers=headers)
    any_api.post(f"{shop}/events", json=BREAKDOWN | {"at": 5}, params=SHIFT)
    again = any_api.post(f"{shop}/events", json=BREAKDOWN | field, headers=headers | {"If-Match": '"1"'})
    assert (again.content, again.headers["etag"]) == (first.content, first.headers["etag"])
    assert ("idempotent-replayed" in first.headers, again.headers["idempotent-replayed"]) == (False, "true")
    other = any_api.post(f"{shop}/events", json=BREAKDOWN | field | {"duration": 21}, headers=headers)
    assert "e/1 {ü}" in problem(other, 422)["detail"]
    assert settled(any_api, shop, "e/1 {ü}")["revision"] == 2
    assert any_api.get(shop).json()["revision"] == 3


def test_the_events_of_an_array_keep_their_own_dates_also_when_one_is_taken_back(api):
    def stops(revision):
        return {stop["machine"]: stop["start"] for stop in revision["downtime"]}

    shop, undated = make(api), {"type": "breakdown", "machine": "weld-1", "duration": 20}
    revision = post(api, shop, [BREAKDOWN | {"id": "first"}, BREAKDOWN | {"machine": "cut-2", "at": 2}, undated])
    assert (revision["revision"], stops(revision)) == (2, {"cut-1": 4, "cut-2": 2, "weld-1": 4})
    assert stops(post(api, shop, {"type": "retract", "event": "first"})) == {"cut-2": 2, "weld-1": 4}


def test_a_retry_is_not_refused_for_what_its_first_try_did(api):
    shop = make(api, random_shop(5))
    replies = [api.post(f"{shop}/events", json=RUSH | {"id": "e"}, params=SHIFT) for _ in range(2)]
    assert [(reply.status_code, reply.json()["revision"]) for reply in replies] == [(200, 2)] * 2


def test_copies_that_arrive_together_count_once(any_api):
    shop = make(any_api)
    with ThreadPoolExecutor(8) as pool:
        replies = list(pool.map(lambda _: any_api.post(f"{shop}/events", json=BREAKDOWN | {"id": "e"}), range(8)))
    assert {(reply.status_code, reply.json()["revision"]) for reply in replies} == {(200, 2)}
    assert len(pages(any_api, f"{shop}/events")) == 1


def test_respond_async_gives_a_place_to_look(any_api):
    shop = make(any_api)
    reply = any_api.post(f"{shop}/events", json=BREAKDOWN, headers=ASYNC)
    assert (reply.status_code, reply.json()["state"], reply.json()["revision"]) == (202, "pending", None)
    entry = settled(any_api, shop, reply.json()["id"])
    assert (entry["state"], entry["revision"], entry["events"]) == ("applied", 2, [BREAKDOWN])
    assert any_api.get(reply.headers["location"]).json() == entry


def test_if_match_refuses_an_event_for_a_plan_that_has_gone(any_api):
    shop = make(any_api)
    assert any_api.post(f"{shop}/events", json=BREAKDOWN, headers={"If-Match": '"1"'}).status_code == 200
    problem(any_api.post(f"{shop}/events", json=BREAKDOWN, headers={"If-Match": '"1"'}), 412)
    assert len(pages(any_api, f"{shop}/events")) == 1


def test_a_dry_run_changes_nothing_and_what_is_applied_is_no_worse(any_api):
    shop = make(any_api, random_shop())
    preview = any_api.post(f"{shop}/events", json=breakdown(), params={"dry_run": True, "budget": 0.5}).json()
    assert preview["objective"]["value"] < preview["baseline"]["value"]
    assert (any_api.get(shop).json()["revision"], pages(any_api, f"{shop}/events")) == (1, [])
    applied = any_api.post(f"{shop}/events", json=breakdown(id="e"), params={"budget": 0.001, "seed": 1}).json()
    assert applied["objective"]["value"] <= preview["objective"]["value"]


@pytest.mark.parametrize(
    ("body", "params", "named"),
    [
        (BREAKDOWN | {"machine": "cut-9"}, {}, "cut-9"),
        (BREAKDOWN | {"machine": "cut-9"}, {"dry_run": True}, "cut-9"),
        (BREAKDOWN | {"duration": -1}, {}, "duration"),
        (BREAKDOWN | {"at": 1e14}, {}, "at"),
        (BREAKDOWN | {"durration": 1}, {}, "durration"),
        (BREAKDOWN | {"id": ".."}, {}, "id"),
        ([BREAKDOWN | {"id": "same"}] * 2, {}, "same"),
        ([BREAKDOWN, BREAKDOWN | {"at": "soon"}], {}, "[1].at"),
        ([], {}, "events"),
        ("/etc/hostname", {}, "event"),
        (BREAKDOWN, {"dryrun": True}, "dryrun"),
        (BREAKDOWN, {"budget": 301}, "budget"),
        (BREAKDOWN, {"budget": "nan"}, "budget"),
        (BREAKDOWN, {"budget": [1, 2]}, "budget"),
        (BREAKDOWN, {"algorithm": "best"}, "algorithm"),
        (BREAKDOWN, {"freeze": "soon"}, "freeze"),
    ],
)
def test_a_bad_event_is_refused_with_its_cause_and_changes_nothing(api, body, params, named):
    shop = make(api)
    assert named in problem(api.post(f"{shop}/events", json=body, params=params), 422)["detail"]
    assert (api.get(shop).json()["revision"], pages(api, f"{shop}/events")) == (1, [])


def test_an_event_for_no_shop_is_not_found(api):
    assert "'nowhere'" in problem(api.post("/v1/shops/nowhere/events", json=BREAKDOWN), 404)["detail"]


def test_a_report_whose_fields_are_all_null_is_read_back_from_the_log(api):
    shop, report = make(api), {"type": "progress", "job": "A", "stage": "cut"}
    before = post(api, shop, report | {"at": 4, "start": 1})
    after = post(api, shop, report | {"at": 4, "start": None, "end": None})
    assert after["operations"] == before["operations"] and after["events"] == [report | {"at": 4}]
