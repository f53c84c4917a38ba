import json
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import quote

import httpx
import pytest

from tests.service.calls import connect, make, new_path, pages, problem
from tests.service.plants import ASYNC, BREAKDOWN, TWO_JOBS, breakdown, check_revision, random_shop, unplanned

OTHER = TWO_JOBS | {"transport_power": 4}


def test_a_running_plan_is_stored_unchanged(any_api):
    path = new_path()
    reply = any_api.put(path, json=TWO_JOBS)
    assert (reply.status_code, reply.json()["revision"], reply.headers["location"]) == (201, 1, path)
    stored = [{name: item[name] for name in TWO_JOBS["schedule"][0]} for item in reply.json()["operations"]]
    assert sorted(stored, key=str) == sorted(TWO_JOBS["schedule"], key=str)
    assert any_api.get(f"{path}/schedule").json() == reply.json()
    assert {"id": path.rpartition("/")[2], "revision": 1, "pending": 0} in any_api.get("/v1/shops").json()["shops"]
    assert [job["id"] for job in any_api.get(path).json()["jobs"]] == ["A", "B"]


def test_a_shop_without_a_schedule_is_planned(any_api):
    shop, path = random_shop(10), new_path()
    reply = any_api.put(path, json=unplanned(shop), params={"iterations": 2})
    assert reply.status_code == 201
    check_revision(shop, reply.json())
    assert any_api.get(f"{path}/schedule").json() == reply.json()


def test_the_same_body_again_changes_nothing_and_another_is_a_conflict(any_api):
    shop = make(any_api)
    any_api.post(f"{shop}/events", json=BREAKDOWN)
    again = any_api.put(shop, json=dict(reversed(TWO_JOBS.items())))
    assert (again.status_code, again.json()["revision"]) == (200, 2)
    assert "If-Match" in problem(any_api.put(shop, json=OTHER), 409)["detail"]


@pytest.mark.parametrize("other", [OTHER, unplanned(OTHER)])
def test_if_match_replaces_a_shop_and_its_history_goes_on(any_api, other):
    shop = make(any_api)
    old = any_api.get(shop).headers["etag"]
    etag = any_api.post(f"{shop}/events", json=BREAKDOWN).headers["etag"]
    problem(any_api.put(shop, json=other, headers={"If-Match": old}), 412)
    replaced = any_api.put(shop, json=other, headers={"If-Match": etag}, params={"iterations": 1})
    assert (replaced.status_code, replaced.json()["revision"], replaced.json()["downtime"]) == (200, 3, [])
    assert any_api.get(shop).json()["transport_power"] == 4
    assert any_api.post(f"{shop}/events", json=BREAKDOWN, params={"iterations": 1}).json()["revision"] == 4
    assert [summary["revision"] for summary in pages(any_api, f"{shop}/revisions")] == [1, 2, 3, 4]


def test_of_several_who_make_one_shop_at_once_exactly_one_succeeds(any_api):
    path = new_path()
    with ThreadPoolExecutor(6) as pool:
        replies = list(pool.map(lambda power: any_api.put(path, json=OTHER | {"transport_power": power}), range(1, 7)))
    statuses = [reply.status_code for reply in replies]
    assert sorted(statuses) == [201] + [409] * 5
    assert any_api.get(path).json()["transport_power"] == statuses.index(201) + 1


@pytest.mark.parametrize("definition", [TWO_JOBS, unplanned(TWO_JOBS)])
def test_a_dry_run_makes_no_shop(any_api, definition):
    path = new_path()
    reply = any_api.put(path, json=definition, params={"dry_run": True, "iterations": 1})
    assert (reply.status_code, len(reply.json()["operations"])) == (200, 4)
    problem(any_api.get(path), 404)


def test_a_shop_made_again_has_nothing_of_the_deleted_one(any_api):
    shop = make(any_api, random_shop())
    etag = any_api.get(f"{shop}/schedule").headers["etag"]
    any_api.post(f"{shop}/events", json=breakdown(id="e"), headers=ASYNC, params={"budget": 100})
    assert any_api.delete(shop).status_code == 204
    problem(any_api.get(f"{shop}/schedule", headers={"If-None-Match": etag}), 404)

    make(any_api, TWO_JOBS, shop)
    assert any_api.get(f"{shop}/schedule", headers={"If-None-Match": etag}).status_code == 200
    problem(any_api.delete(shop, headers={"If-Match": etag}), 412)
    repaired = any_api.post(f"{shop}/events", json=BREAKDOWN | {"id": "e"}).json()
    assert (repaired["revision"], repaired["objective"]["value"]) == (2, 60.9)
    assert len(pages(any_api, f"{shop}/events")) == 1


