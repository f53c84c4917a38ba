"""A floor that reports: routine reports, and the ticks that come when it does not."""

from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta
from itertools import pairwise

from flowmend_service.worker.ticks import LEAST_PAUSE
from tests.processes import until
from tests.service.calls import connect, make, pages, post, problem
from tests.service.plants import random_shop


def live_shop(**more):
    return {
        "origin": (datetime.now(UTC) - timedelta(hours=1)).isoformat(timespec="seconds"),
        "live": True,
        "tracking": "reports",
        "stages": [{"id": "cut"}],
        "machines": [{"id": "m", "factory": "f", "stage": "cut"}],
        "jobs": [{"id": name, "times": {"m": 60}} for name in "AB"],
        **more,
    }


def plan(api, definition, path):
    assert api.put(path, json=definition, params={"budget": 0.05}).status_code == 201
    return path


def ticks(api, shop):
    return [entry for entry in pages(api, f"{shop}/events") if entry["events"] == [{"type": "tick"}]]


def test_a_lapsed_estimate_gets_one_tick_however_many_workers_there_are_and_also_after_a_restart(servers):
    env = {"FLOWMEND_REDIS_URL": servers.redis().url}
    workers = [servers.worker(env=env) for _ in range(3)]
    with connect(servers.serve("--no-worker", env=env).url) as api:
        kinds = {"early": {}, "late": {}, "planned": {"tracking": "plan"}, "not-live": {"live": False}}
        shops = {name: plan(api, live_shop(**more), f"/v1/shops/{name}") for name, more in kinds.items()}
        broken = {"type": "breakdown", "machine": "m"}
        for name in ("planned", "not-live", "early"):
            post(api, shops[name], broken | {"duration": "PT1S"}, budget=0.05, freeze=30)
        (tick,) = until(lambda: [each for each in ticks(api, shops["early"]) if each["revision"]])
        assert (tick["revision"], tick["options"]["freeze"]) == (3, 30)
        assert api.get(f"{shops['early']}/schedule").json()["downtime"][0]["open"]

        post(api, shops["late"], broken | {"duration": "PT2S"}, budget=0.05)
        for worker in workers:
            worker.kill()
        assert ticks(api, shops["late"]) == []
        for worker in workers:
            worker.start(wait=False)
        until(lambda: [each for each in ticks(api, shops["late"]) if each["revision"]])
        assert ticks(api, shops["planned"]) == ticks(api, shops["not-live"]) == []
        for name in ("early", "late"):
            times = [datetime.fromisoformat(each["received_at"]) for each in ticks(api, shops[name])]
            assert all(then - one > timedelta(seconds=LEAST_PAUSE - 1) for one, then in pairwise(times))


def test_routine_reports_that_come_at_once_count_once_each_and_a_bad_one_is_refused(any_api):
    definition = random_shop(12) | {"tracking": "reports"}
    shop, first = make(any_api, definition), [op for op in definition["schedule"] if op["start"] == 0]
    reports = [
        {"type": "progress", "id": op["job"], "at": 0, "job": op["job"], "stage": "s0", "start": 0} for op in first
    ]
    with ThreadPoolExecutor(6) as pool:
        replies = list(pool.map(lambda report: post(any_api, shop, report, budget=60), reports * 2))
    assert sorted(reply["revision"] for reply in replies) == [2, 2, 3, 3, 4, 4]
    assert {reply["search"]["stopped"] for reply in replies} == {"not_needed"}
    assert any_api.get(f"{shop}/schedule").json()["partition"]["running"] == 3
    assert (
        "'j99'" in problem(any_api.post(f"{shop}/events", json=reports[0] | {"id": "x", "job": "j99"}), 422)["detail"]
    )
    problem(any_api.post(f"{shop}/events", json=reports[0] | {"id": "y"}, headers={"If-Match": '"1"'}), 412)
    assert len(pages(any_api, f"{shop}/events")) == 3


def test_a_report_that_costs_much_is_searched(api):
    shop = make(api, random_shop(12))
    revision = post(
        api, shop, {"type": "progress", "at": 1, "job": "j0", "stage": "s0", "remaining": 900}, iterations=2
    )
    assert revision["search"]["stopped"] == "iterations"
    assert revision["objective"]["value"] < revision["baseline"]["value"]
