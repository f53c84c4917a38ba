"""Orders over HTTP: reading them, reports, and their way through retracts, backups and upgrades."""

import csv
import io
import json
from datetime import datetime
from zipfile import ZipFile

import openpyxl
import pytest

from flowmend_service.store.blocks import BLOCK, Sealed, numbers_in, open_block, outlines_in
from flowmend_service.store.keys import shop_keys
from tests.processes import run_flowmend, until
from tests.service.calls import connect, make, pages, post, problem
from tests.service.stored import FOLDER

DAY = 1440
SHIFT = {"algorithm": "right-shift"}


def shop_with(*jobs, **fields):
    listed = [{"times": {"m": 60}, "release": 100 * place} | job for place, job in enumerate(jobs)]
    return {
        "stages": [{"id": "cut"}],
        "machines": [{"id": "m", "factory": "F", "stage": "cut"}],
        "jobs": listed,
    } | fields


def named(*names, **fields):
    return shop_with(*({"id": name} for name in names), **fields)


def tick(api, shop, at, **more):
    return post(api, shop, {"type": "tick", "at": at, **more})


def upload(api, shop, text, **query):
    return api.patch(shop, content=text, params=SHIFT | query)


def standing(api, shop, **query):
    return [(job["id"], job["status"]) for job in pages(api, f"{shop}/jobs", **query)]


def test_orders_are_listed_by_status_and_date_whether_or_not_they_have_retired(any_api):
    jobs = [{"id": "a/1", "due": 50}, {"id": "B"}, {"id": "c", "release": 3 * DAY}, {"id": "D", "release": 5 * DAY}]
    jobs += [{"id": "Ab", "release": 9 * DAY}, {"id": "held", "release": 9 * DAY, "due": 5 * DAY}]
    api, shop = any_api, make(any_api, shop_with(*jobs))
    post(api, shop, [{"type": "job_cancelled", "at": 70, "job": "B"}, {"type": "job_held", "at": 70, "job": "held"}])
    tick(api, shop, 5 * DAY + 10)
    everything = [("a/1", "finished"), ("B", "cancelled"), ("c", "finished"), ("held", "held")]
    everything += [("D", "running"), ("Ab", "planned")]
    assert standing(api, shop) == standing(api, shop, limit=1) == everything
    assert standing(api, shop, limit=2, order="desc") == everything[::-1]
    assert standing(api, shop, status=["cancelled", "planned"]) == [everything[1], everything[5]]
    assert standing(api, shop, search="a") == [everything[0], everything[5]]
    assert standing(api, shop, **{"from": 61, "to": 4 * DAY}) == everything[1:3]
    first = api.get(f"{shop}/jobs/a/1").json()
    assert (first["end"], first["tardiness"], first["good"], first["runs"][0]["machine"]) == (60, 10, 1, "m")
    held = api.get(f"{shop}/jobs/held").json()
    assert (held["end"], held["tardiness"]) == (None, 10)
    assert "never had a job 'Z'" in problem(api.get(f"{shop}/jobs/Z"), 404)["detail"]


@pytest.mark.parametrize(
    ("query", "field"),
    [
        ("from=soon", "from"),
        ("from=9&to=8", "to"),
        ("to=2027-01-01", "to"),
        ("to=1e30", "to"),
        ("from=2027-13-01", "from"),
    ],
)
def test_a_bad_period_is_refused_by_its_field(api, query, field):
    shop = make(api)
    for route in ("jobs", "report"):
        assert problem(api.get(f"{shop}/{route}?{query}"), 422)["errors"][0]["field"] == field


def test_a_report_takes_whole_local_days_and_is_the_same_in_every_format(api):
    jobs = [{"id": "A", "release": DAY - 90}, {"id": "B", "release": DAY, "due": DAY}]
    definition = shop_with(*jobs, origin="2027-03-01T00:00", timezone="Europe/Berlin")
    definition["machines"].append({"id": "=1+1", "factory": "F", "stage": "cut"})
    shop = make(api, definition)
    tick(api, shop, 4 * DAY)
    assert [(day["date"], day["on_time"]) for day in api.get(f"{shop}/report").json()["days"]] == [
        ("2027-03-01", 1),
        ("2027-03-02", 0),
    ]
    day = {"from": "2027-03-02", "to": "2027-03-02"}
    report = api.get(f"{shop}/report", params=day).json()
    assert (report["from"], report["to"], report["finished"], report["lateness"]["max"]) == (DAY, 2 * DAY, 1, 60)
    rows = list(
        csv.reader(io.StringIO(api.get(f"{shop}/report", params=day | {"format": "csv"}).content.decode("utf-8-sig")))
    )
    assert ["Orders finished", "1"] in rows and ["m", "60", *"000000"] in rows and ["'=1+1", *"0000000"] in rows
    book = openpyxl.load_workbook(io.BytesIO(api.get(f"{shop}/report", params=day | {"format": "xlsx"}).content))
    assert (summary := dict(book["Summary"].values))["Greatest lateness (minutes)"] == 60
    assert summary["From"] == datetime(2027, 3, 2) and book["Machines"]["A3"].data_type == "s"


