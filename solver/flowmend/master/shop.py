"""From a shop as users write it to its first facts."""

from collections.abc import Container, Iterable
from dataclasses import replace
from typing import Any
from zoneinfo import ZoneInfo

from flowmend.errors import InputError, Problem, refuse
from flowmend.master.calendars import read_calendar
from flowmend.master.jobs import goes_outside, new_job, read_job_data, read_needs, read_steps
from flowmend.master.routes import check_no_circle
from flowmend.master.size import Size
from flowmend.model.facts import ALWAYS, Absence, Asset, Facts, Overtime, Stop
from flowmend.model.job import Job, JobData
from flowmend.model.plant import (
    OUTSIDE,
    WHOLE,
    Machine,
    Material,
    Plant,
    Product,
    Receipt,
    Resource,
    Setup,
    Stage,
    Team,
    kit_of,
)
from flowmend.model.scale import Scale, read_timestamp
from flowmend.wire import limits
from flowmend.wire import shop as wire


def read_shop(shop: wire.Shop) -> Facts:
    """Resolves names and times. Raises InputError with every job that is wrong."""
    plant = read_plant(shop)
    check_unique(shop.jobs, "job")
    fields = {job.id: f"jobs[{index}]" for index, job in enumerate(shop.jobs)}
    given: list[JobData] = []
    problems: list[Problem] = []
    for job in shop.jobs:
        try:
            given.append(read_job_data(job, plant, fields[job.id], fields))
        except InputError as error:
            problems += error.problems
    size, plant = Size(), plant.with_outside() if any(goes_outside(data.steps) for data in given) else plant
    for data in given:
        size.add(data, plant, "jobs")
    jobs: dict[str, Job] = {}
    for data in given:
        try:
            jobs[data.id] = new_job(data, plant, fields[data.id])
        except InputError as error:
            problems += error.problems
    if problems:
        places = {name: index for index, name in enumerate(fields)}
        raise InputError(sorted(problems, key=lambda problem: places.get(problem.job or "", 0))[: limits.PROBLEMS])
    check_no_circle(jobs, fields)
    stops = [read_stop(plant, stop, f"downtime[{index}].") for index, stop in enumerate(shop.downtime)]
    extra = {read_overtime(plant, hours, f"overtime[{index}].") for index, hours in enumerate(shop.overtime)}
    return Facts(
        plant,
        jobs,
        None if shop.weights is None else dict(shop.weights),
        known_stops=tuple(stops),
        overtime=in_order(extra),
        absences=tuple(read_absence(plant, each, ALWAYS, f"absences[{n}].") for n, each in enumerate(shop.absences)),
    )


def read_asset(plant: Plant, machine: str | None, resource: str | None, prefix: str = "") -> Asset:
    if machine is None:
        if resource is None or resource not in plant.resources:
            raise refuse(f"{prefix}resource", f"the shop has no resource {resource!r}")
        return Asset("resource", resource)
    if machine not in plant.machines:
        hint = "; for a resource, give `resource`" if machine in plant.resources else ""
        raise refuse(f"{prefix}machine", f"the shop has no such machine{hint}", machine=machine)
    return Asset("machine", machine)


def read_stop(plant: Plant, stop: wire.Downtime, prefix: str = "") -> Stop:
    asset = read_asset(plant, stop.machine, stop.resource, prefix)
    start, end = _span(plant.scale, stop, prefix)
    return Stop(asset, max(0, start), end, stop.kind, start if stop.kind == "breakdown" else ALWAYS)


def read_overtime(plant: Plant, hours: wire.ExtraHours, prefix: str = "") -> Overtime:
    if hours.machine is not None:
        read_asset(plant, hours.machine, None, prefix)
    elif hours.calendar not in plant.calendars:
        raise refuse(f"{prefix}calendar", f"the shop has no calendar {hours.calendar!r}")
    return Overtime(hours.machine, hours.calendar, *_span(plant.scale, hours, prefix))


