"""The rules that reported work has broken. A plan may break none, but the floor is right."""

import numpy as np

from flowmend.master.merge import changed_name
from flowmend.model.arrays import FAR, Ints, where
from flowmend.model.facts import ALWAYS
from flowmend.model.state import State
from flowmend.validation.measures import downtime, lack_of_units
from flowmend.wire.reply import Rule


def violations(state: State) -> dict[str, Ints]:
    """For each rule that is broken: by how much time each operation started too soon for it.

    Only a reported start counts, and only against the rules that held at its time.
    """
    network, schedule, facts = state.network, state.schedule, state.facts
    ops = np.flatnonzero(schedule.is_reported("start"))
    if not len(ops):
        return {}
    start, end, lag = schedule.start[ops], schedule.end[ops], network.lag[ops]
    release, after, transport, hours, resource = found = np.zeros((5, network.size), np.int64)
    release[ops] = network.release[ops] - start
    transport[ops] = (lag > 0) * schedule.is_reported("end")[ops - 1] * (schedule.end[ops - 1] + lag - start)
    hours[ops] = np.minimum(downtime(state, ops, start, start)[1], end - start)
    for op in where(release > 0):
        release[op] *= (
            facts.about(network.steps[op].key[0]).dates.get(changed_name("release"), ALWAYS) <= schedule.start[op]
        )
    over = np.where(state.job_ends < FAR, state.job_ends, state.clock)[
        network.job
    ]  # without an end, it is not over yet
    is_early = schedule.is_reported("start")[network.waiter] & (schedule.start[network.waiter] < over[network.after])
    for op, awaited in zip(network.waiter[is_early].tolist(), network.after[is_early].tolist(), strict=True):
        own, other = (facts.about(network.steps[each].key[0]) for each in (op, awaited))
        changes = [own.dates.get(changed_name("after"), ALWAYS), *(rework.at for rework in other.reworks)]
        if other.cancelled is None and max(changes) <= schedule.start[op]:
            after[op] = max(after[op], over[awaited] - schedule.start[op])
    for name, short, by in lack_of_units(state, ops):
        counts = schedule.start[short] >= facts.dates.get(changed_name("resources", name, "count"), ALWAYS)
        resource[short] = np.maximum(resource[short], by * counts)
    rules: tuple[Rule, ...] = ("release", "after", "transport", "hours", "resource")
    return {rule: np.maximum(by, 0) for rule, by in zip(rules, found, strict=True) if by.max() > 0}
