"""The way from an event to a revision: apply, partition, search, validate, report."""

import logging
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

from flowmend.apply.events import apply_events
from flowmend.apply.floor import Floor
from flowmend.apply.schedule import adopt_schedule
from flowmend.apply.shop import read_shop
from flowmend.control import Control
from flowmend.errors import InvalidSchedule
from flowmend.model.objective import derive_weights, evaluate
from flowmend.model.scale import HORIZON
from flowmend.model.state import State
from flowmend.partition.baseline import Solution, right_shift
from flowmend.partition.order import Order, decide_interrupted, freeze, is_decided
from flowmend.partition.remaining import Remaining
from flowmend.report.revision import Outcome, render
from flowmend.search import Found, Request, search
from flowmend.storage import Plan
from flowmend.validation import check_frozen, check_state, check_step
from flowmend.wire.events import Event
from flowmend.wire.options import Options
from flowmend.wire.reading import load_events, load_shop
from flowmend.wire.reply import Objective, Search
from flowmend.wire.shop import Shop

log = logging.getLogger("flowmend")

_DERIVED_LATE = (
    "The shop began with no jobs and no `weights`, so these are derived from the jobs just added, and stay. "
    "If it is to hold many more, give it `weights`."
)


def plan(
    shop: Shop, options: Options | None = None, *, control: Control | None = None, now: datetime | None = None
) -> Plan:
    """Revision 1 of a shop: the schedule that it brings, validated and unchanged, or else the best one found.

    Raises InputError if the shop cannot be planned. A first plan starts at time 0, whatever `now` is.
    """
    shop = load_shop(shop)
    call = _Call.begin(options, control, searches=shop.schedule is None)
    state = read_shop(shop)
    if shop.schedule is not None:
        state = adopt_schedule(state, shop.schedule)
    return _Step(call, Floor(state, 0), None, [], adopted=shop.schedule is not None).run()


def repair(
    plan: Plan,
    events: Event | Sequence[Event],
    options: Options | None = None,
    *,
    control: Control | None = None,
    now: datetime | None = None,
    hint: Plan | None = None,
) -> Plan:
    """The next revision after events that happened at one time. `plan` is left as it is.

    `now` dates events that have no `at`. `hint` is an earlier answer to the same question, which this one will not
    be worse than. Raises InputError if the events cannot be applied.
    """
    call = _Call.begin(options, control)
    events = load_events(events)
    floor = apply_events(plan._state, events, now)
    return _Step(call, floor, plan, [_summary(event) for event in events], hint=hint).run()


def check_shop(shop: Shop) -> None:
    """Raises the InputError that `plan` would, without a search."""
    state = read_shop(shop)
    if shop.schedule is None:
        right_shift(Remaining(Floor(state, 0)))
    else:
        adopt_schedule(state, shop.schedule)


def check_events(plan: Plan, events: Event | Sequence[Event], now: datetime | None = None) -> None:
    """Raises the InputError that `repair` would, without a search."""
    events = load_events(events)
    floor = apply_events(plan._state, events, now)
    # The commonest event is checked quickest: a stop that ends can delay work, but cannot leave it without a place.
    if any(event.type != "breakdown" for event in events) or _last_end(floor) > HORIZON // 4:
        right_shift(Remaining(floor))


def validate(plan: Plan, previous: Plan | None = None) -> None:
    """Raises InvalidSchedule if the plan breaks a rule, or rewrites the past of the revision before it."""
    check_state(plan._state)
    if previous is not None:
        check_step(previous._state, plan._state, plan.revision["events"])


@dataclass(frozen=True)
class _Call:
    options: Options
    control: Control
    began: float
    deadline: float

    @staticmethod
    def begin(options: Options | None, control: Control | None, searches: bool = True) -> "_Call":
        options, control = options or Options(), control or Control()
        if searches and options.iterations is None and options.algorithm != "right-shift":
            from flowmend.warm import load_kernels  # which itself plans, by iterations

            load_kernels(options.algorithm)  # once a process; it would leave the first call no time to search
        began = time.monotonic()
        return _Call(options, control, began, began + options.budget if control.deadline is None else control.deadline)


@dataclass(frozen=True)
class _Answer:
    state: State
    objective: Objective


