"""Records a change of master data."""

import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any, TypeVar

from pydantic import ValidationError

from flowmend.errors import InputError, refuse, some
from flowmend.events.jobs import note_decision, put_job
from flowmend.events.ledger import Ledger
from flowmend.events.machines import add_overtime, note_absence
from flowmend.events.recall import with_waits
from flowmend.master.advice import advice
from flowmend.master.decisions import kept, noted
from flowmend.master.describe import as_it_stands, describe_job, describe_materials, describe_plant
from flowmend.master.jobs import goes_outside, read_job_data
from flowmend.master.merge import Json, Merge, by_id, changed_name, path_name
from flowmend.master.routes import check_no_circle, given_steps
from flowmend.master.shop import read_absence, read_overtime, read_plant, read_stop
from flowmend.master.size import check_jobs
from flowmend.model.facts import ALWAYS, Asset, FormerCalendar, Notice, Stop, with_fact
from flowmend.model.job import Job, JobData
from flowmend.model.plant import OUTSIDE, Calendar, Plant, StepData
from flowmend.model.pool import absent
from flowmend.model.state import SetUp
from flowmend.wire import limits
from flowmend.wire import shop as wire
from flowmend.wire.reading import load_shop, problems_of
from flowmend.wire.values import Document, shown

_APART = ("id", "revision", "jobs", "downtime", "overtime", "absences", "schedule")
_TO_MAKE_AGAIN = {
    "finished": "To make one again, post `job_added`.",
    "cancelled": "To go on with one, post `job_resumed` with `reopen`.",
}

Part = TypeVar("Part", bound=Document)


def apply_patch(
    ledger: Ledger, patch: Json, at: int, is_sync: bool = False, passing_over: Collection[str] = ()
) -> None:
    """A sync leaves alone what was decided since the list before, and is `passing_over` the jobs that it closes."""
    before = ledger.facts
    if patch.get("schedule") is not None:
        raise refuse("shop.schedule", "cannot be patched: report what has run, and pin what must stay")
    _patch_plant(ledger, {name: part for name, part in patch.items() if name not in _APART}, at, is_sync)
    jobs = by_id(patch.get("jobs", []), "shop.jobs")
    fields = {name: f"shop.jobs[{index}]" for index, name in enumerate(jobs)}
    jobs = _still_open(ledger, {name: job for name, job in jobs.items() if name not in passing_over}, at)
    changed = _patch_jobs(ledger, jobs, fields, before.plant, at, is_sync)
    if "downtime" in patch:
        _replace_downtime(ledger, _items(wire.Downtime, patch["downtime"], "shop.downtime"), at, is_sync)
    hours = enumerate(_items(wire.ExtraHours, patch.get("overtime"), "shop.overtime"))
    add_overtime(ledger, [read_overtime(ledger.plant, each, f"shop.overtime[{index}].") for index, each in hours])
    known = {each[1:] for each in (*before.absences, *absent(before.absences))}
    for index, away in enumerate(_items(wire.Away, patch.get("absences"), "shop.absences")):
        if (absence := read_absence(ledger.plant, away, at, f"shop.absences[{index}]."))[1:] not in known:
            note_absence(ledger, absence)
            ledger.routine = False
    if ledger.plant is not before.plant or ledger.facts.weights != before.weights:
        changed = list(ledger.facts.jobs.values())
        ledger.open_up()
    ledger.warnings += advice(ledger.facts, changed)
    ledger.routine &= not ledger.opportunity
    ledger.new_pins.clear()


