"""People, shares of them, skills, shifts, absences and setters."""

import pytest

from tests.solver.plants import breakdown, daily, event, progress
from tests.solver.rules import traces
from tests.solver.rules.plants import RuleLive, job, person, shop_with, step


def lathes(*needs, resources, time=60, **fields):
    """The jobs are A, B and so on, each on a lathe of its own."""
    jobs = (job("ABC"[n], step(f"lathe-{n + 1}", time, needs=[need])) for n, need in enumerate(needs))
    return RuleLive(shop_with(*jobs, resources=resources, **fields))


def absence(resource, at, until, **fields):
    return event("absence", at, resource=resource, until=until, **fields)


def setters(*jobs, **fields):
    machines = {f"press-{number}": {"family": "cup"} for number in (1, 2)}
    stages = {"press": {"setup": {"change": 20, "needs": ["sam"]}}}
    return RuleLive(shop_with(*jobs, machines=machines, stages=stages, resources=[person("sam")], **fields))


def test_a_person_is_free_while_the_machine_is_down_but_a_tool_stays():
    for kind, stints in (("person", [("it", 0, 10), ("it", 40, 90)]), ("tool", [("it", 0, 90)])):
        live = lathes({"resource": "it", "units": 0.5}, resources=[{"id": "it", "kind": kind}])
        live.post(breakdown("lathe-1", 10, 30))
        assert live.stints("A") == stints


def test_one_person_tends_two_machines_but_not_three():
    live = lathes(*[{"resource": "ann", "units": 0.5}] * 3, resources=[person("ann")])
    assert [live.span(name) for name in "ABC"] == [(0, 60), (0, 60), (60, 120)]


def test_work_waits_until_its_whole_crew_is_free():
    live = lathes("crew", {"resource": "crew", "units": 2}, resources=[person("crew", count=2)])
    assert live.span("B") == (60, 120)


def test_whoever_has_the_skill_takes_over():
    live = lathes({"any": ["ann", "bob"]}, resources=[person("ann"), person("bob")])
    live.post(absence("ann", 25, 200))
    assert live.stints("A") == [("ann", 0, 25), ("bob", 25, 60)]


def test_a_reason_names_all_who_have_the_skill():
    live = lathes({"any": ["ann", "bob"]}, resources=[person("ann"), person("bob")])
    live.post(absence("ann", 0, 30), absence("bob", 0, 20))
    assert live.reason("A") == "waits for ann or bob until 20"


@pytest.mark.parametrize(
    "news", [absence("crew", 20, 500), event("shop_updated", 20, shop={"resources": [{"id": "crew", "count": 1}]})]
)
def test_with_too_few_people_the_work_that_started_last_pauses(news):
    jobs = job("A", step("lathe-1", 60, needs=["crew"]), release=5), job("B", step("lathe-2", 60, needs=["crew"]))
    live = RuleLive(shop_with(*jobs, resources=[person("crew", count=2)]))
    live.post(news)
    assert (live.span("B"), live.span("A"), live.pauses("A")) == ((0, 60), (5, 105), [(20, 60)])
    assert not live.post(event("tick", 70))["moves"]


def test_somebody_who_is_back_sooner_goes_on():
    live = lathes("ann", resources=[person("ann")])
    live.post(absence("ann", 20, 500))
    live.post(event("repaired", 50, resource="ann"))
    assert (live.span("A"), live.pauses("A"), live.spans("absences")) == ((0, 90), [(20, 50)], [(20, 50)])


def test_an_absence_that_is_told_late_pauses_what_is_still_running():
    live = lathes("ann", resources=[person("ann")])
    live.post(event("tick", 40))
    live.post(absence("ann", 10, 25))
    assert (live.span("A"), live.pauses("A")) == ((0, 75), [(10, 25)])


def test_work_that_cannot_pause_goes_on_without_its_person_but_is_not_planned_so():
    unbroken = {"stages": {"lathe": {"resumable": False}}, "resources": [person("ann")]}
    running, planned = lathes("ann", **unbroken), lathes("ann", **unbroken)
    running.post(absence("ann", 20, 30))
    planned.post(absence("ann", 0, 30, start=20))
    assert (running.span("A"), planned.span("A")) == ((0, 60), (30, 90))


def test_work_goes_on_across_a_change_of_shift_as_far_as_there_are_people():
    calendars = {"early": daily(("06:00", "07:00")), "late": daily(("07:00", "12:00"))}
    crew = person("crew", staffing=[{"calendar": "early", "count": 2}, {"calendar": "late", "count": 1}])
    live = lathes("crew", "crew", resources=[crew], time=90, calendars=calendars, origin="2027-02-01T06:00")
    assert (live.span("A"), live.span("B"), live.pauses("B")) == ((0, 90), (0, 120), [(60, 90)])
    traces.check_adopting(live)


def test_work_that_could_never_have_its_crew_is_unplanned_until_it_can():
    jobs = [job("A", step("lathe-1", 60, needs=[{"resource": "crew", "units": 2}]), release=10)]
    live = RuleLive(shop_with(*jobs, resources=[person("crew", count=2)]))
    (entry,) = live.patch(1, resources=[{"id": "crew", "count": 1}])["unplanned"]
    assert entry["reason"] == "never has 2 of crew for long enough while lathe-1 works"
    assert not live.patch(2, resources=[{"id": "crew", "count": 3}])["unplanned"]


