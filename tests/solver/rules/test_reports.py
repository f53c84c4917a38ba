"""Reports and lists that differ from the plan, in a plant with rules."""

import pytest

import flowmend
from tests.solver.plants import breakdown
from tests.solver.rules import traces
from tests.solver.rules.plants import RuleLive, job, person, shop_with, step


def booking(name, machine, at, step="10", **fields):
    return {"type": "booking", "at": at, "job": name, "step": step, "machine": machine} | fields


def reporting(*jobs, **fields):
    return RuleLive(shop_with(*jobs, tracking="reports", **fields))


def kiln(*jobs):
    return reporting(*jobs, machines={"kiln-1": {"capacity": 2}}, stages={"kiln": {"resumable": False}})


def lot(second):
    sawing = step("saw-1", 0, per_piece=1, transfer_quantity=10)
    return RuleLive(shop_with(job("A", sawing, step("drill-1", 0, per_piece=second), quantity=100)))


def test_a_slow_step_pauses_when_the_boxes_between_do_not_come():
    live = lot(4)
    live.post(breakdown("saw-1", 20, 300))
    assert (live.span("A", "20"), live.pauses("A", "20")) == ((10, 650), [(90, 330)])


@pytest.mark.parametrize("second", [4, 0.5])
@pytest.mark.parametrize("machine", ["saw-1", "drill-1"])
@pytest.mark.parametrize("factor", [0.5, 1.3, 2])
def test_an_overlap_at_another_speed_can_be_sent_as_a_schedule(second, machine, factor):
    live = lot(second)
    live.post({"type": "slowdown", "at": 0, "machine": machine, "factor": factor}, algorithm="igwo")
    traces.check_adopting(live)


def test_a_hold_keeps_what_both_overlapping_steps_have_made():
    live = lot(2)
    live.post({"type": "job_held", "at": 90, "job": "A", "until": 200})
    assert (live.span("A", "10"), live.span("A", "20")) == ((200, 210), (200, 320))


def test_a_step_keeps_its_work_when_the_one_that_feeds_it_is_broken_off():
    live = lot(2)
    live.post(booking("A", "saw-1", 50, start=0, end=50, good=50))
    assert (live.span("A", "10"), live.span("A", "20"), live.operation("A", "20")["done"]) == (
        (50, 100),
        (50, 210),
        0.2,
    )


def test_a_wait_is_over_with_the_first_start():
    live = reporting(job("A", step("mixer-1", 20, max_wait=45), step("bench-1", 0, per_piece=1), quantity=40))
    live.post(booking("A", "mixer-1", 20, start=0, end=20, good=40))
    live.post(booking("A", "bench-1", 70, "20", start=50, end=70, good=20))
    live.post(booking("A", "bench-1", 100, "20", start=80, end=100, good=20))
    assert live.violations == []


def test_a_batch_with_other_members_leaves_out_those_that_were_planned():
    live = kiln(*(job(name, step("kiln-1", 30), due=30 if name in "AB" else 500) for name in "ABCD"))
    live.post(*(booking(name, "kiln-1", 0, start=0) for name in "AC"))
    assert [name for name in "ABCD" if live.span(name)[0] < 30] == ["A", "C"]


def test_those_that_the_floor_has_left_out_of_two_batches_make_one():
    live = kiln(*(job(name, step("kiln-1", 30), due=30 if name in "AB" else 500) for name in "ABCD"))
    live.post(*(booking(name, "kiln-1", 0, start=0) for name in "AC"))
    assert [live.span(name) for name in "BD"] == [(30, 60)] * 2


def test_a_member_that_was_left_out_does_not_wait_for_a_much_later_one():
    live = kiln(*(job(name, step("kiln-1", 30), release=0 if name in "AB" else 500) for name in "ABCD"))
    live.post(*(booking(name, "kiln-1", 0, start=0) for name in "AC"))
    assert [live.span(name) for name in "BD"] == [(30, 60), (500, 530)]


def test_a_member_that_is_still_waiting_is_not_taken_along():
    live = kiln(*(job(name, step("mixer-1", 10, wait=30), step("kiln-1", 30)) for name in "AB"))
    live.post(booking("A", "mixer-1", 10, start=0, end=10, final=True))
    live.post(booking("B", "mixer-1", 20, start=10, end=20, final=True))
    live.post(booking("A", "kiln-1", 40, "20", start=40))
    assert (live.span("A", "20"), live.span("B", "20")) == ((40, 70), (70, 100))


def test_a_spoilt_batch_starts_over_as_one():
    live = kiln(*(job(name, step("kiln-1", 30)) for name in "AB"))
    live.post(*(booking(name, "kiln-1", 0, start=0) for name in "AB"))
    live.post(breakdown("kiln-1", 10, 20))
    live.post(booking("A", "kiln-1", 32, start=32))
    assert [live.span(name) for name in "AB"] == [(32, 62)] * 2


def test_work_that_is_booked_in_an_absence_goes_on():
    live = reporting(job("A", step("bench-1", 60, needs=["ann"])), resources=[person("ann")])
    live.post({"type": "absence", "at": 0, "resource": "ann", "until": 300})
    live.post(booking("A", "bench-1", 100, start=100))
    assert live.span("A") == (100, 160)


def test_work_that_takes_longer_keeps_its_people_meanwhile():
    live = reporting(job("A", step("bench-1", 60, needs=["ann"])), resources=[person("ann")])
    live.post(booking("A", "bench-1", 0, start=0))
    live.post({"type": "tick", "at": 100})
    assert live.stints("A") == [("ann", *live.span("A"))]
    live.post(booking("A", "bench-1", 200, start=0, end=200, final=True))
    assert live.stints("A") == [("ann", 0, 200)]


def test_a_maker_that_ends_short_adds_only_what_it_made():
    users = (job(name, step("bench-1", 20, uses={"oak": 10}), due=due) for name, due in (("A", 100), ("B", 200)))
    maker = job("M", step("saw-1", 0, per_piece=1), makes="oak", quantity=20)
    live = reporting(maker, *users, materials=[{"id": "oak", "stock": 0}])
    live.post(booking("M", "saw-1", 20, start=0, end=20, good=15, final=True))
    assert (live.stock("oak"), [each["job"] for each in live.revision["unplanned"]]) == (15, ["B"])


@pytest.mark.parametrize(("of_job", "of_step", "stock"), [({"makes": "oak"}, {}, 30), ({}, {"uses": {"oak": 1}}, 10)])
def test_work_that_only_the_erp_confirms_changes_the_stock(of_job, of_step, stock):
    """The auditor of the rules reads no lists, so this goes without it."""
    order, other = (
        job("A", step("saw-1", 60, **of_step), quantity=10, release=500, **of_job),
        job("B", step("saw-1", 5)),
    )
    options = flowmend.Options(algorithm="right-shift")
    plan = flowmend.plan(shop_with(order, other, materials=[{"id": "oak", "stock": 20}]), options)
    done = order | {"status": "finished", "steps": [order["steps"][0] | {"done": 10, "status": "finished"}]}
    for at in (100, 200):
        listed = {"type": "shop_updated", "at": at, "sync": True, "force": True, "shop": {"jobs": [done, other]}}
        plan = flowmend.repair(plan, listed, options)
        assert plan.shop["materials"][0]["stock"] == stock
