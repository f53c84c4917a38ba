import pytest

from tests.solver.plants import ALGORITHMS, Live, breakdown, event, progress, shop_of, two_jobs


def test_the_two_job_example_gives_its_known_answer():
    live = Live(two_jobs())
    reply = live.post(breakdown("cut-1", 4, 20))
    terms = {"makespan": 28, "energy": 259, "delay": 7, "makespan_delay": 7, "tardiness": 0, "changes": 1}
    none = dict.fromkeys(("order_changes", "next_changes", "late_jobs", "setup_cost", "transfers"), 0)
    assert reply["objective"] == {"value": 60.9, **terms, "flow_time": 41, **none}
    terms = {"makespan": 40, "energy": 223, "delay": 19, "makespan_delay": 19, "tardiness": 0, "changes": 0}
    assert reply["baseline"] == {"value": 81.3, **terms, "flow_time": 53, **none}
    assert reply["partition"] == {"completed": 0, "running": 1, "right_shift": 0, "parallel": 1, "full": 2}
    assert reply["scrapped"] == [
        {"job": "A", "stage": "cut", "step": "cut", "machine": "cut-1", "cause": "stop", "start": 0, "end": 4}
    ]
    assert reply["downtime"] == [{"machine": "cut-1", "start": 4, "end": 24}]
    assert reply["moves"][0] == {
        "job": "A",
        "stage": "cut",
        "step": "cut",
        "from": {"machine": "cut-1", "start": 0, "end": 10},
        "to": {"machine": "cut-2", "start": 6, "end": 18},
        "reason": "cut-1 is down until 24",
    }
    assert reply["warnings"] == []


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize(
    ("mode", "repair", "place"),
    [("resume", 20, ("cut-1", 0, 30)), ("rule", 2, ("cut-2", 6, 18)), ("rule", 1, ("cut-1", 0, 11))],
)
def test_interrupted_decides_whether_the_stopped_operation_moves(algorithm, mode, repair, place):
    live = Live(two_jobs(), algorithm)
    live.post(breakdown("cut-1", 4, repair), interrupted=mode)
    assert live.place("A", "cut") == place


def test_best_waits_where_the_rule_would_move_for_the_worse():
    live = Live(two_jobs())
    live.post(breakdown("cut-1", 4, 2))
    assert live.place("A", "cut") == ("cut-1", 0, 12) and live.operation("A", "cut")["set"] == "right_shift"


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_what_disturbs_nothing_moves_nothing(algorithm):
    poor = shop_of({"A": {"saw-1": 5, "saw-2": 1}}, [("A", "saw-1", 50, 55)])
    assert Live(poor, algorithm).post(breakdown("saw-1", 10, 40))["moves"] == []


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_an_operation_that_is_stopped_twice_ends_after_both_stops(algorithm):
    live = Live(shop_of({"A": {"saw-1": 34}}), algorithm)
    live.post(breakdown("saw-1", 14, 6))
    live.post(breakdown("saw-1", 25, 5))
    assert live.place("A", "saw") == ("saw-1", 0, 45)


def test_a_paused_operation_can_still_move_when_its_repair_drags_on():
    live = Live(two_jobs())
    live.post(breakdown("cut-1", 4, 2))
    reply = live.post(breakdown("cut-1", 5, 50))
    assert live.place("A", "cut") == ("cut-2", 6, 18)
    assert reply["downtime"] == [{"machine": "cut-1", "start": 4, "end": 55}]


def test_a_moved_operation_takes_its_new_machines_time_and_moved_back_its_old_one():
    live = Live(shop_of({"A": {"saw-1": 10, "saw-2": 14, "release": 20}}))
    live.post(breakdown("saw-1", 1, 100))
    assert live.place("A", "saw") == ("saw-2", 20, 34)
    live.post(event("repaired", 5, machine="saw-1"))
    assert live.place("A", "saw") == ("saw-1", 20, 30)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_a_job_that_skips_the_broken_stage_does_not_wait_for_it(algorithm):
    jobs = {"A": {"saw-1": 5, "mill-1": 5, "pack-1": 5}, "B": {"saw-1": 5, "pack-1": 2}}
    schedule = [("A", "saw-1", 0, 5), ("B", "saw-1", 5, 10), ("A", "mill-1", 5, 10)]
    live = Live(shop_of(jobs, [*schedule, ("B", "pack-1", 10, 12), ("A", "pack-1", 12, 17)]), algorithm)
    live.post(breakdown("mill-1", 6, 100))
    assert live.place("B", "pack") == ("pack-1", 10, 12)


