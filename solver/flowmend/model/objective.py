"""The objective, in exact arithmetic. The search has a faster estimate of its own; replies use this one."""

from collections.abc import Callable, Iterable, Mapping
from decimal import Decimal
from functools import lru_cache
from operator import itemgetter
from typing import NamedTuple, cast

import numpy as np

from flowmend.model.arrays import FAR, NONE, Bools, Floats, Ints, ints, marked, sorted_by, sums
from flowmend.model.facts import Asset, Facts
from flowmend.model.runs import EarlierRun
from flowmend.model.scale import TICKS
from flowmend.model.schedule import Schedule
from flowmend.model.state import State
from flowmend.wire.reply import Objective
from flowmend.wire.shop import Term

_WITHOUT_JOBS: dict[Term, float] = {"makespan": 1}


class Hinge(NamedTuple):
    """By job: its share of a term is factor * max(0, end - corner), or for a step just the factor if that is not 0."""

    factor: Floats
    corner: Ints
    is_straight: bool = False
    """Whether no end can lie before the corner."""
    is_step: bool = False

    def past(self, ends: Ints) -> Ints:
        return np.asarray(np.clip(ends - self.corner, 0, 1 if self.is_step else None))


def ends_before(state: State, previous: State | None) -> Ints:
    """For each job of `state`, its end in the revision before, or FAR."""
    if previous is None:
        return np.full(len(state.jobs), FAR)
    if previous.network is state.network:
        return previous.job_ends
    numbers = previous.network.number
    return np.append(previous.job_ends, FAR)[ints(numbers.get(name, NONE) for name in state.network.number)]


def _released(state: State) -> Ints:
    """A job that began before its release counts from its start."""
    return np.minimum(state.network.job_release, state.schedule.start[state.network.first_op[:-1]])


JOB_TERMS: dict[Term, Callable[[State, State | None], Hinge]] = {
    "delay": lambda state, previous: Hinge(np.ones(len(state.jobs)), ends_before(state, previous)),
    "tardiness": lambda state, _: Hinge(state.network.weight, state.network.due),
    "flow_time": lambda state, _: Hinge(state.network.weight, _released(state), is_straight=True),
    "late_jobs": lambda state, _: Hinge(state.network.weight, state.network.due, is_step=True),
}
"""The terms on the jobs' ends. All else that prices an end reads them as a `Curve`."""


class Curve:
    """What each job's end costs under the shop's weights. A job that has no end in `state` costs nothing."""

    def __init__(self, state: State, previous: State | None) -> None:
        has_end, ticks = state.job_ends < FAR, TICKS[state.plant.scale.unit]
        self.hinges = {
            term: hinge._replace(factor=hinge.factor * has_end / (1 if hinge.is_step else ticks) * weight)
            for term, of in JOB_TERMS.items()
            if (weight := weights_of(state).get(term))
            for hinge in [of(state, previous)]
        }
        """Their factors are value for each tick, or for the step."""

    def cost(self, ends: Ints) -> Floats:
        return sum((h.factor * h.past(ends) for h in self.hinges.values()), np.zeros(len(ends)))

    def free_until(self, ends: Ints) -> Ints:
        """How late each job can end at the cost that it has at `ends`."""
        corners = (
            np.where((hinge.factor > 0) & ~(hinge.is_step & (ends > hinge.corner)), hinge.corner, FAR)
            for hinge in self.hinges.values()
        )
        return np.maximum(ends, np.minimum.reduce([np.full(len(ends), FAR), *corners]))


def evaluate(state: State, previous: State | None) -> Objective:
    """Every term of a plan in the shop's time unit, and their weighted sum."""
    times: dict[Term, Decimal | int] = {
        "makespan": state.makespan,
        "energy": energy(state, previous),
        "makespan_delay": max(0, state.makespan - previous.makespan) if previous and previous.by_key else 0,
    }
    ticks = TICKS[state.plant.scale.unit]
    terms = {term: Decimal(time) / ticks for term, time in times.items()}
    for term, of in JOB_TERMS.items():
        hinge = of(state, previous)
        amount = _weighted(hinge.factor, hinge.past(state.job_ends) * (state.job_ends < FAR))
        terms[term] = amount if hinge.is_step else amount / ticks
    terms["setup_cost"] = setup_cost(state)
    terms["transfers"] = Decimal(len(transferred(state, previous)) if previous else 0)
    counts = map(Decimal, changes(state, previous) if previous else (0, 0, 0))
    terms["changes"], terms["order_changes"], terms["next_changes"] = counts
    value = sum((_exact(weight) * terms[term] for term, weight in weights_of(state).items()), Decimal(0))
    amounts = {"value": value} | {str(term): amount for term, amount in terms.items()}
    return cast(Objective, {name: _plain(amounts[name]) for name in Objective.__annotations__})


