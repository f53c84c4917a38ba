"""Which news moves work, and which is worth a search."""

import flowmend
from flowmend.replay import apply_preview
from tests.solver.facts.shops import down, end, line, played, queue, report
from tests.solver.plants import event, shop_of
from tests.solver.stories import OPTIONS, places


def searched(log):
    return log.revision["search"]["stopped"] != "not_needed"


def test_a_small_slip_is_absorbed_with_no_search():
    log = played(queue(twin=True), report("A", 50, remaining=12))
    assert not searched(log) and log.place("B") == ("cut-1", 62, 122)
    assert 0 < log.revision["lower_bound"] <= log.revision["objective"]["value"]


def test_small_slips_add_up_until_a_search_pays():
    log, slips = played(queue(twin=True)), 0
    while not searched(log):
        slips += 1
        log.post(report("A", 50, remaining=10 + 2 * slips))
    assert 3 < slips < 20 and "cut-2" in (log.place("B")[0], log.place("C")[0])
    log.post(report("A", 50, remaining=11 + 2 * slips))
    assert not searched(log)


def test_one_large_slip_is_searched_at_once():
    assert played(queue(twin=True), report("A", 50, remaining=200)).place("B")[0] == "cut-2"


def test_a_slip_that_costs_nothing_is_absorbed_however_large():
    shop = shop_of({"A": {"cut-1": 10}, "L": {"cut-2": 600}}, weights={"makespan": 1})
    assert not searched(played(shop, report("A", 5, remaining=300)))


def test_a_small_early_finish_moves_work_up_with_no_search():
    log = played(line(), end("A", 58))
    assert not searched(log) and log.place("B", "weld") == ("weld-1", 118, 178)
    assert log.reason("B", "cut") == "moves up: cut-1 can take it at 58"
    assert log.reason("A", "weld") == "moves up: weld-1 can take it at 58"


def test_work_that_moves_up_says_so_if_it_waits_for_its_job_and_not_for_its_machine():
    shop = line()
    shop["jobs"][0]["times"]["weld-1"], shop["schedule"][2]["end"] = 10, 70
    assert (
        played(shop, end("A", 58)).reason("B", "weld")
        == "moves up, and now waits for the job to come from cut-1 at 118"
    )


def test_a_report_that_agrees_with_a_loose_plan_leaves_it_loose():
    shop = shop_of({"A": {"cut-1": 10}, "B": {"cut-1": 10}}, [("A", "cut-1", 0, 10), ("B", "cut-1", 50, 60)])
    assert played(shop, end("A", 10)).revision["moves"] == []


def test_a_machine_is_switched_off_in_a_long_gap_only_if_the_shop_asks_or_has_no_weights():
    def energy(**fields):
        shop = shop_of(
            {"A": {"cut-1": 60}, "Z": {"cut-1": 60, "release": 1060}},
            [("A", "cut-1", 0, 60), ("Z", "cut-1", 1060, 1120)],
        )
        shop["machines"][0] |= {"power": 5, "idle_power": 1}
        return played(shop | fields).revision["objective"]["energy"]

    assert (energy(), energy(switch_off_after=20), energy(weights=None)) == (1600, 620, 660)


def test_instructions_name_only_the_machines_whose_next_work_has_changed():
    log = played(line(), end("A", 65), event("tick", 70))
    assert log.revision["instructions"] == []
    log = played(queue(twin=True), down(10, duration=500))
    texts = [each["text"] for each in log.revision["instructions"]]
    assert texts == [
        "cut-1: take A off, as it starts over on cut-2; nothing else is planned here",
        "cut-2: run A next (take it off cut-1)",
    ]


def test_a_machine_is_told_to_stop_a_job_that_is_held_even_if_its_next_one_stays():
    (told,) = played(queue("AB"), event("job_held", 40, job="A")).revision["instructions"]
    assert (told["kind"], told["by"], told["text"]) == ("stop", 40, "cut-1: take A off, as it is held; run B next")


def test_material_that_must_change_factory_is_the_first_instruction():
    times = {"cut-1": 60, "cut-2@south": 70}
    shop = shop_of({"A": {"cut-1": 60}, "B": times}, [("A", "cut-1", 0, 60), ("B", "cut-1", 60, 120)])
    first = played(shop, down(10, duration=500)).revision["instructions"][0]
    assert (first["kind"], first["machine"], first["from_factory"]) == ("transfer", "cut-2@south", "north")
    assert first["text"] == "Send the material of B from north to south: it starts on cut-2@south at 10"


