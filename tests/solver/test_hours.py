"""Known stops, shifts, clock changes and stages that cannot pause."""

import pytest

import flowmend
from tests.solver.plants import ALGORITHMS, Live, breakdown, daily, event, progress, shop_of

RIGID = {"oven": {"resumable": False}}
MONDAY = {"time_unit": "hour", "origin": "2027-01-04T06:00", "timezone": "Europe/Berlin"}


def stops(machine, *windows):
    return [{"machine": machine, "start": start, "end": end} for start, end in windows]


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_an_operation_pauses_for_each_known_stop(algorithm):
    live = Live(shop_of({"A": {"saw-1": 34}}, downtime=stops("saw-1", (14, 20), (25, 30))), algorithm)
    assert live.place("A", "saw") == ("saw-1", 0, 45)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize(("stages", "span"), [({}, (0, 6)), (RIGID, (5, 10))])
def test_an_operation_spans_a_break_or_waits_for_it_if_it_cannot_pause(algorithm, stages, span):
    hours = daily(("06:00", "10:00"), ("11:00", "18:00"))
    live = Live(shop_of({"A": {"oven-1": 5}}, stages=stages, calendar=hours, **MONDAY), algorithm)
    assert live.place("A", "oven") == ("oven-1", *span)


def test_a_long_operation_spans_shifts_weekends_and_holidays():
    weekdays = {"days": ["mon", "tue", "wed", "thu", "fri"], "start": "06:00", "end": "14:00"}
    hours = {"shifts": [weekdays], "holidays": ["2027-01-06"]}
    live = Live(shop_of({"A": {"oven-1": 35}}, calendar=hours, **MONDAY))
    assert live.operation("A", "oven")["end_time"] == "2027-01-11T09:00:00+01:00"


def test_an_operation_that_cannot_pause_and_fits_no_shift_is_refused_by_name():
    shop = shop_of({"A": {"oven-1": 9}}, stages=RIGID, calendar=daily(("06:00", "14:00")), **MONDAY)
    with pytest.raises(flowmend.InputError, match="takes 9 hours and cannot pause, but fits no shift") as error:
        Live(shop)
    (problem,) = error.value.problems
    assert (problem.job, problem.stage, problem.machine) == ("A", "oven", "oven-1")


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_a_machine_whose_shifts_are_too_short_is_passed_over(algorithm):
    shop = shop_of({"A": {"oven-1": 9, "oven-2": 20}}, stages=RIGID, calendar=daily(("06:00", "14:00")), **MONDAY)
    del shop["machines"][1]["calendar"]
    live = Live(shop, algorithm)
    live.post(breakdown("oven-2", 1, 100))
    assert live.place("A", "oven") == ("oven-2", 101, 121)


def test_shifts_that_touch_are_one_stretch():
    hours = daily(("06:00", "14:00"), ("14:00", "22:00"))
    assert Live(shop_of({"A": {"oven-1": 16}}, stages=RIGID, calendar=hours, **MONDAY)).place("A", "oven")[1:] == (
        0,
        16,
    )


@pytest.mark.parametrize(
    ("night", "hours", "ends"),
    [("2026-10-24", 9, "2026-10-25T06:00:00+01:00"), ("2027-03-27", 7, "2027-03-28T06:00:00+02:00")],
)
def test_a_night_shift_with_a_clock_change_has_its_true_length(night, hours, ends):
    def end_of(work):
        times = MONDAY | {"origin": f"{night}T22:00"}
        return Live(shop_of({"A": {"saw-1": work}}, calendar=daily(("22:00", "06:00")), **times)).operation("A", "saw")

    assert (end_of(hours)["end"], end_of(hours)["end_time"]) == (hours, ends)
    assert end_of(hours + 1)["end"] == hours + 17


def test_a_night_shift_belongs_to_the_day_on_which_it_starts():
    hours = daily(("22:00", "06:00"), holidays=["2027-01-05"])
    live = Live(shop_of({"A": {"saw-1": 9}}, calendar=hours, **MONDAY))
    assert live.operation("A", "saw")["end_time"] == "2027-01-06T23:00:00+01:00"


