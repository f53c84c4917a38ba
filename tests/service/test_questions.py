"""Whom to tell, why an order is late, and how sure its date is."""

import pytest

import flowmend
from flowmend_service.client import Client
from flowmend_service.store.revisions import Draft
from tests.service.calls import make, post, problem


def saws(*jobs, factories="FF", **more):
    """Two saws. All jobs are planned on the first, for an hour each."""
    return {
        "stages": [{"id": "cut"}],
        "machines": [{"id": f"m{n}", "factory": name, "stage": "cut"} for n, name in enumerate(factories, 1)],
        "jobs": [{"id": job, "times": {"m1": 60, "m2": 60}, "due": 60 * n + 70} for n, job in enumerate(jobs)],
        "schedule": [
            {"job": job, "stage": "cut", "machine": "m1", "start": 60 * n, "end": 60 * n + 60}
            for n, job in enumerate(jobs)
        ],
        **more,
    }


def report(job, at, **fields):
    return {"type": "progress", "job": job, "stage": "cut", "at": at, **fields}


def pin(job, machine, start, **fields):
    return {"type": "pin", "job": job, "stage": "cut", "machine": machine, "start": start, "at": 5, **fields}


def hold(job, at, **fields):
    return {"type": "job_held", "job": job, "at": at, **fields}


def to_tell(api, shop, **query):
    return api.get(f"{shop}/instructions", params=query).raise_for_status().json()["instructions"]


def texts(api, shop, **query):
    return [each["text"] for each in to_tell(api, shop, **query)]


def tell_all(api, shop):
    for each in to_tell(api, shop):
        left = api.post(f"{shop}/instructions/{each['id']}/told").raise_for_status().json()["instructions"]
    assert left == []


def job(api, shop, name):
    return api.get(f"{shop}/jobs/{name}").raise_for_status().json()


def waits(api, shop, name):
    return [(each["kind"], each["time"]) for each in job(api, shop, name)["why"]]


@pytest.mark.parametrize("tracking", ["plan", "reports"])
def test_take_it_off_stands_until_the_machine_starts_something_else(api, tracking):
    shop = make(api, saws("A", "B", "C", tracking=tracking))
    post(api, shop, report("A", 0, start=0))
    assert to_tell(api, shop) == []
    for event in (hold("A", 10), hold("B", 20), {"type": "tick", "at": 25}):
        post(api, shop, event)
    assert texts(api, shop) == ["m1: take A off, as it is held; run C next"]
    post(api, shop, report("C", 30, start=30))
    assert to_tell(api, shop) == []


@pytest.mark.parametrize("undo", [{"type": "retract", "event": "x"}, {"type": "job_resumed", "job": "A"}])
def test_what_is_undone_before_it_is_told_needs_no_telling(api, undo):
    shop = make(api, saws("A"))
    post(api, shop, hold("A", 10, id="x"))
    assert len(to_tell(api, shop)) == 1
    post(api, shop, undo | {"at": 11})
    assert to_tell(api, shop) == []


def test_what_is_undone_after_it_was_told_is_told_back(api):
    shop = make(api, saws("A", "B", factories="FG"))
    post(api, shop, [hold("A", 5), pin("B", "m2", 30)], headers={"Idempotency-Key": "x"})
    assert [each["kind"] for each in to_tell(api, shop)] == ["transfer", "stop", "next"]
    tell_all(api, shop)
    post(api, shop, {"type": "retract", "event": "x", "at": 6})
    assert texts(api, shop) == [
        "Send the material of B from G to F: it starts on m1 at 60",
        "m1: carry on with A after all",
        "m2: do not run B, which goes to m1; nothing else is planned here",
    ]
    tell_all(api, shop)
    post(api, shop, {"type": "tick", "at": 7})
    assert to_tell(api, shop) == []


def test_a_change_further_down_is_told_when_it_comes_up_and_closed_by_its_start(api):
    shop = make(api, saws("A", "B", "C", "D", tracking="reports"))
    post(api, shop, [report("A", 0, start=0), pin("C", "m2", 500)])
    assert texts(api, shop, machine="m1") == []
    post(api, shop, report("B", 60, start=60))
    assert texts(api, shop, machine="m1") == ["m1: run D next, not C"]
    post(api, shop, report("D", 120, start=120))
    assert texts(api, shop) == ["m2: run C next"]


def test_a_floor_that_follows_its_plan_is_told_nothing(api):
    names = [f"J{n}" for n in range(30)]
    shop = make(api, saws(*names, keep_finished=0))
    for event in (report("J0", 70, start=0, end=70), {"type": "tick", "at": 1000}, {"type": "tick", "at": 1750}):
        post(api, shop, event)
        assert to_tell(api, shop) == []