def test_a_job_that_skips_the_broken_stage_overtakes_one_that_waits_for_it():
    jobs = {"A": {"saw-1": 5, "mill-1": 5, "pack-1": 5}, "B": {"saw-1": 5, "pack-1": 2}}
    schedule = [("A", "saw-1", 0, 5), ("B", "saw-1", 5, 10), ("A", "mill-1", 5, 10)]
    live = Live(shop_of(jobs, [*schedule, ("A", "pack-1", 10, 15), ("B", "pack-1", 15, 17)]))
    live.post(breakdown("mill-1", 6, 100))
    assert live.place("B", "pack")[2] <= 17


def test_only_a_job_that_has_not_begun_may_change_factory():
    times = {"saw-1": 5, "mill-1": 5, "saw-2@south": 6, "mill-2@south": 6}
    schedule = [("A", "saw-1", 0, 5), ("A", "mill-1", 5, 10), ("B", "saw-1", 5, 10), ("B", "mill-1", 10, 15)]
    live = Live(shop_of({"A": times, "B": times}, schedule))
    live.post(breakdown("mill-1", 2, 100))
    assert live.place("A", "mill") == ("mill-1", 102, 107) and live.place("B", "mill")[0] == "mill-2@south"
    assert live.reason("B", "saw").startswith("the whole job moves from north to south")


def test_a_breakdown_of_unknown_length_takes_the_default_and_says_so():
    live = Live(two_jobs())
    assert live.post(event("breakdown", 4, machine="weld-1"))["downtime"][0]["end"] == 64
    assert "60 minutes (`default_repair`)" in live.warnings


def test_an_early_repair_lets_the_paused_operation_resume():
    live = Live(two_jobs())
    live.post(breakdown("weld-1", 9, 60))
    live.post(event("repaired", 12, machine="weld-1"))
    assert live.place("B", "weld") == ("weld-1", 8, 16) and live.place("A", "weld") == ("weld-1", 16, 24)


def test_a_late_repair_makes_up_the_work_that_was_assumed():
    live = Live(two_jobs())
    live.post(breakdown("weld-1", 9, 2))
    reply = live.post(event("repaired", 20, machine="weld-1"))
    assert live.place("B", "weld") == ("weld-1", 8, 24) and live.place("A", "weld") == ("weld-1", 24, 32)
    assert reply["downtime"] == [{"machine": "weld-1", "start": 9, "end": 20}]
    assert live.post(event("repaired", 22, machine="weld-1"))["moves"] == [] and "was not down" in live.warnings


def test_a_late_repair_does_not_undo_work_that_was_reported():
    live = Live(two_jobs())
    live.post(breakdown("weld-1", 9, 2))
    live.post(progress("B", "weld", 15, end=15))
    assert live.post(event("repaired", 20, machine="weld-1"))["moves"] == []
    assert "known to have worked since 11" in live.warnings


def test_the_end_of_maintenance_is_not_taken_for_the_end_of_an_old_breakdown():
    live = Live(two_jobs(downtime=[{"machine": "cut-2", "start": 30, "end": 60}]))
    live.post(breakdown("cut-2", 7, 1))
    reply = live.post(event("repaired", 40, machine="cut-2"))
    assert [(stop["start"], stop["end"]) for stop in reply["downtime"]] == [(7, 8), (30, 40)]


def test_a_late_event_counts_from_its_own_time_and_leaves_the_clock_alone():
    live = Live(two_jobs())
    live.post(event("replan", 10))
    reply = live.post(breakdown("weld-1", 7, 5))
    assert reply["at"] == 10 and reply["downtime"] == [{"machine": "weld-1", "start": 7, "end": 12}]
    assert live.place("B", "weld") == ("weld-1", 12, 17)
    assert "The event is late" in live.warnings


def test_a_late_repair_ends_a_breakdown_that_was_reported_late():
    live = Live(two_jobs())
    live.post(event("replan", 10))
    live.post(event("breakdown", 5, machine="weld-1"))
    assert live.post(event("repaired", 8, machine="weld-1"))["downtime"] == [
        {"machine": "weld-1", "start": 5, "end": 8}
    ]
    assert live.place("B", "weld") == ("weld-1", 10, 15)


def test_a_slowdown_stretches_what_is_left_until_it_ends():
    live = Live(shop_of({"A": {"saw-1": 10}, "B": {"saw-1": 4}}, [("A", "saw-1", 0, 10), ("B", "saw-1", 10, 14)]))
    live.post(event("slowdown", 4, machine="saw-1", factor=2))
    assert (live.place("A", "saw"), live.place("B", "saw")) == (("saw-1", 0, 16), ("saw-1", 16, 24))
    assert live.reason("A", "saw") == "work on saw-1 takes 2 times as long"
    live.post(event("slowdown", 10, machine="saw-1", factor=1))
    assert (live.place("A", "saw"), live.place("B", "saw")) == (("saw-1", 0, 13), ("saw-1", 13, 17))
