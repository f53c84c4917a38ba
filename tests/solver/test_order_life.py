"""An order from the ERP's first list to long after its end: syncs, confirmations, and coming back."""

import pytest

import flowmend
from flowmend import sheets
from flowmend.orders import archive
from flowmend.orders.report import report
from flowmend.orders.view import Present, detail
from tests.solver.plants import Live, breakdown, daily, event, progress, shop_of
from tests.solver.stories import NOW, Log

DAY = 1440
FOUR = {name: {"cut-1": 60, "due": 500} for name in "ABCD"}
STEPS = [{"id": "10", "stage": "cut", "per_piece": 1}, {"id": "20", "stage": "weld", "per_piece": 2}]


def lot(tracking="reports", **fields):
    shop = shop_of({"A": {"cut-1": 1, "weld-1": 1}}, tracking=tracking, **fields)
    return Log(shop | {"jobs": [{"id": "A", "quantity": 100, "steps": STEPS}]})


def sync(at, *jobs, **more):
    listed = [{"id": job} if isinstance(job, str) else job for job in jobs]
    return event("shop_updated", at, sync=True, shop={"jobs": listed, **more.pop("shop", {})}, **more)


def confirmed(at, **steps):
    words = ({"id": name[1:], "status" if isinstance(word, str) else "done": word} for name, word in steps.items())
    return sync(at, {"id": "A", "steps": list(words)})


def booking(at, step, start, **facts):
    return event("booking", at, job="A", step=step, machine="cut-1" if step == "10" else "weld-1", start=start, **facts)


def order(log, name):
    present, closed = Present(log.plan, NOW), log.plan._state.facts.closed
    return detail(present.order(name) if name in present else closed[name].order, present.scale)


def figures(log, since, until):
    facts, minute = log.plan._state.facts, 60_000_000
    retired = [each.with_former_ends for each in facts.closed.values()]
    return report(Present(log.plan, NOW), retired, facts.closed_stops.values(), since * minute, until * minute)


def changes(revision):
    return {kind: jobs for kind, jobs in revision["orders"].items() if jobs}


def test_a_sync_closes_what_the_list_lacks_or_marks_and_says_what_it_did():
    log = Log(shop_of(FOUR | {name: {"cut-1": 60} for name in "EF"}, tracking="reports"))
    log.post(progress("A", "cut", 0, start=0))
    new = {"id": "G", "times": {"cut-1": 5}}
    revision = log.post(sync(10, {"id": "C", "status": "finished"}, {"id": "D", "due": 9}, "E", "F", new))
    assert changes(revision) == {"added": ["G"], "changed": ["D"], "closed": ["A", "B", "C"]}
    assert [(order(log, name)["status"], order(log, name)["end"]) for name in "ABC"] == [
        ("finished", 10),
        ("cancelled", None),
        ("finished", 10),
    ]
    assert revision["objective"]["makespan"] == 10 + 3 * 60 + 5
    assert not any(job.get("cancelled") for job in revision["jobs"])


def test_a_list_that_would_close_most_orders_needs_force_and_one_without_jobs_is_no_list():
    log = Log(shop_of(FOUR, tracking="reports"))
    with pytest.raises(flowmend.InputError, match=r"force: the list would close 3 of the 4 open orders \(B, C, D\)"):
        log.post(sync(0, "A"))
    with pytest.raises(flowmend.InputError, match=r"shop\.jobs: is required"):
        log.post(event("shop_updated", 0, sync=True, force=True, shop={}))
    with pytest.raises(flowmend.InputError, match=r"shop\.jobs\[0\]\.status \(job 'A'\)"):
        log.post(sync(0, {"id": "A", "status": "TECO"}))
    assert changes(log.post(sync(0, "A", force=True))) == {"closed": ["B", "C", "D"]}


def test_a_decision_stays_until_the_list_itself_changes_that_value():
    log = Log(shop_of({"A": {"cut-1": 60, "cut-2": 60, "due": 500}}, tracking="reports"))

    def listed(due, on_1, on_2):
        log.post(sync(0, {"id": "A", "due": due, "times": {"cut-1": on_1, "cut-2": on_2}}))
        (job,) = log.plan.shop["jobs"]
        return job["due"], *job["times"].values()

    log.post(event("job_updated", 0, job="A", due=100))
    log.post(event("shop_updated", 0, shop={"jobs": [{"id": "A", "times": {"cut-1": 70}}]}))
    assert listed(500, 60, 60) == (100, 70, 60) and not changes(log.revision)
    assert listed(500, 60, 65) == (100, 70, 65)
    assert listed(100, 80, 65) == (100, 80, 65)
    assert listed(500, 60, 65) == (500, 60, 65)