def test_overtime_is_told_and_so_is_its_end(api, service_url):
    days = {"day": {"shifts": [{"days": ["mon"], "start": "00:00", "end": "02:00"}]}}
    definition = saws("A", origin="2027-01-04T00:00:00", calendars=days)
    definition["machines"][0]["calendar"] = "day"
    shop = make(api, definition)
    overtime = {"type": "overtime", "calendar": "day", "start": 120, "end": 180, "at": 5, "id": "x"}
    assert post(api, shop, overtime)["warnings"] == []
    assert texts(api, shop, machine="m2") == []
    with Client(service_url) as client:
        (given,) = client.instructions(name := shop.rpartition("/")[2], "m1")
        assert (given["text"], given["by"]) == ("All on calendar day: work overtime from 02:00 to 03:00", 120)
        assert client.told(name, given["id"]) == client.told(name, given["id"]) == []
    post(api, shop, {"type": "retract", "event": "x", "at": 6})
    assert texts(api, shop) == ["All on calendar day: the overtime from 02:00 to 03:00 is off"]
    idle = post(api, shop, {"type": "overtime", "machine": "m1", "start": 30, "end": 120, "at": 7})
    assert idle["warnings"] == ["The overtime of m1 from Mon 04 Jan 00:30 to Mon 04 Jan 02:00 lies in open hours."]


def test_an_instruction_that_has_changed_is_not_closed_by_its_old_id(api):
    shop = make(api, saws("A", "B", "C"))
    post(api, shop, hold("A", 10))
    (old,) = to_tell(api, shop)
    post(api, shop, hold("B", 10))
    assert "may have changed" in problem(api.post(f"{shop}/instructions/{old['id']}/told"), 404)["detail"]
    assert len(to_tell(api, shop)) == 1
    assert "no machine 'm9'" in problem(api.get(f"{shop}/instructions?machine=m9"), 404)["detail"]


def test_the_causes_add_up_and_outlast_the_orders_retirement(api):
    shop = make(api, saws("A", "B"))
    post(api, shop, {"type": "breakdown", "machine": "m1", "at": 10, "duration": 120, "id": "down"})
    post(api, shop, hold("B", 140, until=200, id="wait"))
    for at in (150, 300, 5000):
        retired = post(api, shop, {"type": "tick", "at": at})["retired"]
        assert waits(api, shop, "B") == [("breakdown", 120), ("hold", 60), ("queue", 20)]
        order = job(api, shop, "B")
        assert [(each["event_id"], each["by"]) for each in order["slips"]] == [("down", 120), ("wait", 20)]
    assert "B" in retired
    assert (order["end"], order["on_time"], order["end_p90"]) == (260, 0, 260)


def test_work_that_a_breakdown_drove_to_another_machine_has_waited_for_that_breakdown(api):
    shop = make(api, saws("A"))
    post(api, shop, {"type": "breakdown", "machine": "m1", "at": 10, "duration": 600})
    assert post(api, shop, {"type": "replan", "at": 50}, iterations=5)["operations"][0]["machine"] == "m2"
    assert waits(api, shop, "A") == [("breakdown", 40), ("breakdown", 10)]


def test_shifts_setups_transport_and_tools_are_named(api):
    definition = {
        "origin": "2027-01-04T00:00:00",
        "calendars": {"day": {"shifts": [{"days": ["mon"], "start": "01:00", "end": "20:00"}]}},
        "resources": [{"id": "jig"}],
        "stages": [{"id": "cut", "transport": 7}, {"id": "weld"}],
        "machines": [
            {"id": "m", "factory": "F", "stage": "cut", "calendar": "day", "family": "x", "setup": {"change": 11}},
            *({"id": name, "factory": "F", "stage": "weld", "needs": ["jig"]} for name in ("w1", "w2")),
        ],
        "jobs": [{"id": "A", "times": {"m": 10, "w1": 10}, "family": "y"}, {"id": "B", "times": {"w2": 100}}],
        "schedule": [
            {"job": "A", "stage": "cut", "machine": "m", "start": 71, "end": 81},
            {"job": "B", "stage": "weld", "machine": "w2", "start": 0, "end": 100},
            {"job": "A", "stage": "weld", "machine": "w1", "start": 100, "end": 110},
        ],
    }
    assert waits(api, make(api, definition), "A") == [("shift", 60), ("resource", 12), ("setup", 11), ("transport", 7)]


def test_slips_add_up_however_many_there_are_and_lack_what_was_undone(api):
    shop = make(api, saws("A", "B"))
    post(api, shop, {"type": "breakdown", "machine": "m1", "at": 10, "duration": 120, "id": "x"})
    post(api, shop, {"type": "retract", "event": "x", "at": 10})
    assert job(api, shop, "B")["slips"] == []
    for more in range(1, 10):
        post(api, shop, report("A", 10, remaining=50 + more * more))
    order = job(api, shop, "B")
    assert sum(each["by"] for each in order["slips"]) == order["end"] - 120 == 81
    assert order["slips"][-1]["revision"] is None


def slipped(api, shop, name):
    return [(each["events"][0]["type"], each["by"]) for each in job(api, shop, name)["slips"]]


def test_the_time_on_hold_is_charged_to_the_hold_and_not_to_its_end(api):
    shop = make(api, saws("A"))
    for event in (hold("A", 10), {"type": "tick", "at": 50}, {"type": "job_resumed", "job": "A", "at": 110}):
        post(api, shop, event)
    assert slipped(api, shop, "A") == [("job_held", 100)]