def _patch_plant(ledger: Ledger, patch: Json, at: int, is_sync: bool) -> None:
    old, merge, previous = ledger.plant, Merge(ledger.facts.dates, at), ledger.previous
    for name in patch.keys() - wire.Shop.model_fields.keys():
        patch[name] = patch[name] or False  # also a null must be refused as an unknown field
    if patch.get("materials") and (at, patch["materials"]) == (previous.clock, describe_materials(previous)):
        del patch["materials"]  # the shop as it was read back is no new count
    document = describe_plant(old, ledger.facts.weights)
    merged = merge.into(document, patch, "shop")
    if merge.dates != ledger.facts.dates:
        ledger.update(dates=merge.dates)
        if patch.get("materials"):  # even the same stock is a new count
            ledger.open_up()
    if merge.outdated:
        ledger.warnings.append("A newer event has changed some of the same data, and what it set stands.")
    if merged == document and not (is_sync and ledger.facts.listed):
        return
    with _in_terms_of(patch, merged):
        shop = load_shop(merged | {"jobs": []})
        new = read_plant(shop)
    told, listed = describe_plant(new, shop.weights), ledger.facts.listed
    if not is_sync:
        listed = noted(listed, document, told)
    elif listed:
        merged, listed = kept(listed, document, told, patch)
        with suppress(InputError):  # the list has changed what a decision rests on
            new, shop = read_plant(decided := load_shop(merged | {"jobs": []})), decided
    ledger.update(listed=listed)
    new = new.with_outside(old) if OUTSIDE in old.stages else new
    for field, same in (
        ("time_unit", new.scale.unit == old.scale.unit),
        ("origin", new.scale.origin == old.scale.origin),
    ):
        if not same:
            raise refuse(f"shop.{field}", "cannot change, as every stored time depends on it; make a new shop")
    ledger.update(weights=None if shop.weights is None else dict(shop.weights))
    if new != old or list(new.stages) != list(old.stages):
        _keep_the_plants_past(ledger, old, new, at)
        ledger.update(plant=new)


def _keep_the_plants_past(ledger: Ledger, old: Plant, new: Plant, at: int) -> None:
    begun = ledger.previous.by_key.among(ledger.previous.schedule.has_begun(ledger.assumed_until))
    used = {run.machine for run in begun} | {run.machine for run in ledger.previous.earlier_runs}
    if gone := old.resources.keys() - new.resources.keys():
        raise refuse("shop.resources", f"cannot remove {min(gone)!r}; take it out of the `needs` instead")
    if gone := old.materials.keys() - new.materials.keys():
        raise refuse("shop.materials", f"cannot remove {min(gone)!r}; take it out of the `uses` instead")
    for name, material in old.materials.items():
        for receipt in set(material.receipts).difference(new.materials[name].receipts):
            ledger.revise(max(receipt.time, 0))  # what was taken to have begun with it may not have
    for name, was in old.machines.items():
        machine = new.machines[name]
        if name in used and (machine.factory, machine.stage) != (was.factory, was.stage):
            message = "cannot change the factory or stage of a machine that has work on record: set it `active: false`"
            raise refuse("shop.machines", f"{message}, and add another", machine=name)
        if machine.family != was.family and machine.family is not None:
            ledger.set_up[name] = SetUp(at, at, machine.family)
    for name, resource in new.resources.items():
        if name not in old.resources or old.resources[name].count != resource.count:
            ledger.update(dates={**ledger.facts.dates, changed_name("resources", name, "count"): at})
    calendars, former = _calendars(new), ledger.facts.former_calendars
    for asset, followed in _calendars(old).items():
        if calendars[asset] != followed and at > 0:
            later = [each for each in former if each.asset == asset and each.at > at]  # the event may be late
            if calendars[asset][1] != followed[1]:
                former = tuple(each for each in former if each not in later)
            former = with_fact(former, later[0]._replace(at=at) if later else FormerCalendar(at, asset, *followed))
    since = at if new.tracking != old.tracking else ledger.facts.reports_since
    ledger.update(former_calendars=former, reports_since=since)


def _calendars(plant: Plant) -> dict[Asset, tuple[Calendar | None, str | None]]:
    names = {Asset("machine", each.id): each.calendar for each in plant.machines.values()}
    names |= {Asset("resource", each.id): each.calendar for each in plant.resources.values()}
    return {asset: (plant.calendars.get(name or ""), name) for asset, name in names.items()}


def _patch_jobs(
    ledger: Ledger, patches: Mapping[str, Json], fields: Mapping[str, str], old_plant: Plant, at: int, is_sync: bool
) -> list[Job]:
    """Returns the jobs that have changed or are new."""
    before, changed = ledger.facts.jobs.copy(), []
    given = list(_patched_data(ledger, patches, fields, old_plant, at, is_sync))
    for data in given:
        if old := before.get(data.id):
            ledger.size.remove(old)
    if any(goes_outside(data.steps) for data in given):
        ledger.update(plant=ledger.plant.with_outside())
    for data in given:
        ledger.size.add(data, ledger.plant, "shop.jobs")
    for data in given:
        if job := put_job(ledger, data, at, fields.get(data.id, "shop.jobs")):
            changed.append(job)
            ledger.orders.setdefault(job.id, "changed" if job.id in before else "added")
        if data.id not in before:
            ledger.note(data.id, added=max(0, at))
        elif job and not is_sync:
            note_decision(ledger, before[data.id].data, data)
    if changed:
        check_no_circle(ledger.facts.jobs, fields)
    return changed