def test_a_sync_leaves_the_boards_orders_holds_machines_and_stops_alone():
    stop = {"machine": "cut-1", "start": 900, "end": 910}
    shop = shop_of(FOUR | {"E": {"cut-2": 5}}, tracking="reports", downtime=[stop])
    log = Log(shop)
    log.post(event("job_added", 0, job={"id": "rush", "times": {"cut-1": 5}}), event("job_cancelled", 0, job="B"))
    log.post(event("job_held", 0, job="C"), event("maintenance", 0, machine="cut-1", start=800, end=810))
    log.post(event("shop_updated", 0, shop={"machines": [{"id": "cut-2", "active": False}]}))
    plant = {"machines": [{"id": "cut-2", "active": True}], "downtime": [stop | {"end": 920}]}
    assert not changes(log.post(sync(1, *shop["jobs"], shop=plant)))
    statuses = [order(log, name)["status"] for name in ("rush", "B", "C", "E")]
    assert statuses == ["planned", "cancelled", "held", "unplanned"]
    assert log.spans("downtime") == [(800, 810), (900, 920)]
    assert "kept: rush" in log.warnings and "not made again: job B" in log.warnings
    log.post(sync(2, *shop["jobs"], "rush"))
    assert changes(log.post(sync(3, *shop["jobs"]))) == {"closed": ["rush"]}


def test_a_hold_in_the_list_counts_once():
    log, held = lot(), {"id": "A", "status": "held"}
    assert log.post(sync(1, held))["held"]
    log.post(event("job_resumed", 2, job="A"))
    assert not log.post(sync(3, held))["held"]
    assert not log.post(sync(4, "A"))["held"]
    assert log.post(sync(5, held))["held"]
    log.post(sync(6, force=True))
    assert not log.post(sync(7, "A"))["held"]


@pytest.mark.parametrize("tracking", ["plan", "reports"])
@pytest.mark.parametrize("again", [100, 3 * DAY, 40 * DAY])
def test_an_order_that_returns_to_the_list_goes_on_from_where_it_was(tracking, again):
    log = lot(tracking)
    log.post(booking(40, "10", 0, end=40, good=40))
    log.post(sync(40, force=True))
    for at in (again - 2, again - 1):
        log.post(event("tick", at))
    assert changes(log.post(sync(again, "A"))) == {"reopened": ["A"]}
    assert log.place("A", "10") == ("cut-1", again, again + 60)


@pytest.mark.parametrize("again", [300, 3 * DAY])
def test_an_order_that_the_list_closed_too_soon_makes_only_its_rest(again):
    log = lot()
    log.post(booking(100, "10", 0, end=100, good=100), booking(200, "20", 100, good=50))
    log.post(sync(200, force=True))
    assert order(log, "A")["status"] == "finished"
    log.post(event("tick", again - 1))
    log.post(sync(again, "A"))
    assert log.place("A", "20") == ("weld-1", again, again + 100)


def test_confirmed_pieces_and_the_floors_own_count_of_them_count_once():
    log = lot()
    log.post(progress("A", "cut", 0, start=0))
    log.post(confirmed(50, s10=50))
    assert not changes(log.post(confirmed(55, s10=50))) and log.place("A", "10")[2] == 100
    log.post(booking(60, "10", 0, end=60, good=60))
    log.post(confirmed(60, s10=55))
    assert (log.operation("A", "10")["good"], log.place("A", "10")) == (60, ("cut-1", 60, 100))


def test_confirmed_work_that_the_floor_never_told_of_shortens_the_route_and_makes_up_no_run():
    log = lot()
    log.post(confirmed(50, s10=30))
    assert log.place("A", "10") == ("cut-1", 50, 120)
    log.post(booking(90, "10", 50, end=90, good=40))
    log.post(confirmed(90, s10=30))
    assert log.place("A", "10") == ("cut-1", 90, 120)
    log.post(booking(90, "10", 10, end=40, good=30))
    assert log.place("A", "10") == ("cut-1", 90, 120)

    log = lot()
    log.post(confirmed(50, s10="finished", s20=10))
    assert [(op["step"], op["start"], op["end"]) for op in log.revision["operations"]] == [("20", 50, 230)]
    log.post(booking(60, "10", 0, end=40, good=60))
    assert "stays finished" in log.warnings and len(log.revision["operations"]) == 1
    log.post(booking(230, "20", 50, end=230, good=90))
    assert order(log, "A")["status"] == "finished"
    log.post(event("rework", 240, job="A", step="10"))
    log.post(confirmed(240, s10="finished", s20=100))
    assert (log.place("A", "10")[1:], log.place("A", "20")[1:]) == ((240, 340), (340, 540))


