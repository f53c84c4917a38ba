"""`shop_updated`: master data changes, and the past stays."""

import pytest

import flowmend
from tests.solver.facts.shops import (
    DAY_SHIFT,
    TRACKINGS,
    down,
    in_every_order,
    line,
    patch,
    played,
    queue,
    repaired,
    report,
    start,
)
from tests.solver.plants import event, shop_of
from tests.solver.stories import places


def routed(**job):
    steps = [{"id": "10", "stage": "cut", "time": 10, "per_piece": 0.5}, {"id": "30", "stage": "weld", "time": 20}]
    shop = shop_of({"A": {"cut-1": 1, "weld-1": 1, "pack-1": 1}}, products={"pin": {"steps": steps}})
    return shop | {"jobs": [{"id": "A", "product": "pin", "quantity": 100, **job}]}


@pytest.mark.parametrize("tracking", TRACKINGS)
def test_the_shop_as_it_reads_is_a_patch_that_changes_nothing(tracking):
    shop = line(tracking=tracking, downtime=[{"machine": "weld-1", "start": 200, "end": 230}])
    log = played(shop, start("A", 0), event("job_cancelled", 5, job="A"), down(10))
    before = log.plan
    reply = log.post({"type": "shop_updated", "shop": {"id": "x", "revision": 4, **before.shop}})
    assert log.plan.shop == before.shop and places(reply) == places(before.revision)
    assert (reply["search"]["stopped"], reply["warnings"]) == ("not_needed", [])
    assert log.post(repaired(20))["downtime"][0]["end"] == 20


def test_an_inactive_machine_finishes_its_operation_and_takes_no_more():
    log = played(queue(twin=True), patch(30, machines=[{"id": "cut-1", "active": False}]))
    assert log.place("A") == ("cut-1", 0, 60) and {log.place("B")[0], log.place("C")[0]} == {"cut-2"}
    assert log.reason("B") == "cut-1 is no longer active"


def test_work_whose_last_machine_is_made_inactive_is_unplanned():
    log = played(queue(), patch(30, machines=[{"id": "cut-1", "active": False}]))
    reason = "factory north has no active machine that can run it"
    assert places(log.revision) == [("A", "cut-1", 0, 60)]
    assert log.revision["unplanned"] == [{"job": job, "step": "cut", "reason": reason} for job in "BC"]


def test_null_takes_a_machine_from_a_job_and_a_term_from_the_weights():
    log = played(queue(twin=True), patch(30, jobs=[{"id": "B", "times": {"cut-1": None}}], weights={"delay": None}))
    assert log.place("B")[0] == "cut-2" and "delay" not in log.revision["weights"]


@pytest.mark.parametrize("tracking", TRACKINGS)
@pytest.mark.parametrize(("time", "ends"), [(90, 90), (50, 50), (10, 40)])
def test_a_new_time_holds_for_a_running_operation_but_does_not_end_it_in_the_past(tracking, time, ends):
    log = played(queue(tracking=tracking), start("A", 0), patch(40, jobs=[{"id": "A", "times": {"cut-1": time}}]))
    assert log.place("A")[2] == pytest.approx(ends, abs=1 if tracking == "reports" else 0)


def test_a_new_time_does_not_change_what_is_over():
    log = played(queue(), patch(70, jobs=[{"id": "A", "times": {"cut-1": 500}}]), event("tick", 80))
    assert log.place("A") == ("cut-1", 0, 60)


def test_more_pieces_add_to_the_time_that_the_floor_said_was_left():
    log = played(routed(), report("A", 20, remaining=50), patch(30, jobs=[{"id": "A", "quantity": 120}]))
    assert log.place("A", "10")[2] == 80


def test_new_shifts_do_not_change_yesterday():
    longer = {"hours": {"shifts": [{"days": ["mon", "tue"], "start": "06:00", "end": "22:00"}]}}
    log = played(shop_of({"A": {"cut-1": 1200}}, **DAY_SHIFT), start("A", 0), patch(1500, calendars=longer))
    assert log.place("A") == ("cut-1", 0, 1440 + 720)


def test_downtime_replaces_only_the_planned_stops_that_have_not_begun():
    stops = [{"machine": "cut-1", "start": 10, "end": 50}, {"machine": "cut-1", "start": 100, "end": 130}]
    newer = event("maintenance", 30, machine="cut-1", start=400, end=410)
    for log in in_every_order(shop_of({"A": {"cut-1": 60}}, downtime=stops), patch(20, downtime=[]), newer):
        assert log.spans("downtime") == [(10, 50), (400, 410)]


def test_a_new_step_goes_in_by_its_number_and_a_step_can_be_removed():
    added = {"pin": {"steps": [{"id": "20", "stage": "pack", "time": 5}]}}
    log = played(routed(), patch(5, products=added))
    assert [(op["step"], op["end"]) for op in log.revision["operations"]] == [("10", 60), ("20", 65), ("30", 85)]
    log.post(patch(6, products={"pin": {"steps": [{"id": "30", "remove": True}]}}))
    assert [op["step"] for op in log.revision["operations"]] == ["10", "20"]


