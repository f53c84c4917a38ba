"""The plain right shift: the answer that needs no search, and the search's first solution."""

from collections.abc import Collection, Mapping
from itertools import count
from operator import attrgetter
from typing import NamedTuple

from flowmend.errors import refuse
from flowmend.master.routes import route_field
from flowmend.model.facts import FOREVER
from flowmend.model.job import Key
from flowmend.model.scale import HORIZON
from flowmend.model.state import Run, State
from flowmend.partition.layout import Layout, in_order_of_time, lay_out, stays_paused
from flowmend.partition.pins import keep_pinned_starts
from flowmend.partition.remaining import Remaining, Solution, Task
from flowmend.wire import limits

_END = attrgetter("end")


class Timed(NamedTuple):
    solution: Solution
    """In order of time, where that matters: in a shop with resources."""
    runs: dict[Key, Run]
    waiting: Collection[Key] = ()
    """The tasks that could start earlier, and only keep their planned start."""


def as_in(rest: Remaining, plan: State) -> Timed:
    """The machines, order and starts of another plan for the same work, shifted where the clock has passed them."""
    places = {task: run for task in rest.tasks if (run := plan.by_key.get(task.key))}
    return _shifted(rest, places, dict(zip(plan.by_key, count())), {})


def right_shift(rest: Remaining, first: Mapping[Task, str] | None = None) -> Timed:
    """Every task keeps its machine and order, and starts as early as it can but not before it was planned.

    Work that has no place in the plan yet goes behind all other. The tasks in `first` go next on the given machines.
    """
    floor = rest.floor
    if not first and (solution := _as_before(rest)) is not None:
        layout = Layout(rest)
        layout.extend(solution, None)
        return _checked(rest, Timed(solution, layout.runs, layout.waiting))
    places = {task: run for task in rest.tasks if (run := task.interrupted or task.planned)}
    if floor.displaced:
        places = {task: run for task, run in places.items() if task.key not in floor.displaced}
    return _shifted(rest, places, dict(zip(floor.planned, count())), first or {})


def _shifted(rest: Remaining, places: dict[Task, Run], position: dict[Key, int], first: Mapping[Task, str]) -> Timed:
    solution, new = _in_their_order(rest, places, position, first)
    not_before = {task.key: run.start for task, _ in solution if (run := places[task]) is not task.interrupted}
    layout = Layout(rest)
    layout.extend(solution, not_before)
    runs = layout.runs
    if new:
        solution += _append(rest, layout, new)
        if rest.units:  # in order of time, a task may find a unit that the order above had passed over
            runs = lay_out(rest, solution := in_order_of_time(solution, runs), not_before)
    if rest.ledger.pins and any(task.pinned_start not in (None, runs[task.key].start) for task in rest.tasks):
        solution, runs = keep_pinned_starts(rest, in_order_of_time(solution, runs), not_before)
    return _checked(rest, Timed(in_order_of_time(solution, runs), runs, layout.waiting))


def _as_before(rest: Remaining) -> Solution | None:
    """The order of the revision before, where that needs no second look: after most reports and breakdowns."""
    floor, now, then = rest.floor, rest.floor.facts, rest.floor.previous.facts
    if now.jobs is not then.jobs or now.plant is not then.plant or now.speeds is not then.speeds:
        return None
    if rest.ledger.pins or floor.holds or floor.displaced or floor.earlier_runs != floor.previous.earlier_runs:
        return None
    if rest.units or any(tasks[0].after for tasks in rest.by_job.values()):
        return None
    since, factory_of = floor.previous.clock, rest.plant.factory_of
    solution = [(rest.task_of[run.key], run.machine) for run in rest.paused]
    solution += [
        (task, run.machine)
        for task, run in zip(map(rest.task_of.get, floor.planned), floor.planned.values(), strict=True)
        if task and run.start >= since and run.evidence is None and not task.resumes
    ]
    firsts = ((tasks[0].planned, rest.factories[job]) for job, tasks in rest.by_job.items())
    stay = all(run and factory_of[run.machine] in factories for run, factories in firsts)
    return solution if stay and len(solution) == len(rest.tasks) else None