def test_confirmed_pieces_move_the_end_of_work_that_is_only_assumed_and_leave_it_to_the_plan():
    log = lot("plan")
    log.post(confirmed(50, s10=20))
    assert log.place("A", "10") == ("cut-1", 0, 130)
    log.post(event("tick", 400))
    assert (order(log, "A")["status"], order(log, "A")["end"]) == ("finished", 330)


def test_an_order_that_the_list_has_closed_is_not_made_again_when_the_same_list_makes_the_plan_slip():
    jobs = {"A": {"cut-1": 100, "quantity": 100}, "B": {"cut-1": 10, "due": 50}, "C": {"dip-1": 9, "due": 5}}
    log = Log(shop_of(jobs, [("A", "cut-1", 0, 100), ("B", "cut-1", 100, 110), ("C", "dip-1", 0, 9)]))
    log.post(event("tick", 5))
    revision = log.post(sync(200, "A"), progress("A", "cut", 200, remaining=30))
    assert [op["job"] for op in revision["operations"] if op["end"] > 200] == ["A"]
    assert [(order(log, name)["status"], order(log, name)["end"]) for name in "BC"] == [
        ("finished", 200),
        ("finished", 9),
    ]
    assert revision["jobs"][-1] == {"id": "C", "end": 9, "due": 5, "tardiness": 4, "delay": 0}


def test_pieces_that_the_first_upload_left_out_are_not_made_when_a_sync_gives_the_whole_quantity():
    rows = "Order,Op,Work centre,Quantity,Confirmed yield,Time per piece (min)\nA,10,cut,100,{},1\n"
    log = Log(
        shop_of({"A": {"cut-1": 1}}, tracking="reports") | {"jobs": [{"id": "A", "quantity": 60, "steps": STEPS[:1]}]}
    )
    log.post(booking(60, "10", 0, end=60, good=60))
    patch = sheets.read_patch([("list.csv", rows.format(99).encode())], log.plan.shop, sync=True)
    log.post(event("shop_updated", 70, sync=True, shop=patch.shop))
    assert log.place("A", "10")[1:] == (70, 71)


@pytest.mark.parametrize("at", [100, 3 * DAY])
def test_a_patch_makes_no_finished_order_again_but_job_added_does(at):
    log, job = Log(shop_of({"A": {"cut-1": 60}})), {"id": "A", "times": {"cut-1": 60}}
    log.post(event("tick", at))
    revision = log.post(event("shop_updated", at, shop={"jobs": [job]}))
    assert "Finished, and so not made again: job A" in log.warnings and revision["partition"]["full"] == 0
    log.post(event("tick", 4 * DAY))
    log.post(event("job_added", 4 * DAY, job=job))
    log.post(event("tick", 6 * DAY))
    assert (order(log, "A")["end"], figures(log, 0, 6 * DAY)["finished"]) == (4 * DAY + 60, 2)


def test_a_cancelled_job_passes_on_what_it_waited_for_also_after_it_has_retired():
    jobs = {
        "frame": {"cut-1": 5 * DAY},
        "coat": {"dip-1": 30, "after": ["frame"]},
        "Z": {"weld-1": 9, "after": ["coat"]},
    }
    live = Live(shop_of(jobs))
    live.post(event("job_cancelled", 10, job="coat"))
    live.post(event("tick", 2 * DAY))
    live.post(event("replan", 2 * DAY))
    assert live.place("Z")[1] == 5 * DAY
    Log.post(live, event("job_added", 2 * DAY, job={"id": "Y", "times": {"dip-1": 1}, "after": ["coat"]}))
    assert live.place("Y")[1] == 5 * DAY


@pytest.mark.parametrize("tracking", ["plan", "reports"])
def test_a_rework_brings_a_retired_part_back_and_its_assembly_waits_again(tracking):
    log = Log(shop_of({"P": {"cut-1": 60, "dip-1": 10}, "Q": {"dip-1": 1}}, tracking=tracking))
    log.post(progress("P", "dip", 70, start=60, end=70), progress("Q", "dip", 70, start=0, end=1))
    log.post(event("tick", 3 * DAY))
    log.post(event("job_added", 3 * DAY, job={"id": "Z", "times": {"cut-1": 5}, "after": ["P"]}))
    log.post(event("rework", 3 * DAY, job="P", stage="dip"))
    assert (log.place("P", "cut")[1:], log.place("P", "dip")[1], log.place("Z")[1]) == ((0, 60), 3 * DAY, 3 * DAY + 10)
    assert [(run["stage"], run.get("lost")) for run in order(log, "P")["runs"]] == [
        ("cut", None),
        ("dip", "rework"),
        ("dip", None),
    ]