def weights_of(state: State) -> dict[Term, float]:
    return _WITHOUT_JOBS if state.facts.weights is None else state.facts.weights


def has_jumps(weights: Mapping[Term, float]) -> bool:
    """Whether a term counts that has no slope in time, for which the search needs its agendas."""
    return bool(weights.get("late_jobs") or weights.get("setup_cost"))


def beyond(state: State, corner: Ints) -> Ints:
    """By job: max(0, end - corner), and 0 for one that has no end."""
    return np.where(state.job_ends < FAR, np.maximum(0, state.job_ends - corner), 0)


def overdue(schedule: Schedule, facts: Facts, earlier_runs: Iterable[EarlierRun]) -> Ints:
    """For each of the longest waits: by how much it is exceeded. It is no term, as it is not for sale."""
    later, earlier, limit = np.array(schedule.network.longest_waits, np.int64).reshape(-1, 3).T
    start, network = schedule.start.copy() if len(later) else schedule.start, schedule.network
    for run in facts.since_rework(earlier_runs) if len(later) else ():  # a wait is over with the first start
        start[network.op(run.key)] = min(start[network.op(run.key)], run.start)
    by = start[later] - schedule.end[earlier] - limit
    return np.where(schedule.is_placed[later] & schedule.is_placed[earlier], np.maximum(by, 0), 0)


def changes(state: State, previous: State) -> tuple[int, int, int]:
    """How many operations are on another machine than in the revision before; how many directly follow one that was
    to come after them on their machine; and how many working machines have another operation next."""
    now, was = state.schedule, previous.schedule.on(state.network)
    was_placed = np.append(previous.schedule.is_placed, False)[state.network.rows_in(previous.network)]
    waits, stays = now.is_placed & ~state.has_begun, now.machine == was.machine
    moved = int((now.is_placed & was_placed & ~stays).sum())
    if now.order is was.order and not moved:
        return 0, 0, 0
    columns = state.plant.columns
    second = np.flatnonzero(waits & stays & (now.ahead != NONE) & (columns.room[now.machine] == 0))
    first = now.ahead[second]
    reordered = (waits[first] & stays[first] & (was.start[second] < was.start[first])).sum()
    planned = next_up(was, waits, state.hours.broken(state.clock))
    following, leader = now.firsts(waits), np.append(now.leader, NONE)
    return moved, int(reordered), int(((planned != NONE) & (leader[planned] != leader[following])).sum())


def transferred(state: State, previous: State) -> list[int]:
    """The first operations of the jobs that have not begun, and are in another factory than in the revision before."""
    if len(state.plant.factories) == 1:
        return []
    firsts, now, found = state.network.first_op[:-1], state.schedule, []
    is_moved = now.machine[firsts] != previous.schedule.on(state.network).machine[firsts]
    is_moved |= state.plant is not previous.plant  # a machine may itself have moved
    for op in firsts[is_moved & now.is_placed[firsts] & ~state.has_begun[firsts]].tolist():
        was, machine = previous.by_key.get(state.network.steps[op].key), state.plant.columns.names[now.machine[op]]
        found += [op] if was and previous.plant.factory_of[was.machine] != state.plant.factory_of[machine] else []
    return found


def setup_cost(state: State) -> Decimal:
    """Of each change from one run or batch to the next, and from what a machine is set up for to its first."""
    schedule, plant, total = state.schedule, state.plant, Decimal(0)
    for number, setup in enumerate(plant.columns.setups):
        if setup and setup.costs:
            (names, family), name = state.network.families, plant.columns.names[number]
            ops = schedule.order[schedule.machine[schedule.order] == number]
            runs = [(schedule.end.item(op), 0, names[family[op]], True) for op in ops[schedule.leader[ops] == ops]]
            runs += {(r.end, -1, r.family, True) for r in state.earlier_runs if r.machine == name and r.is_real}
            if known := state.set_up.get(name):  # it counts unless it only tells what has been there before
                runs.append((known.start, 1, known.family, known.start < known.end))
            runs.sort(key=itemgetter(0, 1))
            before, is_paid = plant.machines[name].family, False
            for _, is_setup, after, counts in runs:
                total += _exact(setup.cost(before, after)) * (counts and not (is_paid and before == after))
                before, is_paid = after, counts and is_setup > 0
    return total


