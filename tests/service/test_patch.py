"""Changing a shop's master data."""

import json

import pytest

from tests.service.calls import make, new_path, pages, post, problem, settled
from tests.service.plants import ASYNC, BREAKDOWN, ROOT, SHIFT, places, retract

NEW_MACHINE = {"machines": [{"id": "cut-3", "factory": "north", "stage": "cut"}], "jobs": [{"id": "B", "due": 30}]}


def test_a_patch_is_a_shop_updated_in_the_log_and_keeps_the_past(any_api):
    shop = make(any_api)
    before = post(any_api, shop, BREAKDOWN)
    reply = any_api.patch(shop, json=NEW_MACHINE, params=SHIFT, headers={"Idempotency-Key": "k", "If-Match": '"2"'})
    revision = reply.json()
    assert (revision["revision"], revision["at"], revision["downtime"]) == (3, 4, before["downtime"])
    assert reply.headers["etag"] == any_api.get(shop).headers["etag"]
    assert "cut-3" in [machine["id"] for machine in any_api.get(shop).json()["machines"]]
    assert settled(any_api, shop, "k")["events"] == [{"type": "shop_updated", "shop": NEW_MACHINE}]

    again = any_api.patch(shop, json=NEW_MACHINE, headers={"Idempotency-Key": "k"})
    assert (again.json(), again.headers["idempotent-replayed"]) == (revision, "true")
    problem(any_api.patch(shop, json={"transport_power": 1}, headers={"Idempotency-Key": "k"}), 422)
    problem(any_api.patch(shop, json=NEW_MACHINE, headers={"If-Match": '"2"'}), 412)
    post(any_api, shop, retract("k"))
    assert len(any_api.get(shop).json()["machines"]) == 3


def test_null_removes_a_key_also_when_the_patch_has_waited_in_the_log(api):
    shop = make(api)
    assert api.patch(shop, json=NEW_MACHINE, params={"at": 2.5}).json()["at"] == 2.5
    waiting = api.patch(shop, json={"jobs": [{"id": "B", "due": None}]}, headers=ASYNC)
    assert (waiting.status_code, settled(api, shop, waiting.json()["id"])["revision"]) == (202, 3)
    assert [job["due"] for job in api.get(f"{shop}/schedule").json()["jobs"]] == [None, None]


def test_a_dry_run_of_a_patch_changes_nothing(api):
    shop = make(api)
    preview = api.patch(shop, json=NEW_MACHINE, params={"dry_run": True}).json()
    assert ([job["due"] for job in preview["jobs"]], pages(api, f"{shop}/events")) == ([None, 30], [])


def test_a_spreadsheet_patches_and_its_retry_counts_once(api):
    shop, table = make(api), b"job,cut-1,weld-1,due\nC,4,5,50\n"
    replies = [api.patch(shop, files={"file": ("jobs.csv", table)}, headers={"Idempotency-Key": "k"}) for _ in "ab"]
    assert [reply.json()["revision"] for reply in replies] == [2, 2]
    assert {job["id"]: job["due"] for job in replies[0].json()["jobs"]} == {"A": None, "B": None, "C": 50}


def test_what_get_returns_is_a_body_for_put_and_a_patch_that_changes_nothing(api):
    shop = new_path()
    api.put(shop, json=json.loads((ROOT / "examples" / "plant.json").read_bytes()), params={"iterations": 1})
    first = min(api.get(f"{shop}/schedule").json()["operations"], key=lambda operation: operation["start"])
    before = post(api, shop, BREAKDOWN | {"machine": first["machine"], "at": first["start"] + 1}, iterations=1)
    current = api.get(shop).json()
    revision = api.patch(shop, json=current).json()
    assert (places(revision), revision["moves"], revision["downtime"]) == (places(before), [], before["downtime"])
    assert api.get(shop).json() == current | {"revision": 3}
    assert api.put(new_path(), json=current, params=SHIFT).status_code == 201
    assert api.put(shop, json=current, params=SHIFT, headers={"If-Match": '"3"'}).json()["revision"] == 4


@pytest.mark.parametrize(
    ("body", "params", "named"),
    [
        ({"time_unit": "hour"}, {}, "time_unit"),
        ({"jobs": [{"id": "A", "times": {"cut-9": 1}}]}, {}, "cut-9"),
        ({"machiness": []}, {}, "machiness"),
        ([1], {}, "object"),
        (NEW_MACHINE, {"at": "soon"}, "at"),
        (NEW_MACHINE, {"at": [1, 2]}, "at"),
        (NEW_MACHINE, {"dryrun": True}, "dryrun"),
    ],
)
def test_a_bad_patch_is_refused_with_its_cause_and_changes_nothing(api, body, params, named):
    shop = make(api)
    assert named in problem(api.patch(shop, json=body, params=params), 422)["detail"]
    assert pages(api, f"{shop}/events") == []


def test_a_patch_of_no_shop_is_not_found(api):
    problem(api.patch(new_path(), json=NEW_MACHINE), 404)
