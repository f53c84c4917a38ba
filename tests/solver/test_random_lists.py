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


def post(trial, ticks, **event):
    trial.now = trial._origin + timedelta(microseconds=ticks) if trial._origin else trial.now
    print(json.dumps(event := event | {"at": trial.plan._state.plant.scale.number(ticks)}))
    return Log.post(trial, event)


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
    scale = trial.plan._state.plant.scale
    for _ in range(10):
        before, state = orders_of(trial), trial.plan._state
        now = state.clock + rng.choice([0, 60_000_000, 3_000_000_000, 2 * DAY])
        order = rng.choice([*before.values()] or [None])
        if order is None or rng.random() < 0.6:
            listing = {"type": "shop_updated", "sync": True, "force": True, "shop": {"jobs": random_list(rng, before)}}
            post(trial, now, **listing)
            again = post(trial, now, **listing)["orders"]
            assert not any(again[kind] for kind in ("added", "closed", "reopened"))
            assert not again["changed"] or now > state.clock, "only a guess that time has overturned is mended later"
        elif (runs := [each for each in order.stretches if each.end <= state.clock]) and rng.random() < 0.5:
            run = rng.choice(runs)
            told = {"machine": run.machine, "start": scale.number(run.start), "end": scale.number(run.end)}
            if any(visit.step == run.step for visit in order.visits):
                post(trial, now, type="booking", job=order.id, step=run.step, **told)
        elif order.status != "cancelled" and not was_cancelled(state, order.id):
            post(trial, now, type="rework", job=order.id, step=rng.choice(order.visits).step)
        assert before.keys() <= orders_of(trial).keys()
        flowmend.validate(trial.plan)


@pytest.mark.parametrize("seed", seeds(8))
def test_no_rework_changes_the_report_on_an_earlier_period(seed):
    trial, _, rng = random_plant(seed, ["right-shift"])
    for _ in range(6):
        trial.go_on(["right-shift"])

    def reports(ends):
        facts, present = trial.plan._state.facts, Present(trial.plan, trial.now)
        retired = [each.with_former_ends for each in facts.closed.values()]
        return [report(present, retired, facts.closed_stops.values(), 0, until) for until in ends]

    if rng.random() < 0.5:
        listed = {"jobs": random_list(rng, orders_of(trial))}
        post(trial, trial.plan._state.clock + 3_000_000_000, type="shop_updated", sync=True, force=True, shop=listed)
    for wait in (1_000_000, DAY // 2, rng.choice([1_000_000, 3 * DAY])):
        post(trial, now := trial.plan._state.clock + wait, type="tick")
        orders = [each for each in orders_of(trial).values() if each.status not in ("planned", "cancelled")]
        if orders := [each for each in orders if not was_cancelled(trial.plan._state, each.id)]:
            before, order = reports(ends := (now - 1, rng.randrange(now))), rng.choice(orders)
            post(trial, now, type="rework", job=order.id, step=rng.choice(order.visits).step)
            assert reports(ends) == before
