"""How sure the jobs' dates are: turns a plan into a `Game`, and its result into what users read."""

from collections.abc import Collection, Mapping
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from flowmend.documents import Document
from flowmend.model.arrays import FAR, NONE
from flowmend.model.place import arrival, take_unit
from flowmend.model.plant import Kit
from flowmend.model.pool import Pool
from flowmend.model.runs import NO_COURSE, Run
from flowmend.model.scale import DAY, HORIZON, SECOND, Scale
from flowmend.model.shifts import Window, merged
from flowmend.model.state import State
from flowmend.model.timeline import Timeline
from flowmend.questions.needs import short_of, supplies
from flowmend.questions.play import Game, Task
from flowmend.questions.scatter import scatter_of

Risks = Mapping[int, tuple[float, float]]
"""The result of a play."""


def game_of(state: State, notes: Document, jobs: Collection[str] | None = None) -> Game:
    """For all jobs that have an end, or for those that end no later than the last of `jobs`."""
    schedule, network, clock = state.schedule, state.network, state.clock
    numbers = range(len(network.jobs)) if jobs is None else network.numbers(jobs)
    ends, due = state.job_ends.tolist(), network.due.tolist()
    until = max((ends[job] for job in numbers if ends[job] != FAR), default=clock)
    wanted = {job: float(due[job] - clock) for job, end in enumerate(ends) if end <= until}
    order = schedule.order[((schedule.end > clock) | ~state.has_begun)[schedule.order]]
    maker = _Tasks(state, order[schedule.start[order] <= until].tolist())
    beyond = min(HORIZON, until + 2 * max(0, until - clock) + 14 * DAY)
    down = cache(lambda line, kit: [*line.windows(clock, beyond), *short_of(kit, maker.pool, clock, beyond)])
    windows = [
        [(start - clock, end - clock) for start, end in merged([*down(line, kit), *pauses])]
        for line, kit, pauses in maker.lines
    ]
    return Game(maker.tasks, windows, wanted, *scatter_of(notes))


class _Hours(NamedTuple):
    """Work also stands still when nobody of its kit is there, and in its planned pauses."""

    line: Timeline
    kit: Kit = ()
    pauses: tuple[Window, ...] = ()


class _Tasks:
    def __init__(self, state: State, ops: list[int]) -> None:
        """`ops` are in order of time."""
        self._state, plant, schedule = state, state.plant, state.schedule
        self.tasks, self.lines = list[Task](), dict[_Hours, int]()
        self.pool = Pool(plant, state.hours, state.facts.absences)
        self._places, self._last = dict[int, int](), dict[str, int]()
        """The task of each operation, and the last operation on each machine."""
        self._units = {name: ([0] * each.count, [NONE] * each.count) for name, each in plant.resources.items()}
        self._holders: dict[str, dict[int, int]] = {name: {} for name in plant.resources}
        """Where resources are counted in parts: the operations that had some last, each with how many."""
        self._not_before, self._supplies = _not_before(state), supplies(state)
        self._pinned = {(pin.job, pin.step) for pin in state.pins}
        self._past = np.where(schedule.end <= state.clock, schedule.end, -FAR)
        loads: dict[int, list[int]] = {}
        for op in ops:
            loads.setdefault(schedule.leader.item(op), []).append(op)
        for load in loads.values():
            run, number = schedule.run(load[0]), len(self.tasks)
            self.tasks.append(task := self._task(load, run))
            for op in load[1:]:
                job = state.network.job.item(op)
                self.tasks.append(Task(job, task.line, task.own, fed_by=(number, 0, 0)))
            self._places |= dict.fromkeys(load, number)
            self._last[run.machine] = NONE if plant.machines[run.machine].is_outside else load[0]

    def _task(self, load: list[int], run: Run) -> Task:
        """Of one operation, or of the first of a batch, which waits for all that its members do."""
        state, op = self._state, load[0]
        plant, clock, step, has_begun = state.plant, state.clock, state.network.steps[op], state.has_begun[op]
        line, own = state.hours.line(run.machine, step.needs), state.hours.lines[run.machine]
        for since, until in line.windows(run.end - 1, run.end) if has_begun and run.end > clock else ():
            line = _opened(line, (max(since, run.start), min(until, HORIZON)), plant.scale)
        course, machine = state.courses.get(run.key, NO_COURSE), plant.machines[run.machine]
        kit = plant.kit_on(run.machine, step.data) if state.counts_parts and run.work and not has_begun else ()
        hours = _Hours(line, kit, course.within(clock, FAR).pauses), _Hours(own)
        places = [self.lines.setdefault(each, len(self.lines)) for each in hours]
        line, holders = line.with_pauses(course.pauses), self._took_over_from(load, run)
        task = Task(state.network.job.item(op), places[0], places[1], may_break=not machine.is_outside)
        if op in state.network.overlapping:
            task = task._replace(fed_by=self._feeder(op, run, line))
        if has_begun:
            left, done = line.working(max(clock, run.start), run.end), line.working(min(clock, run.start), clock)
            return task._replace(work=left, done=done, usual=_usual_time(state, op) if len(load) == 1 else 0)
        links = [*(link for each in load for link in self._links(each, run.start)), *((each, 0) for each in holders)]
        ahead, setup = self._last.get(run.machine, NONE), 0
        if run.setup_start is not None:
            setup = own.working(min(max(clock, run.setup_start), run.start), run.start)
            if ahead != NONE and plant.setup_kit(run.machine) and (rules := plant.setup_of(run.machine)):
                names, family = state.network.families  # A setter may have come long before the start.
                setup = min(setup, rules.between(names[family[ahead]], names[family[op]]))
        can_pause = step.resumable and (step.data.max_time is None or not machine.capacity)
        job, others = state.jobs[run.job], (each for each in step.able if each != run.machine)
        may_move = bool(job.due is not None and job.weight and (state.facts.weights or {}).get("tardiness"))
        may_move &= run.key not in self._pinned and len(load) == 1
        return task._replace(
            ahead=self._places.get(ahead, NONE),
            setup=setup,
            awaited=[(self._places[other], lag) for other, lag in links if other in self._places],
            earliest=min(max(clock, *map(self._earliest, load)), run.start) - clock,
            start=run.start - clock,
            work=run.work,
            needed=min(run.work, 1) if can_pause else run.work,
            may_move=may_move and any(plant.factory_of[each] == machine.factory for each in others),
        )

    def _earliest(self, op: int) -> int:
        network = self._state.network
        receipts = (each.time for _, each in self._supplies.get(network.steps[op].key, ()) if not each.key)
        return int(max(arrival(network, self._past, op)[0], self._not_before.get(op, 0), *receipts))

    def _links(self, op: int, start: int) -> list[tuple[int, int]]:
        """Where the floor has left the route's order, the plan does not keep a link, and nor does a play."""
        network, end = self._state.network, self._state.schedule.end
        links = [(other, max(0, network.lag.item(op))) for other in network.linked(op)]
        links += [(network.op(each.key), 0) for _, each in self._supplies.get(network.steps[op].key, ()) if each.key]
        return [(other, min(lag, start - end.item(other))) for other, lag in links if end[other] <= start]

    def _feeder(self, op: int, run: Run, line: Timeline) -> tuple[int, int, int] | None:
        """Of a step that begins on the first box: its last box comes when the step before has ended."""
        state, network = self._state, self._state.network
        lag, end = network.lag.item(op), state.schedule.end.item(op - 1)
        if op - 1 not in self._places or not run.start < end <= run.end - lag:
            return None
        last_box = state.facts.last_box(network.job_of(op), network.steps[op], run.machine)
        return self._places[op - 1], lag, min(last_box, line.working(end + lag, run.end))

    def _took_over_from(self, load: list[int], run: Run) -> list[int]:
        """The operations whose people and tools it gets."""
        state, steps, found = self._state, self._state.network.steps, []
        if not state.counts_parts:
            units = (self._units[name] for name in state.plant.needs_on(run.machine, steps[load[0]].needs))
            return [take_unit(free, who, 0, len(free), load[0], run.start, run.end) for free, who in units if free]
        start, end = max(run.start, state.clock), state.schedule.end
        for stint in (each for op in load for each in state.courses.get(steps[op].key, NO_COURSE).stints):
            holders = self._holders[stint.resource]
            if stint.start <= start < stint.end:
                lack = sum(holders.values()) + stint.parts - self.pool.at(self.pool.numbers[stint.resource], start)[0]
                for other in sorted((each for each in holders if end[each] <= start), key=end.item):
                    if lack > 0:
                        found.append(other)
                        lack -= holders.pop(other)
                        holders |= {other: -lack} if lack < 0 else {}
            if stint.end == run.end:
                holders[load[0]] = stint.parts
        return found


