"""Reports that meet a rework, a lost run or a retired job, in orders and at instants that a floor seldom picks."""

import pytest

from tests.solver.facts.shops import TRACKINGS, down, end, line, patch, played, queue, repaired, report, start
from tests.solver.plants import event, shop_of


def rework(job, at, stage="cut"):
    return event("rework", at, job=job, stage=stage)


def test_a_breakdown_of_no_length_lasts_until_its_repair_where_the_floor_reports():
    log = played(queue(tracking="reports"), down(10, duration=0))
    (stop,) = log.revision["downtime"]
    assert stop["open"] and stop["end"] >= 10 + 1 / 60


@pytest.mark.parametrize("tracking", TRACKINGS)
def test_a_rework_sends_back_a_step_that_was_reported_long_before(tracking):
    log = played(line(tracking=tracking), report("A", 120, "weld", start=60, end=120), event("tick", 400))
    log.post(rework("A", 500, "weld"))
    assert log.place("A", "weld")[1] >= 500 and log.spans("scrapped") == [(60, 120)]


def test_a_second_rework_keeps_every_earlier_run_on_record():
    log = played(queue("A"), start("A", 10), rework("A", 100), rework("A", 200), event("tick", 300))
    assert log.spans("scrapped") == [(10, 70), (100, 160)] and log.place("A") == ("cut-1", 200, 260)


@pytest.mark.parametrize("tracking", TRACKINGS)
def test_a_start_and_a_rework_of_one_date_count_in_the_order_of_their_arrival(tracking):
    shop = line(tracking=tracking)
    assert played(shop, start("A", 70, "weld"), rework("A", 70)).operation("A", "cut")["set"] == "full"
    assert played(shop, rework("A", 70), start("A", 70)).operation("A", "cut")["set"] == "running"


def test_a_reworked_job_stays_in_the_factory_where_its_earlier_steps_ran():
    times = dict.fromkeys(["cut-1", "weld-1", "cut-2@south", "weld-2@south"], 10)
    shop = shop_of({"A": times}, [("A", "cut-1", 0, 10), ("A", "weld-1", 10, 20)])
    log = played(shop, end("A", 20, "weld", machine="weld-1"), rework("A", 30, "weld"))
    assert log.place("A", "weld")[0] == "weld-1"
    log.post(rework("A", 50))
    log.post(start("A", 60, machine="cut-2@south"))
    assert log.place("A", "weld")[0] == "weld-2@south"


def test_a_lost_run_still_shows_that_the_job_before_it_had_finished():
    shop = queue("AB", tracking="reports", stages={"cut": {"resumable": False}})
    log = played(shop, start("A", 0), start("B", 60), down(70, duration=30), event("tick", 80))
    assert log.place("A") == ("cut-1", 0, 60) and log.spans("scrapped") == [(60, 70)]


def test_a_job_that_was_pushed_off_stays_off_when_the_other_job_has_retired():
    shop = queue("AB", tracking="reports", keep_finished=30)
    log = played(shop, start("A", 0), start("B", 10), end("B", 70), event("tick", 200))
    assert log.revision["retired"] == ["B"]
    log.post(event("tick", 210))
    assert log.spans("partial") == [(0, 10)] and log.place("A") == ("cut-1", 210, 260)


def test_a_report_on_an_early_step_is_checked_against_a_later_step_that_is_long_over():
    log = played(line(), report("A", 120, "weld", start=60, end=120), event("tick", 400))
    log.post(report("A", 500, start=450, end=500))
    assert "out of its route's order with weld" in log.warnings
    assert (log.place("A", "cut")[1:], log.place("A", "weld")[1:]) == ((450, 500), (60, 120))


def test_the_machine_of_a_step_that_the_job_has_left_stays_as_reported():
    log = played(line(), report("A", 100, "weld", start=50, end=100), report("A", 300, machine="cut-1"))
    log.post(event("tick", 400))
    assert log.place("A", "cut") == ("cut-1", 0, 50)


