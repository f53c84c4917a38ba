"""How the work that is under way goes on, where it may have to wait for people or for pieces."""

from operator import attrgetter

from flowmend.events.ledger import Ledger
from flowmend.model.arrays import FAR, NONE, marked
from flowmend.model.facts import ALWAYS
from flowmend.model.job import Key
from flowmend.model.place import boxes_between, first_box
from flowmend.model.plant import Kit
from flowmend.model.pool import Pool
from flowmend.model.runs import NO_COURSE, Course, Run, Stint
from flowmend.model.scale import HORIZON
from flowmend.model.staffing import UNDER_WAY, UNSTOPPABLE, attend
from flowmend.model.timeline import Timeline
from flowmend.past.floor import Floor

_HASTE = 1.5
"""Nobody works so many times as fast as planned."""


def follow_running_work(floor: Floor) -> dict[tuple[Key, str], Course]:
    """Gives the runs their courses. Those keep what lies before the clock, or before an absence that is told late.

    Returns those that have changed before the clock, by operation and machine. Their runs must be placed again.
    """
    revised: dict[tuple[Key, str], Course] = {}
    if not floor.is_ruled and not floor.previous.courses:
        return revised
    news, floor.courses = floor.absence_news, {key: each for key, each in floor.courses.items() if key in floor.begun}
    since, running, overran = min([floor.clock, *(each.start for each in news)]), [], list[Run]()
    for key, run in floor.begun.items():
        was, begins = floor.course_of(key, run.machine), run.start if run.setup_start is None else run.setup_start
        if run.end > floor.clock:
            running.append(run)
        elif was != NO_COURSE:
            floor.courses[key] = was.within(begins, run.end)
            overran += [run] * bool(was.stints and key in floor.planned and run.end > floor.planned[key].end)
    pool, loads = floor.pool(since), _loads(floor, running)
    is_as_planned = not news and _is_as_planned(floor, [e._replace(end=load[0].end) for load in loads for e in load])
    rests, paused = {}, {run.key: floor.course_of(run.key, run.machine).pauses for run in running}
    for run in running:
        step, start = floor.step_of(run), _in_doubt_from(floor, run)
        rests[run.key] = start, floor.line(step, run.machine).working(start, run.end)
        begins = run.start if run.setup_start is None else run.setup_start
        so_far = floor.course_of(run.key, run.machine)  # a run that was set aside and goes on after all has none
        so_far = so_far if any(so_far) else Course(floor.pauses(run.key, run.machine, run.start))
        floor.courses[run.key] = so_far.within(begins, start)
    for run in overran:
        floor.courses[run.key] = _attended(floor, pool, run, floor.courses[run.key], run.end, NO_COURSE)
    for load in _in_turn(floor, pool, loads, since) if floor.is_ruled else ():
        run, step = load[0], floor.step_of(load[0])
        line, kit = floor.hours.line(run.machine, step.needs), _kit(floor, run)
        holder = min(load, key=lambda each: (each.start, floor.network.op(each.key)))
        so_far = max((floor.courses[each.key] for each in load), key=attrgetter("stints"))
        (start, left), end = rests[run.key], run.end
        course = so_far = Course(floor.courses[run.key].pauses, so_far.within(ALWAYS, start).stints)
        former = max((floor.previous.courses.get(each.key, NO_COURSE) for each in load), key=attrgetter("stints"))
        if is_as_planned:
            end, course = floor.planned[run.key].end, former
        elif left and kit:
            drafted = going_on(pool, line, kit, former, start, left, _can_pause(floor, pool, run))
            if drafted.pauses or start < floor.clock:
                end = line.with_pauses(drafted.pauses).advance(start, left)
            so_far = _attended(floor, pool, run, so_far, start, drafted)
            course = so_far.then(drafted)
            if end <= floor.clock or course.within(ALWAYS, floor.clock).pauses != paused[run.key]:
                revised |= {(e.key, e.machine): course if e is holder else Course(course.pauses) for e in load}
            end = max(end, floor.clock + 1)
        run, course = starved(floor, run._replace(end=end), course, start)
        if run.end > end and kit:  # its people are free while it waits
            fed = line.with_pauses(course.pauses)
            drafted = going_on(pool, fed, kit, former, start, left, _can_pause(floor, pool, run))
            course = Course(course.pauses, so_far.stints).then(drafted)
            run = run._replace(end=max(run.end, fed.with_pauses(drafted.pauses).advance(start, left)))
        if run.evidence and not is_as_planned:
            course = course.then(_in_overtime(floor, run, line, kit).within(start, run.end))
        pool.take(course.within(start, FAR).stints, run.start)
        for each in load:
            work = line.with_pauses(course.pauses).working(each.start, run.end)
            floor.begun[each.key] = each if each[4:6] == (run.end, work) else each._replace(end=run.end, work=work)
            begins = each.start if each.setup_start is None else each.setup_start
            floor.courses[each.key] = (course if each is holder else Course(course.pauses)).within(begins, FAR)
    known = floor.previous.courses
    floor.courses = {
        key: known[key] if known.get(key) == each else each for key, each in floor.courses.items() if each != NO_COURSE
    }
    return revised