def next_up(planned: Schedule, waits: Bools, broken: Iterable[Asset]) -> Ints:
    """Which of the waiting operations each machine was to run first. NONE if it is broken down or outside."""
    numbers = planned.network.plant.columns.numbers
    is_broken = marked(len(numbers), (numbers[asset.id] for asset in broken if asset.kind == "machine"))
    return np.where(is_broken | planned.network.plant.columns.is_outside, NONE, planned.firsts(waits))


def energy(state: State, like: State | None = None) -> Decimal:
    """working time * power + idle time * idle power + transport time * transport power.

    Machines whose runs are those of a state `like` it, whose energy is known, are not added up again.
    """
    machines, schedule = state.plant.columns, state.schedule
    known = vars(like).get("machine_times") if like and _surroundings(like) == _surroundings(state) else None
    if like is None or known is None:
        times, is_touched = np.zeros((2, len(machines.names)), np.int64), np.ones(len(machines.names), bool)
    else:
        differs = schedule.differs(like.schedule) | (schedule.work != like.schedule.work)
        times, is_touched = known.copy(), np.zeros(len(machines.names) + 1, bool)
        is_touched[schedule.machine[differs]] = is_touched[like.schedule.machine[differs]] = True
        is_touched = is_touched[:-1]
    if is_touched.any():
        times[:, is_touched] = _machine_times(state, is_touched)[:, is_touched]
    state.knowing(machine_times=times)
    drawn = _weighted(machines.power, times[0]) + _weighted(machines.idle_power, times[1])
    return drawn + _exact(state.plant.transport_power) * transport_time(state) if state.plant.transport_power else drawn


def _surroundings(state: State) -> tuple[object, ...]:
    return state.network, state.earlier_runs, state.hours.lines


def _machine_times(state: State, chosen: Bools) -> Ints:
    """By machine: its working time, and its idle time. Only those that are chosen are right."""
    schedule, machines = state.schedule, state.plant.columns
    ops = sorted_by(schedule.machine, schedule.order[chosen[schedule.machine[schedule.order]]])
    runs = np.array([column[ops] for column in (schedule.machine, schedule.start, schedule.end, schedule.work)])
    real = (run for run in state.earlier_runs if run.is_real)
    if earlier := [(machines.numbers[r.machine], r.start, r.end, 0 if r.is_ahead else r.work) for r in real]:
        runs = np.hstack([np.array(earlier).T, runs])
        runs = runs[:, np.lexsort(runs[2::-1])]
    if (is_batch := machines.room[runs[0]] > 0).any():  # of runs that overlap there, only the first draws power
        apart = runs[0] << 53
        runs = runs[:, ~is_batch | (np.append(0, np.maximum.accumulate(runs[2] + apart)[:-1]) <= runs[1] + apart)]
    times = np.zeros((2, len(chosen)), np.int64)
    np.add.at(times[0], runs[0], runs[3])
    if machines.idle_power.any() and runs.size:
        np.add.at(times[1], runs[0], _idle_time(state, *runs))
    return times


def transport_time(state: State) -> int:
    """Between each two runs of a job."""
    lag = state.network.transport[state.schedule.is_placed & (state.network.transport > 0)]
    return sums(0 * lag, lag, 1)[0]


def _idle_time(state: State, machine: Ints, start: Ints, end: Ints, work: Ints) -> Ints:
    """For runs in order of machine and time: the gap before each, until the machine is switched off, and the time in
    which it pauses for a resource or for pieces, or is a booked setup."""
    apart = machine << 53  # so that a running maximum starts anew on each machine
    free = np.append(0, np.maximum.accumulate(end + apart)[:-1]) - apart
    gaps, idle = np.flatnonzero((free < start) & (np.diff(machine, prepend=NONE) == 0)), np.zeros_like(start)
    idle[gaps] = state.hours.working_each(machine[gaps], free[gaps], start[gaps])
    idle = np.minimum(idle, state.plant.columns.switch_off[machine])
    if state.plant.resources or state.courses or state.earlier_runs:
        paused = np.flatnonzero(end - start > work)
        idle[paused] += np.maximum(
            0, state.hours.working_each(machine[paused], start[paused], end[paused]) - work[paused]
        )
    return idle


def _weighted(weights: Floats, times: Ints) -> Decimal:
    distinct, which = np.unique(weights[times > 0], return_inverse=True)
    totals = zip(distinct.tolist(), sums(which, times[times > 0], len(distinct)), strict=True)
    return sum((_exact(weight) * total for weight, total in totals), Decimal(0))


@lru_cache(maxsize=4096)
def _exact(number: float) -> Decimal:
    """The decimal that the user wrote, not the binary fraction nearest to it."""
    return Decimal(repr(number))


def _plain(number: Decimal) -> float:
    return int(number) if number == number.to_integral_value() and number < 2**53 else float(number)
