"""Writes a shop back in the form in which users send one."""

from collections.abc import Iterable, Mapping
from typing import Any

from flowmend.master.calendars import describe_calendar
from flowmend.model.facts import Stop
from flowmend.model.job import Job, JobData
from flowmend.model.materials import Stock
from flowmend.model.plant import OUTSIDE, WHOLE, Kit, Machine, Material, Plant, Resource, Setup, StepData, kit_of
from flowmend.model.pool import absent
from flowmend.model.scale import Scale
from flowmend.model.state import State
from flowmend.wire.shop import Term

Json = dict[str, Any]


def describe(state: State) -> Json:
    """The shop with its present jobs and stops, and without a schedule."""
    facts, scale = state.facts, state.plant.scale
    jobs = [data for job in state.jobs.values() if (data := as_it_stands(job, state))]
    listed = {data.id for data in jobs}
    overtime = [
        _given(
            machine=each.machine, calendar=each.calendar, start=_point(each.start, scale), end=scale.number(each.end)
        )
        for each in facts.overtime
        if each.end >= 0 and each.end >= state.kept_since and (each.machine or each.calendar in facts.plant.calendars)
    ]
    return describe_plant(facts.plant, facts.weights) | _given(
        jobs=[
            describe_job(data._replace(after=tuple(filter(listed.__contains__, data.after))), scale) for data in jobs
        ],
        downtime=[_stop(stop, scale) for stop in state.current_stops],
        overtime=overtime or None,
        absences=[
            {"resource": name, "units": parts / WHOLE, "start": scale.number(start), "end": scale.number(end)}
            for _, name, start, end, parts in absent(facts.absences)
        ]
        or None,
        materials=describe_materials(state) if facts.plant.materials else None,
    )


def describe_materials(state: State) -> list[Json]:
    """With their stock at the clock."""
    stock = Stock(state.facts, state.begun.values(), state.earlier_runs, state.pieces)
    return [_material(each, state.plant.scale) for each in stock.counted_at(state.clock)]


def describe_plant(plant: Plant, weights: Mapping[Term, float] | None) -> Json:
    scale = plant.scale
    stages = [
        _given(
            id=stage.id,
            transport=scale.number(stage.transport),
            resumable=stage.resumable,
            setup=_setup(stage.setup, scale),
        )
        for stage in plant.stages.values()
        if stage.id != OUTSIDE
    ]
    products = {
        name: _given(steps=_steps(product.steps, scale), family=product.family)
        for name, product in plant.products.items()
    }
    return _given(
        time_unit=scale.unit,
        origin=None if scale.origin is None else scale.timestamp(0),
        timezone=scale.timezone,
        tracking=None if plant.tracking == "plan" else plant.tracking,
        live=plant.live or None,
        improve=plant.improve or None,
        stages=stages,
        machines=[_machine(machine, scale) for machine in plant.machines.values() if not machine.is_outside],
        resources=list(map(describe_resource, plant.resources.values())) or None,
        materials=[_material(each, scale) for each in plant.materials.values()] or None,
        transfer_time=scale.number(plant.transfer_time) or None,
        products=products or None,
        transport_power=plant.transport_power,
        switch_off_after=_length(plant.switch_off_after, scale),
        weights=None if weights is None else dict(weights),
        calendars={name: describe_calendar(calendar) for name, calendar in plant.calendars.items()},
        keep_finished=scale.number(plant.keep_finished),
        default_repair=scale.number(plant.default_repair),
    )


def describe_job(job: JobData, scale: Scale) -> Json:
    return _given(
        id=job.id,
        times=_length(job.times, scale),
        steps=job.steps and _steps(job.steps, scale),
        product=job.product,
        quantity=None if job.quantity == 1 else job.quantity,
        after=list(job.after) or None,
        release=scale.number(job.release),
        due=None if job.due is None else _point(job.due, scale),
        weight=job.weight,
        family=job.family,
        item=job.item,
        makes=job.makes,
    )


