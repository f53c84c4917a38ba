"""From the floor at the clock to a revision: partition, search if that can pay, validate, publish."""

import logging
import time
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from flowmend.control import Control
from flowmend.drift import LEAST_GAIN, SEARCH_AT, Drift
from flowmend.errors import InputError, InvalidSchedule
from flowmend.model.job import Key
from flowmend.model.objective import evaluate
from flowmend.model.state import Run, State
from flowmend.model.weights import SWITCH_OFF_AFTER, derive_weights
from flowmend.partition.baseline import Timed, as_in, right_shift
from flowmend.partition.bound import quick_bound
from flowmend.partition.constraints import Constraints, decide_interrupted, freeze, is_decided
from flowmend.partition.layout import lay_out
from flowmend.partition.remaining import Remaining, Solution
from flowmend.partition.slack import with_waits
from flowmend.past import Floor
from flowmend.publish.published import Published
from flowmend.publish.revision import Outcome, render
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
    state: State
    objective: Objective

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

    def run(self) -> Plan:
        options, floor, ledger = self.call.options, self.floor, self.floor.ledger
        window = floor.scale.duration(options.freeze or 0, "freeze")
        began = time.monotonic()
        rest = Remaining(floor, must_resume=options.interrupted == "resume")
        shifted = right_shift(rest)
        if floor.facts.weights is None and (shifted.runs or rest.fixed):
            self._derive_weights(rest, shifted)
        baseline = best = self._answer(rest, shifted.runs)
        wrap_up = _wrap_up(time.monotonic() - began, len(baseline.state.runs))
        if self.preview is not None:
            return self._as_previewed(rest, self.preview, baseline.objective)
        is_free = options.algorithm != "right-shift"
        if is_free and self.before and self._is_good_news():
            best = min(
                self._timed(rest, shifted.solution, (), baseline),
                baseline,
                key=lambda answer: answer.value,
            )
        drift = Drift(rest, best.state) if self.before and ledger.routine else None
        searches, constraints, start = self._is_worth_a_search(rest, shifted, drift), _FREE, shifted
        if searches:
            mode = options.interrupted or ("rule" if options.algorithm == "igwo-paper" else "best")
            start, leading = decide_interrupted(rest, shifted, mode)
            constraints = freeze(rest, start, leading, window)
            if start is not shifted:
                best = self._answer(rest, start.runs)
        if searches and is_free and not is_decided(rest, constraints):
            least_gain = LEAST_GAIN * drift.unit if drift and not self._is_owed else 0
            found, best = self._search(rest, start, constraints, best, least_gain, self.call.deadline - wrap_up)
        else:
            found = Found("not_needed")
            best = best._replace(state=best.state.with_drift(drift.total if drift else floor.previous.drift))
        if found.solution is None:
            self._validate(best.state, constraints)
        return self._publish(rest, self._or_hint(best, constraints), baseline.objective, found)

    @property
    def _previous(self) -> State | None:
        return self.before._state if self.before else None

    @property
    def _is_owed(self) -> bool:
        return self.before is not None and self.before._unfinished

    def _as_previewed(self, rest: Remaining, preview: Plan, baseline: Objective) -> Plan:
        best = self._answer(rest, as_in(rest, preview._state).runs)
        best = best._replace(state=best.state.with_drift(preview._state.drift))
        self._validate(best.state, _FREE)
        plan = self._publish(rest, best, baseline, Found("not_needed"))
        return amended(plan, search=preview._published.head["search"])

    def _derive_weights(self, rest: Remaining, shifted: Timed) -> None:
        ledger = self.floor.ledger
        if ledger.plant.switch_off_after is None:
            ledger.update(plant=replace(ledger.plant, switch_off_after=SWITCH_OFF_AFTER))
            rest.plant = self.floor.plant = ledger.plant
        ledger.update(weights=derive_weights(rest.state(shifted.runs), rest.lines))
        if self.before and ledger.previous.facts.weights is None:
            ledger.warnings.append(_DERIVED_LATE)

    def _is_good_news(self) -> bool:
        """Whether a machine or a job may be free earlier than the plan before had it."""
        floor = self.floor
        if floor.ledger.good_news or any(job in floor.facts.cancelled for job, _ in floor.restarted):
            return True
        changed = ((run, was) for key, run in floor.begun.items() if (was := floor.planned.get(key)) is not run)
        if any(was and (run.end < was.end or run.machine != was.machine) for run, was in changed):
            return True
        waits = floor.previous.not_before.items()
        return any(max(floor.not_before.get(key, 0), floor.clock) < time for key, time in waits)

    def _is_worth_a_search(self, rest: Remaining, shifted: Timed, drift: Drift | None) -> bool:
        """What disturbs nothing moves nothing, and reports only once their effects add up."""
        if self.before is None:
            return not self.adopted
        if self.floor.ledger.opportunity or self._is_owed:
            return True
        if drift:
            return drift.total >= SEARCH_AT and drift.total > self.floor.previous.drift
        planned = self.floor.planned
        runs = (*rest.fixed, *shifted.runs.values())
        return any((was := planned.get(run[:2])) is None or was[2:5] != run[2:5] for run in runs)

    def _search(
        self,
        rest: Remaining,
        start: Timed,
        constraints: Constraints,
        first: _Answer,
        least_gain: float,
        deadline: float,
    ) -> tuple[Found, _Answer]:
        """A search that fails must not cost the plant its answer, so every failure ends in the first solution."""
        call = self.call
        if call.control.stopped:
            return Found("interrupted"), first
        try:
            keeps_starts = self.before is not None and not self._is_good_news()
            chosen = start.waiting if keeps_starts else ()
            start = Timed(start.solution, first.state.by_key)  # the same order, but work may have moved up
            request = Request(
                rest, start, constraints, self._previous, first.value, call.options, call.control, call.began, deadline
            )
            found = search(request)
            if found.solution is not None:
                answer = self._timed(rest, found.solution, chosen)
                if answer.value < first.value - least_gain or call.options.algorithm == "igwo-paper":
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

    def _timed(
        self, rest: Remaining, solution: Solution, chosen: Collection[Key], known: _Answer | None = None
    ) -> _Answer:
        """Everything as early as it can be, unless waiting is cheaper or keeps a planner's starts at no cost."""
        state = with_waits(rest, Timed(solution, lay_out(rest, solution, {})), chosen)
        if known and known.state.by_key == state.by_key:
            return known
        return _Answer(state, evaluate(state, self._previous, self.floor.lines))

    def _or_hint(self, best: _Answer, constraints: Constraints) -> _Answer:
        if self.hint is None or self.hint.revision["objective"]["value"] >= best.value:
            return best
        state = self.hint._state
        if (
            replace(state, runs=best.state.runs, earlier_runs=best.state.earlier_runs, drift=best.state.drift)
            != best.state
        ):
            return best  # it answers another question
        try:
            self._validate(state, constraints)
        except InvalidSchedule:
            return best
        hinted = _Answer(state, evaluate(state, self._previous, self.floor.lines))
        return min(best, hinted, key=lambda answer: answer.value)

    def _answer(self, rest: Remaining, runs: dict[Key, Run]) -> _Answer:
        state = rest.state(runs)
        return _Answer(state, evaluate(state, self._previous, self.floor.lines))

    def _validate(self, state: State, constraints: Constraints) -> None:
        check_state(state, self._previous)
        check_frozen(state, {machine: [task.key for task in tasks] for machine, tasks in constraints.frozen.items()})
        if self._previous is not None and not self.rewinds:
            check_step(self._previous, state)

    def _publish(self, rest: Remaining, best: _Answer, baseline: Objective, found: Found) -> Plan:
        options = self.call.options
        report = Search(
            algorithm=options.algorithm,
            seconds=round(found.seconds, 4),
            evaluations=found.evaluations,
            seed=options.seed,
            threads=found.threads,
            stopped=found.stopped,
            fallback=found.stopped == "failed",
        )
        bound = found.lower_bound or (quick_bound(rest, best.state) if rest.tasks else best.value)
        number = self.before.number + 1 if self.before else 1
        sets = rest.sets(best.state)
        outcome = Outcome(number, self.events, best.objective, baseline, min(bound, best.value), sets, report)
        unfinished = found.stopped in ("interrupted", "failed")
        return Plan(Published(dict(render(self.floor, best.state, self._previous, outcome))), best.state, unfinished)


def _wrap_up(baseline_seconds: float, operations: int) -> float:
    """Seconds to keep back for timing, validating and publishing the answer.

    The baseline is work of the same kind, so its time tells how fast this processor is on this shop.
    """
    return 3e-4 + min(max(2.5 * baseline_seconds, 15e-6 * operations), 70e-6 * operations)