def test_a_late_report_corrects_a_retired_order_for_thirty_days_and_keeps_its_pauses():
    log = lot(calendar=daily(("00:00", "01:00"), ("02:00", "20:00")), origin="2027-03-01T00:00")
    log.post(booking(20, "10", 0, end=20, good=20), booking(160, "10", 20, end=160, good=80))
    log.post(booking(360, "20", 160, end=360, good=100))
    log.post(event("tick", 3 * DAY))
    before = order(log, "A")["runs"]
    log.post(booking(3 * DAY, "20", 160, end=370, good=99, scrap=1))
    assert log.post(event("tick", 3 * DAY))["retired"] == ["A"]
    found = order(log, "A")
    assert (found["end"], found["good"], found["scrap"], found["runs"][:2]) == (370, 99, 1, before[:2])
    assert before[1]["time"] == 80
    log.post(booking(34 * DAY, "20", 160, end=380))
    assert "more than 30 days ago" in log.warnings and order(log, "A")["end"] == 370


def test_an_order_comes_back_as_it_ran_whatever_has_become_of_its_product():
    shop = shop_of({"A": {"cut-1": 1, "weld-1": 1}}, products={"p": {"steps": STEPS}})
    for change in (None, {"steps": [{"id": "10", "remove": True}, {"id": "30", "stage": "cut", "time": 5}]}):
        log = Log(shop | {"jobs": [{"id": "A", "product": "p", "quantity": 10}]})
        log.post(event("tick", 2 * DAY))
        log.post(event("shop_updated", 2 * DAY, shop={"products": {"p": change}}))
        log.post(event("rework", 2 * DAY, job="A", step="20"))
        assert [op["end"] for op in log.revision["operations"]] == [10, 2 * DAY + 20]


@pytest.mark.parametrize("mistake", ["job_cancelled", "job_held"])
@pytest.mark.parametrize("ticks", [0, 1, 30])
def test_taking_back_a_cancellation_or_a_hold_plans_the_job_from_now(mistake, ticks):
    log = Log(shop_of({"A": {"cut-1": 60, "release": 100}, "B": {"cut-1": 5, "release": 200}}))
    log.post(event("replan", 1, id="earlier"))
    log.post(event(mistake, 10, job="A", id="slip"))
    for number in range(ticks):
        log.post(event("tick", 3 * DAY + number))
    log.post(event("retract", 4 * DAY, event="slip"))
    assert log.place("A") == ("cut-1", 4 * DAY, 4 * DAY + 60) and order(log, "B")["end"] == 205
    log.post({"type": "retract", "event": "earlier"})
    assert log.place("A")[1] >= log.revision["at"]


def test_a_report_counts_time_as_far_as_it_lies_in_the_period_and_orders_where_they_end():
    jobs = {"A": {"cut-1": 60, "due": 100, "family": "x"}, "B": {"cut-1": 60, "due": 100, "family": "y"}}
    log = Log(shop_of(jobs | {"C": {"cut-1": 9, "release": 9000}}, stages={"cut": {"setup": {"change": 10}}}))
    log.post(breakdown("cut-1", 10, 30), event("maintenance", 10, machine="cut-1", start=30, end=50))
    early = figures(log, 0, 500)
    assert (early["finished"], early["machines"][0]["working"], early["machines"][0]["down"]) == (0, 10, 0)
    for at in (200, 5000):
        log.post(event("tick", at))
        whole, late = figures(log, 0, 5000), figures(log, 30, 100)
        assert (whole["finished"], whole["on_time"], whole["lateness"]) == (2, 1, {"mean": 35, "max": 70})
        times = ("working", "setup", "down", "breakdowns", "breakdown_time")
        assert [whole["machines"][0][name] for name in times] == [120, 10, 40, 1, 30]
        assert [late["machines"][0][name] for name in times] == [50, 0, 20, 0, 10] and late["finished"] == 1


def test_a_report_says_how_well_the_plan_was_kept_and_how_long_the_steps_took():
    rows = [(name, "cut-1", 60 * place, 60 * place + 60) for place, name in enumerate("ABCD")]
    log = Log(shop_of(FOUR, rows, tracking="reports"), flowmend.Options(algorithm="right-shift"))
    for place, name in enumerate("ACB"):
        log.post(progress(name, "cut", 70 * place, start=70 * place))
        log.post(progress(name, "cut", 70 * place + 70, end=70 * place + 70))
    found = figures(log, 0, 300)
    assert found["plan_kept"] == {"started": 3, "as_planned": 2, "share": 0.6667}
    assert found["steps"] == [
        {"product": None, "step": "cut", "stage": "cut", "operations": 3, "planned": 180, "real": 210}
    ]