def test_a_start_that_is_guessed_makes_assumed_work_give_way():
    shop = shop_of(
        {"A": {"cut-1": 60}, "B": {"cut-1": 60, "cut-2": 60}}, [("A", "cut-1", 0, 60), ("B", "cut-2", 200, 260)]
    )
    log = played(shop, event("tick", 100), report("B", 100, machine="cut-1", remaining=10))
    assert (log.place("A"), log.place("B")) == (("cut-1", 0, 50), ("cut-1", 50, 110))


def test_the_shop_as_read_adds_no_stop_for_a_breakdown_that_is_over():
    log = played(queue(tracking="reports"), down(0, duration=5), start("A", 30))
    shop = log.plan.shop
    log.post(patch(30, **shop))
    assert log.plan.shop == shop


def test_a_partial_run_does_not_end_the_breakdown_of_the_machine_for_its_rest():
    log = played(queue("A", twin=True, tracking="reports"), down(0, "cut-2", duration=5), start("A", 10))
    log.post(event("job_held", 20, job="A", until=100), event("pin", 20, job="A", stage="cut", machine="cut-2"))
    log.post(repaired(50, "cut-2"))
    assert log.spans("downtime") == [(0, 50)]


def test_a_cancellation_that_is_older_than_keep_finished_is_taken():
    log = played(queue("A", keep_finished=5), event("job_held", 10, job="A"), event("tick", 100))
    log.post(event("job_cancelled", 50, job="A"))
    assert log.revision["held"] == [] and log.post(event("tick", 110))["partial"] == []


def test_a_step_before_a_rework_that_is_under_way_again_goes_first():
    log = played(line(), report("A", 120, "weld", start=60, end=120), rework("A", 130, "weld"))
    log.post(report("A", 140, remaining=30))
    assert log.place("A", "cut")[2] == 170 <= log.place("A", "weld")[1]


def test_a_run_whose_machine_was_guessed_makes_room_for_a_report_that_has_no_other():
    jobs = {"A": {"cut-1": 60, "cut-2": 60}, "B": {"cut-1": 60}}
    log = played(shop_of(jobs, [("A", "cut-1", 0, 60), ("B", "cut-1", 60, 120)]), report("A", 60, start=0, end=60))
    log.post(report("B", 90, start=30, end=90))
    assert (log.place("A"), log.place("B")) == (("cut-2", 0, 60), ("cut-1", 30, 90))


def test_a_job_whose_open_steps_are_removed_is_shown_once_before_it_leaves():
    steps = [{"id": "10", "stage": "cut", "time": 60}, {"id": "20", "stage": "weld", "time": 60}]
    shop = line(tracking="reports", keep_finished=5) | {"jobs": [{"id": "A", "steps": steps}], "schedule": None}
    shorter = event("shop_updated", 500, shop={"jobs": [{"id": "A", "steps": [{"id": "20", "remove": True}]}]})
    log = played(shop, report("A", 60, start=0, end=60), shorter)
    assert log.revision["retired"] == [] and log.post(event("tick", 500))["retired"] == ["A"]


def test_a_repair_does_not_lengthen_a_stop_that_had_no_length():
    log = played(line(), event("maintenance", 5, machine="cut-1", start=10, end=10), repaired(100))
    assert log.revision["downtime"] == [] and "was not down" in log.warnings


def stays_on_a_tick(log):
    before = log.revision
    after = log.post(event("tick", before["at"]))
    places = [[op | {"set": None} for op in each["operations"]] for each in (before, after)]
    return places[0] == places[1] and all(before[name] == after[name] for name in ("scrapped", "partial"))


def test_the_rework_of_a_later_step_does_not_excuse_a_report_out_of_the_routes_order():
    shop = shop_of({"A": dict.fromkeys(["cut-1", "weld-1", "pack-1"], 20)})
    log = played(shop, start("A", 20, "weld"), rework("A", 50, "pack"))
    log.post(start("A", 70))
    assert "out of its route's order with weld" in log.warnings