def test_a_retract_undoes_what_has_retired_or_come_back_since(api):
    shop = make(api, named("A", "B"))
    post(api, shop, {"type": "breakdown", "id": "down", "at": 110, "machine": "m", "duration": 30})
    post(api, shop, {"type": "job_added", "id": "new", "at": 200, "job": {"id": "C", "times": {"m": 5}}})
    tick(api, shop, 3 * DAY)
    post(api, shop, {"type": "rework", "id": "again", "at": 3 * DAY, "job": "A", "stage": "cut"})
    tick(api, shop, 6 * DAY)

    def ends():
        (machine,) = api.get(f"{shop}/report").json()["machines"]
        return {job["id"]: job["end"] for job in pages(api, f"{shop}/jobs")}, machine["working"], machine["down"]

    assert ends() == ({"A": 3 * DAY + 60, "B": 190, "C": 205}, 185, 30)
    for name, expected in (
        ("new", ({"A": 3 * DAY + 60, "B": 190}, 180, 30)),
        ("down", ({"A": 3 * DAY + 60, "B": 160}, 180, 0)),
        ("again", ({"A": 60, "B": 160}, 120, 0)),
    ):
        post(api, shop, {"type": "retract", "id": f"not-{name}", "event": name})
        assert ends() == expected
    post(api, shop, {"type": "retract", "event": "not-new"})
    assert ends() == ({"A": 60, "B": 160, "C": 205}, 125, 0)


def test_a_dry_run_of_a_sync_says_what_would_change_and_its_preview_applies(api):
    shop = make(api, named("old", "A", "B", "C", tracking="reports"))
    post(api, shop, {"type": "progress", "at": 60, "job": "old", "stage": "cut", "start": 0, "end": 60})
    tick(api, shop, 3 * DAY)
    text = "Order,Due,After,m\nold,,,\nA,7000,old,\nB,,,\nN,,,5\n"
    shown = upload(api, shop, text, sync=True, dry_run=True).json()
    assert shown["orders"] == {"added": ["N"], "changed": ["A"], "closed": ["C"], "reopened": []}
    assert "not made again: job old" in shown["warnings"][0] and ("C", "planned") in standing(api, shop)
    assert api.get(f"{shop}/previews/{shown['preview']}").json()["operations"] == shown["operations"]
    problem(api.get(f"{shop}/previews/none"), 404)
    applied = api.patch(shop, content=text, params={"sync": True, "preview": shown["preview"]})
    assert applied.json()["orders"] == shown["orders"] and ("C", "cancelled") in standing(api, shop)
    assert problem(upload(api, shop, text, sync="perhaps"), 422)["errors"][0]["field"] == "sync"


def test_a_list_of_confirmations_alone_may_name_an_order_that_has_retired(api):
    steps = [{"id": "10", "stage": "cut", "per_piece": 1}]
    jobs = [{"id": name, "times": None, "steps": steps, "quantity": 60} for name in ("old", "A")]
    shop = make(api, shop_with(*jobs, tracking="reports"))
    post(api, shop, {"type": "progress", "at": 60, "job": "old", "stage": "cut", "start": 0, "end": 60})
    tick(api, shop, 3 * DAY)
    reply = upload(api, shop, "Order,Op,Confirmed yield\nold,10,60\nA,10,20\n", sync=True)
    assert [(op["job"], op["end"] - op["start"]) for op in reply.json()["operations"]] == [("A", 40)]


