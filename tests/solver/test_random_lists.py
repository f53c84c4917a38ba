"""Random lists, reworks and late reports after a random day. The auditor knows no sync, so the validator judges."""

import json
from datetime import timedelta

import pytest

import flowmend
from flowmend.model.scale import DAY
from flowmend.orders.report import report
from flowmend.orders.view import Present
from tests.solver.random_days import random_plant
from tests.solver.random_shops import seeds
from tests.solver.stories import Log

STATUSES = ["open"] * 8 + ["held", "finished", "cancelled"]


def orders_of(log):
    present, closed = Present(log.plan, log.now), log.plan._state.facts.closed
    working = {name: present.order(name) for name, *_ in present.standings()}
    assert working.keys().isdisjoint(closed)
    retired = {name: each.order for name, each in closed.items()}
    report(present, retired.values(), log.plan._state.facts.closed_stops.values(), 0, present.clock)
    return working | {name: order for name, order in retired.items() if name == order.id}


def was_cancelled(state, name):
    """That may have come after its end."""
    known = state.facts.closed[name].known if name in state.facts.closed else state.facts.about(name)
    return known.cancelled is not None and not known.listing.is_finished


def random_list(rng, orders):
    def word(order):
        return {"status": rng.choice(STATUSES)} | (
            {"done": rng.random() * order.quantity} if rng.random() < 0.2 else {}
        )

    listed = (order for order in orders.values() if rng.random() < 0.8)
    return [
        {"id": order.id, **word(order), "steps": [{"id": visit.step, **word(order)} for visit in order.visits]}
        for order in listed
    ]


@pytest.mark.parametrize("seed", seeds(8))
def test_no_list_breaks_a_rule_or_loses_an_order_and_the_same_list_again_changes_nothing(seed):
    trial, _, rng = random_plant(seed, ["right-shift"])
    for _ in range(8):
        trial.go_on(["right-shift"])
    scale, origin = trial.plan._state.plant.scale, trial._origin

    def post(ticks, **event):
        trial.now = origin + timedelta(microseconds=ticks) if origin else trial.now
        print(json.dumps(event := event | {"at": scale.number(ticks)}))
        return Log.post(trial, event)

    for _ in range(10):
        before, state = orders_of(trial), trial.plan._state
        now = state.clock + rng.choice([0, 60_000_000, 3_000_000_000, 2 * DAY])
        order = rng.choice([*before.values()] or [None])
        if order is None or rng.random() < 0.6:
            listing = {"type": "shop_updated", "sync": True, "force": True, "shop": {"jobs": random_list(rng, before)}}
            post(now, **listing)
            again = post(now, **listing)["orders"]
            assert not any(again[kind] for kind in ("added", "closed", "reopened"))
            assert not again["changed"] or now > state.clock, "only a guess that time has overturned is mended later"
        elif (runs := [each for each in order.stretches if each.end <= state.clock]) and rng.random() < 0.5:
            run = rng.choice(runs)
            told = {"machine": run.machine, "start": scale.number(run.start), "end": scale.number(run.end)}
            if any(visit.step == run.step for visit in order.visits):
                post(now, type="booking", job=order.id, step=run.step, **told)
        elif order.status != "cancelled" and not was_cancelled(state, order.id):
            post(now, type="rework", job=order.id, step=rng.choice(order.visits).step)
        assert before.keys() <= orders_of(trial).keys()
        flowmend.validate(trial.plan)
