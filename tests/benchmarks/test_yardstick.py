"""The yardstick's rivals on shops whose values are known by hand, and each of its findings."""

from unittest.mock import patch

import numpy as np
import pytest

import flowmend
from benchmarks.kinds import Task
from benchmarks.mixes import mix
from benchmarks.yardstick.__main__ import main
from benchmarks.yardstick.judge import judge, request_of
from benchmarks.yardstick.measure import Result, Run, measure
from benchmarks.yardstick.rules import RULES, dispatch
from flowmend.partition.layout import Solution
from flowmend.search import Found


@pytest.fixture
def cpsat():
    pytest.importorskip("ortools", reason="needs the `benchmarks` extra")
    from benchmarks.yardstick import cpsat

    return cpsat


def task(jobs, machines=None, events=None, **more):
    """The machines are those that the jobs name, and `machines` has further fields for some."""
    names = dict.fromkeys(name for job in jobs for step in job.get("steps", [job]) for name in step["times"])
    listed = [{"id": name, "factory": "F", "stage": "S"} | (machines or {}).get(name, {}) for name in names]
    jobs = [{"id": f"J{number}"} | job for number, job in enumerate(jobs)]
    shop = {"stages": [{"id": "S"}], "machines": listed, "jobs": jobs, "weights": {"makespan": 1}} | more
    return Task(shop, events and (lambda _: events))


def on(**times):
    return {"times": times}


def route(*steps):
    return {"steps": [{"id": str(number)} | step for number, step in enumerate(steps)]}


def breakdown(duration, **weights):
    """After 4 of its 10 minutes. The job would take 12 on the other machine."""
    events = [{"type": "breakdown", "machine": "A", "at": 4, "duration": duration}]
    schedule = [{"job": "J0", "stage": "S", "machine": "A", "start": 0, "end": 10}]
    return task([on(A=10, B=12)], events=events, schedule=schedule, weights={"makespan": 1} | weights)


def by_rules(request):
    return {name: judge(request, dispatch(request.rest, rule)).value for name, rule in RULES.items()}


DUE = task([on(A=4) | {"due": 4}, on(A=1) | {"due": 9}, on(A=2) | {"due": 5, "weight": 5}], weights={"tardiness": 1})
HOUR = {"hour": {"shifts": [{"days": ["mon", "tue"], "start": "06:00", "end": "07:00"}]}}
SHIFTS = {"machines": {"A": {"calendar": "hour"}}, "calendars": HOUR, "origin": "2027-01-04T06:00:00Z"}
CREW = {"machines": {name: {"needs": ["crew"]} for name in "ABCDE"}, "resources": [{"id": "crew", "count": 2}]}
TOOL = {"needs": ["tool"]}
SHOPS = {
    # Each with its optimum, and the value of the best rule.
    "due dates": (DUE, 2, 3),
    "release": (task([on(A=1) | {"release": 4}, on(A=3)]), 5, 5),
    "after": (task([on(A=5), on(A=1), on(B=5) | {"after": ["J1"]}]), 6, 6),
    "transport": (task([on(A=5), route(on(A=1), on(B=1))], stages=[{"id": "S", "transport": 9}]), 11, 11),
    "setups": (task([on(A=1) | {"family": each} for each in "abab"], {"A": {"setup": {"change": 5}}}), 9, 9),
    "a shift too short": (task([on(A=90, B=100)], **SHIFTS), 100, 1470),
    "a night's pause": (task([on(A=90, B=1500)], **SHIFTS), 1470, 1470),
    "crew": (task([on(A=3), on(B=3), on(C=2), on(D=2), on(E=2)], **CREW), 6, 7),
    "tool": (task([route(on(A=5) | TOOL), route(on(B=1) | TOOL, on(C=5))], resources=[{"id": "tool"}]), 6, 6),
    "factories": (task([route(on(A=1, C=8), on(B=9, D=1))], {name: {"factory": "G"} for name in "CD"}), 9, 9),
    "energy": (task([on(A=1, B=2)], {"A": {"power": 9}, "B": {"power": 1}}, weights={"energy": 1}), 2, 9),
    "short breakdown": (breakdown(3), 13, 13),
    "long breakdown": (breakdown(20), 16, 30),
    "dear change": (breakdown(20, changes=15), 30, 30),
}


