"""Where work should wait although it could start: to save idle power, or to keep a start that a planner chose."""

import heapq
from collections.abc import Iterator

import numpy as np

from flowmend.model.arrays import FAR, NONE, Bools, where
from flowmend.model.objective import Curve, energy, weights_of
from flowmend.model.place import latest
from flowmend.model.schedule import neighbours
from flowmend.model.state import State
from flowmend.partition.layout import Timed, with_starts
from flowmend.partition.remaining import Remaining
from flowmend.partition.ruled import lay_out

_REACH = 1_000
"""How many other tasks may be put off for the sake of those that wait. It bounds the work in a large shop."""


def with_waits(rest: Remaining, earliest: Timed, chosen: Bools | None) -> Timed:
    """The plan with each wait that costs its job nothing, if that saves energy or keeps a chosen start for free.

    A machine that has not run yet starts as late as is free, and the `chosen` tasks keep their planned starts.
    """
    if rest.floor.is_ruled:
        return earliest
    early, schedule = rest.state(earliest.schedule), earliest.schedule
    idles = (rest.machines.idle_power > 0) & bool(weights_of(early).get("energy"))
    kept = [] if chosen is None else where(chosen & rest.planned.is_placed & (rest.planned.start > schedule.start))
    wanted = dict(zip(kept, rest.planned.start[kept].tolist(), strict=True))
    if unused := [machine for machine in where(idles) if rest.openings[machine].last is None]:
        wanted |= {op: FAR for op in schedule.firsts(rest.is_task)[unused].tolist() if op != NONE}
    if not wanted:
        return earliest
    starts = _Slack(rest, early, earliest, idles).latest_starts(wanted)
    starts = {op: start for op, time in wanted.items() if (start := min(time, starts[op])) > schedule.start[op]}
    if not starts:
        return earliest
    late = lay_out(rest, earliest, earliest.solution(rest), with_starts(None, starts, rest.network.size))
    saved = energy(early, rest.floor.previous) - energy(rest.state(late.schedule), early) if idles.any() else 0
    return late if saved > 0 or (chosen is not None and chosen.any() and saved == 0) else earliest


class _Slack:
    """How late tasks can start without a job ending at a higher cost, or a machine idling for longer."""

    def __init__(self, rest: Remaining, state: State, timed: Timed, idles: Bools) -> None:
        self._rest, self._schedule, self._idles = rest, timed.schedule, idles
        self._order, machine = timed.solution(rest)[:2]
        self._position = np.zeros(rest.network.size, np.int64)
        self._position[self._order] = np.arange(len(self._order))
        self._behind, self._lines = neighbours(rest.network, self._order, machine)[1], list(rest.floor.lines.values())
        self._users = {
            name: np.flatnonzero(rest.network.holds(name, self._order, machine[self._order]))
            for name in rest.plant.resources
        }
        free_until = Curve(state, rest.floor.previous).free_until(state.job_ends)
        self._free_until = np.where(state.job_ends < FAR, np.minimum(free_until, state.makespan), 0)
        ahead = np.cumsum(rest.is_task * (timed.schedule.work + np.maximum(rest.lag, 0)))
        ahead = ahead[rest.network.last_op[rest.network.job]] - ahead
        self._room = self._free_until[rest.network.job] - ahead - timed.schedule.end
        """By task: the most that it could be put off if only its own job counted."""

    def latest_starts(self, wanted: dict[int, int]) -> dict[int, int]:
        """Of these tasks, as far as they want to wait."""
        rest, schedule = self._rest, self._schedule
        starts: dict[int, int] = {}
        needed: dict[int, int] = {}  # from when each task needs its machine
        for op in reversed(self._reach(wanted)):
            run, machine, behind = schedule.run(op), schedule.machine.item(op), self._behind.item(op)
            limits = [starts.get(other, schedule.start.item(other)) - lag for other, lag in self._followers(op)]
            limits += [] if behind == NONE else [needed.get(behind, schedule.setup_start.item(behind))]
            if not self._has_next_step(op):
                limits.append(self._free_until.item(rest.network.job[op]))
            may_wait = op not in rest.pinned and op not in rest.paused and not self._is_switched_off_after(op, behind)
            own = self._lines[machine]
            setup = 0 if run.setup_start is None else own.working(run.setup_start, run.start)
            end, line = min(limits) if may_wait else 0, rest.choices.line(op, machine)
            starts[op], needed[op] = latest(
                own, line, end, setup, run.work, rest.network.steps[op].resumable, run.start
            )
        return starts

    def _reach(self, wanted: dict[int, int]) -> list[int]:
        """These tasks and the first that their waits could push, in order of time."""
        schedule, position = self._schedule, self._position
        pushes = {op: start - schedule.start.item(op) for op, start in wanted.items()}
        queue, found = sorted(position[list(wanted)].tolist()), list[int]()
        while queue:
            op = self._order.item(heapq.heappop(queue))
            push = min(pushes[op], self._room.item(op))
            if op in wanted or (push > 0 and len(found) < _REACH + len(wanted)):
                found.append(op)
                needs = [(other, schedule.start.item(other) - lag) for other, lag in self._followers(op)]
                needs += (
                    [(behind, schedule.setup_start.item(behind))] if (behind := self._behind.item(op)) != NONE else []
                )
                line, end = self._rest.choices.line(op, schedule.machine.item(op)), schedule.end.item(op)
                for other, needed in needs:
                    if (further := push - line.working(end, max(end, needed))) > 0 and position[other] > position[op]:
                        if other not in pushes:
                            heapq.heappush(queue, position.item(other))
                        pushes[other] = max(further, pushes.get(other, 0))
        return found

    def _has_next_step(self, op: int) -> bool:
        rest = self._rest
        return op + 1 < len(rest.lag) and bool(rest.lag[op + 1] >= 0 and rest.is_task[op + 1])

    def _followers(self, op: int) -> Iterator[tuple[int, int]]:
        """The tasks that are linked to it or take its resources next, each with the least time between the two."""
        rest = self._rest
        if self._has_next_step(op):
            yield op + 1, rest.lag.item(op + 1)
        yield from ((other, 0) for other in rest.waiters.get(op, ()) if rest.is_task[other])
        for name in rest.needs(op, self._schedule.machine.item(op)) if self._users else ():
            users = self._users[name]
            if (place := np.searchsorted(users, self._position[op], "right")) < len(users):
                yield self._order.item(users[place]), 0

    def _is_switched_off_after(self, op: int, behind: int) -> bool:
        """Then a later end would not shorten a gap, but a later start would lengthen one."""
        schedule, machine = self._schedule, self._schedule.machine.item(op)
        if not self._idles[machine] or behind == NONE:
            return bool(self._idles[machine])
        gap = self._lines[machine].working(schedule.end.item(op), schedule.start.item(behind))
        return bool(gap >= self._rest.machines.switch_off[machine])