def _opened(line: Timeline, window: Window, scale: Scale) -> Timeline:
    """For work that is said to end in closed hours or in a stop, and so goes on there."""
    stops = [stop for stop in line.stops if stop[1] <= window[0] or stop[0] >= window[1]]
    return Timeline(stops, line.rotas, scale).with_overtime(window)


def _not_before(state: State) -> dict[int, int]:
    network, found = state.network, dict[int, int]()
    times = [*state.not_before.items(), *(((pin.job, pin.step), pin.start or 0) for pin in state.pins)]
    times += [(state.jobs[name].steps[0].key, time) for name, time in state.arrivals.items() if name in state.jobs]
    for name, known in state.facts.about_jobs.items():
        if known.holds and name in state.jobs:
            times += [(step.key, hold.until) for hold in known.held()[-1:] for step in state.jobs[name].steps]
    for key, time in times:
        if key[0] in state.jobs and key[1] in state.jobs[key[0]].step:
            found[network.op(key)] = max(time, found.get(network.op(key), 0))
    return found


def _usual_time(state: State, op: int) -> int:
    """Of running work of which the floor has told only the start. Else 0."""
    run, step = state.schedule.run(op), state.network.steps[op]
    told = (
        each.remaining or each.expected_end or each.good or each.end for each in state.facts.reports.get(run.key, ())
    )
    if not (run.evidence and run.evidence.start) or any(told) or run.key in state.left.keys:
        return 0
    return round(step.times.get(run.machine, 0) * state.facts.factor(run.machine))


def at_risk(state: State, risks: Risks) -> list[str]:
    """The jobs that are planned in time, but not 9 times in 10."""
    ends, due, jobs = state.job_ends.tolist(), state.network.due.tolist(), state.network.jobs
    return [jobs[job].id for job, (_, safe) in risks.items() if ends[job] <= due[job] < state.clock + safe]


def risk_of(job: str, state: State, risks: Risks) -> dict[str, Any]:
    """The fields of a job that was played, or none. The safe date is never before the planned one."""
    if (end := state.end_of(job)) is None or (found := risks.get(state.network.number[job])) is None:
        return {}
    scale = state.plant.scale
    step = SECOND if scale.unit == "second" or end - state.clock < 600 * SECOND else 60 * SECOND
    return risk_fields(round(found[0], 3), max(end, -(-(state.clock + int(found[1])) // step) * step), scale)


def risk_fields(on_time: float | None, end_p90: int | None, scale: Scale) -> dict[str, Any]:
    found = {"on_time": on_time, "end_p90": None if end_p90 is None else scale.number(end_p90)}
    return found | ({} if end_p90 is None or scale.origin is None else {"end_p90_time": scale.timestamp(end_p90)})