def test_a_rework_is_a_slip_of_a_retired_order_too_and_a_new_order_with_its_id_has_none(api):
    shop = make(api, saws("A"))
    post(api, shop, {"type": "tick", "at": 3000})
    post(api, shop, {"type": "rework", "job": "A", "stage": "cut", "at": 3000})
    assert slipped(api, shop, "A") == [("rework", 3000)]
    post(api, shop, {"type": "tick", "at": 3100})
    post(api, shop, {"type": "job_added", "job": {"id": "A", "times": {"m1": 5}}, "at": 3100})
    assert slipped(api, shop, "A") == []


def test_a_late_start_is_not_blamed_on_a_tool_that_was_free(api):
    definition = saws(tracking="reports", resources=[{"id": "jig"}])
    del definition["schedule"]
    step = {"id": "10", "stage": "cut", "time": 60, "needs": ["jig"]}
    definition["jobs"] = [{"id": n, "steps": [step]} for n in "AB"]
    shop = make(api, definition)
    post(api, shop, report("A", 60, machine="m1", start=0, end=60))
    post(api, shop, report("B", 85, machine="m2", start=85))
    assert waits(api, shop, "B") == [("resource", 60), ("idle", 25)]


def test_a_reported_wait_keeps_its_cause_when_the_orders_have_retired(api):
    shop = make(api, saws("A", "B", tracking="reports"))
    post(api, shop, report("A", 60, start=0, end=60))
    post(api, shop, report("B", 145, start=85, end=145))
    for at in (150, 1520, 1530, 3000):
        post(api, shop, {"type": "tick", "at": at})
        assert waits(api, shop, "B") == [("queue", 60), ("idle", 25)]


def test_a_shop_that_always_takes_longer_learns_so(api):
    names = [f"J{n}" for n in range(150)]  # so many are played in a process of their own
    shop = make(api, saws(*names))
    first = job(api, shop, "J0")
    assert 0.7 < first["on_time"] < 0.85
    assert 74 <= first["end_p90"] <= 82
    at_risk = api.get(f"{shop}/jobs", params={"risk": "only", "limit": 1}).json()["jobs"]
    assert [(each["id"], each["end_p90"]) for each in at_risk] == [("J0", first["end_p90"])]
    post(api, shop, [report(f"J{n}", 90 * n + 90, start=90 * n, end=90 * n + 90) for n in range(14)])
    later = job(api, shop, "J23")
    assert later["end"] == 14 * 90 + 600
    assert 800 < later["end_p90"] - 14 * 90 < 920
    assert job(api, make(api, saws(*names)), "J0") == first, "the process keeps nothing of another plan"


def test_an_order_is_surer_if_a_repair_could_take_it_out_of_its_queue(api):
    def chance(*events, **more):
        definition = saws("A", "B", "C", **more)
        for each, due in zip(definition["jobs"], (900, 900, 195), strict=True):
            each["due"] = due
        shop = make(api, definition)
        for event in events:
            post(api, shop, event)
        return job(api, shop, "C")["on_time"]

    stuck = chance(factories="FG")
    assert 0.65 < stuck < 0.78 and chance() > stuck + 0.08
    assert chance(weights={"makespan": 1}) == stuck
    assert chance(pin("C", "m1", None, at=0)) == pytest.approx(stuck, abs=0.04)


def test_work_that_began_after_hours_is_not_promised_for_the_next_day(api):
    shift = {"days": ["mon", "tue"], "start": "00:00", "end": "02:00"}
    definition = saws("A", tracking="reports", origin="2027-03-01T00:00", calendars={"day": {"shifts": [shift]}})
    definition["machines"] = [each | {"calendar": "day"} for each in definition["machines"]]
    shop = make(api, definition)
    post(api, shop, report("A", 200, machine="m1", start=200))
    found = job(api, shop, "A")
    assert found["end"] == 260 and 274 <= found["end_p90"] <= 282


def test_a_rush_orders_preview_says_how_sure_its_date_is(api):
    shop = make(api, saws("A"))
    rush = {"type": "job_added", "at": 0, "job": {"id": "R", "times": {"m2": 100}, "due": 100}}
    promised = next(each for each in post(api, shop, rush, dry_run=True, budget=0.1)["jobs"] if each["id"] == "R")
    assert 0.4 < promised["on_time"] < 0.6
    assert 122 <= promised["end_p90"] <= 137


def test_notes_that_cannot_be_read_cost_no_event(caplog):
    before = Draft.first(flowmend.plan(flowmend.load_shop(saws("A")))).snapshot
    before = before._replace(state=before.state._replace(document=before.notes | {"told": {"mm1": "nonsense"}}))
    plan = flowmend.repair(before.plan, flowmend.load_events(hold("A", 10)), flowmend.Options(algorithm="right-shift"))
    assert "told" not in Draft.after(before, plan, "e", repeatable=True).snapshot.notes
    assert "open instructions are lost" in caplog.text