def test_a_shop_keeps_the_options_of_its_uploads(api):
    shop = make(api, named("A"))
    problem(upload(api, shop, "Los,Wann\nA,5\n"), 422)
    assert upload(api, shop, "Los,Wann\nA,5\n", map=["Los=job", "Wann=due"], dry_run=True).is_success
    assert api.get(f"{shop}/upload-options").json() == {}
    assert upload(api, shop, "Los,Wann\nA,5\n", map=["Los=job", "Wann=due"], set="tracking=reports").is_success
    assert upload(api, shop, "Job,Weight\nA,3\n").is_success and api.patch(shop, json={"tracking": "plan"}).is_success
    assert upload(api, shop, "Los,Wann\nA,6\n").json()["jobs"][0]["due"] == 6
    assert api.get(f"{shop}/upload-options").json() == {"map": ["Los=job", "Wann=due"]}
    problem(api.put(f"{shop}/upload-options", json={"dates": "ymd"}), 422)
    assert api.put(f"{shop}/upload-options", json={}).json() == {}
    problem(upload(api, shop, "Los,Wann\nA,5\n"), 422)


def test_a_replaced_shop_begins_without_orders(api):
    shop = make(api, named("A"))
    tick(api, shop, 3 * DAY)
    assert api.put(shop, json=named("B"), headers={"If-Match": "*"}, params=SHIFT).is_success
    assert standing(api, shop) == [("B", "planned")]
    tick(api, shop, 3 * DAY)
    assert api.put(shop, json=named("B"), headers={"If-Match": "*"}).json()["at"] == 3 * DAY
    assert problem(api.put(shop, json=named("B"), params={"afresh": True}), 422)["errors"][0]["field"] == "afresh"
    problem(api.put(shop, json=named("B"), headers={"If-Match": '"1"'}, params={"afresh": True}), 412)
    assert api.put(shop, json=named("B"), headers={"If-Match": "*"}, params=SHIFT | {"afresh": True}).json()["at"] == 0


def test_a_backup_holds_the_orders_and_a_cancellation_beyond_a_retracts_reach_can_still_be_undone(servers, tmp_path):
    store, file = servers.redis(), tmp_path / "backup.zip"
    env = {"FLOWMEND_REDIS_URL": store.url, "FLOWMEND_RETRACT_EVENTS": 2, "FLOWMEND_RETRACT_HOURS": 0}
    with connect(servers.serve(env=env).url) as api, store.client() as client:
        shop = make(api, shop_with({"id": "A"}, {"id": "B"}, {"id": "C", "release": 4 * DAY}), "/v1/shops/s")
        upload(api, shop, "Los,Due\nA,5\n", map="Los=job")
        post(api, shop, {"type": "job_cancelled", "id": "slip", "at": 70, "job": "B"})
        for minute in range(BLOCK):
            post(api, shop, {"type": "job_updated", "at": 3 * DAY + minute, "job": "C", "due": minute})
        until(lambda: int(client.hget(shop_keys("s").head, "reach")) > 2)
        tick(api, shop, 9 * DAY, id="jump")
        paths = [f"{shop}/{path}" for path in ("jobs", "jobs/A", "report?from=0", "upload-options")]
        before = [api.get(path).json() for path in paths]
        assert run_flowmend("backup", file, env=env).returncode == 0
        api.delete(shop)
        assert run_flowmend("restore", file, env=env).returncode == 0
        assert [api.get(path).json() for path in paths] == before
        post(api, shop, {"type": "retract", "event": "jump"})
        post(api, shop, {"type": "retract", "event": "slip"})
        assert dict(standing(api, shop)) == {"A": "finished", "B": "planned", "C": "planned"}

        client.hset(shop_keys("s").orders, "A", b"damaged")
        problem(api.get(f"{shop}/jobs/A"), 410)
        assert "cannot read its record of 'A'" in api.get(f"{shop}/jobs").json()["warnings"][0]
        assert "damaged" in problem(api.patch(shop, json=named("A")), 422)["detail"]