def _checked(rest: Remaining, timed: Timed) -> Timed:
    for task, machine in timed.solution if max(map(_END, timed.runs.values()), default=0) > HORIZON else ():
        if timed.runs[task.key].end > HORIZON:
            never = task.needs or rest.plant.machines[machine].needs
            cause = ", as if its machine and its resources never worked at the same time" if never else ""
            message = f"the operation would end beyond the horizon of {limits.HORIZON_YEARS} years{cause}"
            raise refuse(route_field(task.job.data), message, **task.job.about(task.step.id), machine=machine)
    return timed


def _in_their_order(
    rest: Remaining, runs: dict[Task, Run], position: dict[Key, int], first: Mapping[Task, str]
) -> tuple[Solution, list[list[Task]]]:
    """The tasks that have a place, in their order; and those that have none, by job."""
    floor, factory_of, is_special = rest.floor, rest.plant.factory_of, bool(first or rest.paused)
    # A place is one number, by which tasks sort quickly: the start, and then the position among equals.
    size = len(position) + 1
    nowhere, last_places = FOREVER * size, dict[Task, int]()
    solution: Solution = []
    places: list[int] = []
    new: list[list[Task]] = []
    for job, tasks in rest.by_job.items():
        was = runs.get(tasks[0])
        allowed = rest.allowed_factories(job) if rest.ledger.pins else rest.factories[job]
        home = factory_of[was.machine] if was and factory_of[was.machine] in allowed else allowed[0]
        # A job that waits for a hold to end must not keep others waiting behind it.
        delay = max(0, tasks[0].release - was.start) if was and job in floor.holds and not tasks[0].resumes else 0
        behind = max([-2, *(last_places.get(other, nowhere) for other in tasks[0].after)])
        for index, task in enumerate(tasks):
            was = runs.get(task)
            if was is None or behind == nowhere:
                new.append(tasks[index:])
                break
            machine = (is_special and first.get(task)) or task.only or was.machine
            if machine not in task.times or factory_of[machine] != home:
                choices = rest.choices(task, home)
                machine = min(choices, key=choices.__getitem__)
            start = was.start + delay if task.pinned_start is None else task.pinned_start
            place = start * size + position.get(task.key, 0)  # a paused run may not have been in the plan before
            if is_special:
                place = -2 if stays_paused(task, machine) else -1 if task in first else place
            if place > behind:
                behind = place
            solution.append((task, machine))
            places.append(behind)
        else:
            last_places[tasks[-1]] = behind
    return [solution[index] for index in sorted(range(len(places)), key=places.__getitem__)], new


def _append(rest: Remaining, layout: Layout, new: list[list[Task]]) -> Solution:
    """Job by job, most urgent first, in the factory where each would end soonest."""
    urgency: dict[Task, tuple[int, int]] = {}
    for tasks in new:
        own = tasks[0].release, HORIZON if tasks[0].job.due is None else tasks[0].job.due
        urgency[tasks[-1]] = max([own, *(urgency[other] for other in tasks[0].after if other in urgency)])
    added: Solution = []
    for tasks in sorted(new, key=lambda tasks: urgency[tasks[-1]]):
        before, arrival = tasks[0].before, layout.arrival(tasks[0])
        home = (rest.plant.factory_of[layout.runs[before.key].machine],) if before else None
        routes = (
            _soonest_route(rest, layout, tasks, name, arrival)
            for name in home or rest.allowed_factories(tasks[0].job.id)
        )
        route = [
            (task, run.machine) for task, run in zip(tasks, min(routes, key=lambda runs: runs[-1].end), strict=True)
        ]
        layout.extend(route, {})
        added += route
    return added


def _soonest_route(rest: Remaining, layout: Layout, tasks: list[Task], factory: str, arrival: int) -> list[Run]:
    route, cursors = [], layout.cursors
    for task in tasks:
        ready = max(arrival, task.release, task.pinned_start or 0)
        # Stops and setups only add to this estimate, so most machines need no exact timing.
        choices = rest.choices(task, factory).items()
        hopes = sorted((max(ready, cursors[machine].free) + work, machine) for machine, work in choices)
        best = layout.place(task, hopes[0][1], ready)
        for hope, machine in hopes[1:]:
            if hope < best.end:
                best = min(best, layout.place(task, machine, ready), key=lambda run: run.end)
        route.append(best)
        arrival = best.end + task.transport
    return route
