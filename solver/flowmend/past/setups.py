"""Setups that nobody books are taken to go as planned once their machine is free."""

from collections.abc import Collection

from flowmend.model.arrays import NONE
from flowmend.model.runs import NO_COURSE, Course, EarlierRun, Run, all_of
from flowmend.model.state import SetUp
from flowmend.past.floor import Floor
from flowmend.past.running import going_on


def last_runs(floor: Floor, cut: Collection[EarlierRun] = ()) -> dict[str, Run | EarlierRun]:
    """Each machine's latest run, of those that have begun. Some of these may be `cut` short."""
    last: dict[str, Run | EarlierRun] = {}
    keys = {run.key for run in cut}
    for run in all_of((run for key, run in floor.begun.items() if key not in keys), [*floor.earlier_runs, *cut]):
        other = last.get(run.machine)
        if other is None or _follows(floor, run, other):
            last[run.machine] = run
    return last


def _follows(floor: Floor, run: Run | EarlierRun, other: Run | EarlierRun) -> bool:
    """Of two that are reported for the very same time, the one that the schedule lists second."""
    if isinstance(other, Run) and other.start == run.start < run.end == other.end:
        is_batch = floor.plant.machines[run.machine].capacity is not None  # its first member stands for it
        return (floor.network.op(run.key) > floor.network.op(other.key)) != is_batch
    return (run.end, run.start) >= (other.end, other.start)


def last_family(floor: Floor, machine: str, last: Run | EarlierRun | None) -> SetUp | None:
    """What the machine is set up for, and since when. None if that is not known, so that no setup is needed."""
    known = floor.ledger.set_up.get(machine)
    if last and (known is None or last.end > known.start):
        return SetUp(last.end, last.end, floor.family_of(last))
    family = floor.plant.machines[machine].family
    return known or (None if family is None else SetUp(0, 0, family))


def follow_setups(floor: Floor) -> None:
    """Notes the setups that have begun. One that is over leaves its machine set up, whatever becomes of its job."""
    clock, previous = floor.clock, floor.previous
    _keep_setups_of_withdrawn_runs(floor)
    before, network, rows = previous.schedule, previous.network, floor.network.rows_in(previous.network)
    is_waiting = (before.setup_lead > 0) & (before.setup_start < clock) & (before.evidence == 0)
    waiting = [run for run in previous.by_key.among(is_waiting) if run.key not in floor.begun]
    if not waiting:
        return
    last, is_open = last_runs(floor), before.is_placed.copy()
    is_open[rows[floor.so_far()[1] & (rows != NONE)]] = False
    set_aside = (was for run in floor.earlier_runs if (was := previous.by_key.get(run.key)) and was.onset == run.onset)
    is_open[[network.op(run.key) for run in set_aside]] = False
    firsts = before.firsts(is_open)
    for run in waiting:
        machine, since, rules = run.machine, run.setup_start or 0, floor.plant.setup_of(run.machine)
        state, family = last_family(floor, machine, last.get(machine)), previous.jobs[run.job].family_at(run.step)
        is_next = firsts[previous.plant.columns.numbers[machine]] == network.op(run.key)
        if not is_next or state is None or rules is None or state.start > since:
            continue
        own, former = floor.lines[machine], floor.previous.hours.lines[machine]
        course = previous.courses.get(run.key, NO_COURSE).within(since, min(clock, run.start))
        taken = _without_setters(floor, run, course)
        is_stopped = own.working(since, state.end) < former.working(since, state.end)
        if state.start == since and (is_stopped or taken.within(since, state.end) != course.within(since, state.end)):
            # A stop that is reported late has held it up, or its setter was booked elsewhere.
            before_it = floor.family_of(last[machine]) if machine in last else state.former
            state = floor.ledger.set_up[machine] = SetUp(since, since, before_it)
        if not floor.hours.setup_line(machine).working(since, clock) and state.end <= since:
            continue  # a stop has lasted longer, and it has not begun
        if state.start < since or state.start == state.end:
            end, course = _set_up_by(floor, run, taken, rules.between(state.family, family))
            state = SetUp(since, end, family, state.family)
        if state.start == state.end:  # the times have changed, and it needs none
            continue
        cancelled = floor.facts.about(run.job).cancelled
        if state.end <= min(clock, clock if cancelled is None else cancelled):
            floor.ledger.set_up[machine] = state
        if run.key in floor.planned and floor.jobs[run.job].family_at(run.step) == state.family:
            floor.prepared[machine], floor.setups[run.key] = (run.key, since, state.end), course


def _keep_setups_of_withdrawn_runs(floor: Floor) -> None:
    """Those of the assumed runs that were set aside, and that reports have now shown not to have taken place."""
    if floor.ledger.reported:
        kept = {run.onset for run in floor.earlier_runs}
        for run in (run for key in floor.ledger.reported for run in floor.shown.get(key, ()) if run.onset not in kept):
            known = floor.ledger.set_up.get(run.machine)
            if run.setup_start is not None and not run.is_reported and (known is None or known.start < run.setup_start):
                floor.ledger.set_up[run.machine] = SetUp(run.setup_start, run.start, run.family)


def _without_setters(floor: Floor, run: Run, course: Course) -> Course:
    """Its course so far, or another if booked setups had the people whom that one has."""
    since, kit, line = run.setup_start or 0, floor.plant.setup_kit(run.machine), floor.hours.setup_line(run.machine)
    booked = [each for other in floor.earlier_runs for each in other.stints if each.end > since]
    if not any(a.resource == b.resource and a.start < b.end and b.start < a.end for a in course.stints for b in booked):
        return course
    work = line.with_pauses(course.pauses).working(since, max(each.end for each in course.stints))
    return going_on(floor.booked_setters(since), line, kit, course, since, work, True).within(since, floor.clock)


def _set_up_by(floor: Floor, run: Run, so_far: Course, time: int) -> tuple[int, Course]:
    """The end and the course of a setup that has begun. It gets the people whom the running work leaves it."""
    since, clock, kit = run.setup_start or 0, floor.clock, floor.plant.setup_kit(run.machine)
    line = floor.hours.setup_line(run.machine).with_pauses(so_far.pauses)
    # A stop that has lasted longer than was expected has kept its people away.
    so_far = Course(so_far.pauses, tuple(each for each in so_far.stints if line.working(each.start, each.end)))
    if kit and (left := time - line.working(since, clock)) > 0:
        former = floor.previous.courses.get(run.key, NO_COURSE)
        so_far = so_far.then(going_on(floor.pool(clock), line, kit, former, clock, left, True))
    end = line.with_pauses(so_far.pauses).advance(since, time)
    return end, so_far.within(since, end)