def seen_at_work(ledger: Ledger) -> dict[tuple[Key, str], Course]:
    """The courses without the pauses in which a new count shows that the work has gone on."""
    previous, found = ledger.previous, {}
    for key in ledger.reported.keys() & previous.courses.keys():
        run, course, reports = previous.begun.get(key), previous.courses[key], ledger.facts.reports.get(key, ())
        counts = [each for each in reports if run and each[1:3] == run[2:4] and (each.good or each.scrap)]
        if run is None or not counts or not course.pauses:
            continue
        marks = [(run.start, 0.0), *((e.end or e.at, (e.good or 0) + (e.scrap or 0)) for e in counts)]
        (since, before), (until, made) = marks[-2:]
        step = (job := previous.jobs[run.job]).step[run.step]
        line = previous.hours.line(run.machine, step.needs).with_pauses(course.pauses)
        if since < until and job.time_for(made - before - 1, step, run.machine) > _HASTE * line.working(since, until):
            pauses = (*course.within(ALWAYS, since).pauses, *course.within(until, FAR).pauses)
            found[key, run.machine] = course._replace(pauses=pauses)
    return found


def _attended(floor: Floor, pool: Pool, run: Run, course: Course, until: int, wish: Course) -> Course:
    """The course up to a time. Work that is reported only now, or has taken longer, has had its people meanwhile."""
    line, kit = floor.hours.line(run.machine, floor.step_of(run).needs), _kit(floor, run)
    since = max([run.start, *(each.end for each in course.stints), *(end for _, end in course.pauses)])
    if since >= until or not (work := line.working(since, until)):
        return course
    last = Course((), tuple(each for each in course.stints if each.end == since) or wish.stints)
    attend(pool, line, pool.kit(kit, last), since, work, UNSTOPPABLE)
    return course.then(pool.drafted())


def _can_pause(floor: Floor, pool: Pool, run: Run) -> bool:
    """Not if the floor has started it when nobody was to be there for it. Then somebody is."""
    step, kit = floor.step_of(run), _kit(floor, run)
    there = (max((pool.supplies[pool.numbers[n]].at(run.start)[0] for n in need.resources), default=0) for need in kit)
    is_in_hours = floor.hours.line(run.machine, step.needs).up(run.start) == run.start
    is_seen = run.evidence is not None and run.evidence.start and is_in_hours
    return step.resumable and not (is_seen and any(parts < need.parts for parts, need in zip(there, kit, strict=True)))