def test_assumed_work_that_is_sent_back_gives_way_to_a_report_of_the_same_post():
    log = played(queue("AB"), [report("B", 10, start=5), rework("A", 10)])
    assert log.spans("scrapped") == [(0, 5)] and log.place("B") == ("cut-1", 5, 65)


def test_a_job_that_was_not_planned_can_be_reported_on_a_broken_machine():
    log = played(queue("AB"), start("A", 0), down(30, duration=20), event("job_held", 35, job="A"))
    log.post(event("job_resumed", 35, job="A"))
    assert log.place("A") == ("cut-1", 0, 80)


def test_a_late_rework_leaves_a_paused_run_first_on_its_machine():
    log = played(queue("AB"), start("A", 0), report("A", 45, start=40, remaining=55), down(45, duration=5))
    log.post(rework("A", 40))
    assert log.place("A") == ("cut-1", 40, 105) and log.place("B")[1] == 105


def two_factories(**fields):
    times = dict.fromkeys(["cut-1", "weld-1", "cut-2@south", "weld-2@south"], 10)
    return shop_of({"A": times}, [("A", "cut-1", 0, 10), ("A", "weld-1", 10, 20)], **fields)


def test_an_implied_step_is_in_the_factory_of_the_latest_run():
    log = played(two_factories(), end("A", 20, "weld", machine="weld-1"))
    log.post(start("A", 50, "weld", machine="weld-2@south", remaining=10))
    log.post(rework("A", 20, "weld"))
    assert log.place("A", "cut")[0] == "cut-2@south"


def test_a_report_corrects_the_factory_also_after_a_lost_run():
    shop = two_factories(stages={"cut": {"resumable": False}}, tracking="reports")
    log = played(shop, start("A", 0, machine="cut-1"), down(5, duration=5), start("A", 20, machine="cut-1"))
    log.post(report("A", 25, start=20, machine="cut-2@south"))
    assert log.place("A", "cut") == ("cut-2@south", 20, 30) and stays_on_a_tick(log)


def test_a_guessed_start_of_a_reworked_run_stays():
    log = played(queue("AB"), rework("B", 100), report("B", 100, end=5, machine="cut-1"))
    assert log.spans("scrapped") == [(0, 5)] and stays_on_a_tick(log)


def test_a_run_that_is_lost_at_time_zero_stays_lost_after_a_rework():
    shop = queue("A", tracking="reports", stages={"cut": {"resumable": False}})
    log = played(shop, [down(0, duration=5), report("A", 0, start=0, remaining=10)], rework("A", 70))
    assert log.spans("scrapped") == [(0, 0)] and stays_on_a_tick(log)


def test_a_step_that_is_no_longer_implied_waits_for_its_release():
    shop = shop_of({"A": {"cut-1": 60, "weld-1": 60, "release": 50}})
    log = played(shop, start("A", 30, "weld"), report("A", 40, "weld", started=False))
    assert log.place("A", "cut") == ("cut-1", 50, 110)


def test_a_report_at_the_instant_of_a_rework_still_implies_the_step_before_when_it_is_sent_back():
    log = played(line(), [rework("A", 200), report("A", 200, "weld", start=200, end=200)], rework("A", 230, "weld"))
    assert log.place("A", "cut") == ("cut-1", 200, 200)


def test_work_that_is_open_again_waits_for_its_inactive_machine():
    log = played(queue("A"), patch(70, machines=[{"id": "cut-1", "active": False}]), rework("A", 80))
    assert [entry["job"] for entry in log.revision["unplanned"]] == ["A"] and "no active machine" in log.warnings
    log.post(patch(90, machines=[{"id": "cut-1", "active": True}]))
    assert log.place("A") == ("cut-1", 90, 150)


def test_a_late_breakdown_is_taken_although_it_undoes_work_on_an_inactive_machine():
    log = played(queue("AB"), patch(70, machines=[{"id": "cut-1", "active": False}]), down(50, duration=40))
    assert log.place("A") == ("cut-1", 0, 100) and [entry["job"] for entry in log.revision["unplanned"]] == ["B"]


