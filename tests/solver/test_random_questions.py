"""What people ask, on random plants through random days."""

from contextlib import suppress

import numpy as np
import pytest
from pydantic_core import from_json, to_json

import flowmend
from flowmend.orders.view import Present
from flowmend.questions import slips
from flowmend.questions.instructions import open_instructions
from flowmend.questions.notes import answers, answers_of, notes_after
from flowmend.questions.play import play
from flowmend.questions.risk import game_of
from flowmend.questions.told import with_marks
from tests.solver.random_days import random_plant
from tests.solver.random_shops import seeds
from tests.solver.rules import days
from tests.solver.stories import NOW, Log


def check_waits(order, causes):
    worked = set()
    stretches = [each for each in order.stretches if each.kind in ("work", "setup")]
    edges = {order.since, order.date, *(t for each in stretches for span in (each[2:4], *each.pauses) for t in span)}
    edges = sorted(edge for edge in edges if order.since <= edge <= order.date)
    for span in zip(edges, edges[1:], strict=False):  # noqa: RUF007
        worked |= {span} if any(each.within(*span) for each in stretches) else set()
    assert all(time > 0 for *_, time in causes)
    assert sum(time for *_, time in causes) == max(0, order.date - order.since) - sum(b - a for a, b in worked)


def check_play(state):
    """Without any scatter, a job that has not begun ends as planned."""
    game = game_of(state, {})
    exact = game._replace(tasks=[task._replace(usual=0) for task in game.tasks], ratios=np.ones(1), rate=0)
    for job, (_, end) in play(exact).items():
        if (planned := state.job_ends[job]) == state.schedule.end[state.network.last_op[job]]:
            assert (
                end + state.clock == planned or state.has_begun[state.network.ops_of(state.network.jobs[job].id)].any()
            )


@pytest.mark.parametrize("seed", seeds(8))
def test_the_answers_hold_whatever_the_day_brings(seed):
    trial, _, rng = random_plant(seed, ["right-shift", "igwo"])
    notes, marks, first_ends = {}, [], {}
    for _ in range(25):
        before = trial.plan
        if trial.ids and rng.random() < 0.1:
            trial.post({"type": "retract", "event": trial.ids.pop()})
        elif not trial.go_on(trial.algorithms):
            continue
        plan, state = trial.plan, trial.plan._state
        for name, own in answers_of(notes, before, plan).items():
            check_waits(state.facts.closed[name].order, own["why"])
        notes = notes_after(notes, marks, before, plan, plan.number)
        assert from_json(to_json(notes["told"])) == notes["told"]
        marks = [each.mark for each in open_instructions(notes["told"], state, state.clock)]
        assert open_instructions(with_marks(notes["told"], marks), state, state.clock) == []
        marks = [each for each in marks if rng.random() < 0.5]
        ends = {name: first_ends.get(name, before._state.end_of(name)) for name in state.jobs}
        for name in state.jobs.keys() - before._state.jobs.keys():
            ends[name] = next((each.end for each in state.facts.about(name).former_ends[-1:]), None)
        first_ends = {name: end for name, end in ends.items() if end is not None}
        for name in state.jobs:
            order = Present(plan, trial.now).order(name)
            check_waits(order, answers(notes, order, state)["why"])
            if name in first_ends and state.end_of(name) is not None:
                assert sum(by for _, by in slips.of_job(notes["slips"], name)) == state.end_of(name) - first_ends[name]
        check_play(state)
        if trial.has_dropped_a_post:
            break


@pytest.mark.parametrize("seed", seeds(8))
def test_the_answers_hold_under_a_real_plants_rules(seed):
    day = {}
    with suppress(AssertionError):  # Its own test judges the plans.
        days.play(seed, record=day)
    log, notes = Log(day["shop"], flowmend.Options(algorithm="right-shift")), {}
    for post in day["posts"]:
        log.options = flowmend.Options(algorithm="right-shift", **post["asked"])
        log.post(*post["events"])
        notes, state = notes_after(notes, [], log.plans[-2], log.plan, log.plan.number), log.plan._state
        marks = [each.mark for each in open_instructions(notes["told"], state, state.clock)]
        assert open_instructions(with_marks(notes["told"], marks), state, state.clock) == []
        for order in map(Present(log.plan, NOW).order, state.jobs):
            check_waits(order, answers(notes, order, state)["why"])
        check_play(state)
