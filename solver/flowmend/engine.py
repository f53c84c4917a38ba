"""The library's calls. `flowmend.revise` makes each revision."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime

from flowmend.control import Control
from flowmend.errors import InputError, InvalidSchedule, some
from flowmend.events import Event, load_events
from flowmend.events.ledger import Ledger
from flowmend.events.posting import record_events, wall_clock
from flowmend.master.advice import advice, on_timezone
from flowmend.master.schedule import adopt_schedule, read_running_shop, with_routes_as_begun
from flowmend.master.shop import read_shop
from flowmend.model.facts import Facts
from flowmend.model.state import State
from flowmend.model.stops import StopLog
from flowmend.partition.baseline import baseline
from flowmend.past import settle
from flowmend.revise import Call, Reviser
from flowmend.storage import Plan
from flowmend.validation import check_state, check_step
from flowmend.wire.options import Options
from flowmend.wire.reading import load_shop
from flowmend.wire.shop import Assignment, Shop


def plan(
    shop: Shop, options: Options | None = None, *, control: Control | None = None, now: datetime | None = None
) -> Plan:
    """Revision 1 of a shop: the schedule that it brings, validated and unchanged, or else the best one found.

    Raises InputError if the shop cannot be planned. A first plan starts at time 0 or, in a live shop, at `now`.
    """
    shop = load_shop(shop)
    call = Call.begin(options, control, searches=shop.schedule is None)
    ledger = _first_ledger(shop, now)
    ledger.warnings += [*on_timezone(shop), *advice(ledger.facts, ledger.facts.jobs.values())]
    return Reviser(call, settle(ledger), None, [], adopted=shop.schedule is not None).run()


def repair(
    plan: Plan,
    events: Event | Sequence[Event],
    options: Options | None = None,
    *,
    control: Control | None = None,
    now: datetime | None = None,
    hint: Plan | None = None,
) -> Plan:
    """The next revision after these events. `plan` is left as it is.

    `now` is the wall clock, which dates events that have no `at`. `hint` is an earlier answer to the same question,
    which this one will not be worse than. Raises InputError if the events cannot be applied.
    """
    call = Call.begin(options, control)
    events = load_events(events)
    floor = settle(record_events(plan._state, events, now))
    return Reviser(call, floor, plan, [event.summary() for event in events], hint=hint).run()


def check_shop(shop: Shop) -> None:
    """Raises the InputError that `plan` would, without a search."""
    baseline(settle(_first_ledger(shop, None)))


def check_events(plan: Plan, events: Event | Sequence[Event], now: datetime | None = None) -> None:
    """Raises the InputError that `repair` would, without a search."""
    events = load_events(events)
    floor = settle(record_events(plan._state, events, now))
    if floor.ledger.requested or floor.ledger.new_pins:  # a fact is never refused for want of a plan
        baseline(floor)


def validate(plan: Plan, previous: Plan | None = None) -> None:
    """Raises InvalidSchedule if the plan breaks a rule, or rewrites the past of the revision before it."""
    check_state(plan._state)
    if previous is not None and all(event["type"] != "retract" for event in plan.revision["events"]):
        check_step(previous._state, plan._state)


def _first_ledger(shop: Shop, now: datetime | None) -> Ledger:
    facts = read_shop(shop) if shop.schedule is None else read_running_shop(shop)
    clock = max(0, wall_clock(facts.plant.scale, now)) if shop.live else 0
    if shop.schedule is None:
        ledger = Ledger(State.of(facts, clock, stops=StopLog(facts, ()).stops_at(clock), heard=clock), clock)
    else:
        ledger = _adopted(facts, shop.schedule, clock, shop.plan_missing)
    if shop.schedule is None or not shop.plan_missing:  # else what has no place is listed as unplanned
        ledger.requested.update(facts.jobs)
    return ledger


def _adopted_state(facts: Facts, schedule: Sequence[Assignment], may_lack: bool) -> State:
    """What has begun may have run under other master data than today's, or on another route.

    A plain shop's clock stays at its last report if the schedule is valid so."""

    def checked(facts: Facts, with_past: bool) -> State:
        check_state(state := adopt_schedule(facts, schedule, with_past), may_lack=may_lack, is_new=True)
        return state

    with suppress(InvalidSchedule, InputError):
        if not (state := checked(facts, with_past=False)).network.has_rules:
            return state
    try:
        return checked(facts, with_past=True)
    except (InvalidSchedule, InputError) as error:
        with suppress(InvalidSchedule, InputError):
            return checked(with_routes_as_begun(facts, schedule), with_past=True)
        if isinstance(error, InputError):
            raise
        raise InputError(replace(error.problem, field="schedule")) from None


def _adopted(facts: Facts, schedule: Sequence[Assignment], clock: int, may_lack: bool) -> Ledger:
    state = _adopted_state(facts, schedule, may_lack)
    # Under `reports` the clock would move the work that is overdue, and the schedule is to be stored as it is.
    ledger = Ledger(state, max(state.clock, clock) if state.plant.tracking == "plan" else state.clock)
    if rerouted := [job.id for job in state.jobs.values() if job.data.route is not None]:
        ledger.warnings.append(
            f"Job {some(rerouted)} has begun on another route, and keeps the steps that it has begun."
        )
    if missing := [job for job in state.jobs if state.end_of(job) is None]:
        more = f" and {len(missing) - 1} more" if len(missing) > 1 else ""
        ledger.warnings.append(
            f"The schedule lacks work of job {missing[0]}{more}, which is planned after the rest if it has a place."
        )
    return ledger
