"""How sure the jobs' dates are: turns a plan into a `Game`, and its result into what users read."""

from collections.abc import Collection, Iterator, Mapping
from typing import Any

import numpy as np

from flowmend.documents import Document
from flowmend.model.arrays import FAR, NONE
from flowmend.model.place import arrival, take_unit
from flowmend.model.scale import DAY, HORIZON, SECOND, Scale
from flowmend.model.state import State
from flowmend.model.timeline import Timeline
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
    lines: dict[Timeline, int] = {}
    tasks = list(_tasks(state, order[schedule.start[order] <= until].tolist(), lines))
    beyond = min(HORIZON, until + 2 * max(0, until - clock) + 14 * DAY)
    windows = [[(start - clock, end - clock) for start, end in line.windows(clock, beyond)] for line in lines]
    return Game(tasks, windows, wanted, *scatter_of(notes))


def _tasks(state: State, ops: list[int], lines: dict[Timeline, int]) -> Iterator[Task]:
    schedule, network, clock, hours = state.schedule, state.network, state.clock, state.hours
    places, last, not_before = dict[int, int](), dict[str, int](), _not_before(state)
    units = {name: ([0] * each.count, [NONE] * each.count) for name, each in state.plant.resources.items()}
    pinned, factory_of = {(pin.job, pin.step) for pin in state.pins}, state.plant.factory_of
    past = np.where(schedule.end <= clock, schedule.end, -FAR)
    for op in ops:
        run, step, has_begun = schedule.run(op), network.steps[op], state.has_begun[op]
        line, own = hours.line(run.machine, step.needs), hours.lines[run.machine]
        for since, until in line.windows(run.end - 1, run.end) if has_begun and run.end > clock else ():
            line = line.with_overtime((max(since, run.start), min(until, HORIZON)))  # It goes on in closed hours.
        needs = (units[name] for name in state.plant.needs_on(run.machine, step.needs) if units[name][0])
        holders = [take_unit(free, holder, 0, len(free), op, run.start, run.end) for free, holder in needs]
        about = int(network.job[op]), lines.setdefault(line, len(lines)), lines.setdefault(own, len(lines))
        if has_begun:
            left, usual = line.working(max(clock, run.start), run.end), _usual_time(state, op)
            yield Task(*about, NONE, 0, [], 0, 0, left, 0, line.working(min(clock, run.start), clock), usual)
        else:
            # Where the floor has left the route's order, the plan does not keep a link, and nor does a play.
            gaps = ((other, run.start - schedule.end.item(other)) for other in network.linked(op))
            links = [(other, min(gap, max(0, network.lag.item(op)))) for other, gap in gaps if gap >= 0]
            awaited = [(places[other], lag) for other, lag in (*links, *((h, 0) for h in holders)) if other in places]
            setup = (
                0 if run.setup_start is None else own.working(min(max(clock, run.setup_start), run.start), run.start)
            )
            earliest = max(arrival(network, past, op)[0], not_before.get(op, 0), clock)
            times = int(min(earliest, run.start)) - clock, run.start - clock, run.work
            needed = min(run.work, 1) if step.resumable else run.work
            job, others = state.jobs[run.job], (each for each in step.able if each != run.machine)
            may_move = bool(job.due is not None and job.weight and (state.facts.weights or {}).get("tardiness"))
            may_move &= run.key not in pinned and any(factory_of[each] == factory_of[run.machine] for each in others)
            yield Task(*about, last.get(run.machine, NONE), setup, awaited, *times, needed, 0, 0, may_move)
        last[run.machine] = places[op] = len(places)


def _not_before(state: State) -> dict[int, int]:
    network, found = state.network, dict[int, int]()
    times = [*state.not_before.items(), *(((pin.job, pin.step), pin.start or 0) for pin in state.pins)]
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
