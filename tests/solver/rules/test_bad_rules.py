"""Bad input is refused with its field and its job or machine, and no broken rule passes the validator."""

import pytest

import flowmend
from flowmend.model.runs import Course, Stint
from tests.solver.plants import event
from tests.solver.rules.plants import RuleLive, job, person, shop_with, step
from tests.solver.test_validator import MINUTE, with_run, with_state

STOCKED = {"resources": [person("ann"), person("bob", factory="south")], "materials": [{"id": "oak", "stock": 1}]}
BAD_STEPS = [
    ("transfer_quantity", {"transfer_quantity": 0}),
    ("wait", {"wait": -1}),
    ("max_wait", {"wait": 9, "max_wait": 8}),
    ("max_wait", {"max_wait": "soon"}),
    ("max_wait.until", {"max_wait": {"time": 5, "until": "10"}}),
    ("max_wait.time", {"max_wait": {"until": "20"}}),
    ("size", {"size": -1}),
    ("max_time", {"max_time": -1}),
    ("uses", {"uses": {"ash": 1}}),
    ("uses.oak", {"uses": {"oak": -1}}),
    ("needs", {"needs": [{"any": ["ann", "cy"]}]}),
    ("needs", {"needs": ["ann", {"resource": "ann", "units": 2}]}),
    ("needs[0]", {"needs": [{"resource": "ann", "any": ["bob"]}]}),
    ("needs[0].any", {"needs": [{"any": []}]}),
    ("needs[0].units", {"needs": [{"resource": "ann", "units": 0}]}),
    ("", {"outside": True}),
]
BAD_MACHINES = [
    ("capacity", {"capacity": 0}),
    ("efficiency", {"efficiency": 0}),
    ("needs", {"needs": [{"resource": "bob", "units": 0.5}]}),
    ("setup.needs", {"setup": {"needs": ["cy"]}}),
    ("setup.needs", {"setup": {"needs": ["bob"]}}),
    ("setup.costs.a.b", {"setup": {"costs": {"a": {"b": -1}}}}),
]
BAD_SHOPS = [
    ("resources[0].kind", {"resources": [{"id": "ann", "kind": "robot"}]}),
    ("resources[0].staffing", {"resources": [person("ann", staffing=[{"calendar": "day", "count": 1}])]}),
    ("resources[0]", {"resources": [person("ann", count=2, staffing=[{"calendar": "day", "count": 1}])]}),
    ("materials[1].id", {"materials": [{"id": "oak"}] * 2}),
    ("materials[0].stock", {"materials": [{"id": "oak", "stock": -1}]}),
    (
        "materials[0].receipts[1].id",
        {"materials": [{"id": "oak", "receipts": [{"id": "a", "time": 1, "quantity": 1}] * 2}]},
    ),
    ("transfer_time", {"transfer_time": -1}),
]


def sawmill(first=None, saw=None, **fields):
    route = step("saw-1", 10) | (first or {}), step("saw-1", 10)
    return shop_with(job("A", *route), machines={"saw-1": saw or {}, "saw-2@south": {}}, **STOCKED | fields)


def refusal(call, *given):
    with pytest.raises(flowmend.InputError) as error:
        call(*given)
    return error.value.problems[0]


@pytest.mark.parametrize(("field", "fields"), BAD_STEPS, ids=str)
def test_a_bad_step_is_refused_with_its_job(field, fields):
    problem = refusal(RuleLive, sawmill(fields))
    assert (problem.field, problem.job) == (f"jobs[0].steps[0].{field}".rstrip("."), "A")


@pytest.mark.parametrize(("field", "fields"), BAD_MACHINES, ids=str)
def test_a_bad_machine_is_refused_with_its_id(field, fields):
    problem = refusal(RuleLive, sawmill(saw=fields))
    assert (problem.field, problem.machine) == (f"machines[0].{field}", "saw-1")


@pytest.mark.parametrize(("field", "fields"), BAD_SHOPS, ids=str)
def test_a_bad_resource_or_material_is_refused(field, fields):
    assert refusal(RuleLive, sawmill(**fields)).field.startswith(field)