def test_a_plan_forgets_a_retired_order_after_thirty_days_unless_a_keeper_takes_it():
    log = Log(shop_of({"A": {"cut-1": 60}, "B": {"cut-1": 60, "release": 40 * DAY}}))
    log.post(event("tick", 2 * DAY))
    plan, records = archive.handed_over(log.plan, None)
    assert list(records) == ["A"] and not plan._state.facts.closed
    assert archive.recalling(plan, {"A": records["A"].content})._state.facts.closed == log.plan._state.facts.closed
    log.post(event("tick", 42 * DAY))
    assert list(log.plan._state.facts.closed) == ["B"]


HEADINGS = "Order,Material,Op,Work centre,Quantity,Confirmed yield,Time per piece (min),Status\n"


def exported(at, *rows, headings=HEADINGS, log):
    patch = sheets.read_patch([("list.csv", (headings + "\n".join(rows)).encode())], log.plan.shop, sync=True)
    log.post(event("shop_updated", at, sync=True, force=True, shop=patch.shop))
    return patch.warnings


def work_left(log):
    return {op["step"]: op["end"] - op["start"] for op in log.revision["operations"] if op["set"] == "full"}


@pytest.mark.parametrize("later", [100, 3 * DAY])
def test_work_that_only_the_erp_has_confirmed_has_begun_and_its_pieces_are_good(later):
    log = lot()
    log.post(confirmed(50, s10="finished", s20=40))
    assert (order(log, "A")["status"], order(log, "A")["good"]) == ("running", 40)
    log.post(sync(60, force=True))
    log.post(event("tick", later))
    assert (order(log, "A")["status"], order(log, "A")["good"]) == ("finished", 100)

    log = lot()
    log.post(confirmed(20, s10="finished", s20=40))
    log.post(booking(90, "20", 30, end=90, good=58, scrap=2))
    log.post(event("tick", later))
    assert (order(log, "A")["status"], order(log, "A")["good"], figures(log, 0, later)["good"]) == ("finished", 98, 98)


@pytest.mark.parametrize("heading", ["Status", "Order status"])
@pytest.mark.parametrize("good", [70, 0])
def test_an_order_that_the_list_finishes_short_has_the_pieces_that_it_confirms(heading, good):
    log, rows = lot(), ("A,,10,cut,100,100,1,finished", f"A,,20,weld,100,{good},2,finished")
    exported(500, *rows, headings=HEADINGS.replace("Status", heading), log=log)
    assert (order(log, "A")["status"], order(log, "A")["good"]) == ("finished", good)


def test_a_confirmation_that_the_erp_reverses_is_work_again_unless_the_floor_is_past_it():
    log = lot()
    exported(10, "A,,10,cut,100,100,1,finished", "A,,20,weld,100,30,2,open", log=log)
    log.post(sync(15, "A"))
    assert work_left(log) == {"20": 140}
    exported(20, "A,,10,cut,100,25,1,open", "A,,20,weld,100,0,2,open", log=log)
    assert work_left(log) == {"10": 75, "20": 200}
    exported(30, "A,,10,cut,100,100,1,finished", "A,,20,weld,100,0,2,open", log=log)
    log.post(booking(40, "20", 40))
    exported(50, "A,,10,cut,100,0,1,open", "A,,20,weld,100,0,2,open", log=log)
    assert [op["step"] for op in log.revision["operations"]] == ["20"]


def test_a_list_of_open_operations_has_finished_those_before_an_orders_first_row():
    log, check = lot(), {"id": "5", "stage": "cut", "time": 7}
    log.post(event("shop_updated", 0, shop={"jobs": [{"id": "A", "steps": [check]}]}))
    assert not exported(5, "A,20,0", headings="Order,Op,Confirmed yield\n", log=log)
    assert "stay in their routes: 'A/20'" in exported(10, "A,,10,cut,100,0,1,open", log=log)[0]
    assert work_left(log) == {"5": 7, "10": 100, "20": 200}
    exported(20, "A,,20,weld,100,0,2,open", log=log)
    assert work_left(log) == {"5": 7, "20": 200}
    exported(30, "A,,5,cut,100,0,1,finished", "A,,20,weld,100,0,2,open", log=log)
    assert work_left(log) == {"20": 200}


