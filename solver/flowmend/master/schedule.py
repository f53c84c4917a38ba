"""Adopts the plan that a floor is already running."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from operator import itemgetter

from flowmend.errors import refuse
from flowmend.master.routes import build_job
from flowmend.master.shop import read_plant, read_shop
from flowmend.model.arrays import NONE
from flowmend.model.facts import NO_FACTS, Facts, Report
from flowmend.model.hours import Hours
from flowmend.model.job import Job, Key, Step
from flowmend.model.materials import without_use
from flowmend.model.plant import OUTSIDE, WHOLE, StepData
from flowmend.model.pool import Pool
from flowmend.model.runs import Course, EarlierRun, Evidence, Run, Stint
from flowmend.model.shifts import Window, merged
from flowmend.model.staffing import UNSTOPPABLE, attend
from flowmend.model.state import SetUp, State
from flowmend.model.stops import StopLog
from flowmend.wire.shop import Assignment, Pause, Shop

ROUNDING = 2
"""Ticks by which times such as 1/3 can disagree once each is rounded to a tick."""
_SHARE_ROUNDING = 1e-4
_BEGUN = ("completed", "running", "right_shift")


def read_running_shop(shop: Shop) -> Facts:
    """Like `read_shop`, but a job may need machines that are inactive: it may have passed them, or wait for them."""
    if all(machine.active for machine in shop.machines):
        return read_shop(shop)
    machines = [machine.model_copy(update={"active": True}) for machine in shop.machines]
    facts, plant = read_shop(shop.model_copy(update={"machines": machines})), read_plant(shop)
    plant = plant.with_outside() if OUTSIDE in facts.plant.stages else plant
    return replace(facts, plant=plant, jobs={name: build_job(job.data, plant) for name, job in facts.jobs.items()})


def with_routes_as_begun(facts: Facts, schedule: Sequence[Assignment]) -> Facts:
    """As after a patch, a job keeps the steps that it has begun, and goes on with its route's later ones."""
    plant, jobs, begun = facts.plant, dict(facts.jobs), dict[str, list[tuple[int, int, StepData]]]()
    for number, row in enumerate(schedule):
        if row.step and row.set in _BEGUN and row.job in jobs and row.machine in plant.machines:
            start, end = (plant.scale.instant(getattr(row, n), f"schedule[{number}].{n}") for n in ("start", "end"))
            step, ran = jobs[row.job].step.get(row.step), StepData(row.step, {row.machine: max(0, end - start)})
            begun.setdefault(row.job, []).append((start, step.index if step else NONE, ran))
    waiting = {(row.job, row.step) for row in schedule if row.set not in _BEGUN}
    for name, own in begun.items():
        job, beyond = jobs[name], max(index for _, index, _ in own) + 1
        kept = {ran.id: ran if index == NONE else ran.id for _, index, ran in sorted(own, key=itemgetter(0, 1))}
        route = (*kept.values(), *(step.id for step in job.steps[beyond:]))
        if route != tuple(job.step) and waiting.isdisjoint(step.key for step in job.steps[:beyond]):
            jobs[name] = build_job(job.data._replace(route=route), plant)
    return replace(facts, jobs=jobs)