def _in_overtime(floor: Floor, run: Run, line: Timeline, kit: Kit) -> Course:
    """What a run holds where the floor has begun it outside the shifts, or will end it in downtime. A tool stays with
    it from its start anyway."""
    last, resources = line.windows(run.end - 1, run.end), floor.plant.resources
    closed = line.shifts_only().windows(run.start, run.start + 1) if run.evidence and run.evidence.start else []
    first = [window for window in closed if not last or window[1] <= last[0][0]]
    stints = (
        Stint(name, start, end, need.parts)
        for need in kit
        for name in need.resources[:1]
        for start, end in (*first * resources[name].is_person, *last)
    )
    return Course((), tuple(stints))


def _in_doubt_from(floor: Floor, run: Run) -> int:
    """What a report has said of the work that is left holds, whoever was absent before it."""
    reports = floor.facts.reports.get(run.key, ())
    told = [each.at for each in reports if each.remaining or each.expected_end or each.good or each.scrap]
    told += [floor.clock] * bool(run.evidence and run.evidence.overdue)
    return max(run.start, floor.restaffed_from(_kit(floor, run)), *told)


def without_people(floor: Floor, run: Run, earliest: int) -> int:
    """Assumed work pauses where an absence that is told late leaves it nobody. Returns the first start that it has."""
    if not floor.absence_news:
        return earliest
    step = floor.step_of(run)
    line, kit = floor.hours.line(run.machine, step.needs), _kit(floor, run)
    if (since := floor.restaffed_from(kit)) == floor.clock:
        return earliest
    pool = Pool(floor.plant, floor.hours, floor.facts.absences)
    alone = going_on(pool, line, kit, NO_COURSE, since, line.working(since, floor.clock), True)
    pauses, course = alone.within(since, floor.clock).pauses, floor.course_of(run.key, run.machine)
    if step.resumable and pauses:
        floor.courses[run.key] = Course(course.pauses + pauses).then(course.within(ALWAYS, pauses[0][0]))
    return next((end for start, end in pauses if start <= earliest < end), earliest)


def going_on(pool: Pool, line: Timeline, kit: Kit, former: Course, start: int, left: int, can_pause: bool) -> Course:
    """The rest of work that has begun. What would never have its people again goes on without."""
    number = pool.kit(kit, former.within(start, FAR))
    if not can_pause or attend(pool, line, number, start, left, UNDER_WAY)[0] == NONE:
        attend(pool, line, number, start, left, UNSTOPPABLE)
    return pool.drafted()


def _is_as_planned(floor: Floor, running: list[Run]) -> bool:
    """Whether just that is under way which was planned to be, with as much left to do and the same people for it."""
    previous, planned, clock = floor.previous, floor.schedule, floor.clock
    if floor.network is not previous.network or floor.hours.lines is not previous.hours.lines:
        return False
    now, then = (
        {e.stints for e in runs if e.end > clock} - {()} for runs in (floor.earlier_runs, previous.earlier_runs)
    )
    if now != then:
        return False  # a booked setup has taken or freed people
    fed = floor.network.overlapping.intersection(floor.network.op(run.key) for run in running)
    for feeder in filter(None, (floor.begun.get(floor.network.steps[op - 1].key) for op in fed)):
        if clock >= feeder.end != getattr(floor.planned.get(feeder.key), "end", None):
            return False  # the last box comes at another time

    def outlook(run: Run, course: Course) -> tuple[object, ...]:
        line = floor.hours.line(run.machine, floor.step_of(run).needs).with_pauses(course.pauses)
        return run.onset, (left := line.working(clock, run.end)), run.end - line.advance(clock, left)

    is_due = planned.has_begun(clock) | marked(floor.network.size, (floor.network.op(run.key) for run in running))
    due = floor.planned.among(is_due & (planned.end > clock))
    return previous.counts_parts and {outlook(run, floor.courses.get(run.key, NO_COURSE)) for run in running} == {
        outlook(run, previous.courses.get(run.key, NO_COURSE)) for run in due
    }


def _loads(floor: Floor, running: list[Run]) -> list[list[Run]]:
    """What runs together, and so ends together. The first of each has that end."""
    loads: dict[object, list[Run]] = {}
    for run in sorted(running, key=lambda run: (-run.end, floor.network.op(run.key))):
        alike = run.machine, _kit(floor, run)
        loads.setdefault(alike if floor.plant.machines[run.machine].capacity else run.key, []).append(run)
    return list(loads.values())