def test_each_rule_takes_its_own_order():
    # EDD and MWKR make J2 one minute late, at a weight of 5. The others put J0 last.
    assert by_rules(request_of(DUE.prepare())) == {"EDD": 5, "SPT": 3, "MWKR": 5, "LWKR": 3, "ATC": 3, "ATCS": 3}


@pytest.mark.parametrize("name", SHOPS)
def test_the_best_rule_has_the_known_value(name):
    shop, _, value = SHOPS[name]
    assert min(by_rules(request_of(shop.prepare())).values()) == value


@pytest.mark.parametrize("name", SHOPS)
def test_cpsat_finds_the_optimum(cpsat, name):
    shop, optimum, _ = SHOPS[name]
    request = request_of(shop.prepare())
    assert judge(request, cpsat.solve(request, request.start.schedule, 30, 1)).value == optimum


@pytest.mark.parametrize("number", [12, 27, 36])
def test_the_rules_give_valid_plans_for_mixed_shops(number):
    values = by_rules(request_of(mix(number).prepare()))
    assert values["ATCS"] < values["MWKR"]


def test_the_judge_refuses_a_job_in_two_factories():
    request = request_of(SHOPS["factories"][0].prepare())
    machines = np.array([request.rest.machines.numbers[name] for name in "AD"])
    with pytest.raises(flowmend.InvalidSchedule):
        judge(request, Solution(request.rest.tasks, machines))


def runs(*values, stopped="budget"):
    return [Run(value, stopped) for value in values]


@pytest.mark.parametrize(
    ("result", "findings"),
    [
        (Result(runs(99, 101), rules={"EDD": 99.5, "SPT": 200}), ["rule wins"]),
        (Result(runs(99, 101), rules={"EDD": 100}), []),
        (Result(runs(99, 101), cpsat=99.5), ["CP-SAT wins"]),
        (Result(runs(1), cpsat=0), ["CP-SAT wins"]),
        (Result(runs(99, 101), cpsat=100), []),
        (Result(runs(106), Run(100, "budget")), ["long run wins"]),
        (Result(runs(104), Run(100, "budget")), []),
        (Result(runs(106, stopped="exhausted"), cpsat=100), ["CP-SAT wins", "stops early"]),
        (Result(runs(100), Run(106, "exhausted")), ["stops early"]),
        (Result(runs(104, stopped="exhausted"), Run(100, "exhausted")), []),
        (Result(runs(100, 106)), ["seeds differ"]),
        (Result(runs(100, 104)), []),
        (Result(runs(0, 0)), []),
    ],
)
def test_each_finding_fires_only_beyond_its_limit(result, findings):
    assert result.findings() == findings


def test_a_model_that_is_too_large_is_not_built(cpsat):
    with patch.object(cpsat, "LARGEST", 0), patch.object(cpsat, "solve", side_effect=AssertionError):
        assert "too large for CP-SAT" in str(measure(DUE.prepare(), 0.05, 0, 1, 1, ["cpsat"]))


def test_the_command_lists_a_search_that_gives_up_and_not_one_that_works(cpsat, capsys):
    arguments = ["--first", "7", "--shops", "1", "--budget", "2", "--long", "0.05", "--seeds", "1", "--threads", "1"]
    runs = (("J0", 0, 4), ("J2", 4, 6), ("J1", 6, 7))  # as EDD has them, at a cost of 5
    schedule = [{"job": job, "stage": "S", "machine": "A", "start": start, "end": end} for job, start, end in runs]
    replan = Task(DUE.shop | {"schedule": schedule}, lambda _: [{"type": "replan", "at": 0}])
    with patch.multiple("benchmarks.yardstick.__main__", mix=lambda _: replan, warm_up=lambda _: None):
        assert main(arguments) == {7: []}
        assert "| 2.0, seeds +0.0% to +0.0%, long run " in capsys.readouterr().out
        with patch("flowmend.revise.search", return_value=Found("exhausted")):
            assert main(arguments) == {7: ["rule wins", "CP-SAT wins", "stops early"]}
            assert "SPT -40.0%, CP-SAT -60.0% |" in capsys.readouterr().out
            assert main([*arguments, "--rivals"]) == {7: []}
        with patch("flowmend.revise.search", side_effect=ZeroDivisionError):
            assert main(arguments) == {7: ["fails"]}
        assert main([*arguments, "--most-jobs", "2"]) == {}
