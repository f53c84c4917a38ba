"""Searches on after a reply, and makes a revision of what is clearly better.

Searching and adopting are apart, because the shop may move on in between. What was found is only ever a suggestion
of machines and sequences. It is laid over the present facts, and priced against the plan that the floor has. Keeping
that plan costs no `delay` and no `changes`, so each revision lowers the other terms, and none can undo an earlier one.
"""

from datetime import datetime
from typing import NamedTuple

from flowmend.control import Control
from flowmend.drift import Drift
from flowmend.errors import InputError, InvalidSchedule
from flowmend.events import load_events
from flowmend.events.posting import record_events
from flowmend.model.arrays import marked
from flowmend.model.scale import SECOND
from flowmend.model.schedule import Cause
from flowmend.model.state import State
from flowmend.partition.baseline import as_in, baseline
from flowmend.partition.constraints import Constraints, decide_interrupted, freeze, is_decided, is_kept
from flowmend.partition.reservations import NoPlace
from flowmend.past import settle
from flowmend.revise import Call, Reviser, _Answer
from flowmend.search import Found
from flowmend.storage import Plan
from flowmend.wire.options import Options

EVENT = {"type": "improved"}
CLEAR_GAIN = 0.03
"""In the unit of drift. Unlike a share of the value, that does not grow with a shop's past."""
CLEAR_SHARE = 0.005
"""Of the value, where time costs nothing and drift has no unit."""
_NOTICE = 2 * SECOND
"""In a live shop, work that starts so soon may have begun before the floor hears of a revision."""


class Suggestion(NamedTuple):
    state: State
    found: Found
    """What all its searches have spent. It has no bound, which would hold only for one clock."""


def search_on(
    plan: Plan, best: Suggestion | None, options: Options, control: Control, now: datetime | None = None
) -> Suggestion:
    """Starts from `plan` or from the `best` so far, whichever is better now."""
    state, found = _Improver(Call.begin(options, control), plan, best, now).search_on()
    earlier = best.found if best else Found("not_needed")
    seconds, evaluations = earlier.seconds + found.seconds, earlier.evaluations + found.evaluations
    # A search that gave way has been made up for by the time that anything is adopted.
    stopped = found.stopped if found.stopped in ("bound", "exhausted", "iterations") else "budget"
    threads = max(earlier.threads, found.threads)
    return Suggestion(state, Found(stopped, seconds=seconds, evaluations=evaluations, threads=threads))


def adopt(plan: Plan, best: Suggestion, options: Options, now: datetime | None = None) -> Plan | None:
    """The revision after `plan`, if the suggestion is clearly better than keeping it. There is no search."""
    return _Improver(Call.begin(options, None, searches=False), plan, best, now).adopt(best.found)


class _Improver(Reviser):
    def __init__(self, call: Call, plan: Plan, best: Suggestion | None, now: datetime | None) -> None:
        super().__init__(call, settle(record_events(plan._state, load_events(EVENT), now)), plan, [dict(EVENT)])
        options, floor = call.options, self.floor
        self._rest, shifted = rest, _ = baseline(floor, options.interrupted == "resume")
        # The `rule` has had its say, so interrupted work stays where that has put it.
        decide_interrupted(rest, shifted, "best" if options.interrupted in (None, "best") else "resume")
        self._window = floor.scale.duration(options.freeze or 0, "freeze") + _NOTICE * floor.plant.live
        self._constraints = freeze(rest, shifted, {}, self._window)
        self._chosen = (shifted.schedule.cause == Cause.CHOICE) & rest.is_task & ~marked(rest.network.size, rest.pinned)
        self._kept = self._answer(shifted)
        self._best = self._or_suggested(best.state) if best else self._kept

    def search_on(self) -> Suggestion:
        best, constraints = self._best, self._while_searching()
        if is_decided(self._rest, constraints):
            return Suggestion(best.state, Found("not_needed"))
        found, best = self._search(best, constraints, self._chosen, 0)
        return Suggestion(best.state, found)

    def adopt(self, found: Found) -> Plan | None:
        kept = self._kept
        clear = CLEAR_GAIN * Drift(self._rest, kept.state).unit or CLEAR_SHARE * kept.value
        if self._best.rank >= (kept.rank[0], kept.rank[1] - clear):
            return None
        return self._publish(self._best, kept.objective, found)

    def _while_searching(self) -> Constraints:
        """Work that will have begun when the search ends is frozen too, or the result would come too late."""
        if not self.floor.plant.live:
            return self._constraints
        ahead = round(max(0, self.call.deadline - self.call.began) * SECOND) + _NOTICE
        return freeze(self._rest, self._best.timed, {}, self._window + ahead)

    def _or_suggested(self, state: State) -> _Answer:
        rest = self._rest
        try:
            laid = self._answer(as_in(rest, state.schedule, state.courses))
            early = self._timed(laid.timed, laid.timed.solution(rest), self._chosen, laid)
            answer = min(early, laid, key=lambda each: each.rank)
            if answer.rank >= self._kept.rank or not is_kept(rest, answer.timed, self._constraints):
                return self._kept
            self._validate(answer.state, self._constraints)
        except (InputError, InvalidSchedule, NoPlace):
            return self._kept
        return answer