@dataclass
class _Step:
    """One revision in the making."""

    call: _Call
    floor: Floor
    before: Plan | None
    events: list[dict[str, Any]]
    hint: Plan | None = None
    adopted: bool = False
    wrap_up: float = 0

    def run(self) -> Plan:
        options, floor = self.call.options, self.floor
        window = floor.scale.duration(options.freeze or 0, "freeze")
        began = time.monotonic()
        rest = Remaining(floor, must_resume=options.interrupted == "resume")
        shifted = right_shift(rest)
        if floor.previous.weights is None and floor.jobs:
            floor.weights = derive_weights(rest.state(shifted.runs), floor.lines)
            if self.before:
                floor.warnings.append(_DERIVED_LATE)
        baseline = best = self._answer(floor.previous if self.adopted else rest.state(shifted.runs))
        self.wrap_up = _wrap_up(time.monotonic() - began, len(baseline.state.runs))
        start, order, searches = shifted, Order({}, {}, set()), self._is_worth_a_search(rest, shifted)
        if searches:
            mode = options.interrupted or ("rule" if options.algorithm == "igwo-paper" else "best")
            start, leading = decide_interrupted(rest, shifted, mode)
            order = freeze(rest, start, leading, window)
            if start is not shifted:
                best = self._answer(rest.state(start.runs))
            searches = options.algorithm != "right-shift" and not is_decided(rest, order)
        found, best = self._search(rest, start, order, best, only_bound=not searches)
        if found.runs is None:
            self._validate(best.state, order)
        return self._publish(rest, self._or_hint(best, order), baseline.objective, found)

    @property
    def _previous(self) -> State | None:
        return self.before._state if self.before else None

    def _is_worth_a_search(self, rest: Remaining, shifted: Solution) -> bool:
        """What disturbs nothing moves nothing."""
        if self.before is None:
            return not self.adopted
        planned = self.before._state.by_key
        runs = (*rest.fixed, *shifted.runs.values())
        disturbed = any((was := planned.get(run[:2])) is None or was[2:5] != run[2:5] for run in runs)
        return disturbed or self.floor.opportunity or self.before._unfinished

    def _search(
        self, rest: Remaining, start: Solution, order: Order, first: _Answer, only_bound: bool
    ) -> tuple[Found, _Answer]:
        """A search that fails must not cost the plant its answer, so every failure ends in the first solution."""
        call = self.call
        if not rest.tasks:
            return Found("not_needed", lower_bound=first.objective["value"]), first
        try:
            found = search(
                Request(
                    rest,
                    start,
                    order,
                    self._previous,
                    first.objective["value"],
                    only_bound,
                    call.options,
                    call.control,
                    call.began,
                    call.deadline - self.wrap_up,
                )
            )
            if found.runs is not None:
                answer = self._answer(rest.state(found.runs))
                if answer.objective["value"] < first.objective["value"] or call.options.algorithm == "igwo-paper":
                    self._validate(answer.state, order)
                    return found, answer
            return replace(found, runs=None), first
        except Exception as error:
            log.exception("The search failed; answering with the baseline")
            what = "gave an invalid schedule" if isinstance(error, InvalidSchedule) else "failed"
            self.floor.warnings.insert(0, f"The search {what}, so this is the baseline: {error}")
            return Found("failed"), first

    def _or_hint(self, best: _Answer, order: Order) -> _Answer:
        if self.hint is None or self.hint.revision["objective"]["value"] >= best.objective["value"]:
            return best
        state = self.hint._state
        if replace(state, runs=best.state.runs, scrapped=best.state.scrapped) != best.state:
            return best  # it answers another question
        try:
            self._validate(state, order)
        except InvalidSchedule:
            return best
        return min(best, self._answer(state), key=lambda answer: answer.objective["value"])

    def _answer(self, state: State) -> _Answer:
        state = replace(state, weights=self.floor.weights)
        return _Answer(state, evaluate(state, self._previous, self.floor.lines))

    def _validate(self, state: State, order: Order) -> None:
        check_state(state)
        check_frozen(state, {machine: [task.key for task in tasks] for machine, tasks in order.frozen.items()})
        if self._previous is not None:
            check_step(self._previous, state, self.events)

    def _publish(self, rest: Remaining, best: _Answer, baseline: Objective, found: Found) -> Plan:
        options, value = self.call.options, best.objective["value"]
        report = Search(
            algorithm=options.algorithm,
            seconds=round(found.seconds, 4),
            evaluations=found.evaluations,
            seed=options.seed,
            threads=found.threads,
            stopped=found.stopped,
            fallback=found.stopped == "failed",
        )
        number = self.before.number + 1 if self.before else 1
        outcome = Outcome(
            number, self.events, best.objective, baseline, min(found.lower_bound, value), rest.sets(best.state), report
        )
        unfinished = found.stopped in ("interrupted", "failed")
        return Plan(render(self.floor, best.state, self._previous, outcome), best.state, unfinished)


def _last_end(floor: Floor) -> int:
    return max([0, *floor.previous.job_ends.values(), *(stop.end for stop in floor.stops)])


def _wrap_up(baseline_seconds: float, operations: int) -> float:
    """Seconds to keep back for timing, validating and reporting the answer.

    The baseline is work of the same kind, so its time tells how fast this processor is on this shop.
    """
    return 3e-4 + min(max(2.5 * baseline_seconds, 15e-6 * operations), 70e-6 * operations)


def _summary(event: Event) -> dict[str, Any]:
    summary = event.model_dump(mode="json", exclude_none=True)
    return {"type": event.type} | summary | ({"job": event.job.id} if event.type == "job_added" else {})