def test_an_exports_material_is_the_product_of_the_order_and_of_the_report():
    log = lot()
    exported(0, "A,shaft,10,cut,100,0,1,open", "A,shaft,20,weld,100,0,2,open", log=log)
    log.post(booking(110, "10", 0, end=110, good=100))
    assert order(log, "A")["product"] == figures(log, 0, 110)["steps"][0]["product"] == "shaft"


def test_a_larger_quantity_opens_a_counted_order_again_and_no_warning_denies_it():
    log = lot()
    log.post(booking(100, "10", 0, end=100, good=100), booking(300, "20", 100, end=300, good=100))
    log.post(sync(310, {"id": "A", "quantity": 110}))
    assert work_left(log) == {"10": 10, "20": 20} and not log.warnings


@pytest.mark.parametrize("tracking", ["plan", "reports"])
def test_job_added_makes_a_finished_order_again_before_it_has_retired(tracking):
    jobs = {"A": {"cut-1": 60, "weld-1": 5, "family": "x"}, "Z": {"weld-1": 5, "after": ["A"], "release": 120}}
    log = Log(shop_of(jobs, tracking=tracking, stages={"cut": {"setup": {"change": 10}}}))
    again = {"id": "A", "times": {"cut-1": 30}, "family": "y"}
    log.post(breakdown("cut-1", 0, 5))
    log.post(progress("A", "cut", 65, start=5, end=65))
    with pytest.raises(flowmend.InputError, match="is a duplicate"):
        log.post(event("job_added", 66, job=again))
    log.post(progress("A", "weld", 70, start=65, end=70))
    revision = log.post(event("job_added", 100, job=again, id="again"))
    assert [each["next"]["job"] for each in revision["instructions"]] == [again["id"]]
    assert (log.place("A"), log.place("Z")[1], log.spans("downtime")) == (("cut-1", 110, 140), 120, [(0, 5)])
    assert (revision["moves"], revision["objective"]["delay"], order(log, "A")["status"]) == ([], 0, "planned")
    assert (figures(log, 0, 100)["finished"], figures(log, 0, 100)["machines"][0]["working"]) == (1, 60)
    log.post(event("retract", 100, event="again"))
    assert (order(log, "A")["end"], figures(log, 0, 100)["finished"]) == (70, 1)


def test_a_new_order_with_a_finished_ones_id_has_none_of_its_pieces():
    log = lot()
    log.post(booking(100, "10", 0, end=100, good=90, scrap=10), booking(300, "20", 100, end=300, good=90))
    log.post(event("job_added", 310, job={"id": "A", "quantity": 100, "steps": STEPS}))
    assert work_left(log) == {"10": 100, "20": 200} and not any(op.get("good") for op in log.revision["operations"])
    assert (order(log, "A")["scrap"], figures(log, 0, 310)["good"], figures(log, 0, 310)["scrap"]) == (0, 90, 10)


@pytest.mark.parametrize("status", ["finished", "cancelled"])
def test_an_order_that_was_closed_without_a_run_stays_in_the_report_when_its_id_is_taken(status):
    log = lot()
    log.post(sync(10, {"id": "A", "status": status}, force=True))
    log.post(event("job_added", 20, job={"id": "A", "steps": STEPS}))
    assert (figures(log, 0, 20)[status], order(log, "A")["status"]) == (1, "planned")


def left(revision):
    return [(op["step"], op["start"], op["end"]) for op in revision["operations"] if op["set"] != "completed"]


@pytest.mark.parametrize("ticks", [[], [400], [400, 2 * DAY]], ids=["unseen", "finished", "retired"])
@pytest.mark.parametrize(
    ("counts", "rest"),
    [({"_10": 20}, [("10", 0, 80), ("20", 80, 280)]), ({"_10": 100, "_20": 20}, [("20", 0, 160)])],
)
def test_a_new_count_that_falls_short_opens_work_that_was_only_assumed_finished(ticks, counts, rest):
    log, now = lot("plan"), 3 * DAY
    for at in ticks:
        log.post(event("tick", at))
    revision = log.post(confirmed(now, **counts))
    assert left(revision) == [(step, now + start, now + end) for step, start, end in rest]
    assert changes(revision) == {"reopened": ["A"]} and order(log, "A")["status"] == "running"
    assert len(revision["warnings"]) == 1 and "has 20 of 100 pieces there" in revision["warnings"][0]
    assert not changes(log.post(confirmed(now, **counts)))
    assert not left(log.post(confirmed(now + 300, **counts))), "the ERP may not have heard yet"
    assert len(left(log.post(confirmed(now + DAY, **counts)))) == len(rest), "by the next morning it would have"


