"""What was previewed is what is applied."""

import time
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta

import pytest

from flowmend_service.store.previews import KEPT
from tests.processes import until
from tests.service.calls import connect, make, pages, post, problem
from tests.service.plants import ASYNC, SHIFT, breakdown, check_revision, places, random_shop, retract

SHOP = random_shop(15)


def dry_run(api, shop, events, **options):
    return post(api, shop, events, dry_run=True, **(options or {"iterations": 3, "seed": 5}))


def apply(api, shop, events, preview, **headers):
    return api.post(f"{shop}/events", json=events, params={"preview": preview["preview"]}, headers=headers)


def sequences(revision):
    return [
        (op["machine"], op["job"]) for op in sorted(revision["operations"], key=lambda o: (o["machine"], o["start"]))
    ]


def live(seconds_ago=0, **more):
    origin = datetime.now(UTC) - timedelta(seconds=seconds_ago)
    return SHOP | {"origin": origin.isoformat(timespec="seconds"), "live": True, **more}


@pytest.mark.parametrize("chosen", [0, 1, 2])
def test_whichever_of_several_previews_is_chosen_is_the_next_revision(any_api, chosen):
    shop, event = make(any_api, SHOP), breakdown(30, duration=200)
    options = [{"iterations": 1, "seed": 1}, {"iterations": 3, "seed": 2, "interrupted": "resume"}, SHIFT]
    previews = [dry_run(any_api, shop, event, **each) for each in options]
    assert len({tuple(places(each)) for each in previews}) == 3
    applied = apply(any_api, shop, event, previews[chosen], **{"Idempotency-Key": "e"}).raise_for_status().json()
    assert applied | {"preview": previews[chosen]["preview"]} == previews[chosen]
    assert any_api.get(f"{shop}/schedule").json() == applied
    assert options[chosen].items() <= any_api.get(f"{shop}/events/e").json()["options"].items()
    check_revision(SHOP, applied)


def test_a_preview_that_does_not_fit_is_409_and_leaves_its_id_free(api):
    shop, event = make(api, SHOP), breakdown(id="e")
    preview = dry_run(api, shop, event)
    assert "other events" in problem(apply(api, shop, event | {"duration": 51}, preview), 409)["detail"]
    assert "no such preview" in problem(apply(api, make(api, SHOP), event, preview), 409)["detail"]
    for token in ("", "nonsense", "ü" * 500):
        problem(apply(api, shop, event, {"preview": token}), 409)
    problem(api.post(f"{shop}/events?preview=a&preview=b", json=event), 422)
    post(api, shop, breakdown(machine="m1-0"))
    assert "moved on from revision 1" in problem(apply(api, shop, event, preview), 409)["detail"]
    assert len(pages(api, f"{shop}/events")) == 1
    assert apply(api, shop, event, dry_run(api, shop, event)).json()["revision"] == 3


def test_a_preview_outlives_neither_a_replacement_nor_a_removal(api):
    shop, event = make(api, SHOP), breakdown()
    preview = dry_run(api, shop, event)
    api.put(shop, json=SHOP | {"keep_finished": 9}, headers={"If-Match": "*"}).raise_for_status()
    problem(apply(api, shop, event, preview), 409)
    api.delete(shop)
    problem(apply(api, make(api, SHOP, shop), event, preview), 409)


def test_only_the_latest_previews_are_kept(api):
    shop = make(api)
    events = [breakdown(machine="cut-1", duration=1 + n) for n in range(KEPT + 1)]
    previews = [dry_run(api, shop, event, **SHIFT) for event in events]
    renewed = [apply(api, shop, events[0] | {"duration": 999}, each).json()["detail"] for each in previews]
    assert sum("no such preview" in each for each in renewed) == 1
    assert apply(api, shop, events[-1], previews[-1]).status_code == 200


def test_retries_get_the_first_reply_and_of_two_rivals_one_wins(api):
    shop, event = make(api, SHOP), breakdown()
    preview = dry_run(api, shop, event)
    with ThreadPoolExecutor(6) as pool:
        replies = list(pool.map(lambda key: apply(api, shop, event, preview, **{"Idempotency-Key": key}), "ababab"))
    assert [reply.status_code for reply in replies] in ([200, 409] * 3, [409, 200] * 3)
    post(api, shop, breakdown(2))
    key = "a" if replies[0].is_success else "b"
    again = apply(api, shop, event, preview, **{"Idempotency-Key": key})
    assert (again.json()["revision"], again.headers["idempotent-replayed"]) == (2, "true")
    assert apply(api, shop, event, preview, **{"Idempotency-Key": key}, **ASYNC).json()["state"] == "applied"
    assert len(pages(api, f"{shop}/events")) == 2