def test_the_same_instant_gives_the_same_plan_however_it_is_written():
    def after(origin, at):
        jobs = {"A": {"saw-1": 3, "saw-2": 4}, "B": {"saw-1": 6, "saw-2": 7}}
        live = Live(shop_of(jobs, calendar=daily(("06:00", "14:00")), **MONDAY | {"origin": origin}))
        reply = live.post(breakdown("saw-1", at, 3))
        return {name: reply[name] for name in ("at", "at_time", "origin", "operations", "moves", "objective")}

    utc = after("2027-01-04T05:00:00Z", "2027-01-04T06:30:00Z")
    assert utc["at"] == 1.5 and utc["moves"]
    assert utc == after("2027-01-04T12:00:00+07:00", "2027-01-04T13:30:00+07:00")
    assert utc == after("2027-01-04T06:00", "2027-01-04T07:30") == after("2027-01-04T06:00", 1.5)


@pytest.mark.parametrize(
    ("at", "message"),
    [("2027-03-28T02:30", "does not exist in Europe/Berlin"), ("2027-10-31T02:30", "exists twice in Europe/Berlin")],
)
def test_a_local_time_that_is_missing_or_ambiguous_is_refused_as_such(at, message):
    with pytest.raises(flowmend.InputError, match=message) as error:
        Live(shop_of({"A": {"saw-1": 1}}, **MONDAY)).post(breakdown("saw-1", at, 1))
    assert error.value.problems[0].field == "at"


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_a_breakdown_that_overlaps_maintenance_or_a_break_is_counted_once(algorithm):
    hours = daily(("06:00", "10:00"), ("11:00", "23:00"))
    live = Live(shop_of({"A": {"saw-1": 8}}, calendar=hours, **MONDAY), algorithm)
    live.post(event("maintenance", 1, machine="saw-1", start=6, end=8))
    assert live.place("A", "saw")[2] == 11
    reply = live.post(breakdown("saw-1", 3, 4))
    assert live.place("A", "saw")[2] == 13
    assert [(stop["start"], stop["end"]) for stop in reply["downtime"]] == [(3, 8)]


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_a_breakdown_makes_an_operation_that_cannot_pause_start_over(algorithm):
    live = Live(shop_of({"A": {"oven-1": 10}}, stages=RIGID), algorithm)
    reply = live.post(breakdown("oven-1", 4, 3))
    assert live.place("A", "oven") == ("oven-1", 7, 17)
    assert reply["scrapped"] == [
        {"job": "A", "stage": "oven", "step": "oven", "machine": "oven-1", "cause": "stop", "start": 0, "end": 4}
    ]
    assert live.reason("A", "oven") == "cannot pause, so it starts over: oven-1 is down until 7"


def test_a_stopped_run_that_cannot_pause_is_lost_even_if_it_would_still_end_in_time():
    live = Live(shop_of({"A": {"oven-1": 10}}, stages=RIGID))
    live.post(breakdown("oven-1", 2, 1), event("slowdown", 2, machine="oven-1", factor=0.5))
    assert live.place("A", "oven") == ("oven-1", 3, 8)


def test_a_run_is_not_lost_if_the_same_batch_says_that_it_was_done():
    live = Live(shop_of({"A": {"oven-1": 10}}, stages=RIGID))
    reply = live.post(breakdown("oven-1", 9, 30), progress("A", "oven", 9, end=8))
    assert live.place("A", "oven") == ("oven-1", 0, 8) and reply["scrapped"] == []


def test_a_reported_overrun_into_a_stop_is_kept_with_a_warning_if_it_cannot_pause():
    live = Live(shop_of({"A": {"oven-1": 10}}, stages=RIGID, downtime=stops("oven-1", (11, 15))))
    live.post(progress("A", "oven", 9, remaining=4))
    assert live.place("A", "oven") == ("oven-1", 0, 17) and "will not be done when oven-1 stops at 11" in live.warnings


def test_reasons_name_the_day_only_if_it_is_another_one():
    jobs = {"A": {"saw-1": 2}, "B": {"saw-1": 3}}
    live = Live(shop_of(jobs, [("A", "saw-1", 0, 2), ("B", "saw-1", 2, 5)], **MONDAY), "right-shift")
    live.post(breakdown("saw-1", 1, 2.5))
    assert live.reason("A", "saw") == "pauses, then resumes: saw-1 is down until 09:30"
    live.post(breakdown("saw-1", 2, 24))
    assert live.reason("B", "saw") == "saw-1 is down until Tue 08:00"
    live.post(breakdown("saw-1", 3, 240))
    assert live.reason("B", "saw") == "saw-1 is down until Thu 14 Jan 09:00"