@pytest.mark.parametrize(
    ("words", "first", "saw"),
    [
        ("too small", {"size": 3}, {"capacity": 2}),
        ("never has enough", {"needs": [{"resource": "ann", "units": 2}]}, {}),
    ],
)
def test_a_job_that_could_never_be_made_is_refused(words, first, saw):
    problem = refusal(RuleLive, sawmill(first, saw))
    assert words in problem.message and problem.job == "A"


@pytest.mark.parametrize(
    ("field", "news"),
    [
        ("resource", event("absence", 5, resource="cy", until=9)),
        ("until", event("absence", 5, resource="ann", until=4)),
        ("units", event("absence", 5, resource="ann", until=9, units=0)),
        ("machine", event("booking", 5, job="A", step="10", start=0)),
        ("job.makes", event("job_added", 5, job=job("B", step("saw-1", 1), makes="ash"))),
        ("shop.materials", event("shop_updated", 5, shop={"materials": None})),
    ],
    ids=str,
)
def test_a_bad_event_is_refused(field, news):
    assert refusal(RuleLive(sawmill()).post, news).field.endswith(field)


def plan_of(*jobs, **fields):
    return RuleLive(shop_with(*jobs, **fields)).plan


def two_firings(**second):
    """B is moved into the batch of A."""
    jobs = job("A", step("kiln-1", 30)), job("B", step("kiln-1", 20, **second))
    return with_run(plan_of(*jobs, machines={"kiln-1": {"capacity": 2}}), "B", "10", start=0, end=30, work=30)


def overlapping(**times):
    """The drill runs from 6 to 11."""
    route = step("saw-1", 10, transfer_quantity=2), step("drill-1", 5)
    return with_run(plan_of(job("A", *route, quantity=10)), "A", "20", **times)


def with_stints(*stints, setup=0):
    """Of A and of B, which run at once."""
    jobs = (job(name, step(f"saw-{name}", 10, needs=["crew"] * (not setup))) for name in "AB")
    machines = {f"saw-{name}": {"family": "ash", "setup": {"change": setup, "needs": ["crew"]}} for name in "AB"}
    plan = plan_of(*jobs, machines=machines, resources=[person("crew", count=2)])
    courses = (
        Course((), (Stint("crew", start * MINUTE, end * MINUTE, units * 10**6),)) for start, end, units in stints
    )
    return with_state(plan, courses=dict(zip([("A", "10"), ("B", "10")], courses, strict=True)))


def before_its_delivery():
    oak = {"id": "oak", "receipts": [{"id": "po", "time": 5, "quantity": 1}]}
    return with_run(plan_of(job("A", step("saw-1", 10, uses={"oak": 1})), materials=[oak]), "A", "10", start=4, end=14)


def before_its_transfer():
    return with_state(plan_of(job("A", step("saw-1", 10))), arrivals={"A": MINUTE})


BROKEN = {
    "shares a batch with another family": lambda: two_firings(family="glaze"),
    "too large for the machine": lambda: two_firings(size=1.5),
    "longer than the `max_time` of a member": lambda: two_firings(max_time=25),
    "starts before the first pieces are there": lambda: overlapping(start=1, end=6),
    "ends too soon after its last pieces": lambda: overlapping(start=5, end=10),
    "before the job is there at 17": lambda: with_run(
        plan_of(job("A", step("saw-1", 10, wait=7), step("saw-1", 1))), "A", "20", start=16, end=17
    ),
    "before the job is there at 1": before_its_transfer,
    "when there is not enough 'oak'": before_its_delivery,
    "works without 1 of 'crew'": lambda: with_stints((0, 10, 1), (0, 9, 1)),
    "without 1 of 'crew'": lambda: with_stints((0, 5, 1), (1, 5, 1), setup=5),
    "when no unit of 'crew' is free": lambda: with_stints((0, 10, 1), (0, 10, 2)),
}


@pytest.mark.parametrize("words", BROKEN)
def test_the_validator_stops_a_plan_that_breaks_a_rule(words):
    with pytest.raises(flowmend.InvalidSchedule, match=words):
        flowmend.validate(BROKEN[words]())