def describe_resource(resource: Resource) -> Json:
    return _given(
        id=resource.id,
        count=None if resource.staffing else resource.count,
        factory=resource.factory,
        calendar=resource.calendar,
        kind="person" if resource.is_person else None,
        staffing=[{"calendar": team.calendar, "count": team.size} for team in resource.staffing] or None,
    )


def as_it_stands(job: Job, state: State) -> JobData | None:
    """Of a cancelled job, only what it had begun is left."""
    if state.facts.about(job.id).cancelled is None:
        return job.data
    begun = [step for step in job.steps if step.key in state.by_key]
    data = job.data._replace(due=None, after=(), family=job.family, makes=None)
    if data.times is not None:
        data = data._replace(times={name: time for step in begun for name, time in (step.data.times or {}).items()})
    else:
        data = data._replace(product=None, steps=tuple(s.data._replace(max_wait=None, until=None) for s in begun))
    return data if begun else None


def _given(**fields: Any) -> Json:
    return {name: value for name, value in fields.items() if value is not None}


def _length(ticks: int | Mapping[str, int] | None, scale: Scale) -> float | dict[str, float] | None:
    if isinstance(ticks, Mapping):
        return {name: scale.number(time) for name, time in ticks.items()}
    return None if ticks is None else scale.number(ticks)


def _point(ticks: int, scale: Scale) -> float | str:
    """Only a timestamp can name a time before the origin."""
    return scale.number(ticks) if ticks >= 0 else scale.timestamp(ticks)


def _stop(stop: Stop, scale: Scale) -> Json:
    kind = {"kind": stop.kind} if stop.kind == "breakdown" and not stop.confirmed else {}
    return {stop.asset.kind: stop.asset.id, "start": _point(stop.start, scale), "end": _point(stop.end, scale), **kind}


def _machine(machine: Machine, scale: Scale) -> Json:
    return _given(
        id=machine.id,
        factory=machine.factory,
        stage=machine.stage,
        power=machine.power,
        idle_power=machine.idle_power,
        calendar=machine.calendar,
        active=None if machine.active else False,
        needs=_needs(machine.needs, machine.shares),
        capacity=machine.capacity,
        efficiency=None if machine.efficiency == 1 else machine.efficiency,
        family=machine.family,
        setup=_setup(machine.setup, scale),
        switch_off_after=_length(machine.switch_off_after, scale),
    )


def _setup(setup: Setup | None, scale: Scale) -> Json | None:
    if setup is None:
        return None
    matrix = {before: _length(row, scale) for before, row in setup.matrix.items()}
    times = {"same": scale.number(setup.same), "change": scale.number(setup.change), "matrix": matrix}
    return times | _given(costs=setup.costs or None, needs=_needs(setup.needs, setup.shares))


def _needs(needs: tuple[str, ...], shares: Kit) -> list[str | Json] | None:
    return [
        ({"any": list(names)} if len(names) > 1 else {"resource": names[0]}) | {"units": parts / WHOLE}
        if (names, parts) in shares
        else names[0]
        for names, parts in kit_of(needs, shares)
    ] or None


def _material(material: Material, scale: Scale) -> Json:
    receipts = [{"id": name, "time": _point(time, scale), "quantity": n} for name, time, n in material.receipts]
    return {"id": material.id, "stock": material.stock, "receipts": receipts}


def _steps(steps: Iterable[StepData], scale: Scale) -> list[Json]:
    return [
        _given(
            id=step.id,
            times=_length(step.times, scale),
            stage=None if step.stage == OUTSIDE else step.stage,
            time=_length(step.time, scale),
            per_piece=_length(step.per_piece, scale),
            needs=_needs(step.needs, step.shares),
            outside=step.stage == OUTSIDE or None,
            transfer_quantity=step.transfer_quantity,
            wait=_length(step.wait or None, scale),
            max_wait=_length(step.max_wait, scale)
            if step.until is None
            else {"time": _length(step.max_wait, scale), "until": step.until},
            family=step.family,
            size=None if step.size == 1 else step.size,
            max_time=_length(step.max_time, scale),
            uses=dict(step.uses) or None,
        )
        for step in steps
    ]
