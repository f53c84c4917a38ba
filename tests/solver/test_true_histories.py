"""What a simulated floor reports is true, so none of it may be refused, in whatever order it arrives."""

import json
import random

import pytest

from tests.solver.booking_floor import BookingFloor
from tests.solver.plants import Live
from tests.solver.random_shops import seeds
from tests.solver.true_floor import TrueFloor


def true_floor(seed, **habits):
    return TrueFloor(random.Random(seed), ["reports", "plan"][seed % 2], **habits)


def told(shop, events):
    """A failure prints what was sent, so that it can be replayed."""
    print(json.dumps([shop, "right-shift"]))
    live = Live(shop, "right-shift")
    for event in events:
        print(json.dumps([[event], {}]))
        live.post(event)
    return live


def facts_of(live):
    reply, shop = live.revision, live.plan.shop
    reported = {
        (op["job"], op["step"], name): op[name] for op in reply["operations"] for name in op.get("reported", ())
    }
    shop["jobs"] = {job["id"]: job for job in shop["jobs"] if job["id"] not in live.auditor.facts.cancelled}
    lists = {name: reply[name] for name in ("at", "downtime", "resource_downtime", "overtime")}
    lists["slowdowns"] = {each["machine"]: each["factor"] for each in reply["slowdowns"]}
    lists["holds"] = {each["job"]: each for each in reply["held"] if each["until"] is None and "waits_for" not in each}
    return {"reported": reported, **lists, **{f"shop.{name}": part for name, part in shop.items()}}


@pytest.mark.parametrize("seed", seeds(20))
def test_the_order_of_arrival_leaves_no_trace_in_the_facts(seed):
    floor = true_floor(seed, unnamed=0)
    in_order, shuffled = (facts_of(told(floor.shop, events)) for events in (floor.events, floor.shuffled()))
    for name, part in in_order.items():
        assert shuffled[name] == part, name


@pytest.mark.parametrize("seed", seeds(20))
def test_no_true_report_is_refused_also_where_it_names_no_machine(seed):
    floor = true_floor(seed)
    live = told(floor.shop, floor.shuffled())
    assert live.revision["revision"] == len(floor.events) + 1


@pytest.mark.parametrize("seed", seeds(20))
def test_a_floor_that_reports_everything_is_shown_as_it_ran(seed):
    floor = true_floor(seed, unnamed=0, lost=0)
    live = told(floor.shop, floor.shuffled())
    reply = live.revision
    shown = {
        (run["job"], run["step"], run["machine"], run["start"], run["end"])
        for run in reply["operations"] + reply["scrapped"]
    }
    for job, order in floor.orders.items():
        for step, machine, start, end, is_finished in order.runs:
            is_only = sum(run[:2] == (step, machine) for run in order.runs) == 1
            if is_finished:
                assert any(
                    run[:3] == (job, step, machine) and run[4] == end and (run[3] == start or not is_only)
                    for run in shown
                ), (job, step, machine, start, end)


def booking_floor(seed, **habits):
    return BookingFloor(random.Random(seed), ["reports", "plan"][seed % 2], **habits)


def booked(live):
    """By operation, machine and start: the ends of the stretches that are shown. By operation: its pieces."""
    rows = [*live.revision["partial"], *(op for op in live.revision["operations"] if "reported" in op)]
    lost = (run for run in live.revision["scrapped"] if not run.get("good") and not run.get("scrap"))
    rows += [run for run in lost if not live.auditor.books.step((run["job"], run["step"])).resumable]
    starts = {(key, *each[1:3]) for key in live.auditor.facts.reports for each in live.auditor.facts.bookings(key)}
    ends = {((row["job"], row["step"]), row["machine"], row["start"]): row["end"] for row in rows}
    ends = {place: end for place, end in ends.items() if (*place[:2], live.auditor.books.ticks(place[2])) in starts}
    operations = (op for op in live.revision["operations"] if op.get("good") or op.get("scrap"))
    return ends, {(op["job"], op["step"]): (op["good"], op["scrap"]) for op in operations}


@pytest.mark.parametrize("seed", seeds(6))
def test_bookings_give_the_same_past_in_any_order(seed):
    floor = booking_floor(seed)
    in_order, shuffled = (told(floor.shop, events) for events in (floor.events, floor.shuffled()))
    assert booked(shuffled) == booked(in_order) and facts_of(shuffled) == facts_of(in_order)


@pytest.mark.parametrize("seed", seeds(6))
def test_no_booked_piece_or_minute_is_lost(seed):
    floor = booking_floor(seed, forgotten=0)
    live = told(floor.shop, floor.shuffled())
    ends, pieces = booked(live)
    closed = {(each.key, each.machine, each.start): each.end for each in floor.stretches if each.end is not None}
    assert closed and closed.items() <= ends.items()
    for key in floor.finished - {each.key for each in floor.stretches if each.end is None}:
        assert live.operation(*key)["set"] == "completed"
        assert pieces[key] == (floor._made(key, "good"), floor._made(key, "scrap"))
