"""From the floor at the clock to a revision: partition, search if that can pay, validate, publish."""

import logging
import time
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from flowmend.control import Control
from flowmend.drift import LEAST_GAIN, SEARCH_AT, Drift
from flowmend.errors import InputError, InvalidSchedule, some
from flowmend.master.advice import on_overtime
from flowmend.model.arrays import Bools, marked
from flowmend.model.objective import evaluate, overdue, transferred
from flowmend.model.schedule import Cause
from flowmend.model.state import State
from flowmend.model.weights import SWITCH_OFF_AFTER, derive_weights
from flowmend.partition.baseline import as_adopted, as_in, baseline
from flowmend.partition.bound import quick_bound
from flowmend.partition.constraints import Constraints, decide_interrupted, freeze, is_decided
from flowmend.partition.layout import Solution, Timed, nowhere
from flowmend.partition.remaining import Remaining
from flowmend.partition.reservations import NoPlace
from flowmend.partition.ruled import lay_out
from flowmend.partition.slack import with_waits
from flowmend.past import Floor
from flowmend.publish.lists import why_unplanned
from flowmend.publish.revision import Outcome, publish
from flowmend.search import Found, Request, load_kernels, search
from flowmend.storage import Plan, amended
from flowmend.validation import check_frozen, check_state, check_step
from flowmend.wire.options import Options
from flowmend.wire.reply import Objective, Search

log = logging.getLogger("flowmend")

_DERIVED_LATE = (
    "The shop had no `weights`, so these are derived from the jobs just added, and stay. "
    "If it is to hold many more, give it `weights`."
)
_NO_TIME = "The budget left no time to search a shop of this size, so this is the baseline. Give it a larger `budget`."
_FREE = Constraints({}, {}, set())


@dataclass(frozen=True)
class Call:
    options: Options
    control: Control
    began: float
    deadline: float

    @staticmethod
    def begin(options: Options | None, control: Control | None, searches: bool = True) -> "Call":
        options, control = options or Options(), control or Control()
        if searches and options.iterations is None and options.algorithm != "right-shift" and not control.stopped:
            load_kernels(options.algorithm)  # once a process; it would leave the first call no time to search
        began = time.monotonic()
        return Call(options, control, began, began + options.budget if control.deadline is None else control.deadline)


class _Answer(NamedTuple):
    timed: Timed
    state: State
    objective: Objective
    rank: tuple[int, float]
    """How many longest waits it breaks; and its value, with a price on the time by which it breaks them."""

    @property
    def value(self) -> float:
        return self.objective["value"]


