"""Jobs with routes of their own, products, assemblies, and tools and operators."""

import pytest

import flowmend
from tests.solver.plants import daily, event
from tests.solver.stories import Log


def shop(jobs, machines=("cut-1", "cut-2", "weld-1"), **fields):
    named = [
        {"id": name, "stage": name.split("-")[0], "factory": name.partition("@")[2] or "north"} for name in machines
    ]
    stages = [{"id": stage} for stage in dict.fromkeys(machine["stage"] for machine in named)]
    listed = [{"id": name, **job} for name, job in jobs.items()]
    return {"stages": stages, "machines": named, "jobs": listed, "weights": {"makespan": 1, "delay": 0.01}, **fields}


def steps(*given):
    return {"steps": [{"id": str(10 * number), **step} for number, step in enumerate(given, 1)]}


def moulded(time=30, **times):
    return steps({**({"times": times} if times else {"stage": "cut", "time": time}), "needs": ["mould"]})


MOULD = {"resources": [{"id": "mould"}]}


def test_a_time_per_piece_may_differ_by_machine():
    job = steps({"stage": "cut", "time": 5, "per_piece": {"cut-1": 1, "cut-2": "PT30S"}}) | {"quantity": 100}
    assert Log(shop({"A": job})).place("A") == ("cut-2", 0, 55)


def test_a_job_has_its_products_family_unless_it_names_one():
    product = {"pin": steps({"stage": "cut", "time": 5}) | {"family": "steel"}}
    log = Log(shop({"A": {"product": "pin"}, "B": {"product": "pin", "family": "brass"}}, products=product))
    assert [job["family"] for job in log.revision["jobs"]] == ["steel", "brass"]


def test_a_machines_own_setups_replace_those_of_its_stage():
    given = shop({"A": {"times": {"cut-1": 10}, "family": "a"}, "B": {"times": {"cut-1": 10}, "family": "b"}})
    given["stages"][0]["setup"], given["machines"][0]["setup"] = {"change": 50}, {"change": 5}
    assert Log(given).revision["objective"]["makespan"] == 25


def test_a_breakdown_in_a_job_shop_is_repaired_with_the_three_sets():
    route = steps({"stage": "cut", "time": 30}, {"stage": "weld", "time": 10}, {"stage": "cut", "time": 10})
    log = Log(shop({"A": route}))
    broken = log.place("A", "10")[0]
    reply = log.post(event("breakdown", 5, machine=broken, duration=500))
    assert [op["set"] for op in reply["operations"]] == ["parallel", "full", "full"]
    assert reply["objective"]["makespan"] == 55 and reply["scrapped"][0]["step"] == "10"


def test_a_moved_operation_takes_its_mould_along():
    log = Log(shop({"A": moulded(), "B": moulded()}, **MOULD))
    log.post(event("breakdown", 10, machine=log.revision["operations"][0]["machine"], duration=500))
    assert log.revision["objective"]["makespan"] == 70


def test_a_paused_operation_keeps_its_mould():
    log = Log(shop({"A": moulded(**{"cut-1": 30}), "B": moulded(**{"cut-2": 30}) | {"release": 20}}, **MOULD))
    log.post(event("breakdown", 10, machine="cut-1", duration=15))
    assert log.place("B")[1] == 45 and log.reason("B") == "waits for job A to free mould at 45"


def test_work_pauses_while_its_operator_is_off_shift():
    crew = {"resources": [{"id": "crew", "calendar": "day"}], "calendars": {"day": daily(("06:00", "14:00"))}}
    given = shop({"A": {"times": {"cut-1": 500}}}, origin="2027-01-04T06:00Z", **crew)
    given["machines"][0]["needs"] = ["crew"]
    log = Log(given)
    assert log.place("A")[2] == 1460 and log.operation("A")["needs"] == ["crew"]
    log.post(event("overtime", 100, calendar="day", start=480, end=540))
    assert log.place("A")[2] == 500


def test_a_broken_tool_is_named_as_the_cause_and_can_be_repaired_early():
    log = Log(shop({"A": moulded()}, **MOULD))
    reply = log.post(event("breakdown", 10, resource="mould", duration=25))
    assert reply["resource_downtime"] == [{"resource": "mould", "start": 10, "end": 35}] and reply["downtime"] == []
    assert (
        log.reason("A") == "pauses, then resumes: mould is down until 35" and log.operation("A")["set"] == "right_shift"
    )
    log.post(event("repaired", 15, resource="mould"))
    assert log.place("A")[2] == 35


def test_a_tool_of_one_factory_keeps_its_jobs_there():
    given = shop(
        {"A": moulded(), "B": moulded()},
        ("cut-1", "cut-2@south"),
        resources=[{"id": "mould", "count": 2, "factory": "south"}],
    )
    assert {op["machine"] for op in Log(given).revision["operations"]} == {"cut-2@south"}


def test_the_floor_may_use_more_units_than_there_are():
    log = Log(
        shop(
            {"A": moulded(**{"cut-1": 30}), "B": moulded(**{"cut-2": 40}), "C": moulded()}, tracking="reports", **MOULD
        )
    )
    log.post(*(event("progress", 0, job=job, step="10", start=0) for job in "AB"))
    assert log.place("C")[1] == 40