def read_absence(plant: Plant, away: wire.Away, at: int, prefix: str = "", end_field: str = "end") -> Absence:
    name, scale = read_asset(plant, None, away.resource, prefix).id, plant.scale
    start, end = scale.instant(away.start, f"{prefix}start"), scale.instant(away.end, prefix + end_field)
    if end < start:
        raise refuse(prefix + end_field, f"lies before the absence of {name!r} begins, at {scale.say(start)}")
    return Absence(at, name, max(0, start), end, round(away.units * WHOLE))


def in_order(overtime: Iterable[Overtime]) -> tuple[Overtime, ...]:
    return tuple(sorted(overtime, key=lambda each: (each.start, each.end, each.machine or "", each.calendar or "")))


def _span(scale: Scale, given: wire.Downtime | wire.ExtraHours, prefix: str) -> tuple[int, int]:
    about = {} if given.machine is None else {"machine": given.machine}
    start = scale.instant(given.start, f"{prefix}start", **about)
    end = scale.instant(given.end, f"{prefix}end", **about)
    if end < start:
        raise refuse(f"{prefix}end", "lies before `start`", **about)
    return start, end


def read_plant(shop: wire.Shop) -> Plant:
    scale = _scale(shop)
    check_unique(shop.stages, "stage")
    check_unique(shop.machines, "machine")
    check_unique(shop.resources, "resource")
    check_unique(shop.materials, "material")
    resources = {each.id: _resource(each, shop, f"resources[{index}]") for index, each in enumerate(shop.resources)}
    stages = {stage.id: _stage(stage, scale, resources, f"stages[{index}]") for index, stage in enumerate(shop.stages)}
    plant = Plant(
        scale=scale,
        stages=stages,
        machines={},
        calendars={name: read_calendar(calendar) for name, calendar in shop.calendars.items()},
        transport_power=shop.transport_power,
        keep_finished=scale.duration(shop.keep_finished, "keep_finished"),
        default_repair=scale.duration(shop.default_repair, "default_repair"),
        resources=resources,
        tracking=shop.tracking,
        live=shop.live,
        improve=shop.improve,
        switch_off_after=_optional(scale, shop.switch_off_after, "switch_off_after"),
        materials={each.id: _material(each, scale, f"materials[{n}]") for n, each in enumerate(shop.materials)},
        transfer_time=scale.duration(shop.transfer_time, "transfer_time"),
    )
    machines = {each.id: _machine(each, plant, f"machines[{index}]") for index, each in enumerate(shop.machines)}
    for field, purpose in (("calendars", "to say which day and hour time 0 is"), ("live", "to tell the time")):
        if getattr(shop, field) and scale.origin is None:
            raise refuse("origin", f"is required with `{field}`, {purpose}")
    plant = replace(plant, machines=machines)
    products = {
        name: Product(read_steps(product.steps, plant, f"products.{name}.steps", {}), product.family)
        for name, product in shop.products.items()
    }
    plant = replace(plant, products=products)
    return plant.with_outside() if any(goes_outside(each.steps) for each in products.values()) else plant


def _scale(shop: wire.Shop) -> Scale:
    try:
        ZoneInfo(shop.timezone)
    except (KeyError, ValueError, OSError):
        raise refuse("timezone", f"{shop.timezone!r} is not an IANA time zone such as Europe/Berlin") from None
    origin = None if shop.origin is None else read_timestamp(shop.origin, shop.timezone, "origin")
    return Scale(shop.time_unit, origin, shop.timezone)


def _optional(scale: Scale, value: float | str | None, field: str, **about: str) -> int | None:
    return None if value is None else scale.duration(value, field, **about)


def _stage(stage: wire.Stage, scale: Scale, resources: Container[str], field: str) -> Stage:
    if stage.id == OUTSIDE:
        raise refuse(f"{field}.id", "is kept for the steps that are `outside`", stage=stage.id)
    transport = scale.duration(stage.transport, f"{field}.transport", stage=stage.id)
    return Stage(stage.id, transport, stage.resumable, _setup(stage.setup, scale, resources, field, stage=stage.id))