def adopt_schedule(facts: Facts, schedule: Sequence[Assignment], with_past: bool) -> State:
    """The state with this schedule as its plan, which is still to be validated.

    Its clock is that of the last report or, `with_past`, lies behind all work whose `set` shows that it has begun.
    """
    plant, stops = facts.plant, StopLog(facts, ()).stops()
    hours, jobs, runs = Hours(facts, stops), dict(facts.jobs), []
    given = [
        (_run(facts, each, f"schedule[{index}]"), 1 - (1 - each.done) * each.pace)
        for index, each in enumerate(schedule)
    ]
    courses = {run.key: _course(facts, run, schedule[n], f"schedule[{n}]") for n, (run, _) in enumerate(given)}
    listed = Counter(run.key for run, _ in given)
    for run in [run for run, _ in given if listed[run.key] > 1][-1:]:
        raise refuse("schedule", "is listed twice", **jobs[run.job].about(run.step), machine=run.machine)
    earlier_runs: list[EarlierRun] = []
    arrival: dict[str, int] = {}
    last_on: dict[str, Run] = {}
    sets, set_up = {run.key: each.set for (run, _), each in zip(given, schedule, strict=True)}, dict[str, SetUp]()
    for run, done in _in_order(given, jobs, is_reply=all(sets.values())):
        job, before, own = jobs[run.job], last_on.get(run.machine), hours.lines[run.machine]
        step, rules, machine = job.step[run.step], plant.setup_of(run.machine), plant.machines[run.machine]
        mate = before if machine.capacity and before and before[3:5] == run[3:5] and run.start < run.end else None
        before, new = None if machine.is_outside else before, job.family_at(step.id)
        family = jobs[before.job].family_at(before.step) if before else machine.family
        setup = rules.between(family, new) if rules and (before or family is not None) else 0
        since, until = before.end if before else 0, run.start if run.setup_start is None else run.setup_start
        is_next = sets[run.key] == "full" and (not before or sets[before.key] == "completed")
        if is_next and run.setup_start is None and 0 < setup <= own.working(since, run.start):
            # It was set up for a job of this family that has gone elsewhere since.
            set_up[run.machine], setup = SetUp(since, since, new), rules.between(new, new) if rules else 0
        elif rules and sets[run.key] and (not before or sets[before.key] == "completed"):
            # A reply has no row for a run that a stop has scrapped, a job that has retired, or a patched `family`.
            is_stopped = any(stop.asset == ("machine", run.machine) and since < stop.start < until for stop in stops)
            left = [new] * (is_stopped and not step.resumable) + [machine.family] * (machine.family is not None)
            left += [] if before else [new, *(job.family for job in jobs.values()), *rules.matrix]
            for each in (each for each in left if own.working(until, run.start) == rules.between(each, new) < setup):
                set_up[run.machine], setup = SetUp(until, until, each), own.working(until, run.start)
        earliest = max(arrival.get(job.id, 0), own.advance(since, setup))
        start = earliest if 0 < earliest - run.start <= ROUNDING and not mate else run.start
        line = hours.line(run.machine, step.needs).with_pauses(courses[run.key].pauses)
        work, time = line.working(start, run.end), step.times.get(run.machine, 0)
        if done and not run.evidence:
            share = (
                1 - work / time if time and abs(1 - work / time - done) < _SHARE_ROUNDING * max(1, abs(done)) else done
            )
            earlier_runs.append(EarlierRun(*run[:3], 0, 0, 0, new, "partial", share, 0))
        elif 0 < abs(work - time) <= ROUNDING and job.data.times is not None and machine.id not in plant.peculiar:
            jobs[job.id] = build_job(job.data._replace(times={**job.data.times, run.machine: work}), plant)
        setup_start = own.retreat(start, setup) if run.setup_start is None else run.setup_start
        begins = mate.setup_start if mate else setup_start if setup else None
        last_on[run.machine] = run._replace(start=start, work=work, setup_start=begins)
        arrival[job.id] = run.end + step.lag
        runs.append(last_on[run.machine])
    _free_what_has_begun(jobs, runs, {each.job for each in schedule if each.set in _BEGUN})
    clock = max((run.end if run.evidence.end else run.start for run in runs if run.evidence), default=0)
    if with_past:
        clock = max(clock, _past_until([(run, sets[run.key]) for run, _ in given]))
    reports: dict[Key, tuple[Report, ...]] = {run.key: (_report(run, clock),) for run in runs if run.evidence}
    since = clock if plant.tracking == "reports" else 0
    facts = _with_paces(facts, hours, {run.key: (run, row) for (run, _), row in zip(given, schedule, strict=True)})
    facts = replace(facts, jobs=jobs, reports=reports, reports_since=since)
    facts = _before_their_use(facts, [run for run in runs if sets[run.key] in _BEGUN], sets)
    state = State.of(facts, clock, runs, earlier_runs=earlier_runs, stops=stops, set_up=set_up)
    has_courses = state.network.has_rules or any(each.pauses for each in courses.values())
    return replace(state, courses=_courses(state, courses)) if has_courses else state