def test_a_count_opens_the_assumed_rest_of_a_retired_order_and_keeps_what_was_booked():
    log = lot("plan")
    log.post(booking(30, "10", 0, end=30, good=30))
    log.post(event("tick", 2 * DAY))
    assert left(log.post(confirmed(3 * DAY, _10=50)))[0] == ("10", 3 * DAY, 3 * DAY + 50)
    assert [(run["start"], run["good"]) for run in order(log, "A")["runs"] if run["reported"]] == [(0, 30)]


def test_booked_pieces_count_once_when_a_list_opens_a_retired_order_again():
    log = lot()
    log.post(booking(30, "10", 0, end=30, good=30))
    log.post(sync(40, force=True))
    log.post(event("tick", 2 * DAY))
    log.post(confirmed(3 * DAY, _10=50))
    assert order(log, "A")["runs"][0]["good"] == 50


def test_a_count_leaves_a_retired_order_alone_whose_end_the_floor_has_told():
    log = lot("plan")
    log.post(confirmed(150, _10=100, _20=20))
    log.post(progress("A", "weld", 300, end=300))
    log.post(event("tick", 2 * DAY))
    assert not left(log.post(confirmed(3 * DAY, _20=50)))


def test_a_larger_quantity_gets_no_warning_about_a_step_whose_pieces_the_list_tells():
    steps = [{"id": "10", "done": 120}, {"id": "20", "done": 30}]
    revision = lot("plan").post(sync(DAY, {"id": "A", "quantity": 120, "steps": steps}))
    assert left(revision) == [("20", DAY, DAY + 180)] and len(revision["warnings"]) == 1


def test_an_order_that_stays_in_the_list_with_all_its_steps_finished_gets_no_warning():
    log = lot("plan")
    assert not any(log.post(confirmed(at, _10="finished", _20="finished"))["warnings"] for at in (400, 500))
    assert (order(log, "A")["status"], order(log, "A")["end"]) == ("finished", 300)


def test_a_step_that_the_list_finishes_has_the_pieces_that_the_floor_did_not_book():
    log = lot()
    log.post(booking(60, "10", 0, end=60, good=60))
    revision = log.post(sync(200, {"id": "A", "steps": [{"id": "10", "status": "finished", "done": 100}]}))
    assert not revision["warnings"] and [run["good"] for run in order(log, "A")["runs"]] == [100, 0]


@pytest.mark.parametrize("ticks", [[], [400, 2 * DAY]], ids=["working", "retired"])
def test_each_mornings_count_moves_the_rest_of_a_slow_order(ticks):
    log = lot("plan")
    log.post(confirmed(50, _10=10))
    for at in ticks:
        log.post(event("tick", at))
    assert left(log.post(confirmed(3 * DAY, _10=40)))[0] == ("10", 3 * DAY, 3 * DAY + 60)
    assert left(log.post(confirmed(4 * DAY, _10=70)))[0] == ("10", 4 * DAY, 4 * DAY + 30)
    assert left(log.post(sync(5 * DAY, {"id": "A", "done": 90}))) == [("20", 5 * DAY, 5 * DAY + 20)]


@pytest.mark.parametrize(
    ("told", "rest"),
    [
        (progress("A", "cut", 0, start=0), ["10", "20"]),
        (progress("A", "cut", 90, end=90), []),
        (progress("A", "weld", 100, start=100), []),
    ],
)
def test_a_short_count_undoes_nothing_that_the_floor_has_told(told, rest):
    log = lot("plan")
    log.post(told)
    assert [step for step, start, _ in left(log.post(confirmed(DAY, _10=20))) if start >= DAY] == rest


@pytest.mark.parametrize("first", [event("tick", 0), progress("A", "cut", 0, start=0)])
def test_a_short_count_opens_no_other_order(first):
    log = lot("plan")
    log.post(first)
    others = [{"id": "B", "times": {"cut-1": 5}}, {"id": "C", "times": {"weld-1": 5}, "after": ["A"]}]
    log.post(event("shop_updated", 1, shop={"jobs": others}))
    log.post(event("tick", 500))
    before = [order(log, name) for name in "BC"]
    for at, count in ((600, 20), (1500, 60)):
        assert list(changes(log.post(confirmed(at, _10=count))).values()) == [["A"]]
        assert [order(log, name) for name in "BC"] == before
    log.post(event("tick", 3 * DAY))
    assert order(log, "A")["status"] == "finished"


def test_the_next_mornings_list_is_no_jump_of_the_clock_but_next_years_is():
    assert not lot().post(sync(3 * DAY, "A"))["warnings"]
    assert "past all open work" in lot().post(sync(365 * DAY, "A"))["warnings"][0]