def test_a_preview_is_applied_with_its_machines_and_sequences_and_only_retimed_for_the_clock():
    plan = played(queue(twin=True)).plan
    preview = flowmend.repair(plan, [down(10, duration=500)], OPTIONS)
    same = apply_preview(plan, flowmend.load_events(down(10, duration=500)), preview)
    later = apply_preview(plan, flowmend.load_events(down(13, duration=500)), preview)
    assert same.revision == preview.revision | {"lower_bound": same.revision["lower_bound"]}
    assert places(later.revision) == [(job, machine, a + 3, b + 3) for job, machine, a, b in places(preview.revision)]


def test_one_long_job_elsewhere_does_not_make_a_good_change_too_dear():
    jobs = {**{job: {"cut-1": 60} for job in "ABC"}, "L": {"weld-1": 1440}}
    schedule = [("A", "cut-1", 0, 60), ("B", "cut-1", 60, 120), ("C", "cut-1", 120, 180), ("L", "weld-1", 0, 1440)]
    log = played(shop_of(jobs, schedule, weights=None), event("job_updated", 10, job="C", due=120))
    assert log.place("C")[2] == 120


def test_a_machine_that_is_back_early_gets_its_work_back_even_beside_a_longer_job():
    jobs = {**{job: {"cut-1": 60, "cut-2": 60} for job in "ABCD"}, "L": {"weld-1": 480}}
    log = played(shop_of(jobs, weights=None), down(0, duration=600), event("repaired", 20, machine="cut-1"))
    assert max(log.place(job)[2] for job in "ABCD") == 140


def after_an_outage(ends):
    """Six machines have each begun the first of three jobs. Nothing is heard until 100, and then these ends."""
    machines = [f"cut-{n}" for n in range(6)]
    jobs = {f"J{n}": dict.fromkeys(machines, 60) for n in range(18)}
    schedule = [(f"J{n}", machines[n % 6], n // 6 * 60, n // 6 * 60 + 60) for n in range(18)]
    log = played(shop_of(jobs, schedule, tracking="reports"), *(report(f"J{n}", 0, start=0) for n in range(6)))
    burst = [event("tick", 100)]
    for n, time in enumerate(ends):
        burst += [end(f"J{n}", time), report(f"J{n + 6}", time, start=time)]
    replies = [log.post(each) for each in burst]
    return log, [reply for reply in replies if reply["search"]["stopped"] != "not_needed" or reply["instructions"]]


def test_late_reports_that_agree_with_the_plan_cause_no_search_and_no_instruction():
    log, stirred = after_an_outage([60] * 6)
    log.post(event("tick", 101))
    assert not stirred and not searched(log) and log.place("J17") == ("cut-5", 120, 180)


def test_late_reports_that_confirm_a_delay_cause_one_search_when_all_have_come():
    log, stirred = after_an_outage([60] * 5 + [95])
    assert stirred == [log.revision]


def test_a_delay_that_was_held_back_counts_with_the_first_report_that_is_on_time():
    log, stirred = after_an_outage([])
    log.post(end("J0", 101))
    assert not stirred and searched(log)


def test_terminals_that_send_their_own_buffers_after_an_outage_cause_no_search_and_no_instruction():
    machines = [f"cut-{n}" for n in range(3)]
    jobs = {f"J{n}": dict.fromkeys(machines, 60) for n in range(12)}
    schedule = [(f"J{n}", machines[n % 3], n // 3 * 60, n // 3 * 60 + 60) for n in range(12)]
    log = played(shop_of(jobs, schedule, tracking="reports"), *(report(f"J{n}", 0, start=0) for n in range(3)))
    for first in range(3):
        changes = [(n, n // 3 * 60 + 60) for n in (first, first + 3)]
        log.post(*(each for n, at in changes for each in (end(f"J{n}", at), report(f"J{n + 3}", at, start=at))))
        assert not searched(log) and not log.revision["instructions"]
    assert log.revision["objective"]["makespan"] == 240
