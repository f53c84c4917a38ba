"""Why operations have gone to another machine. A search can move thousands, so they are explained together."""

import re

import numpy as np

from flowmend.model.arrays import FAR, NONE, Ints, floats, grouped, sorted_by
from flowmend.model.objective import ends_before
from flowmend.model.state import State
from flowmend.partition.remaining import Remaining
from flowmend.publish.published import literal


def why_elsewhere(rest: Remaining, state: State, previous: State, ops: Ints) -> tuple[list[str], Ints, Ints, Ints]:
    """As `Reasons.of`. The first case that is true of an operation gives its reason."""
    network, now, was, machines = state.network, state.schedule, previous.schedule.on(state.network), rest.machines
    old, new, job, work = was.machine[ops], now.machine[ops], network.job[ops], now.work[ops]
    factors, there = floats(map(state.facts.factor, machines.names)), rest.choices.work_on(ops, old)
    for row in np.flatnonzero(np.isin(ops, list(rest.paused))).tolist():  # all of its work, not what was left there
        share = 1 - state.left.done.get(network.steps[ops[row]].key, 0)
        there[row] = round(network.usual_work(ops[[row]], old[[row]])[0] * share * factors[old[row]])
    is_barred, is_abroad = (
        network.modes.work_on(network.table[ops], old) == NONE,
        machines.factory[old] != machines.factory[new],
    )
    is_inactive = np.array([name in state.plant.inactive for name in machines.names])[old]
    ended, ends = ends_before(state, previous)[job], state.job_ends[job]
    gain, sooner = np.where(ended < FAR, ended - ends, 0), was.end[ops] - now.end[ops]
    rival = _next_there(state, old, np.maximum(was.start[ops], now.end[ops - 1] * (network.lag[ops] >= 0)))
    has_begun = np.logical_or.reduceat(state.has_begun, network.first_op[:-1])
    has_begun[network.numbers(e.job for e in state.facts.since_rework(state.earlier_runs) if e.is_reported)] = True
    transfer = "the whole job moves from <old> to <new>, which %s; send its material there"
    cases = [
        (is_barred & is_inactive, "{old} is no longer active", 0),
        (is_barred, "it can no longer run on {old}", 0),
        (is_abroad & has_begun[job], "the job was reported in <new>, so the rest of it runs there", 0),
        (is_abroad & (gain > 0), transfer % "ends {gain} sooner", gain),
        (is_abroad, transfer % "frees machines in <old>", 0),
        (factors[old] > 1, "{old} is slowed and takes <factor> times as long", 0),
        ((there == NONE) & rest.is_task[ops], "fits no shift on {old}", 0),
        (sooner > 0, "ends {gain} sooner on {machine} than was planned on {old}", sooner),
        (
            is_needed := (rival != NONE) & (now.start[rival] < was.end[ops]),
            "{old} is needed for job {other} until {then}",
            now.start[ops] - now.end[rival],
        ),
        (work * machines.power[new] < np.maximum(there, 0) * machines.power[old], "takes less energy on {machine}", 0),
        (work < there, "runs faster on {machine}", 0),
        ((was.setup_lead[ops] > 0) & (now.setup_lead[ops] == 0), "needs no changeover on {machine}", 0),
        (np.ones(len(ops), bool), "fits in on {machine} at {start}, which frees {old}", 0),
    ]
    case = np.argmax([is_true for is_true, _, _ in cases], axis=0)
    wordings: dict[str, int] = {}
    reason, names, size = np.zeros(len(ops), np.int64), state.plant.factories, len(machines.names)
    for _, rows in grouped(
        (case * size + np.where(is_abroad, machines.factory[old], old * (factors[old] > 1))) * size
        + machines.factory[new]
    ):
        source, target, factor = old[rows[0]], new[rows[0]], f"{factors[old[rows[0]]]:g}"
        blanks = {"old": names[machines.factory[source]], "new": names[machines.factory[target]], "factor": factor}
        wording = re.sub("<(\\w+)>", lambda blank: literal(blanks[blank[1]]), cases[case[rows[0]]][1])  # noqa: B023
        reason[rows] = wordings.setdefault(wording, len(wordings))
    return list(wordings), reason, np.where(is_needed, rival, NONE), np.choose(case, [then for _, _, then in cases])


def _next_there(state: State, machine: Ints, time: Ints) -> Ints:
    """The first operation on each machine that ends after its time, or NONE."""
    schedule = state.schedule
    ops = sorted_by(schedule.machine, schedule.order)
    ends = np.maximum.accumulate((schedule.machine[ops] << 53) + schedule.end[ops])
    found = np.append(ops, NONE)[np.searchsorted(ends, (machine << 53) + time, "right")]
    return np.where(schedule.machine[found] == machine, found, NONE)