@pytest.mark.parametrize("again", [600, 3 * DAY], ids=["working", "retired"])
@pytest.mark.parametrize("by_erp", [False, True])
def test_a_rework_leaves_the_report_of_an_earlier_period_as_it_was(again, by_erp):
    log = lot()
    log.post(booking(100, "10", 0, end=100, good=95, scrap=5))
    log.post(sync(300, {"id": "A", "status": "finished", "done": 90}, force=True) if by_erp else event("tick", 300))
    log.post(event("tick", 300) if by_erp else booking(300, "20", 100, end=300, good=90, scrap=5))
    log.post(event("tick", again))
    before = figures(log, 0, 500)
    assert (before["finished"], before["good"]) == (1, 90)
    for start in (again, again + 3 * DAY):
        log.post(event("rework", start, job="A", step="20"))
        assert figures(log, 0, 500) == before
        log.post(booking(start + 150, "20", start, end=start + 150, good=95))
        log.post(event("tick", start + 2 * DAY))
        assert figures(log, 0, 500) == before
    assert figures(log, 500, again + DAY)["finished"] == figures(log, 0, 99 * DAY)["finished"] == 1
    assert [step["real"] for step in figures(log, 500, again + DAY)["steps"]] == [150]


def machine_times(log, until):
    return [(each["working"], each["setup"]) for each in figures(log, 0, until)["machines"]]


@pytest.mark.parametrize("at", [200, 3 * DAY])
@pytest.mark.parametrize("undoing", [{"type": "rework", "stage": "cut"}, {"type": "job_held", "at": 100}])
def test_work_that_is_set_aside_keeps_its_changeover(at, undoing):
    jobs = {"A": {"cut-1": 60, "due": 60, "family": "x"}, "B": {"cut-1": 60, "family": "y"}}
    log = Log(shop_of(jobs, stages={"cut": {"setup": {"change": 10}}}))
    if "at" not in undoing:
        log.post(event("tick", at))
    log.post({"at": at, "job": "B"} | undoing)
    assert machine_times(log, 100) == [(90, 10)]


def test_a_setup_counts_once_its_work_has_begun_and_the_wait_for_that_is_no_part_of_it():
    jobs = {"A": {"cut-1": 60, "due": 60, "family": "x"}, "B": {"cut-1": 60, "family": "y"}}
    log = Log(shop_of(jobs, tracking="reports", stages={"cut": {"setup": {"change": 10}}}))
    log.post(progress("A", "cut", 60, start=0, end=60))
    log.post(event("tick", 500))
    assert machine_times(log, 500) == [(60, 0)]
    log.post(progress("B", "cut", 500, start=500))
    assert machine_times(log, 500) == [(60, 10)]


@pytest.mark.parametrize("at", [200, 3 * DAY])
def test_a_booked_setup_stays_one_when_its_step_is_done_again(at):
    log = lot()
    log.post(booking(20, "10", 0, end=20, setup=True), booking(120, "10", 20, end=120, good=100))
    log.post(booking(190, "20", 120, end=190, good=100))
    log.post(event("tick", at))
    log.post(event("rework", at, job="A", step="10"))
    assert machine_times(log, 190) == [(100, 20), (70, 0)]
    assert [(run.get("setup"), run["lost"]) for run in order(log, "A")["runs"][:2]] == [
        (True, "rework"),
        (None, "rework"),
    ]


@pytest.mark.parametrize("cut", [{"type": "rework", "step": "10"}, {"type": "job_held"}])
def test_work_that_is_taken_off_at_night_has_not_gone_on_until_then(cut):
    log = lot(calendar=daily(("00:00", "01:00")), origin="2027-03-01T00:00")
    log.post(booking(0, "10", 0))
    log.post({"at": 600, "job": "A"} | cut)
    assert machine_times(log, 600)[0] == (60, 0)


def test_a_rework_of_an_open_order_leaves_an_earlier_period_its_timed_steps():
    log = lot()
    log.post(booking(110, "10", 0, end=110, good=100))
    log.post(event("rework", 200, job="A", step="10"))
    assert [(step["planned"], step["real"]) for step in figures(log, 0, 150)["steps"]] == [(100, 110)]
    assert figures(log, 0, 200)["finished"] == 0


def test_a_step_that_the_list_counts_in_full_stays_finished_when_its_order_is_open_again():
    log = lot()
    log.post(booking(50, "10", 0, good=50), booking(50, "20", 40))
    log.post(sync(60, force=True))
    assert changes(log.post(confirmed(60, s10=100))) == {"reopened": ["A"]}
    assert log.place("A", "10") == ("cut-1", 0, 60)
    assert not changes(log.post(confirmed(60, s10=100)))