def test_a_job_that_a_late_report_shows_to_have_ended_is_shown_so_before_it_leaves():
    log = played(queue("AB", tracking="reports", keep_finished=5), start("A", 0), report("B", 200, end=120))
    assert log.place("A") == ("cut-1", 0, 60) and "A" in log.post(event("tick", 200))["retired"]


def test_a_late_rework_may_change_which_reported_end_counts():
    log = played(queue("A"), end("A", 25), report("A", 25, end=15), rework("A", 15))
    assert log.spans("scrapped") == [(0, 15)] and log.place("A") == ("cut-1", 15, 25)


def test_a_late_hold_that_brings_back_a_withdrawn_start_keeps_the_route_in_order():
    shop = shop_of({"A": dict.fromkeys(["cut-1", "weld-1", "pack-1"], 20)}, stages={"pack": {"resumable": False}})
    log = played(shop, start("A", 70), report("A", 110, "pack", start=70), report("A", 170, "pack", started=False))
    log.post(event("job_held", 140, job="A", until=150))
    assert log.place("A", "cut")[2] <= log.place("A", "weld")[1]


def test_a_guessed_start_lies_after_a_hold_that_is_over():
    log = played(queue("A"), event("job_held", 70, job="A", until=80), report("A", 100, remaining=5))
    assert log.place("A") == ("cut-1", 80, 105) and stays_on_a_tick(log)


def test_a_rework_does_not_shorten_a_run_that_was_pushed_off():
    log = played(queue("AB"), start("A", 0), start("B", 100), report("A", 110, remaining=5), rework("A", 120))
    assert log.spans("scrapped") == [(0, 100)]


def test_a_reworked_run_stays_on_its_machine_when_the_job_is_planned_elsewhere():
    log = played(
        queue("A", twin=True), report("A", 10, remaining=10), patch(10, machines=[{"id": "cut-1", "active": False}])
    )
    log.post(rework("A", 10))
    assert log.revision["scrapped"][0]["machine"] == "cut-1" and stays_on_a_tick(log)


def test_a_start_that_is_taken_back_does_not_end_a_breakdown_where_the_job_is_planned_next():
    log = played(queue("A", twin=True, tracking="reports"), down(0, "cut-2", duration=5), start("A", 10))
    log.post(report("A", 20, started=False), event("pin", 20, job="A", stage="cut", machine="cut-2"))
    assert log.post(event("tick", 20))["downtime"][0]["open"]


def test_fewer_units_of_a_resource_do_not_move_work_that_has_begun():
    shop = shop_of({"A": {"cut-1": 60}, "B": {"cut-2": 90}}, resources=[{"id": "crew", "count": 2}])
    shop["machines"] = [machine | {"needs": ["crew"]} for machine in shop["machines"]]
    log = played(shop, patch(70, resources=[{"id": "crew", "count": 1}]), event("tick", 80))
    assert log.place("B") == ("cut-2", 0, 90)


def test_a_setup_that_is_over_is_not_done_again_because_the_job_before_is_sent_back():
    jobs = {"A": {"cut-1": 60, "family": "red"}, "B": {"cut-1": 60, "family": "blue"}}
    shop = shop_of(jobs, [("A", "cut-1", 0, 60), ("B", "cut-1", 70, 130)], {"cut": {"setup": {"change": 10}}})
    log = played(shop, [rework("A", 70), event("job_held", 70, job="A")])
    assert log.place("B") == ("cut-1", 70, 130)


def test_the_shop_as_read_drops_old_hours_at_once():
    log = played(
        queue("A", keep_finished=5), event("overtime", 0, machine="cut-1", start=0, end=5), down(10, duration=5)
    )
    log.post(event("tick", 2000))
    shop = log.plan.shop
    log.post(event("tick", 2000))
    assert log.plan.shop == shop


def test_a_start_after_a_late_breakdown_takes_the_run_up_again():
    log = played(line(tracking="reports"), start("A", 15, "weld"), report("A", 35, "weld", start=30))
    assert log.place("A", "weld") == ("weld-1", 30, 90)
    log.post(down(20, "weld-1", duration=60))
    assert log.place("A", "weld") == ("weld-1", 15, 85) and log.spans("downtime") == [(20, 30)]