def test_a_person_who_starts_other_work_has_gone_there_and_stays():
    live = lathes("ann", "ann", resources=[person("ann")], tracking="reports")
    live.post(progress("A", "lathe", 0, start=0))
    live.post(progress("B", "lathe", 20, start=20))
    assert (live.span("B"), live.span("A"), live.pauses("A")) == ((20, 80), (0, 120), [(20, 80)])
    assert not live.post(event("tick", 30))["moves"]


def test_work_that_is_reported_in_a_factory_without_its_person_goes_on():
    machines = {"lathe-1": {}, "lathe-2@south": {}}
    shop = shop_with(job("A", step("lathe", 60, needs=["ann"])), machines=machines)
    live = RuleLive(shop | {"resources": [person("ann", factory="north")]})
    live.post(progress("A", "lathe", 5, start=5, machine="lathe-2@south"))
    assert live.place("A") == ("lathe-2@south", 5, 65)


def test_one_setter_changes_two_machines_in_turn():
    live = setters(job("A", step("press-1", 30)), job("B", step("press-2", 30)))
    assert (live.stints("A"), live.stints("B"), live.span("B")) == ([("sam", 0, 20)], [("sam", 20, 40)], (40, 70))


def test_a_setter_may_stay_on_to_run_the_machine():
    live = setters(job("A", step("press-1", 30, needs=["sam"])), job("B", step("press-2", 30)))
    live.post(event("tick", 10))
    assert (live.stints("A"), live.stints("B")) == ([("sam", 0, 50)], [("sam", 50, 70)])


def test_a_setup_that_is_under_way_pauses_while_its_setter_is_away():
    live = setters(job("A", step("press-1", 30)))
    live.post(absence("sam", 5, 45))
    assert (live.stints("A"), live.span("A")) == ([("sam", 0, 5), ("sam", 45, 60)], (60, 90))
    assert not live.post(event("tick", 50))["moves"]


def test_work_that_was_assumed_gives_way_to_an_absence_that_is_told_late():
    jobs = (job(name, step("lathe-1", 20, needs=["ann"])) for name in "ABC")
    live = RuleLive(shop_with(*jobs, resources=[person("ann")]))
    live.post(event("tick", 50))
    live.post(absence("ann", 50, 200, start=20))
    assert [live.span(name) for name in "ABC"] == [(0, 20), (200, 220), (220, 240)]


def test_word_of_a_return_may_come_before_that_of_the_absence():
    live = lathes("ann", resources=[person("ann")])
    live.post(event("repaired", 30, resource="ann"))
    live.post(absence("ann", 10, 500))
    assert (live.span("A"), live.pauses("A")) == ((0, 80), [(10, 30)])


def test_work_that_is_reported_outside_the_shifts_has_its_person():
    jobs = job("A", step("lathe-1", 60, needs=["ann"])), job("B", step("lathe-2", 60, needs=["ann"]), release=30)
    hours = {"calendars": {"late": daily(("14:00", "22:00"))}, "origin": "2027-02-01T06:00"}
    live = RuleLive(shop_with(*jobs, machines={"lathe-1": {"calendar": "late"}}, resources=[person("ann")], **hours))
    live.post(progress("A", "lathe", 10, start=10))
    assert (live.stints("A"), live.span("B")[0] >= 70) == ([("ann", 10, 70)], True)


def test_a_changeover_that_is_booked_keeps_its_setter():
    jobs = (job(name, step(f"press-{n}", 100), family="lid") for n, name in enumerate("AB", 1))
    live = setters(*jobs, tracking="reports")
    live.post(event("booking", 0, job="A", step="10", machine="press-1", start=0, setup=True))
    live.post(event("tick", 5))
    assert (live.span("A"), [each["resource"] for each in live.revision["partial"][0]["stints"]]) == (
        (20, 120),
        ["sam"],
    )
    assert (live.span("B"), live.stints("B")) == ((40, 140), [("sam", 20, 40)])


@pytest.mark.parametrize("kind", ["progress", "booking"])
def test_a_reported_step_that_runs_out_of_pieces_frees_its_person(kind):
    cutting, sewing = step("cut-1", 0, per_piece=1, transfer_quantity=10), step("sew-1", 0, per_piece=1, needs=["ann"])
    jobs = job("A", cutting, sewing, quantity=100), job("B", step("iron-1", 60, needs=["ann"]), release=30)
    live = RuleLive(shop_with(*jobs, resources=[person("ann")], tracking="reports"), "igwo")
    for at, name, machine in ((0, "10", "cut-1"), (10, "20", "sew-1")):
        live.post(event(kind, at, job="A", step=name, machine=machine, start=at))
    live.post(breakdown("cut-1", 35, 120))
    assert (live.span("A", "20"), live.pauses("A", "20"), live.span("B")) == ((10, 230), [(40, 160)], (40, 100))