def _in_turn(floor: Floor, pool: Pool, loads: list[list[Run]], since: int) -> list[list[Run]]:
    """A run waits for the one that feeds it, whose end it must know, unless it would then work without its people."""
    turns = {run.key: (*_turn(floor, pool, load[0], since), 0) for load in loads for run in load}
    for op in sorted(floor.network.overlapping.intersection(map(floor.network.op, turns))):
        feeder, key = floor.network.steps[op - 1].key, floor.network.steps[op].key
        if feeder in turns and (turns[key][0] or not _kit(floor, floor.begun[key])):
            turns[key] = max(turns[key], (*turns[feeder][:-1], op))
    return sorted(loads, key=lambda load: max(turns[run.key] for run in load))


def _kit(floor: Floor, run: Run) -> Kit:
    return floor.plant.kit_on(run.machine, floor.step_of(run).data)


def _turn(floor: Floor, pool: Pool, run: Run, since: int) -> tuple[int, ...]:
    """Work that cannot pause, or is in overtime of its own, is served first. The rest is served as was planned, or
    else by its start; but where the floor has started work out of turn, the people have gone there."""
    step = floor.step_of(run)
    extra = run.evidence and _in_overtime(floor, run, floor.hours.line(run.machine, step.needs), _kit(floor, run))
    can_wait = _can_pause(floor, pool, run) and not (extra and extra.within(floor.clock, FAR).stints)
    pauses = floor.previous.courses.get(run.key, NO_COURSE).within(since, FAR).pauses
    is_new = run.key in floor.ledger.reported and run.key not in floor.previous.begun
    has_come = is_new and run.start != getattr(floor.planned.get(run.key), "start", None)
    place = run.start, floor.network.op(run.key)
    return can_wait, -(pauses[0][0] if pauses else FAR), not has_come, *place


def starved(floor: Floor, run: Run, course: Course, since: int) -> tuple[Run, Course]:
    """A run that has begun on the first box pauses, from `since` on, for each later one that is not there in time."""
    job, step = floor.jobs[run.job], floor.step_of(run)
    if floor.network.op(run.key) not in floor.network.overlapping or job.id in floor.facts.cancelled:
        return run, course
    before, line = job.steps[step.index - 1], floor.hours.line(run.machine, step.needs).with_pauses(course.pauses)
    if (feeder := floor.begun.get(before.key)) is None or max(run.end, feeder.end) > HORIZON:
        return run, course
    if feeder.machine == run.machine and floor.plant.machines[run.machine].capacity:
        return run, course  # they are reported in one batch
    feeding = floor.hours.line(feeder.machine, before.needs).with_pauses(floor.courses.get(before.key, course).pauses)
    behind = floor.hours.behind_first_box(job, before, feeder.machine, feeder.end)
    boxes = job.boxes_behind_first(before)
    speed = floor.hours.factor_at(run.machine, run.end - 1) / floor.facts.factor(run.machine)
    last, end, pauses = round(floor.facts.last_box(job, step, run.machine) * speed), run.end, list[tuple[int, int]]()
    stands = first_box(feeding, feeder.start, feeder.end, behind) < feeder.end - behind
    for box in (*reversed(boxes_between(boxes) if stands else ()), 0):
        if (left := (box + 1) * last) <= (ahead := line.working(since, end)) or not box:
            needed = line.retreat(end, min(left, ahead))
            comes = first_box(feeding, feeder.start, feeder.end, int(behind * box / boxes)) + before.lag
            if lost := line.working(needed, max(needed, comes)):
                pauses.append((needed, line.advance(needed, lost)))
                end, line = line.advance(end, lost), line.with_pauses(pauses[-1:])
    return (run, course) if end > HORIZON or not pauses else (run._replace(end=end), course.then(Course(tuple(pauses))))