def _setup(setup: wire.Setup | None, scale: Scale, resources: Container[str], field: str, **about: str) -> Setup | None:
    if setup is None:
        return None
    known: dict[float | str, int] = {}

    def ticks(value: float | str, *path: str) -> int:
        if value not in known:
            known[value] = scale.duration(value, ".".join([field, "setup", *path]), **about)
        return known[value]

    matrix = {
        before: {after: ticks(time, "matrix", before, after) for after, time in row.items()}
        for before, row in setup.matrix.items()
    }
    needs = read_needs(setup.needs, resources, f"{field}.setup.needs", about)
    return Setup(ticks(setup.same, "same"), ticks(setup.change, "change"), matrix, dict(setup.costs), *needs)


def _machine(machine: wire.Machine, plant: Plant, field: str) -> Machine:
    about = {"machine": machine.id}
    if machine.stage not in plant.stages:
        raise refuse(f"{field}.stage", f"the shop has no stage {machine.stage!r}", **about)
    if machine.calendar is not None and machine.calendar not in plant.calendars:
        raise refuse(f"{field}.calendar", f"the shop has no calendar {machine.calendar!r}", **about)
    needs, shares = read_needs(machine.needs, plant.resources, f"{field}.needs", about)
    setup = _setup(machine.setup, plant.scale, plant.resources, field, **about)
    kits = {"needs": kit_of(needs, shares)}
    if in_force := setup or plant.stages[machine.stage].setup:
        kits["setup.needs"] = kit_of(in_force.needs, in_force.shares)
    for part, names in ((part, need.resources) for part, kit in kits.items() for need in kit):
        if (homes := {plant.resources[name].factory for name in names}).isdisjoint((None, machine.factory)):
            message = f"resource {names[0]!r} is in another factory, {min(map(str, homes))!r}"
            raise refuse(f"{field}.{part}", message, **about)
    return Machine(
        machine.id,
        machine.factory,
        machine.stage,
        machine.power,
        machine.idle_power,
        machine.calendar,
        machine.active,
        needs,
        machine.family,
        setup,
        _optional(plant.scale, machine.switch_off_after, f"{field}.switch_off_after", **about),
        shares,
        machine.capacity,
        machine.efficiency,
    )


def _resource(resource: wire.Resource, shop: wire.Shop, field: str) -> Resource:
    teams = tuple(Team(team.calendar, team.count) for team in resource.staffing or ())
    for part, name in (("calendar", resource.calendar), *(("staffing", team.calendar) for team in teams)):
        if name is not None and name not in shop.calendars:
            raise refuse(f"{field}.{part}", f"the shop has no calendar {name!r} for {resource.id!r}")
    if resource.factory is not None and all(machine.factory != resource.factory for machine in shop.machines):
        raise refuse(f"{field}.factory", f"no machine is in factory {resource.factory!r}, where {resource.id!r} is")
    count = max([resource.count, *(team.size for team in teams)])
    return Resource(resource.id, count, resource.factory, resource.calendar, resource.kind == "person", teams)


def _material(material: wire.Material, scale: Scale, field: str) -> Material:
    check_unique(material.receipts, "receipt", f"{field}.")
    receipts = (
        Receipt(each.id, scale.instant(each.time, f"{field}.receipts[{index}].time"), each.quantity)
        for index, each in enumerate(material.receipts)
    )
    return Material(material.id, material.stock, tuple(receipts))


def check_unique(parts: Iterable[Any], kind: str, prefix: str = "") -> None:
    seen: set[str] = set()
    for index, part in enumerate(parts):
        if part.id in seen:
            about = {kind: part.id} if kind in ("job", "stage", "machine") else {}
            message = f"is a duplicate: another {kind} has the id {part.id!r}"
            raise refuse(f"{prefix}{kind}s[{index}].id", message, **about)
        seen.add(part.id)
