"""Budgets, stopping, hints, failures of the search, the stored form and the public names."""

import ast
import gc
import json
import random
import subprocess
import sys
import time
import weakref
from dataclasses import replace
from pathlib import Path

import pytest

import flowmend
from flowmend import revise
from tests.solver.audit import Auditor
from tests.solver.plants import ALGORITHMS, EXAMPLES, Live, breakdown, event, two_jobs
from tests.solver.random_shops import Maker

BREAKDOWN = [breakdown("cut-1", 4, 20)]
ONCE = flowmend.Options(iterations=1, threads=1)
SHIFT = flowmend.Options(algorithm="right-shift")


@pytest.fixture
def first():
    return flowmend.plan(flowmend.load_shop(two_jobs()), SHIFT)


@pytest.fixture(scope="module")
def busy():
    """A shop of 60 jobs with a poor plan, and a breakdown that stops one of them."""
    maker = Maker(random.Random(3))
    shop = maker.shop | {"jobs": [maker.job() for _ in range(60)], "weights": {"makespan": 1, "delay": 0.1}}
    plan = flowmend.plan(flowmend.load_shop(shop), SHIFT)
    stopped = next(op for op in plan.revision["operations"] if op["end"] > op["start"])
    return shop, plan, [breakdown(stopped["machine"], stopped["start"] + maker.step / 2, maker.step * 90)]


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_a_budget_of_a_millisecond_still_gives_a_valid_plan_no_worse_than_the_baseline(busy, algorithm):
    shop, plan, events = busy
    options = flowmend.Options(budget=0.001, algorithm=algorithm, interrupted="best")
    reply = flowmend.repair(plan, events, options).revision
    Auditor(shop, plan.revision).follow(events, reply, algorithm, "best")
    # The paper's search starts afresh, so it may be worse as soon as the computer is quick enough for one wolf.
    if algorithm != "igwo-paper" or not reply["search"]["evaluations"]:
        assert reply["objective"]["value"] <= reply["baseline"]["value"]


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_a_run_by_count_repeats_exactly_also_from_the_stored_plan(busy, algorithm):
    _, plan, events = busy
    options = flowmend.Options(algorithm=algorithm, iterations=1, seed=7, threads=2)
    again = flowmend.Plan.from_bytes(plan.to_bytes())
    replies = [flowmend.repair(each, events, options).revision for each in (plan, again)]
    assert replies[0] | {"search": None} == replies[1] | {"search": None}


def test_stop_cuts_a_search_short_and_keeps_the_best_so_far(busy):
    shop, plan, events = busy
    values = []

    def follow(seconds, value):
        values.append(value)
        control.stop()

    control = flowmend.Control(on_progress=follow)
    reply = flowmend.repair(plan, events, flowmend.Options(budget=60), control=control).revision
    Auditor(shop, plan.revision).follow(events, reply)
    assert reply["search"]["stopped"] == "interrupted" and reply["objective"]["value"] <= values[0] * (1 + 1e-9)


def test_a_search_that_was_cut_short_is_made_up_by_the_next_repair(busy):
    _, plan, events = busy
    control = flowmend.Control()
    control.stop()
    cut_short = flowmend.Plan.from_bytes(flowmend.repair(plan, events, control=control).to_bytes())
    harmless = [events[0] | {"duration": 0}]
    made_up = flowmend.repair(cut_short, harmless, ONCE)
    assert made_up.revision["objective"]["value"] < made_up.revision["baseline"]["value"]
    assert flowmend.repair(made_up, harmless, ONCE).revision["search"]["stopped"] == "not_needed"


def test_a_deadline_that_has_passed_still_gets_an_answer(busy):
    shop, plan, events = busy
    control = flowmend.Control(deadline=time.monotonic() - 5)
    reply = flowmend.repair(plan, events, flowmend.Options(budget=60), control=control).revision
    Auditor(shop, plan.revision).follow(events, reply)