def _in_order(given: list[tuple[Run, float]], jobs: dict[str, Job], is_reply: bool) -> list[tuple[Run, float]]:
    """Of time. Runs of no length at one instant go by their steps; but a reply lists them in their true order."""
    return sorted(given, key=lambda each: (*each[0][3:5], is_reply or jobs[each[0].job].step[each[0].step].index))


def _course(facts: Facts, run: Run, assignment: Assignment, field: str) -> Course:
    """Stints that were made for other times or resources do not count."""

    def span(each: Pause, name: str) -> Window:
        instant = partial(facts.plant.scale.instant, field=f"{field}.{name}", job=run.job)
        return instant(each.start), instant(each.end)

    step = facts.jobs[run.job].step[run.step]
    pauses = tuple(merged(span(each, "pauses") for each in assignment.pauses or ()))
    stints = [Stint(e.resource, *span(e, "stints"), round(e.units * WHOLE)) for e in assignment.stints or ()]
    is_known = all(each.resource in facts.plant.resources and each.start < each.end for each in stints)
    last, kit = max([NONE, *(e.end for e in stints)]), facts.plant.kit_on(run.machine, step.data)
    is_of_setup = not kit and last <= run.start and any(each.start == run.setup_start for each in stints)
    if run.setup_start is not None and run.setup_start < run.start and assignment.set not in _BEGUN:
        setters = [each for each in stints if each.start < run.start]
        is_known &= all(
            any(each.resource in need.resources and each.parts >= need.parts for each in setters)
            for need in facts.plant.setup_kit(run.machine)
            if need.resources
        )
    return Course(pauses, tuple(stints) if is_known and (last == run.end or is_of_setup) else ())


def _courses(state: State, given: dict[Key, Course]) -> dict[Key, Course]:
    """A run without stints gets what it needs as far as that is free. The validator finds out if that is too little."""
    plant, schedule, (names, family) = state.plant, state.schedule, state.network.families
    pool, courses = Pool(plant, state.hours, state.facts.absences), dict(given)
    for course in given.values():
        pool.take(course.stints, NONE)
    attended = {schedule.leader.item(state.network.op(key)) for key, course in given.items() if course.stints}
    for op in (op for op in schedule.order.tolist() if schedule.leader[op] == op and op not in attended):
        run, step = schedule.run(op), state.network.steps[op]
        parts = [(plant.kit_on(run.machine, step.data), state.hours.line(run.machine, step.needs), run.start, run.work)]
        if run.setup_start is not None and (rules := plant.setup_of(run.machine)):
            before = (
                plant.machines[run.machine].family if (ahead := schedule.ahead[op]) == NONE else names[family[ahead]]
            )
            setup = rules.between(before, names[family[op]])
            parts.append((plant.setup_kit(run.machine), state.hours.setup_line(run.machine), run.setup_start, setup))
        for kit, line, start, work in parts:
            attend(pool, line.with_pauses(given[run.key].pauses), pool.kit(kit), start, work, UNSTOPPABLE)
            pool.take(pool.drafted().stints, start)
            courses[run.key] = courses[run.key].then(pool.drafted())
    return {key: course for key, course in courses.items() if any(course)}


def _with_paces(facts: Facts, hours: Hours, rows: dict[Key, tuple[Run, Assignment]]) -> Facts:
    """The boxes of an overlap come at the pace of their run. If that has begun, it may have slowed down on the way."""
    about = dict(facts.about_jobs)
    for run, row in rows.values():
        job, pace = facts.jobs[run.job], row.pace
        if pace == 1 or not any(step.data.transfer_quantity for step in job.steps):
            continue
        step, known = job.step[run.step], about.get(run.job, NO_FACTS)
        for later in job.steps[step.index + 1 :][:1] if row.set in _BEGUN and step.data.transfer_quantity else ():
            if later.key in rows and (behind := facts.behind_first_box(job, step, run.machine)) > 0:
                box = min(max(run.start, rows[later.key][0].start - step.lag), run.end)
                pace = max(pace, hours.line(run.machine, step.needs).working(box, run.end) / behind)
        about[run.job] = known._replace(paces=(*known.paces, (run.step, pace)))
    return replace(facts, about_jobs=about)