def _still_open(ledger: Ledger, patches: Mapping[str, Json], at: int) -> dict[str, Json]:
    """Leaves out the jobs that are cancelled or have retired. One that has lately finished may still be corrected."""
    facts, found, named = ledger.facts, {}, {"finished": list[str](), "cancelled": list[str]()}
    for name, patch in patches.items():
        job, known = facts.jobs.get(name), facts.about(name)
        if job is None and name in facts.closed:
            named[facts.closed[name].order.status].append(name)
            continue
        if known.cancelled is None:
            found[name] = patch
            if job and _asks_for_more(ledger, job, patch):
                continue
        if job and ledger.is_closed(job, at) and name not in ledger.orders and not _is_as_read(ledger, job, patch):
            named["finished" if known.cancelled is None or known.listing.is_finished else "cancelled"].append(name)
    ledger.warnings += [
        f"{status.capitalize()}, and so not made again: job {some(names)}. {_TO_MAKE_AGAIN[status]}"
        for status, names in named.items()
        if names
    ]
    return found


def _asks_for_more(ledger: Ledger, job: Job, patch: Json) -> bool:
    """Then it goes on, with the steps or the pieces that are missing."""
    known, given = {*job.step, *job.data.passed}, steps if isinstance(steps := patch.get("steps"), list) else []
    kept = (each for each in given if isinstance(each, dict) and not each.get("remove"))
    if any(isinstance(name := each.get("id"), str) and name not in known for each in kept):
        return True
    is_raised = isinstance(quantity := patch.get("quantity"), int | float) and quantity > job.data.quantity
    return is_raised and ledger.is_ended_by_count(job.steps[-1].key)


def _is_as_read(ledger: Ledger, job: Job, patch: Json) -> bool:
    """A shop is described with the closed jobs of its working plan."""
    data = job.id in ledger.previous.jobs and as_it_stands(job, ledger.previous)
    return bool(data and describe_job(data, ledger.scale) | {"after": None} == {"id": job.id, **patch, "after": None})


def _patched_data(
    ledger: Ledger, patches: Mapping[str, Json], fields: Mapping[str, str], old_plant: Plant, at: int, is_sync: bool
) -> Iterator[JobData]:
    """Of each job that must be built, or built again."""
    plant, jobs = ledger.plant, ledger.facts.jobs
    check_jobs(len(ids := jobs.keys() | patches.keys()), "shop.jobs")
    ids |= ledger.facts.closed.keys()

    def read(document: Json) -> JobData:
        field = fields.get(name := document["id"], "shop.jobs")
        data = read_job_data(validated(wire.Job, document, field, job=name), plant, field, ids)
        return with_waits(ledger, data, jobs.get(name)) if data.after or name in jobs else data

    for name in dict.fromkeys([*(jobs if plant is not old_plant else ()), *patches]):
        old, about = jobs.get(name), ledger.facts.about(name)
        merged = document = describe_job(old.data, plant.scale) if old else {"id": name}
        if name in patches:
            merge = Merge(about.dates, at)
            merged = merge.into(document, patches[name], fields[name])
            ledger.note(name, dates=merge.dates, waited_for=() if "after" in patches[name] else about.waited_for)
            if merge.outdated:
                ledger.warnings.append(f"A newer event has changed job {name}, and what it set stands.")
            if is_sync and about.listing.values:
                told = describe_job(read(merged), plant.scale)
                merged, values = kept(about.listing.values, document, told, patches[name])
                try:
                    read(merged)
                except InputError:  # the list has changed what a decision rests on
                    merged, values = told, {}
                ledger.note(name, listing=about.listing._replace(values=values))
        if old is None:
            yield read(merged)
        elif merged != document or plant is not old_plant:
            data = read(merged)._replace(passed=old.data.passed, confirmed=old.data.confirmed)
            yield data._replace(route=_route(ledger, old, old_plant, data, at))