def test_a_caller_who_hangs_up_on_a_first_plan_leaves_no_search_and_no_shop(servers):
    with connect(servers.serve("--concurrency", 1).url) as api:
        path = new_path()
        with pytest.raises(httpx.ReadTimeout):
            api.put(path, json=unplanned(random_shop()), params={"budget": 200}, timeout=0.5)
        assert api.post(f"{make(api)}/events", json=BREAKDOWN).status_code == 200  # The one slot is free again.
        problem(api.get(path), 404)


def test_odd_ids_work_and_never_collide(any_api):
    names = [
        "a b",
        "a%20b",
        "a+b",
        "a:b",
        "{a}",
        "a}:head",
        "a",
        "A",
        "a?b#c",
        "工厂",
        "Werk-Süd",
        "é",
        "e\u0301",
        "x" * 128,
    ]
    paths = {
        name: make(any_api, OTHER | {"transport_power": n}, f"/v1/shops/{quote(name, safe='')}")
        for n, name in enumerate(names, 1)
    }
    for power, (name, path) in enumerate(paths.items(), 1):
        shop = any_api.get(path).json()
        assert (shop["id"], shop["transport_power"]) == (name, power)
    assert set(names) <= {shop["id"] for shop in any_api.get("/v1/shops").json()["shops"]}
    assert [any_api.delete(path).status_code for path in paths.values()] == [204] * len(names)
    assert not set(names) & {shop["id"] for shop in any_api.get("/v1/shops").json()["shops"]}


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("a%2Fb", "slash"),
        ("a%2fevents", "slash"),
        ("a%0Ab", "control"),
        ("a%00", "control"),
        ("%FF", "UTF-8"),
        ("%2E%2E", "cannot be an id"),
        ("%20", "cannot be an id"),
        ("x" * 129, "at most 128"),
    ],
)
def test_an_id_that_cannot_work_is_refused_by_name(api, name, cause):
    (error,) = problem(api.put(f"/v1/shops/{name}", json=TWO_JOBS), 422)["errors"]
    assert error["field"] == "shop"
    assert cause in error["message"]


def with_job(**job):
    return unplanned(TWO_JOBS) | {"jobs": [*TWO_JOBS["jobs"], {"id": "C", "times": {"cut-1": 1}} | job]}


@pytest.mark.parametrize(
    ("definition", "named"),
    [
        (with_job(times={"cut-9": 1}), ["'C'", "cut-9"]),
        (with_job(times={"cut-1": -1}), ["'C'", "cut-1", "negative"]),
        (with_job(times={"cut-1": float("inf")}), ["'C'", "cut-1", "finite"]),
        (with_job(relase=3), ["'C'", "relase", "release"]),
        (with_job(id="A"), ["'A'"]),
        (
            with_job(times={"cut-1": 1, "far": 1})
            | {"machines": [*TWO_JOBS["machines"], {"id": "far", "factory": "south", "stage": "weld"}]},
            ["'C'", "factory"],
        ),
        (TWO_JOBS | {"schedule": TWO_JOBS["schedule"][:3]}, ["'A'", "weld"]),
    ],
)
def test_a_bad_shop_is_refused_with_its_cause_and_not_made(api, definition, named):
    path = new_path()
    detail = problem(api.put(path, content=json.dumps(definition)), 422)["detail"]
    assert [word for word in named if word not in detail] == []
    problem(api.get(path), 404)


def test_if_none_match_lets_put_make_a_shop_but_never_find_one(api):
    shop, only_new = new_path(), {"If-None-Match": "*"}
    etag = api.put(shop, json=TWO_JOBS, headers=only_new).raise_for_status().headers["etag"]
    for headers in (only_new, only_new | {"If-Match": "*"}, {"If-None-Match": etag, "If-Match": etag}):
        for definition in (TWO_JOBS, random_shop(3)):
            problem(api.put(shop, json=definition, headers=headers), 412)
    assert api.get(shop).headers["etag"] == etag
    assert api.put(shop, json=TWO_JOBS, headers={"If-None-Match": '"another"'}).status_code == 200


@pytest.mark.parametrize("searched", [False, True], ids=["with schedules", "to be planned"])
@pytest.mark.parametrize("sizes", [(30, 30, 30), (30, 31, 32)], ids=["alike", "different"])
def test_of_several_who_make_one_shop_with_if_none_match_all_but_one_get_412(api, sizes, searched):
    shop, definitions = new_path(), [unplanned(random_shop(size)) if searched else random_shop(size) for size in sizes]

    def put(definition):
        return api.put(shop, json=definition, params={"budget": 0.2}, headers={"If-None-Match": "*"}).status_code

    with ThreadPoolExecutor() as pool:
        assert sorted(pool.map(put, definitions)) == [201, 412, 412]
