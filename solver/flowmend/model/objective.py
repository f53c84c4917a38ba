"""The objective, in exact arithmetic. The search has a faster estimate of its own; replies use this one."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from decimal import Decimal
from functools import lru_cache
from itertools import pairwise
from operator import attrgetter
from typing import cast

from flowmend.model.facts import Stop
from flowmend.model.job import Key
from flowmend.model.plant import Plant
from flowmend.model.scale import TICKS
from flowmend.model.state import EarlierRun, Run, State, sequences
from flowmend.model.timeline import Timeline
from flowmend.wire.reply import Objective
from flowmend.wire.shop import Term

_WITHOUT_JOBS: dict[Term, float] = {"makespan": 1}
_WORK = attrgetter("work")


def evaluate(state: State, previous: State | None, lines: Mapping[str, Timeline]) -> Objective:
    """Every term of a plan in the shop's time unit, and their weighted sum."""
    size = TICKS[state.plant.scale.unit]
    moved, reordered, replaced = changes(state, previous) if previous else (0, 0, 0)
    terms: dict[Term, Decimal] = {
        "makespan": Decimal(state.makespan) / size,
        "energy": energy(state, lines) / size,
        "delay": Decimal(sum(delays(state, previous).values())) / size,
        "makespan_delay": Decimal(makespan_delay(state, previous)) / size,
        "tardiness": tardiness(state) / size,
        "changes": Decimal(moved),
        "flow_time": flow_time(state) / size,
        "order_changes": Decimal(reordered),
        "next_changes": Decimal(replaced),
    }
    value = sum((_exact(weight) * terms[term] for term, weight in weights_of(state).items()), Decimal(0))
    return cast(Objective, {"value": _plain(value), **{term: _plain(amount) for term, amount in terms.items()}})


def weights_of(state: State) -> dict[Term, float]:
    return _WITHOUT_JOBS if state.facts.weights is None else state.facts.weights


def makespan_delay(state: State, previous: State | None) -> int:
    """max(0, makespan - the makespan of the revision before), if that one had a job."""
    return max(0, state.makespan - previous.makespan) if previous and previous.runs else 0


def delays(state: State, previous: State | None) -> dict[str, int]:
    """max(0, end - end in the revision before), for each job that is late by this measure."""
    before = previous.job_ends if previous else {}
    return {job: end - before[job] for job, end in state.job_ends.items() if end > before.get(job, end)}


def tardiness(state: State) -> Decimal:
    """sum over jobs of weight * max(0, end - due)."""
    jobs = zip(map(state.jobs.__getitem__, state.job_ends), state.job_ends.values(), strict=True)
    return _weighted((job.weight, end - job.due) for job, end in jobs if job.due is not None and end > job.due)


def flow_time(state: State) -> Decimal:
    """sum over jobs of weight * (end - release). A job that began before its release counts from its start."""
    ends, runs = state.job_ends, state.by_key
    return _weighted(
        (job.weight, end - (job.release and min(job.release, runs[job.steps[0].key].start)))
        for job, end in zip(map(state.jobs.__getitem__, ends), ends.values(), strict=True)
    )


def changes(state: State, previous: State) -> tuple[int, int, int]:
    """How many operations are on another machine than in the revision before; how many directly follow one that was
    to come after them on their machine; and how many working machines have another operation next."""
    before, clock, moved, reordered = previous.by_key, state.clock, 0, 0
    firsts: dict[str, Key] = {}
    last_starts: dict[str, int] = {}  # by machine: when its last waiting operation so far was to start there
    for run, was in zip(state.by_key.values(), map(before.get, state.by_key), strict=True):
        machine = run.machine
        if was is not run and was is not None and was.machine != machine:
            moved, was = moved + 1, None
        if run.start >= clock and run.evidence is None:
            start = -1 if was is None else was.start
            if machine not in firsts:
                firsts[machine] = run.key
            elif 0 <= start < last_starts[machine]:
                reordered += 1
            last_starts[machine] = start

    def is_waiting(key: Key) -> bool:
        return key in state.by_key and not state.by_key[key].has_begun(clock)

    planned = next_up(previous, is_waiting, state.stops, clock)
    return moved, reordered, sum(firsts.get(machine) != key for machine, key in planned.items())


def next_up(previous: State, is_waiting: Callable[[Key], bool], stops: Iterable[Stop], clock: int) -> dict[str, Key]:
    """Which of the waiting operations each machine was to run first. Machines that are broken down have none."""
    firsts: dict[str, Run] = {}
    for machine, runs in previous.by_machine.items():
        for run in runs:
            if is_waiting(run[:2]):
                firsts[machine] = run
                break
    for stop in stops:
        if stop.kind == "breakdown" and stop.asset.kind == "machine" and stop.start <= clock < stop.end:
            firsts.pop(stop.asset.id, None)
    return {machine: run.key for machine, run in firsts.items()}


def energy(state: State, lines: Mapping[str, Timeline]) -> Decimal:
    """working time * power + idle time * idle power + transport time * transport power."""
    drawn = _drawn(state.plant, state.on_machine, lines)
    power = state.plant.transport_power
    return drawn + _exact(power) * transport_time(state) if power else drawn


def transport_time(state: State) -> int:
    """Between each two runs of a job."""
    whole, runs = state.job_ends, state.by_key
    return sum(
        job.transport if job.id in whole else sum(a.transport for a, b in pairwise(job.steps) if b.key in runs)
        for job in state.jobs.values()
    )


def machine_energy(plant: Plant, runs: Iterable[Run | EarlierRun], lines: Mapping[str, Timeline]) -> Decimal:
    """What the machines draw for the given runs and between them, downtime excluded."""
    return _drawn(plant, sequences(runs), lines)


def _drawn(
    plant: Plant, on_machine: Mapping[str, Sequence[Run | EarlierRun]], lines: Mapping[str, Timeline]
) -> Decimal:
    times: list[tuple[float, int]] = []
    for name, runs in on_machine.items():
        machine = plant.machines[name]
        times.append((machine.power, sum(map(_WORK, runs))))
        if machine.idle_power:
            times.append((machine.idle_power, _idle_time(plant, name, runs, lines[name])))
    return _weighted(times)


def _idle_time(plant: Plant, machine: str, runs: Sequence[Run | EarlierRun], line: Timeline) -> int:
    """Each gap until the machine is switched off, and the time in which a run pauses for a resource."""
    longest, free, idle = plant.switch_off_of(machine), runs[0].start, 0
    for run in runs:
        start, end = run.start, run.end
        if start > free:
            gap = start - free if line.always_up else line.working(free, start)
            idle += gap if longest is None or gap < longest else longest
        if end > free:
            free = end
    if plant.resources:
        idle += sum(max(0, line.working(run.start, run.end) - run.work) for run in runs)
    return idle


def _weighted(times: Iterable[tuple[float, int]]) -> Decimal:
    totals: dict[float, int] = defaultdict(int)
    for weight, time in times:
        totals[weight] += time
    return sum((_exact(weight) * time for weight, time in totals.items()), Decimal(0))


@lru_cache(maxsize=4096)
def _exact(number: float) -> Decimal:
    """The decimal that the user wrote, not the binary fraction nearest to it."""
    return Decimal(repr(number))


def _plain(number: Decimal) -> float:
    return int(number) if number == number.to_integral_value() and number < 2**53 else float(number)
