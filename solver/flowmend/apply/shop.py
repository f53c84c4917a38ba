"""From a shop as users write it to a state with nothing planned yet."""

from collections import Counter
from collections.abc import Iterable
from datetime import date
from typing import get_args
from zoneinfo import ZoneInfo

from flowmend.errors import InputError, Problem, refuse
from flowmend.model.plant import Calendar, Machine, Plant, Setup, Shift, Stage
from flowmend.model.scale import Scale, read_timestamp
from flowmend.model.state import Job, State, Stop
from flowmend.wire import limits
from flowmend.wire import shop as wire

DAYS: tuple[wire.Day, ...] = get_args(wire.Day)
MINUTES_A_DAY = 1_440


def read_shop(shop: wire.Shop) -> State:
    """Resolves names and times. Raises InputError with every job that is wrong."""
    plant = _plant(shop)
    _check_unique(shop.jobs, "job")
    jobs: dict[str, Job] = {}
    problems: list[Problem] = []
    for index, job in enumerate(shop.jobs):
        try:
            jobs[job.id] = read_job(job, plant, f"jobs[{index}]")
        except InputError as error:
            problems += error.problems
    if problems:
        raise InputError(problems[: limits.PROBLEMS])
    stops = [
        read_stop(plant, stop.machine, stop.start, stop.end, f"downtime[{index}].")
        for index, stop in enumerate(shop.downtime)
    ]
    stops = [stop._replace(start=max(stop.start, 0)) for stop in stops if stop.end > 0]
    return State(plant, jobs, None if shop.weights is None else dict(shop.weights), stops=stops)


def read_job(job: wire.Job, plant: Plant, field: str) -> Job:
    scale, times = plant.scale, {}
    ticks: dict[float | str, int] = {}
    for name, time in job.times.items():
        if name not in plant.machines:
            raise refuse(f"{field}.times.{name}", "the shop has no such machine", job=job.id, machine=name)
        if time not in ticks:
            ticks[time] = scale.duration(time, f"{field}.times.{name}", job=job.id, machine=name)
        times[plant.machines[name].id] = ticks[time]
    able = {group for group, machines in plant.groups.items() if not times.keys().isdisjoint(machines)}
    visited = {stage for _, stage in able}
    route = tuple(stage for stage in plant.stages if stage in visited)
    gaps = {factory: [stage for stage in route if (factory, stage) not in able] for factory in plant.factories}
    if all(gaps.values()):
        lacks = "; ".join(f"{factory!r} has none at {gap[0]!r}" for factory, gap in list(gaps.items())[:5])
        message = f"no factory has a machine for every stage that the job visits: {lacks}"
        raise refuse(f"{field}.times", message, job=job.id)
    return Job(
        id=job.id,
        times=times,
        route=route,
        factories=tuple(factory for factory, gap in gaps.items() if not gap),
        release=max(0, scale.instant(job.release, f"{field}.release", job=job.id)),
        due=None if job.due is None else scale.instant(job.due, f"{field}.due", job=job.id),
        weight=job.weight,
        family=job.family,
    )


def read_stop(plant: Plant, machine: str, start: float | str, end: float | str, prefix: str = "") -> Stop:
    if machine not in plant.machines:
        raise refuse(f"{prefix}machine", "the shop has no such machine", machine=machine)
    opens = plant.scale.instant(start, f"{prefix}start", machine=machine)
    closes = plant.scale.instant(end, f"{prefix}end", machine=machine)
    if closes < opens:
        raise refuse(f"{prefix}end", "lies before `start`", machine=machine)
    return Stop(machine, opens, closes, "planned")


def _plant(shop: wire.Shop) -> Plant:
    scale = _scale(shop)
    _check_unique(shop.stages, "stage")
    _check_unique(shop.machines, "machine")
    stages = {stage.id: _stage(stage, scale, f"stages[{index}]") for index, stage in enumerate(shop.stages)}
    for index, machine in enumerate(shop.machines):
        if machine.stage not in stages:
            raise refuse(f"machines[{index}].stage", f"the shop has no stage {machine.stage!r}", machine=machine.id)
        if machine.calendar is not None and machine.calendar not in shop.calendars:
            message = f"the shop has no calendar {machine.calendar!r}"
            raise refuse(f"machines[{index}].calendar", message, machine=machine.id)
    if shop.calendars and scale.origin is None:
        raise refuse("origin", "is required with `calendars`, to say which day and hour time 0 is")
    return Plant(
        scale=scale,
        stages=stages,
        machines={
            machine.id: Machine(*(getattr(machine, name) for name in Machine.__slots__)) for machine in shop.machines
        },
        calendars={name: _calendar(calendar) for name, calendar in shop.calendars.items()},
        transport_power=shop.transport_power,
        keep_finished=scale.duration(shop.keep_finished, "keep_finished"),
        default_repair=scale.duration(shop.default_repair, "default_repair"),
    )


def _scale(shop: wire.Shop) -> Scale:
    try:
        ZoneInfo(shop.timezone)
    except (KeyError, ValueError, OSError):
        raise refuse("timezone", f"{shop.timezone!r} is not an IANA time zone such as Europe/Berlin") from None
    origin = None if shop.origin is None else read_timestamp(shop.origin, shop.timezone, "origin")
    return Scale(shop.time_unit, origin, shop.timezone)


def _stage(stage: wire.Stage, scale: Scale, field: str) -> Stage:
    def ticks(value: float | str, name: str) -> int:
        return scale.duration(value, f"{field}.{name}", stage=stage.id)

    setup = None
    if stage.setup is not None:
        matrix = {
            before: {after: ticks(time, f"setup.matrix.{before}.{after}") for after, time in row.items()}
            for before, row in stage.setup.matrix.items()
        }
        setup = Setup(ticks(stage.setup.same, "setup.same"), ticks(stage.setup.change, "setup.change"), matrix)
    return Stage(stage.id, ticks(stage.transport, "transport"), stage.resumable, setup)


def _calendar(calendar: wire.Calendar) -> Calendar:
    shifts = []
    for shift in calendar.shifts:
        start, end = (int(text[:2]) * 60 + int(text[3:]) for text in (shift.start, shift.end))
        while end <= start:
            end += MINUTES_A_DAY
        shifts += [Shift(DAYS.index(day), start, end) for day in shift.days]
    return Calendar(tuple(shifts), tuple(sorted(set(map(date.isoformat, calendar.holidays)))))


def _check_unique(parts: Iterable[wire.Job | wire.Machine | wire.Stage], kind: str) -> None:
    seen: Counter[str] = Counter()
    for index, part in enumerate(parts):
        seen[part.id] += 1
        if seen[part.id] > 1:
            raise refuse(f"{kind}s[{index}].id", f"is a duplicate: another {kind} has this id", **{kind: part.id})