def first_plan(shop):
    return flowmend.plan(flowmend.load_shop(shop), flowmend.Options(algorithm="right-shift"))


def week(*shifts, **fields):
    return {"shifts": [{"days": days.split(), "start": start, "end": end} for days, start, end in shifts], **fields}


@pytest.mark.parametrize(
    ("shifts", "closed"),
    [
        ([("mon", "06:00", "13:59"), ("mon", "14:00", "21:30")], [(15.5, 48)]),
        ([("mon tue", "00:00", "23:59"), ("wed", "00:00", "06:00")], []),
        ([("mon", "06:00", "13:59"), ("mon", "15:00", "22:00")], [(479 / 60, 9), (16, 48)]),
    ],
)
def test_a_shift_that_ends_at_59_touches_the_next(shifts, closed):
    plan = first_plan(shop_of({"A": {"saw-1": 1}}, calendar=week(*shifts), **MONDAY))
    assert [(gap["start"], gap["end"]) for gap in plan.revision["off_shift"]["hours"]] == closed


@pytest.mark.parametrize(
    ("parts", "hours_on_the_holiday"),
    [
        ([("mon", "22:00", "02:00"), ("tue", "02:30", "06:00")], 5.5),
        ([("mon", "20:00", "23:45"), ("tue", "00:15", "03:00"), ("tue", "03:15", "06:00")], 5.5),
        ([("mon", "22:00", "23:59"), ("tue", "00:00", "06:00")], 6),
        ([("mon", "16:00", "00:00"), ("tue", "00:00", "08:00")], 0),
        ([("mon", "22:00", "05:45"), ("tue", "06:00", "09:00")], 5.75),
    ],
)
def test_a_night_shift_is_one_across_its_breaks_but_the_next_shift_is_another(parts, hours_on_the_holiday):
    calendar = week(*parts, holidays=["2027-01-05"])
    plan = first_plan(shop_of({"A": {"saw-1": 1}}, calendar=calendar, **MONDAY))
    gaps = ((max(gap["start"], 18), min(gap["end"], 42)) for gap in plan.revision["off_shift"]["hours"])
    assert 24 - sum(end - start for start, end in gaps if start < end) == hours_on_the_holiday
    assert first_plan(plan.shop)._state.plant == plan._state.plant


@pytest.mark.parametrize(
    ("clock", "is_doubtful"),
    [
        ({"origin": "2027-03-01T00:00+05:30"}, True),
        ({"origin": "2027-03-01T00:00+05:30", "timezone": "Asia/Kolkata"}, False),
        ({"origin": "2027-03-01T00:00Z"}, False),
    ],
)
def test_utc_beside_an_origin_with_another_offset_gets_a_warning(clock, is_doubtful):
    warnings = first_plan(shop_of({"A": {"saw-1": 1}}, calendar=daily(("08:00", "20:00")), **clock)).revision[
        "warnings"
    ]
    assert any("`timezone`" in warning for warning in warnings) == is_doubtful


@pytest.mark.parametrize(
    ("whose", "also", "cause"),
    [
        ({"machine": "saw-1"}, [], "saw-1 needs setter, which is off shift or down then"),
        ({"calendar": "hours"}, [], "saw-1 needs setter, which is off shift or down then"),
        ({"machine": "saw-1"}, [event("overtime", 1, calendar="staff", start=8, end=9)], None),
        ({"machine": "saw-1"}, [event("maintenance", 1, machine="saw-1", start=7, end=12)], "saw-1 is down then"),
        ({"calendar": "spare"}, [], "no machine or resource follows it"),
    ],
)
def test_overtime_that_nobody_can_work_gets_a_warning_with_the_cause(whose, also, cause):
    shop = shop_of({"A": {"saw-1": 9}}, calendar=(day := daily(("06:00", "14:00"))), **MONDAY)
    shop["calendars"] |= {"staff": day, "spare": day}
    shop["machines"][0]["needs"] = ["setter"]
    live = Live(shop | {"resources": [{"id": "setter", "calendar": "staff"}]})
    warnings = live.post(event("overtime", 1, start=8, end=10, **whose), *also)["warnings"]
    assert [each.rpartition(": ")[2] for each in warnings if "overtime" in each] == ([f"{cause}."] if cause else [])