def test_a_pinned_start_keeps_its_tool_free():
    log = Log(shop({"A": moulded(**{"cut-1": 30}), "B": moulded(**{"cut-2": 30})}, **MOULD))
    log.post(event("pin", 0, job="B", step="10", machine="cut-2", start=20))
    assert (log.place("B")[1], log.place("A")[1]) == (20, 50)


def assembly():
    return shop(
        {
            "P": {"times": {"cut-1": 10}},
            "Q": {"times": {"cut-2@south": 25}},
            "A": {"times": {"weld-1": 5}, "after": ["P", "Q"]},
        },
        ("cut-1", "cut-2@south", "weld-1"),
    )


def test_an_assembly_waits_for_a_part_from_another_factory_and_says_so():
    log = Log(assembly())
    log.post(event("progress", 20, job="Q", stage="cut", remaining=15))
    assert log.place("A")[1] == 35 and log.reason("A") == "waits for job Q to end at 35"


def test_an_assembly_is_held_with_its_part_and_freed_if_that_is_cancelled():
    log = Log(assembly())
    assert log.post(event("job_held", 5, job="Q"))["held"][1] == {
        "job": "A",
        "since": 5,
        "until": None,
        "waits_for": "Q",
    }
    log.post(event("job_cancelled", 6, job="Q"))
    assert log.place("A")[1] == 10 and "no longer waits" in log.warnings


def test_a_new_job_with_the_id_of_a_retired_part_is_not_waited_for():
    given = assembly() | {"keep_finished": 1}
    given["jobs"][2]["release"] = 100
    log = Log(given)
    log.post(event("tick", 50))
    log.post(event("job_added", 60, job={"id": "P", "times": {"cut-1": 500}}))
    assert log.place("A")[1] == 100


def test_the_operations_of_a_job_shop_load_again_as_its_schedule():
    route = steps(
        {"stage": "cut", "time": 30, "needs": ["mould"]}, {"stage": "weld", "time": 10}, {"stage": "cut", "time": 10}
    )
    log = Log(shop({"A": route, "B": route}, **MOULD))
    log.post(event("progress", 20, job=log.revision["operations"][0]["job"], step="10", start=0, end=20))
    again = Log(log.plan.shop | {"schedule": log.revision["operations"]})
    assert [(op["job"], op["step"], op["start"]) for op in again.revision["operations"]] == [
        (op["job"], op["step"], op["start"]) for op in log.revision["operations"]
    ]


@pytest.mark.parametrize(
    ("jobs", "says"),
    [
        ({"A": {"product": "pin"}}, "jobs[0].product (job 'A'): the shop has no product 'pin'"),
        ({"A": moulded() | {"times": {"cut-1": 1}}}, "give only one of `times`, `steps` and `product`"),
        ({"A": steps({"stage": "cut"})}, "jobs[0].steps[0] (job 'A', stage 'cut'): give `time` or `per_piece`"),
        ({"A": steps({"stage": "paint", "time": 1})}, "jobs[0].steps[0].stage (job 'A'): 'paint' is not one of"),
        ({"A": steps({"stage": "cut", "times": {"weld-1": 1}})}, "this machine belongs to stage 'weld', not 'cut'"),
        (
            {"A": steps({"stage": "cut", "time": 1, "needs": ["jig"]})},
            "jobs[0].steps[0].needs (job 'A'): the shop has no",
        ),
        ({"A": {"steps": moulded()["steps"] * 2}}, "jobs[0].steps[1].id (job 'A'): is a duplicate"),
        ({"A": moulded() | {"after": ["Z"]}}, "jobs[0].after (job 'A'): the working plan has no job 'Z'"),
        (
            {"A": moulded() | {"after": ["B"]}, "B": moulded() | {"after": ["A"]}},
            "circle of jobs that wait for each other",
        ),
        ({"A": moulded() | {"after": ["A"]}}, "A after A"),
    ],
)
def test_a_bad_route_is_refused_with_its_field_and_job(jobs, says):
    with pytest.raises(flowmend.InputError) as error:
        Log(shop(jobs, **MOULD))
    assert says in str(error.value)


def test_an_assembly_that_has_begun_goes_on_with_a_warning_when_its_part_is_sent_back_and_loads_again():
    log = Log(assembly())
    reply = log.post(event("rework", 27, job="Q", stage="cut"))
    assert log.place("A")[1:] == (25, 30) and "Job A comes after job Q but has begun" in log.warnings
    assert Log(log.plan.shop | {"schedule": reply["operations"]}).place("A")[1:] == (25, 30)


def test_more_pieces_after_a_step_is_over_get_a_warning():
    route = steps({"stage": "cut", "per_piece": 1}, {"stage": "weld", "per_piece": 1})
    log = Log(shop({"A": route | {"quantity": 10}}))
    log.post(event("shop_updated", 12, shop={"jobs": [{"id": "A", "quantity": 20}]}))
    assert "finished cut (step 10) with 10 pieces" in log.warnings and log.place("A", "20")[2] == 30