def test_an_answer_is_never_worse_than_its_hint(first):
    preview = flowmend.Plan.from_bytes(flowmend.repair(first, BREAKDOWN, ONCE).to_bytes())
    assert flowmend.repair(first, BREAKDOWN, SHIFT).revision["objective"]["value"] == 81.3
    hinted = flowmend.repair(first, BREAKDOWN, SHIFT, hint=preview).revision
    assert all(hinted[name] == preview.revision[name] for name in ("objective", "operations", "moves", "partition"))


@pytest.mark.parametrize("other", [breakdown("cut-1", 4, 1), breakdown("cut-1", 3, 21), event("replan", 4)])
def test_a_hint_for_other_events_is_ignored(first, other):
    hint = flowmend.repair(first, [other], ONCE)
    assert flowmend.repair(first, BREAKDOWN, SHIFT, hint=hint).revision["objective"]["value"] == 81.3


def crash(found):
    raise MemoryError("no room")


def out_of_route_order(found):
    return replace(found, solution=found.solution[::-1])


def lose_an_operation(found):
    return replace(found, solution=[entry for entry in found.solution if entry[0].key != ("B", "weld")])


@pytest.mark.parametrize("fault", [crash, out_of_route_order, lose_an_operation])
def test_a_search_that_crashes_or_answers_invalidly_gives_the_baseline_with_a_warning(first, monkeypatch, fault):
    search = revise.search
    monkeypatch.setattr(revise, "search", lambda request: fault(search(request)))
    after = flowmend.repair(first, BREAKDOWN, ONCE)
    flowmend.validate(after, first)
    reply = after.revision
    assert reply["objective"] == reply["baseline"] and reply["search"]["fallback"]
    assert "so this is the baseline" in reply["warnings"][0]


def test_the_shop_of_a_plan_loads_again_as_the_same_shop():
    for seed in range(20):
        plan = flowmend.plan(flowmend.load_shop(Maker(random.Random(seed), real=True).shop), SHIFT)
        shop = json.loads(json.dumps(plan.shop | {"schedule": plan.revision["operations"]}))
        again = flowmend.plan(flowmend.load_shop(shop), SHIFT)
        assert again.shop == plan.shop and again.revision["objective"] == plan.revision["objective"]


def test_the_example_plant_gets_through_its_day_with_true_reasons():
    live = Live(json.loads((EXAMPLES / "plant.json").read_bytes()))
    for each in json.loads((EXAMPLES / "plant-day.json").read_bytes()):
        live.post(each)


def test_the_public_names_are_these():
    assert set(flowmend.__all__) == {
        *("Control", "Event", "Options", "Plan", "Revision", "Shop"),
        *("FlowmendError", "FormatError", "InputError", "InvalidSchedule", "Problem"),
        *("check_events", "check_shop", "plan", "repair", "validate"),
        *("is_compiled", "load_events", "load_shop", "read_json", "warm_up"),
    }
    assert all(hasattr(flowmend, name) for name in flowmend.__all__)


def test_checking_input_loads_neither_the_compiler_nor_the_service():
    script = f"import sys, flowmend; flowmend.check_shop(flowmend.load_shop({two_jobs()})); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert not {"numba", "flowmend_service", "fastapi", "redis"} & set(loaded)


@pytest.mark.parametrize(
    ("folder", "barred"),
    [
        (Path(flowmend.__file__).with_name("validation"), ("flowmend.search", "flowmend.partition", "flowmend.past")),
        (Path(__file__).with_name("audit"), ("flowmend",)),
    ],
)
def test_the_checkers_share_no_code_with_what_they_check(folder, barred):
    nodes = [node for path in folder.glob("*.py") for node in ast.walk(ast.parse(path.read_bytes()))]
    imported = [node.module for node in nodes if isinstance(node, ast.ImportFrom)]
    imported += [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    assert imported and not [name for name in imported if name.startswith(barred)]


def test_a_plan_that_is_let_go_is_freed_without_the_garbage_collector(busy):
    """A worker seldom collects, and a cycle would keep a large shop's arrays for each report."""
    _, plan, events = busy
    gc.disable()
    try:
        repaired = flowmend.repair(plan, events, ONCE)
        assert repaired.revision["moves"]
        kept = weakref.ref(repaired._state.schedule.start)
        del repaired
        assert kept() is None
    finally:
        gc.enable()