@pytest.mark.parametrize(("at", "steps"), [(70, ["10", "30", "40"]), (200, ["10", "30"])])
def test_a_job_takes_of_its_products_new_route_only_what_lies_ahead(at, steps):
    new = [{"id": "20", "stage": "pack", "time": 5}, {"id": "40", "stage": "pack", "time": 5}]
    log = played(routed(), patch(at, products={"pin": {"steps": new}}))
    assert [op["step"] for op in log.revision["operations"]] == steps


def test_a_shop_can_go_over_to_reports_and_keeps_what_was_assumed():
    log = played(queue(), patch(70, tracking="reports"), event("tick", 500))
    assert [log.operation(job)["set"] for job in "ABC"] == ["completed", "completed", "full"]


def test_a_machine_can_be_said_to_be_set_up_for_another_family():
    shop = shop_of({"A": {"cut-1": 60, "family": "red", "release": 10}}, stages={"cut": {"setup": {"change": 30}}})
    assert played(shop, patch(5, machines=[{"id": "cut-1", "family": "blue"}])).place("A")[1] == 35


@pytest.mark.parametrize(
    ("shop", "says"),
    [
        ({"time_unit": "hour"}, "shop.time_unit: cannot change"),
        ({"origin": "2027-01-04T06:00Z"}, "shop.origin: cannot change"),
        ({"schedule": []}, "shop.schedule: cannot be patched"),
        ({"machnes": []}, "shop.machnes: is not a known field here; did you mean `machines`?"),
        ({"machines": [{"id": "cut-7"}]}, "shop.machines[0].factory (machine 'cut-7'): is required"),
        ({"machines": [{"power": 1}]}, "shop.machines[0].id: is required"),
        (
            {"machines": [{"id": "cut-1", "power": -1}]},
            "shop.machines[0].power (stage 'cut', machine 'cut-1'): must not",
        ),
        ({"machines": [{"id": "cut-1", "factory": "south"}]}, "(machine 'cut-1'): cannot change the factory"),
        ({"machines": None}, "shop.machines: is required"),
        ({"jobs": None}, "shop.jobs: must be a list"),
        ({"jobs": [{"id": "Z"}]}, "shop.jobs[0].times (job 'Z')"),
        ({"jobs": [{"id": "B", "times": {"cut-9": 1}}]}, "shop.jobs[0].times.cut-9 (job 'B', machine 'cut-9')"),
        ({"jobs": [{"id": "B", "after": ["C"]}, {"id": "C", "after": ["B"]}]}, "makes a circle"),
        ({"downtime": [{"machine": "cut-1", "start": 9}]}, "shop.downtime[0].end (machine 'cut-1'): is required"),
    ],
)
def test_a_bad_patch_is_refused_with_its_field(shop, says):
    with pytest.raises(flowmend.InputError) as error:
        played(queue(), patch(30, **shop))
    assert says in str(error.value)


@pytest.mark.parametrize(
    ("change", "says"),
    [
        ({"jobs": [{"id": "B", "due": 5}], "weights": {"tardiness": 0}}, "due date of job B has no effect"),
        ({"jobs": [{"id": "B", "weight": 9}]}, "`weight` of job B has no effect"),
        ({"jobs": [{"id": "B", "quantity": 9}]}, "`quantity` of job B has no effect"),
        (
            {
                "jobs": [{"id": "B", "family": "dark-red"}],
                "stages": [{"id": "cut", "setup": {"matrix": {"Dark Red": {}}}}],
            },
            "'Dark Red'",
        ),
        (
            {"jobs": [{"id": "B", "family": "yelow"}], "stages": [{"id": "cut", "setup": {"matrix": {"yellow": {}}}}]},
            "'yellow'",
        ),
    ],
)
def test_input_that_will_have_no_effect_gets_a_warning(change, says):
    assert says in played(queue(), patch(30, **change)).warnings


def test_families_that_differ_in_a_number_are_not_taken_for_a_slip():
    setup = {"id": "cut", "setup": {"matrix": {"steel-1040": {"steel-1041": 5}}}}
    assert played(queue(), patch(30, jobs=[{"id": "B", "family": "steel-1045"}], stages=[setup])).warnings == ""


def test_new_pieces_count_after_a_report_of_the_same_date_and_are_in_a_report_that_follows_them():
    left, more = report("A", 20, remaining=40), patch(20, jobs=[{"id": "A", "quantity": 120}])
    assert (played(routed(), left, more).place("A", "10")[2], played(routed(), more, left).place("A", "10")[2]) == (
        70,
        60,
    )


def test_a_patch_names_the_planned_stops_that_it_removes():
    log = played(queue(), event("maintenance", 5, machine="cut-1", start=120, end=180), patch(10, downtime=[]))
    assert "The planned stop of cut-1 from 120 to 180 is off" in log.warnings