def test_an_end_alone_takes_nobody_off_the_machine_when_its_job_has_retired_either():
    shop = queue("AB", tracking="reports", keep_finished=30)
    log = played(shop, report("A", 75, machine="cut-1"), end("B", 115, machine="cut-1"), event("tick", 400))
    assert log.revision["retired"] == ["B"] and log.place("A") == ("cut-1", 75, 405) and stays_on_a_tick(log)


def test_a_second_start_after_another_jobs_end_alone_joins_the_run():
    log = played(queue("AB", tracking="reports"), start("A", 0), end("B", 70), start("A", 80))
    assert log.spans("partial") == [] and log.operation("A")["start"] == 0 and log.place("B")[2] == 70


def test_a_repair_that_is_told_twice_leaves_the_planned_stop():
    stops = down(10, duration=30), event("maintenance", 10, machine="cut-1", start=20, end=50)
    log = played(queue(twin=True), *stops, [repaired(25), repaired(25, "cut-2"), repaired(25)])
    assert log.spans("downtime") == [(10, 50)]


def test_a_paused_run_whose_new_time_is_already_done_ended_when_it_paused():
    log = played(queue("A"), down(45, duration=100), patch(95, jobs=[{"id": "A", "times": {"cut-1": 30}}]))
    assert log.place("A") == ("cut-1", 0, 45) and stays_on_a_tick(log)


def test_an_operation_of_no_time_does_not_last_until_the_next_job():
    shop = shop_of({"A": {"cut-1": 0}, "B": {"cut-1": 60}}, tracking="reports")
    assert played(shop, start("A", 10), start("B", 90)).place("A") == ("cut-1", 10, 10)


def test_a_step_that_was_settled_is_read_again_if_the_next_one_moves_before_its_end():
    log = played(line(tracking="reports"), start("A", 0), start("A", 60, "weld"), start("B", 100))
    log.post(start("A", 125, "weld", remaining=10))
    log.post(down(120, "weld-1", duration=20))
    assert log.place("A", "cut")[2] == log.place("A", "weld")[1] == 60


def test_a_report_in_another_factory_than_a_step_that_is_passed_gets_a_warning():
    times = dict.fromkeys([f"{stage}-{n}" for stage in ("cut", "weld", "pack") for n in ("1", "2@south")], 10)
    log = played(shop_of({"A": times}), report("A", 35, "pack", start=25), report("A", 40, "weld", machine="weld-1"))
    log.post(report("A", 45, start=5, machine="cut-2@south"))
    assert "also in another factory" in log.warnings


def test_a_post_may_send_a_job_back_to_a_step_and_remove_that_step():
    steps = [{"id": "10", "stage": "cut", "time": 60}, {"id": "20", "stage": "weld", "time": 60}]
    shop = line() | {"jobs": [{"id": "A", "steps": steps}], "schedule": None}
    log = played(
        shop, [rework("A", 30, "weld"), patch(30, jobs=[{"id": "A", "steps": [{"id": "20", "remove": True}]}])]
    )
    assert log.place("A") == ("cut-1", 0, 60)


def test_a_stretch_that_only_its_time_left_told_of_stays_when_the_job_that_came_between_has_retired():
    log = played(queue("AB", keep_finished=30), start("A", 0), start("B", 10), report("A", 100, remaining=20))
    log.post(report("B", 110, remaining=100))
    log.post(rework("A", 205), event("job_held", 205, job="A"))
    log.post(event("tick", 900))
    assert "B" not in log.plan._state.jobs
    log.post(rework("A", 901))
    assert log.spans("scrapped") == [(0, 10), (100, 120)]


def test_an_assumed_run_stays_on_record_if_its_rework_is_lost_as_it_begins():
    log = played(queue("A", stages={"cut": {"resumable": False}}))
    log.post(down(100, duration=30), rework("A", 100), report("A", 100, machine="cut-1"))
    assert log.spans("scrapped") == [(0, 60), (100, 100)]