def test_a_patch_is_previewed_and_applied(api):
    shop, patch = make(api, SHOP), {"jobs": [{"id": "rush", "times": SHOP["jobs"][0]["times"], "due": 300}]}
    preview = api.patch(shop, json=patch, params={"dry_run": True, "iterations": 2}).json()
    applied = api.patch(shop, json=patch, params={"preview": preview["preview"]}).raise_for_status().json()
    assert places(applied) == places(preview)


@pytest.mark.parametrize("ticks", [False, True])
def test_a_retract_is_previewed_applied_and_taken_back_in_turn(api, ticks):
    shop = make(api, SHOP | {"tracking": "reports"})
    post(api, shop, breakdown(0, id="wrong", duration=300), iterations=1)
    before = post(api, shop, breakdown(0, machine="m1-1"), iterations=1)
    preview = dry_run(api, shop, retract("wrong"), budget=0.1)
    if ticks:
        before = post(api, shop, {"type": "tick", "at": 2})
    applied = apply(api, shop, retract("wrong", id="undo"), preview).raise_for_status().json()
    assert (sequences(applied), applied["at"]) == (sequences(preview), before["at"])
    assert [stop["machine"] for stop in applied["downtime"]] == ["m1-1"]
    assert places(post(api, shop, retract("undo"))) == places(before)


@pytest.mark.slow
def test_the_services_own_ticks_do_not_spoil_a_preview(api):
    shop = make(api, live(3600, tracking="reports"))
    post(api, shop, {"type": "breakdown", "machine": "m3-0", "duration": "PT2S"})
    event = {"type": "breakdown", "machine": "m0-0", "duration": 200}
    preview = dry_run(api, shop, event)
    until(lambda: api.get(f"{shop}/schedule").json()["revision"] >= preview["revision"])
    applied = apply(api, shop, event, preview).raise_for_status().json()
    assert applied["revision"] > preview["revision"]
    assert sequences(applied) == sequences(preview)
    assert min(op["start"] for op in applied["operations"]) >= applied["at"] > preview["at"]


@pytest.mark.slow
def test_the_seconds_that_pass_in_a_live_shop_change_no_machine_and_no_sequence(api):
    late = [op | {"start": op["start"] + 2, "end": op["end"] + 2} for op in SHOP["schedule"]]
    shop = make(api, live(time_unit="second", schedule=late))
    event = {"type": "breakdown", "machine": "m1-0", "duration": 500}
    preview = dry_run(api, shop, event)
    time.sleep(3)
    assert sequences(apply(api, shop, event, preview).raise_for_status().json()) == sequences(preview)


def test_an_overtaken_preview_is_renewed_with_the_same_sequences_and_no_search(api):
    shop, event = make(api, SHOP | {"tracking": "reports"}), breakdown(0, machine="m2-0", duration=400)
    started = {"type": "progress", "at": 0, "job": "j0", "stage": "s0", "start": 0}
    post(api, shop, started)
    preview = dry_run(api, shop, event)
    post(api, shop, {"type": "progress", "at": 1, "job": "j0", "stage": "s0", "remaining": 70})
    problem(apply(api, shop, event, preview), 409)
    renewed = dry_run(api, shop, event, preview=preview["preview"])
    assert (renewed["revision"], sequences(renewed)) == (4, sequences(preview))
    assert places(apply(api, shop, event, renewed).raise_for_status().json()) == places(renewed) != places(preview)


def test_a_preview_is_applied_by_another_process_but_not_past_a_waiting_event(servers):
    env = {"FLOWMEND_REDIS_URL": servers.redis().url}
    first, event = servers.serve(env=env), breakdown()
    with connect(first.url) as api:
        previews = {shop: dry_run(api, shop, event) for shop in (make(api, SHOP), make(api, SHOP))}
    first.stop()
    quiet, busy = previews
    with connect(servers.serve("--no-worker", env=env).url) as api:
        assert places(apply(api, quiet, event, previews[quiet]).json()) == places(previews[quiet])
        assert api.post(f"{busy}/events", json=breakdown(machine="m1-0"), headers=ASYNC).status_code == 202
        problem(apply(api, busy, event, previews[busy]), 409)
