"""Writes a state's shop back in the form in which users send one."""

from dataclasses import asdict
from typing import Any

from flowmend.apply.shop import DAYS, MINUTES_A_DAY
from flowmend.model.plant import Calendar, Stage
from flowmend.model.scale import Scale
from flowmend.model.state import Job, State


def describe(state: State) -> dict[str, Any]:
    """The shop with its present jobs and stops, and without a schedule."""
    plant, scale = state.plant, state.plant.scale
    return _given(
        time_unit=scale.unit,
        origin=None if scale.origin is None else scale.timestamp(0),
        timezone=scale.timezone,
        stages=[_stage(stage, scale) for stage in plant.stages.values()],
        machines=[_given(**asdict(machine)) for machine in plant.machines.values()],
        jobs=[_job(job, scale) for job in state.jobs.values()],
        transport_power=plant.transport_power,
        weights=None if state.weights is None else dict(state.weights),
        downtime=[
            {"machine": stop.machine, "start": scale.number(stop.start), "end": scale.number(stop.end)}
            for stop in state.stops
        ],
        calendars={name: _calendar(calendar) for name, calendar in plant.calendars.items()},
        keep_finished=scale.number(plant.keep_finished),
        default_repair=scale.number(plant.default_repair),
    )


def _given(**fields: Any) -> dict[str, Any]:
    return {name: value for name, value in fields.items() if value is not None}


def _stage(stage: Stage, scale: Scale) -> dict[str, Any]:
    number, setup = scale.number, None
    if stage.setup:
        rows = stage.setup.matrix.items()
        matrix = {before: {after: number(time) for after, time in row.items()} for before, row in rows}
        setup = {"same": number(stage.setup.same), "change": number(stage.setup.change), "matrix": matrix}
    return _given(id=stage.id, transport=number(stage.transport), resumable=stage.resumable, setup=setup)


def _job(job: Job, scale: Scale) -> dict[str, Any]:
    # Only a timestamp can say that a job was due before the origin.
    due = None if job.due is None else scale.number(job.due) if job.due >= 0 else scale.timestamp(job.due)
    times = {machine: scale.number(time) for machine, time in job.times.items()}
    return _given(
        id=job.id, times=times, release=scale.number(job.release), due=due, weight=job.weight, family=job.family
    )


def _calendar(calendar: Calendar) -> dict[str, Any]:
    days: dict[tuple[int, int], list[str]] = {}
    for shift in calendar.shifts:
        days.setdefault((shift.start, shift.end % MINUTES_A_DAY), []).append(DAYS[shift.weekday])
    shifts = [
        {"days": list(dict.fromkeys(names)), "start": _time_of_day(start), "end": _time_of_day(end)}
        for (start, end), names in days.items()
    ]
    return {"shifts": shifts, "holidays": list(calendar.holidays)}


def _time_of_day(minutes: int) -> str:
    return f"{minutes // 60:02}:{minutes % 60:02}"
