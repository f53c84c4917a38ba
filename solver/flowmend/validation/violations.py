"""The rules that reported work has broken. A plan may break none, but the floor is right."""

import numpy as np

from flowmend.master.merge import changed_name
from flowmend.model.arrays import FAR, Ints, ints, where
from flowmend.model.facts import ALWAYS
from flowmend.model.materials import Stock
from flowmend.model.objective import overdue
from flowmend.model.runs import EarlierRun
from flowmend.model.state import State
from flowmend.validation.measures import downtime, lack_of_units
from flowmend.wire.reply import Rule


def violations(state: State) -> dict[str, Ints]:
    """For each rule that is broken: by how much time, for each operation."""
    found = _too_soon(state) | _too_long(state)
    return {rule: np.maximum(by, 0) for rule, by in found.items() if by.max() > 0}


def _too_long(state: State) -> dict[str, Ints]:
    network, schedule = state.network, state.schedule
    if not network.has_rules or not network.size:
        return {}
    max_wait = np.zeros(network.size, np.int64)
    by = overdue(schedule, state.facts, state.earlier_runs)
    np.maximum.at(max_wait, ints(later for later, _, _ in network.longest_waits), by)
    is_batch = schedule.is_placed & (state.plant.columns.room[schedule.machine] > 0)
    return {"max_wait": max_wait, "max_time": (schedule.end - schedule.start - network.max_time) * is_batch}


def _too_soon(state: State) -> dict[str, Ints]:
    """Only a reported start counts, and only against the rules that held at its time."""
    network, schedule, facts = state.network, state.schedule, state.facts
    ops, booked = np.flatnonzero(schedule.is_reported("start")), _started_stretches(state)
    if not len(ops) and not booked:
        return {}
    release, after, transport, hours, resource, wait, material = found = np.zeros((7, network.size), np.int64)
    start = np.where(schedule.is_reported("start"), schedule.start, FAR)
    hours[ops] = np.minimum(downtime(state, ops, start[ops], start[ops])[1], schedule.end[ops] - start[ops])
    for run in booked:
        op = network.op(run.key)
        opens = state.hours.line(run.machine, network.steps[op].needs).up(run.start)
        start[op], hours[op] = min(start[op], run.start), max(hours[op], min(opens, run.end) - run.start)
    started = np.flatnonzero(start < FAR)
    first, left, lag = start[started], schedule.end[started - 1], network.lag[started]
    release[started] = network.release[started] - first
    transport[started] = (lag > 0) * schedule.is_reported("end")[started - 1] * (left + lag - first)
    for op in started[first < left].tolist():
        transport[op] *= not network.job_of(op).is_lot  # it has begun on the first box
    is_wait = network.lag > network.transport
    wait[is_wait], transport[is_wait] = transport[is_wait], 0
    for _, key, covered in Stock.of(state).overdrafts() if state.plant.materials else ():
        if start[op := network.op(key)] < FAR:
            material[op] = max(material[op], min(covered, max(state.clock, schedule.end[op])) - start[op])
    for op in where(release > 0):
        release[op] *= facts.about(network.steps[op].key[0]).dates.get(changed_name("release"), ALWAYS) <= start[op]
    over = np.where(state.job_ends < FAR, state.job_ends, state.clock)[network.job]  # without an end, it is not over
    is_early = start[network.waiter] < over[network.after]
    for op, awaited in zip(network.waiter[is_early].tolist(), network.after[is_early].tolist(), strict=True):
        own, other = (facts.about(network.steps[each].key[0]) for each in (op, awaited))
        changes = [own.dates.get(changed_name("after"), ALWAYS), *(rework.at for rework in other.reworks)]
        if other.cancelled is None and max(changes) <= start[op]:
            after[op] = max(after[op], over[awaited] - start[op])
    for name, short, by in lack_of_units(state, ops):
        if state.counts_parts and not _is_whole(state, name):
            continue
        counts = schedule.start[short] >= facts.dates.get(changed_name("resources", name, "count"), ALWAYS)
        resource[short] = np.maximum(resource[short], by * counts)
    rules: tuple[Rule, ...] = ("release", "after", "transport", "hours", "resource", "wait", "material")
    return dict(zip(rules, found, strict=True))


def _is_whole(state: State, name: str) -> bool:
    """Whether a run has one unit of the resource throughout. Of others the plan only has the runs take turns."""
    plant = state.plant
    is_shared = any(name in need.resources for each in state.network.users for need in each.shares)
    return not (plant.resources[name].is_person or is_shared or plant.columns.room.any())


def _started_stretches(state: State) -> list[EarlierRun]:
    """The partial runs whose start was reported."""
    runs = (run for run in state.earlier_runs if run.fate == "partial" and run.is_real and not run.is_ahead)
    return [run for run in runs if any(each.start == run.start for each in state.facts.reports.get(run.key, ()))]