@dataclass
class Reviser:
    """One revision in the making."""

    call: Call
    floor: Floor
    before: Plan | None
    events: list[dict[str, Any]]
    hint: Plan | None = None
    adopted: bool = False
    preview: Plan | None = None
    """An earlier answer to the same events, whose machines and sequences are to be kept."""
    rewinds: bool = False
    """Whether the floor does not follow from `before`, because an event was taken back."""
    _rest: Remaining = field(init=False)
    _wait_rate: float = 0
    """What a tick costs by which a longest wait is broken: as much as a tick of the first answer's length."""

    def run(self) -> Plan:
        options, floor = self.call.options, self.floor
        window, must_resume = floor.scale.duration(options.freeze or 0, "freeze"), options.interrupted == "resume"
        if floor.facts.weights is None and floor.jobs and floor.plant.switch_off_after is None:
            floor.ledger.update(plant=replace(floor.plant, switch_off_after=SWITCH_OFF_AFTER))
            floor.follow_master_data()
        self._warn_of_idle_overtime()
        rest, shifted = as_adopted(floor) if self.adopted else baseline(floor, must_resume)
        if floor.facts.weights is None and shifted.schedule.is_placed.any():
            self._derive_weights(rest.state(shifted.schedule, shifted.courses))
        self._rest = rest
        unchanged = best = self._answer(shifted)
        if self.preview is not None:
            return self._as_previewed(self.preview, unchanged)
        is_free, is_good_news = options.algorithm != "right-shift", bool(self.before) and self._is_good_news()
        if is_free and is_good_news:
            best = min(
                self._timed(shifted, shifted.solution(rest), None, unchanged),
                unchanged,
                key=lambda answer: answer.rank,
            )
        drift = Drift(rest, best.state) if self.before and floor.ledger.routine else None
        searches, constraints, start = self._is_worth_a_search(shifted, drift), _FREE, shifted
        if searches:
            mode = options.interrupted or ("rule" if options.algorithm == "igwo-paper" else "best")
            start, leading = decide_interrupted(rest, shifted, mode)
            constraints = freeze(rest, start, leading, window)
            if start is not shifted:
                best = self._answer(start)
        if searches and is_free and not is_decided(rest, constraints):
            least_gain = LEAST_GAIN * drift.unit if drift and not self._is_owed else 0
            chosen = (start.schedule.cause == Cause.CHOICE) & rest.is_task & ~marked(rest.network.size, rest.pinned)
            found, best = self._search(
                best, constraints, chosen if self.before and not is_good_news else None, least_gain
            )
        else:
            found = Found("not_needed")
            best = best._replace(state=best.state.with_drift(drift.total if drift else floor.previous.drift))
        if found.solution is None:
            self._validate(best.state, constraints)
        return self._publish(self._or_hint(best, constraints), unchanged.objective, found)

    @cached_property
    def _previous(self) -> State | None:
        return self.before._state.before(self.floor.facts) if self.before else None

    @property
    def _is_owed(self) -> bool:
        return self.before is not None and self.before._unfinished

    def _warn_of_idle_overtime(self) -> None:
        floor, known = self.floor, self.floor.previous.facts.overtime if self.before else ()
        if floor.facts.overtime is not known:
            old = set(known)
            new = (each for each in floor.facts.overtime if each not in old and each.end > floor.clock)
            floor.warnings.extend(on_overtime(new, floor.network, floor.hours))

    def _as_previewed(self, preview: Plan, unchanged: _Answer) -> Plan:
        try:
            best = self._answer(as_in(self._rest, preview._state.schedule, preview._state.courses))
        except NoPlace:
            best = unchanged
        best = best._replace(state=best.state.with_drift(preview._state.drift))
        self._validate(best.state, _FREE)
        plan = self._publish(best, unchanged.objective, Found("not_needed"))
        return amended(plan, search=preview._published.head["search"])

    def _derive_weights(self, first: State) -> None:
        ledger = self.floor.ledger
        ledger.update(weights=derive_weights(first))
        if self.before and ledger.previous.facts.weights is None:
            ledger.warnings.append(_DERIVED_LATE)

    def _is_good_news(self) -> bool:
        """Whether a machine or a job may be free earlier than the plan before had it."""
        floor, rest, now, was = self.floor, self._rest, self._rest.so_far, self._rest.planned
        if floor.ledger.good_news or any(job in floor.facts.cancelled for job, _ in floor.restarted):
            return True
        if (was.is_placed & ((now.end < was.end) | (now.machine != was.machine))).any():
            return True
        if rest.unplanned and (was.is_placed & ~rest.is_task & ~rest.is_fixed).any():
            return True
        pauses_longer = was.is_placed & (now.end - now.start - now.work > was.end - was.start - was.work)
        if floor.is_ruled and rest.plant.resources and pauses_longer.any():  # its people are free meanwhile
            return True
        waits = floor.previous.not_before.items()
        return any(max(floor.not_before.get(key, 0), floor.clock) < time for key, time in waits)

    def _is_worth_a_search(self, shifted: Timed, drift: Drift | None) -> bool:
        """What disturbs nothing moves nothing, and reports only once their effects add up."""
        if self.before is None:
            return not self.adopted
        if self.floor.ledger.opportunity or self._is_owed:
            return True
        past = self.floor.facts, self.floor.earlier_runs
        now, before = (overdue(each, *past) for each in (shifted.schedule, self._rest.planned))
        if np.count_nonzero(now) > np.count_nonzero(before):
            return True
        if drift:
            return drift.total.certain >= SEARCH_AT and drift.total.certain > self.floor.previous.drift.certain
        return bool(
            (
                shifted.schedule.differs(self._rest.planned) & (shifted.schedule.is_placed | bool(self._rest.unplanned))
            ).any()
        )

    def _search(
        self, first: _Answer, constraints: Constraints, chosen: Bools | None, least_gain: float
    ) -> tuple[Found, _Answer]:
        """A search that fails must not cost the plant its answer, so every failure ends in the first solution."""
        call, rest = self.call, self._rest
        if call.control.stopped:
            return Found("interrupted"), first
        try:
            given = first.timed, first.state, constraints, self._previous, first.value, self._wait_rate
            found = search(
                Request(rest, *given, call.options, call.control, call.began, call.deadline - _wrap_up(rest))
            )
            if found.stopped == "no_time":
                self.floor.warnings.insert(0, _NO_TIME)
            if found.solution is not None:
                answer = self._timed(found.timed or nowhere(rest), found.solution, chosen)
                if answer.rank < (first.rank[0], first.rank[1] - least_gain) or call.options.algorithm == "igwo-paper":
                    self._validate(answer.state, constraints)
                    return found, answer
            return replace(found, solution=None), first
        except InputError:
            raise  # the algorithm does not serve this kind of shop
        except Exception as error:
            log.exception("The search failed; answering with the baseline")
            what = "gave an invalid schedule" if isinstance(error, InvalidSchedule) else "failed"
            self.floor.warnings.insert(0, f"The search {what}, so this is the baseline: {error}")
            return Found("failed"), first

    def _timed(self, base: Timed, solution: Solution, chosen: Bools | None, known: _Answer | None = None) -> _Answer:
        """Everything as early as it can be, unless waiting is cheaper or keeps a planner's starts at no cost."""
        timed = with_waits(self._rest, lay_out(self._rest, base, solution), chosen)
        return known if known and not timed.schedule.differs(known.timed.schedule).any() else self._answer(timed)

    def _or_hint(self, best: _Answer, constraints: Constraints) -> _Answer:
        if self.hint is None or self.hint._published.head["objective"]["value"] >= best.value:
            return best
        state, ours = self.hint._state, best.state
        decided = {name: getattr(ours, name) for name in ("schedule", "earlier_runs", "drift", "courses", "arrivals")}
        if replace(state, **decided) != ours:
            return best  # it answers another question
        try:
            hinted = self._answer(as_in(self._rest, state.schedule, state.courses))
            self._validate(hinted.state, constraints)
        except (InvalidSchedule, NoPlace):
            return best
        return min(best, hinted._replace(state=hinted.state.with_drift(state.drift)), key=lambda answer: answer.rank)

    def _answer(self, timed: Timed) -> _Answer:
        state = self._rest.state(timed.schedule, timed.courses)
        objective, by = evaluate(state, self._previous), overdue(timed.schedule, state.facts, state.earlier_runs)
        self._wait_rate = self._wait_rate or (objective["value"] + 1) / max(1, state.makespan - state.clock)
        rank = int(np.count_nonzero(by)), objective["value"] + self._wait_rate * float(by.sum(dtype=float))
        return _Answer(timed, state, objective, rank)

    def _validate(self, state: State, constraints: Constraints) -> None:
        check_state(state, self._previous)
        check_frozen(state, constraints.frozen)
        if self._previous is not None and not self.rewinds:
            check_step(self._previous, state)

    def _publish(self, best: _Answer, unchanged: Objective, found: Found) -> Plan:
        options, rest, before = self.call.options, self._rest, self.before
        report = Search(
            algorithm=options.algorithm,
            seconds=round(found.seconds, 4),
            evaluations=found.evaluations,
            seed=options.seed,
            threads=found.threads,
            stopped=found.stopped,
            fallback=found.stopped == "failed",
        )
        for job, why in rest.unplanned.items():
            if before is None or job not in before._state.unplanned:
                step = best.state.jobs[job].name_of(why.step)
                self.floor.warnings.append(f"Job {job} is unplanned from {step} on: {why_unplanned(best.state, job)}.")
        if self.rewinds and before and rest.plant.transfer_time and (back := transferred(best.state, before._state)):
            self.floor.warnings.append(
                f"The plan has job {some([rest.network.job_of(op).id for op in back])} back in its former factory at "
                f"once. If its material has already left, report when it can `start`."
            )
        bound = found.lower_bound or (quick_bound(rest, best.state, self._previous) if len(rest.tasks) else best.value)
        outcome = Outcome(
            before.number + 1 if before else 1, self.events, best.objective, unchanged, min(bound, best.value), report
        )
        published = publish(
            rest, best.timed, best.state, (before._state, before._published) if before else None, outcome
        )
        return Plan(published, best.state, found.stopped in ("interrupted", "failed"))


def _wrap_up(rest: Remaining) -> float:
    """Seconds to keep back for timing, validating and publishing the answer."""
    users = rest.network.needs_any(rest.tasks, rest.planned.machine[rest.tasks]).sum()
    users = 4 * users + 2 * len(rest.tasks) if rest.floor.is_ruled else users
    return float(3e-3 + 1e-5 * min(len(rest.tasks), 5_000) + 4e-6 * rest.network.size + 2e-5 * users)
