"""The rules that reported work has broken. A plan may break none, but the floor is right."""

import numpy as np

from flowmend.master.merge import changed_name
from flowmend.model.arrays import FAR, Ints, where
from flowmend.model.facts import ALWAYS
from flowmend.model.runs import EarlierRun
from flowmend.model.state import State
from flowmend.validation.measures import downtime, lack_of_units
from flowmend.wire.reply import Rule


def violations(state: State) -> dict[str, Ints]:
    """For each rule that is broken: by how much time each operation started too soon for it.

    Only a reported start counts, and only against the rules that held at its time.
    """
    network, schedule, facts = state.network, state.schedule, state.facts
    ops, booked = np.flatnonzero(schedule.is_reported("start")), _started_stretches(state)
    if not len(ops) and not booked:
        return {}
    release, after, transport, hours, resource = found = np.zeros((5, network.size), np.int64)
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
        counts = schedule.start[short] >= facts.dates.get(changed_name("resources", name, "count"), ALWAYS)
        resource[short] = np.maximum(resource[short], by * counts)
    rules: tuple[Rule, ...] = ("release", "after", "transport", "hours", "resource")
    return {rule: np.maximum(by, 0) for rule, by in zip(rules, found, strict=True) if by.max() > 0}


def _started_stretches(state: State) -> list[EarlierRun]:
    """The partial runs whose start was reported."""
    runs = (run for run in state.earlier_runs if run.fate == "partial" and run.is_real)
    return [run for run in runs if any(each.start == run.start for each in state.facts.reports.get(run.key, ()))]