@pytest.mark.parametrize("release", ["0.1.0", "0.2.0"])
def test_orders_that_retired_under_an_earlier_release_are_read_from_its_history(servers, tmp_path, release):
    """That release made the backup. A was late after a breakdown, C was cancelled, and two orders were called B."""
    assert run_flowmend("restore", FOLDER / f"retired-{release}" / "backup.zip", "--data-dir", tmp_path).returncode == 0
    with connect(servers.serve("--data-dir", tmp_path).url) as api:
        shop = "/v1/shops/old"
        reply = api.patch(shop, json={"jobs": [{"id": name, "times": {"cut-1": 60}} for name in "AC"]}, params=SHIFT)
        assert [job["id"] for job in reply.json()["jobs"]] == ["D"]
        assert [(job["id"], job["status"], job["end"], job["tardiness"]) for job in pages(api, f"{shop}/jobs")] == [
            ("A", "finished", 120, 20),
            ("B", "finished", 160, 0),
            ("C", "cancelled", None, 0),
            ("B", "finished", 4305, 0),
            ("D", "planned", 9060, 0),
        ]
        cut, weld = api.get(f"{shop}/report").json()["machines"]
        assert (cut["working"], cut["down"], cut["breakdowns"], weld["working"]) == (120, 30, 1, 35)
        post(api, shop, {"type": "rework", "at": 6000, "job": "A", "stage": "weld"})
        assert api.get(f"{shop}/jobs/A").json()["end"] == 6030


def test_an_outline_of_a_sealed_revision_of_format_2_is_that_revision():
    with ZipFile(FOLDER / "format-2" / "backup.zip") as backup:
        block = Sealed(backup.read("0/blocks/0s"), backup.read("0/blocks/0"))
    for number, outline in enumerate(outlines_in(block, numbers_in(0)), 1):
        whole = json.loads(open_block(block, number)[0][0].json)
        assert "jobs" not in outline and outline["events"] == whole["events"]
        assert outline["jobs"] == whole["jobs"] and outline == whole


def test_an_order_that_is_made_again_on_its_day_stays_in_the_list_until_that_is_taken_back(api):
    shop = make(api, named("A"))
    post(api, shop, {"type": "job_added", "at": 70, "id": "again", "job": {"id": "A", "times": {"m": 5}}})
    assert standing(api, shop) == [("A", "finished"), ("A", "planned")]
    post(api, shop, {"type": "retract", "event": "again"})
    assert [job["id"] for job in pages(api, f"{shop}/jobs")] == ["A"]


def test_a_shop_keeps_an_uploaded_profile_until_another_comes(api):
    def send(due, profile=None):
        files = [("file", ("list.csv", f"Los,Wann\nA,{due}\n"))]
        return api.patch(shop, files=files + [("file", ("acme.toml", profile))] * bool(profile), params=SHIFT)

    shop, acme = make(api, named("A")), 'name = "Acme"\nmarks = "Los"\ncolumns = { job = "Los", due = "Wann" }'
    assert send(5, acme).is_success and send(6).json()["jobs"][0]["due"] == 6
    assert api.get(f"{shop}/upload-options").json() == {"profiles": {"acme.toml": acme}}
    assert send(7, acme.replace("due", "weight")).is_success and send(8).json()["jobs"][0]["due"] == 6
    problem(api.put(f"{shop}/upload-options", json={"profiles": {"acme.toml": "name = "}}), 422)
    files = [("file", ("list.csv", "Los,stage,time,Wann\nA,cut,1,5\n")), ("file", ("acme.toml", acme))]
    assert api.put(shop, files=files, params=SHIFT | {"stages": "cut"}, headers={"If-Match": "*"}).is_success
    assert send(9).json()["jobs"][0]["due"] == 9


def test_a_plain_export_has_the_boards_words_local_times_and_the_orders_on_hold(api):
    shop = make(
        api, shop_with({"id": "A", "due": 50}, {"id": "B"}, origin="2027-03-01T06:00", timezone="Europe/Berlin")
    )
    post(api, shop, {"type": "job_held", "job": "B", "at": 10})
    text = api.get(f"{shop}/schedule", params={"format": "csv", "plain": True}).content.decode("utf-8-sig")
    assert [(row["Order"], row["Status"], row["End"]) for row in csv.DictReader(io.StringIO(text))] == [
        ("A", "under way", "2027-03-01 07:00:00"),
        ("B", "not planned: is held", ""),
    ]
    content = api.get(f"{shop}/revisions/2", params={"format": "xlsx", "plain": True}).content
    assert list(openpyxl.load_workbook(io.BytesIO(content))["Orders"].values) == [
        ("Order", "Status", "Due", "End", "Late by (minutes)"),
        ("A", "running", datetime(2027, 3, 1, 6, 50), datetime(2027, 3, 1, 7), 10),
        ("B", "on hold", None, None, None),
    ]