def test_a_step_that_waits_for_its_last_box_then_waits_for_its_people_too():
    half = [{"resource": "hand", "units": 0.5}]
    cast = step("cast-1", 0, per_piece=1, transfer_quantity=25, needs=half)
    lot = job("A", cast, step("trim-1", 0, per_piece=0.6, needs=["hand"]), quantity=200)
    others = job("B", step("saw-1", 90, needs=["hand"])), job("C", step("drill-1", 200, needs=half))
    people = {"resources": [person("hand", count=3)], "absences": [{"resource": "hand", "start": 179, "end": 999}]}
    live = RuleLive(shop_with(lot, *others, stages={"cast": {"transport": 5}}, tracking="reports", **people))
    for name, stage, at in (("A", "cast", 0), ("A", "trim", 101), ("B", "saw", 118), ("C", "drill", 193)):
        live.post(progress(name, stage, at, start=at))
    stints = [each for op in live.post(progress("A", "cast", 206, end=206))["operations"] for each in op["stints"]]
    assert max(sum(e["units"] for e in stints if e["start"] <= at < e["end"]) for at in range(206, 400)) == 1.5


def setting_up(name, machine, at, start, step="10", **told):
    return event("booking", at, job=name, step=step, machine=machine, start=start, setup=True, **told)


@pytest.mark.parametrize("tracking", ["plan", "reports"])
def test_a_setup_that_is_booked_ahead_says_nothing_of_where_the_job_is(tracking):
    steps = step("saw-1", 60, uses={"bar": 1}, wait=30, max_wait=40), step("press-1", 100)
    materials = [{"id": "bar", "receipts": [{"id": "po", "time": 500, "quantity": 1}]}]
    live = setters(job("A", *steps, family="lid"), materials=materials, tracking=tracking)
    for told in ({"at": 0}, {"at": 20, "end": 20}):
        live.post(setting_up("A", "press-1", start=0, step="20", **told))
        assert (live.span("A", "10"), live.span("A", "20")) == ((500, 560), (590, 690))
        assert not (live.violations or live.warnings)
    live.post(progress("A", "saw", 560, start=500, end=560), progress("A", "press", 700, start=700))
    assert live.violations == [("A", "max_wait", 100)]


def test_a_setter_who_is_booked_at_one_machine_does_not_set_up_another_meanwhile():
    jobs = [job(name, step(f"press-{n}", 100), family="lid") for n, name in enumerate("AB", 1)]
    live = setters(*jobs, tracking="reports")
    live.post(setting_up("B", "press-2", 20, 0, end=20), algorithm="igwo")
    assert (live.span("A"), live.span("B")) == ((40, 140), (20, 120))
    live = setters(*jobs, tracking="reports")
    live.post(event("tick", 45))
    live.post(setting_up("A", "press-1", 60, 0, end=60))
    assert (live.span("A"), live.span("B")) == ((60, 160), (80, 180))


def test_a_count_that_has_risen_shows_that_the_work_has_not_paused():
    jobs = (job(name, step(f"lathe-{name}", 0, per_piece=1, needs=["hand"]), quantity=100) for name in "AB")
    live = RuleLive(shop_with(*jobs, resources=[person("hand", count=2)], tracking="reports"))
    booking = {"step": "10", "start": 0}
    live.post(*(event("booking", 0, job=name, machine=f"lathe-{name}", **booking) for name in "AB"))
    live.post(absence("hand", 20, 500))
    live.post(event("booking", 60, job="B", machine="lathe-B", good=60, **booking))
    assert (live.pauses("B"), live.span("B")) == ([(60, 100)], (0, 140))


def set_up_ahead(**fields):
    """The changeover takes 20, and is booked from 5 on."""
    live = setters(job("A", step("saw-1", 1), step("press-1", 100), family="lid"), tracking="reports", **fields)
    live.post(setting_up("A", "press-1", 5, 5, step="20"))
    return live


def test_a_booked_setup_waits_for_its_setter():
    live = set_up_ahead()
    for news in (absence("sam", 15, 300), event("tick", 90)):
        [setup] = live.post(news)["partial"]
        assert [(each["start"], each["end"]) for each in setup["stints"]] == [(5, 15), (300, 310)]
        assert live.span("A", "20") == (310, 410)


@pytest.mark.parametrize(
    "news", [[event("job_held", 7, job="A"), event("job_resumed", 30, job="A")], [breakdown("press-1", 7, 23)]]
)
def test_a_booked_changeover_that_is_broken_off_is_planned_again(news):
    live = set_up_ahead()
    for each in news:
        [setup] = live.post(each)["partial"]
    assert (setup["end"], live.span("A", "20")) == (7, (50, 150))


def test_work_follows_its_booked_setup_to_a_parallel_machine_without_a_search():
    either = {"id": "10", "times": {"press-1": 100, "press-2": 110}}
    live = setters(job("A", either, family="lid"), tracking="reports")
    live.post(setting_up("A", "press-2", 0, 0), algorithm="right-shift")
    assert (live.operation("A")["machine"], live.span("A")) == ("press-2", (20, 130))