def _route(ledger: Ledger, old: Job, old_plant: Plant, data: JobData, at: int) -> tuple[str | StepData, ...] | None:
    """A job keeps the steps that it has begun, and takes of its new route those that come after them."""
    given = [step.id for step in given_steps(data, ledger.plant)]
    if given == [step.id for step in given_steps(old.data, old_plant)]:
        return old.data.route
    count = max((step.index + 1 for step in old.steps if ledger.began(step.key) is not None), default=0)
    begun = [step.id for step in old.steps[:count]]
    if not begun:
        return None
    ahead = given[max((given.index(name) + 1 for name in begun if name in given), default=0) :]
    last = ledger.previous.by_key.get(old.steps[-1].key)
    if count == len(old.steps) and last and last.end <= at and data[:4] == old.data[:4]:
        ahead = []  # a change to its product does not reopen a finished job
    elif begun + ahead != given:
        ledger.warnings.append(f"Job {old.id} has begun, so its route changes only after {old.name_of(begun[-1])}.")
    if begun + ahead == given:
        return None
    return (*(step.id if step.id in given else step.data for step in old.steps[:count]), *ahead)


def _replace_downtime(ledger: Ledger, given: list[wire.Downtime], at: int, is_sync: bool) -> None:
    stops = [read_stop(ledger.plant, stop, f"shop.downtime[{index}].") for index, stop in enumerate(given)]
    stops = _with_decided_stops(ledger, stops, at) if is_sync else stops
    begun = {stop[:3] for stop in ledger.previous.stops if stop.start < at}
    planned = (stop[:3] for stop in stops if stop.kind == "planned" and stop[:3] not in begun)
    new = [Notice(at, "unplanned"), *(Notice(at, "planned", *stop) for stop in planned)]
    named = {stop[:3] for stop in stops}
    for stop in ledger.previous.stops:
        if stop.kind == "planned" and stop.start >= max(at, ledger.clock) and stop.told <= at and stop[:3] not in named:
            when = f"from {ledger.say(stop.start)} to {ledger.say(stop.end)}"
            ledger.warnings.append(
                f"The planned stop of {stop.asset.id} {when} is off, as `downtime` does not list it."
            )
    ledger.update(notices=tuple(sorted([*ledger.facts.notices, *new], key=lambda notice: notice.at)))


def _with_decided_stops(ledger: Ledger, stops: list[Stop], at: int) -> list[Stop]:
    """A list adds the stops that the one before lacked, and calls off only those that it had."""
    first = (_span(stop) for stop in ledger.facts.known_stops if stop.told == ALWAYS)
    before, now = set(ledger.facts.listed.get("downtime", first)), set(map(_span, stops))
    ledger.update(listed=ledger.facts.listed | {"downtime": sorted(now)})
    staying = [stop for stop in ledger.previous.stops if stop.start >= at and _span(stop) not in before - now]
    return [*staying, *(stop for stop in stops if _span(stop) not in before)]


def _span(stop: Stop) -> str:
    return path_name(*stop.asset, str(stop.start), str(stop.end))


def _items(model: type[Part], items: Any, field: str) -> list[Part]:
    if not isinstance(items or [], list) or len(items or []) > limits.STOPS:
        raise refuse(field, f"must be a list of at most {limits.STOPS} entries, not {shown(items)}")
    return [validated(model, item, f"{field}[{index}]") for index, item in enumerate(items or [])]


def validated(model: type[Part], data: Any, field: str, **about: Any) -> Part:
    try:
        return model.model_validate(data)
    except ValidationError as error:
        raise InputError(replace(problem, **about) for problem in problems_of(error, data, field)) from None


@contextmanager
def _in_terms_of(patch: Json, merged: Json) -> Iterator[None]:
    """An error about the merged shop names an item by its place in the patch, where the user can find it."""

    def renumbered(match: re.Match[str]) -> str:
        given, name = list(by_id(patch.get(match[1], []), "")), merged[match[1]][int(match[2])]["id"]
        return f"{match[1]}[{given.index(name)}]" if name in given else match[1]

    try:
        yield
    except InputError as error:
        item = re.compile(r"^(stages|machines|resources|materials)\[(\d+)\]")
        raise InputError(replace(p, field=f"shop.{item.sub(renumbered, p.field)}") for p in error.problems) from None