def _before_their_use(facts: Facts, begun: list[Run], sets: dict[Key, str | None]) -> Facts:
    """The stock is as of now, but the plan begins before the runs that have taken from it and added to it."""
    past: list[Run | EarlierRun] = [run for run in begun if sets[run.key] == "completed"]
    past += [EarlierRun(*run[:6], None, "partial") for run in begun if sets[run.key] != "completed"]
    return replace(facts, used=without_use(facts, past, {}))


def _past_until(rows: list[tuple[Run, str | None]]) -> int:
    """The first clock at which the runs are as far as their `set` says, but none by which another has begun."""
    begun = (max(run.start + 1, run.end * (its_set == "completed")) for run, its_set in rows if its_set in _BEGUN)
    return min([max(begun, default=0), *(run.start for run, its_set in rows if its_set not in _BEGUN)])


def _free_what_has_begun(jobs: dict[str, Job], runs: list[Run], begun: set[str]) -> None:
    """A job that a reply showed as begun waits for nothing, even if its release or a part's rework came later."""
    ends, starts = {run.job: run.end for run in runs}, {run.job: run.start for run in reversed(runs)}
    for job in map(jobs.__getitem__, begun):
        start = starts[job.id]
        after = tuple(name for name in job.data.after if ends.get(name, start + 1) <= start)
        if job.release > start or after != job.data.after:
            release = min(job.release, start)
            jobs[job.id] = replace(job, data=job.data._replace(release=release, after=after), release=release)


def _report(run: Run, clock: int) -> Report:
    if run.end > clock:
        return Report(clock, run.machine, run.start, expected_end=run.end, planned_time=run.work)
    return Report(run.end, run.machine, run.start, run.end, planned_time=run.work)


def _run(facts: Facts, assignment: Assignment, field: str) -> Run:
    plant, machine = facts.plant, assignment.machine
    stage = assignment.stage or (plant.machines[machine].stage if machine in plant.machines else None)
    about = {"job": assignment.job, **({"stage": stage} if stage else {}), "machine": machine}
    for kind, known in (("job", facts.jobs), ("stage", plant.stages), ("machine", plant.machines)):
        if kind in about and about[kind] not in known:
            raise refuse(f"{field}.{kind}", f"the shop has no such {kind}", **about)
    step = _step(facts.jobs[assignment.job], assignment, stage or "", field, about)
    is_reported = bool({"start", "end"}.intersection(assignment.reported))
    if plant.machines[machine].stage not in step.stages:
        raise refuse(f"{field}.machine", "cannot run on this machine", **about)
    if machine not in step.times and not is_reported and assignment.set not in _BEGUN:
        raise refuse(f"{field}.machine", "the job has no time for this machine", **about)
    if assignment.done >= 1:
        raise refuse(f"{field}.done", "must be below 1", **about)
    start = plant.scale.instant(assignment.start, f"{field}.start", **about)
    end = plant.scale.instant(assignment.end, f"{field}.end", **about)
    if start < 0:
        raise refuse(f"{field}.start", "lies before the shop's `origin`", **about)
    if end < start:
        raise refuse(f"{field}.end", "lies before `start`", **about)
    setup_start = assignment.setup_start
    if setup_start is not None:
        setup_start = plant.scale.instant(setup_start, f"{field}.setup_start", **about)
    evidence = Evidence(True, True, "end" in assignment.reported) if is_reported else None
    return Run(*step.key, machine, start, end, 0, setup_start, evidence)


def _step(job: Job, assignment: Assignment, stage: str, field: str, about: dict[str, str]) -> Step:
    if assignment.step is not None:
        if assignment.step not in job.step:
            raise refuse(f"{field}.step", f"the job has no such step; its steps are {', '.join(job.step)}", **about)
        return job.step[assignment.step]
    visits = [step for step in job.steps if stage in step.stages]
    if len(visits) > 1:
        visits = [step for step in visits if assignment.machine in step.times] or visits
    if len(visits) > 1:
        choice = " or ".join(repr(step.id) for step in visits)
        raise refuse(f"{field}.step", f"the job visits this stage more than once: give `step` {choice}", **about)
    if not visits:
        raise refuse(f"{field}.stage", "the job does not visit this stage", **about)
    return visits[0]
