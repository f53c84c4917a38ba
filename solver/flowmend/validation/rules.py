"""The rules of batches, overlap, people and material, which most shops do not have."""

from collections import defaultdict
from itertools import pairwise

from flowmend.model.arrays import FAR, grouped, where
from flowmend.model.materials import Stock
from flowmend.model.plant import WHOLE, Kit
from flowmend.model.pool import Supply, absent
from flowmend.model.runs import NO_COURSE, Course, Run
from flowmend.model.state import State
from flowmend.model.timeline import Timeline
from flowmend.validation.measures import broken

_ROUNDING = 2


def line_of(state: State, run: Run) -> Timeline:
    """The hours in which a run works."""
    line = state.hours.line(run.machine, state.jobs[run.job].step[run.step].needs)
    return line.with_pauses(state.courses.get(run.key, NO_COURSE).pauses)


def check_batches(state: State) -> None:
    schedule, network = state.schedule, state.network
    ops = schedule.order[((state.plant.columns.room[schedule.machine] > 0) & ~state.has_begun)[schedule.order]]
    for _, rows in grouped(schedule.leader[ops]):
        run, steps = schedule.run(ops.item(rows[0])), [network.steps[op] for op in ops[rows]]
        if len({(state.jobs[s.key[0]].family_at(s.id), s.needs, s.data.shares) for s in steps}) > 1:
            raise broken(state, run, "shares a batch with another family, or with work that has other needs")
        if sum(step.data.size for step in steps) > (state.plant.machines[run.machine].capacity or 0) + 1e-3:
            raise broken(state, run, "is in a batch that is too large for the machine")
        alone = (state.left.time_on(step)[run.machine] * state.facts.factor(run.machine) + _ROUNDING for step in steps)
        limits = (
            max(s.data.max_time, time) for s, time in zip(steps, alone, strict=True) if s.data.max_time is not None
        )
        if run.end - run.start > min(limits, default=FAR):
            raise broken(state, run, "is in a batch that lasts longer than the `max_time` of a member")


def check_overlaps(state: State) -> None:
    schedule, network, facts = state.schedule, state.network, state.facts
    for op in (op for op in network.overlapping if schedule.is_placed[op] and not state.has_begun[op]):
        run, feeder, job, step = schedule.run(op), schedule.run(op - 1), network.job_of(op), network.steps[op]
        is_there = any(each.key == run.key for each in facts.since_rework(state.earlier_runs))
        lag, behind = (
            network.lag.item(op) * (not is_there),
            state.hours.behind_first_box(job, job.steps[step.index - 1], feeder.machine, feeder.end),
        )
        left = line_of(state, feeder).working(min(max(0, run.start - lag), feeder.end), feeder.end)
        if run.start - lag < feeder.start or left > behind + _ROUNDING:
            raise broken(state, run, "starts before the first pieces are there")
        tail = min(run.work, facts.last_box(job, step, run.machine))
        if run.end < feeder.end + lag or line_of(state, run).working(feeder.end + lag, run.end) < tail - _ROUNDING:
            raise broken(state, run, "ends too soon after its last pieces are there")


def check_materials(state: State) -> None:
    for material, key, _ in Stock.of(state).overdrafts():
        if (
            key in state.by_key
            and key not in state.begun
            and all(run.key != key or run.is_ahead for run in state.earlier_runs)
        ):
            raise broken(state, state.by_key[key], f"starts when there is not enough {material!r}")


def check_stints(state: State) -> None:
    """Work that has not begun has what it needs whenever it works, and takes only what is there."""
    schedule, plant, clock = state.schedule, state.plant, state.clock
    changes: dict[str, list[tuple[int, int, Run | None]]] = defaultdict(list)
    for key, course in state.courses.items():
        run = state.by_key[key]
        is_set_up = run.setup_start is not None and run.setup_start < clock
        for name, start, end, parts in course.within(clock, FAR).stints:
            is_open = key not in state.begun and not (is_set_up and start < run.start)
            changes[name] += [(start, parts, run if is_open else None), (end, -parts, run if is_open else None)]
    for other in (each for each in state.earlier_runs if each.stints):
        for name, start, end, parts in Course((), other.stints).within(clock, FAR).stints:
            changes[name] += [(start, parts, None), (end, -parts, None)]
    for name, own in changes.items():
        _check_supply(state, name, sorted(own, key=lambda each: each[:2]))
    for op in where(schedule.is_placed & ~state.has_begun) if plant.resources else ():
        if schedule.leader[op] == op:
            run = schedule.run(op)
            course = state.courses.get(run.key, NO_COURSE)
            if kit := plant.kit_on(run.machine, state.network.steps[op].data):
                _check_held(state, run, kit, course.within(run.start, FAR), line_of(state, run), run.work)
            if run.setup_start is not None and run.setup_start >= clock and (kit := plant.setup_kit(run.machine)):
                first = course.within(run.setup_start, run.setup_start + 1)
                _check_held(state, run, kit, first, state.hours.setup_line(run.machine), 1)


def _check_held(state: State, run: Run, kit: Kit, course: Course, line: Timeline, work: int) -> None:
    for need in kit:
        rivals = [other for other in kit if set(other.resources) <= set(need.resources)]
        held = sum(
            line.working(each.start, each.end) * each.parts for each in course.stints if each.resource in need.resources
        )
        if held < work * sum(other.parts for other in rivals):
            raise broken(
                state, run, f"works without {need.parts / WHOLE:g} of {' or '.join(map(repr, need.resources))}"
            )


def _check_supply(state: State, name: str, changes: list[tuple[int, int, Run | None]]) -> None:
    supply, taken, holders = Supply(state.hours, name, absent(state.facts.absences)), 0, list[Run]()
    for (time, parts, run), (following, _, _) in pairwise(changes):
        taken += parts
        if run:
            holders.append(run) if parts > 0 else holders.remove(run)
        while holders and time < following:
            there, until = supply.at(time)
            if taken > there:
                raise broken(
                    state, holders[-1], f"works at {state.plant.scale.say(time)}, when no unit of {name!r} is free"
                )
            time = until
