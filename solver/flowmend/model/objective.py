"""The objective, in exact arithmetic. The search has a faster estimate of its own; replies use this one."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from decimal import Decimal
from functools import lru_cache

from flowmend.model.plant import Plant
from flowmend.model.scale import TICKS
from flowmend.model.state import Run, Scrap, State
from flowmend.model.timeline import Timeline
from flowmend.wire.reply import Objective
from flowmend.wire.shop import Term

_WITHOUT_JOBS: dict[Term, float] = {"makespan": 1}


def evaluate(state: State, previous: State | None, lines: Mapping[str, Timeline]) -> Objective:
    """Every term of a plan in the shop's time unit, and their weighted sum."""
    size = TICKS[state.plant.scale.unit]
    terms: dict[Term, Decimal] = {
        "makespan": Decimal(makespan(state)) / size,
        "energy": energy(state, lines) / size,
        "delay": Decimal(sum(delays(state, previous).values())) / size,
        "makespan_delay": Decimal(makespan_delay(state, previous)) / size,
        "tardiness": tardiness(state) / size,
        "changes": Decimal(changes(state, previous)),
    }
    value = sum((_exact(weight) * terms[term] for term, weight in weights_of(state).items()), Decimal(0))
    return Objective(
        value=_plain(value),
        makespan=_plain(terms["makespan"]),
        energy=_plain(terms["energy"]),
        delay=_plain(terms["delay"]),
        makespan_delay=_plain(terms["makespan_delay"]),
        tardiness=_plain(terms["tardiness"]),
        changes=int(terms["changes"]),
    )


def weights_of(state: State) -> dict[Term, float]:
    return _WITHOUT_JOBS if state.weights is None else state.weights


def makespan(state: State) -> int:
    """max over operations of their end."""
    return max(state.job_ends.values(), default=0)


def makespan_delay(state: State, previous: State | None) -> int:
    """max(0, makespan - the makespan of the revision before), if that one had a job."""
    return max(0, makespan(state) - makespan(previous)) if previous and previous.runs else 0


def delays(state: State, previous: State | None) -> dict[str, int]:
    """max(0, end - end in the revision before), for each job that is late by this measure and not cancelled."""
    before = previous.job_ends if previous else {}
    later = ((job, end - before.get(job, end)) for job, end in state.job_ends.items())
    return {job: delay for job, delay in later if delay > 0 and not state.jobs[job].cancelled}


def tardiness(state: State) -> Decimal:
    """sum over jobs of weight * max(0, end - due)."""
    ends = state.job_ends
    late = ((job, ends[job.id] - job.due) for job in state.jobs.values() if job.due is not None)
    return sum((_exact(job.weight) * time for job, time in late if time > 0), Decimal(0))


def changes(state: State, previous: State | None) -> int:
    """The number of operations on another machine than in the revision before."""
    before = previous.by_key if previous else {}
    return sum(before.get(key, run).machine != run.machine for key, run in state.by_key.items())


def energy(state: State, lines: Mapping[str, Timeline]) -> Decimal:
    """working time * power + time between runs * idle power + transport time * transport power."""
    plant = state.plant
    carried = sum(plant.stages[stage].transport for job in state.jobs.values() for stage in job.route[:-1])
    return machine_energy(plant, [*state.runs, *state.scrapped], lines) + _exact(plant.transport_power) * carried


def machine_energy(plant: Plant, runs: Iterable[Run | Scrap], lines: Mapping[str, Timeline]) -> Decimal:
    """What the machines draw for the given runs and between them, downtime excluded."""
    spans: dict[str, list[tuple[int, int]]] = defaultdict(list)
    for run in runs:
        spans[run.machine].append((run.start, run.end))
    total = Decimal(0)
    for name, own in spans.items():
        machine, line = plant.machines[name], lines[name]
        starts, ends = zip(*own, strict=True)
        busy = sum(ends) - sum(starts) if line.always_up else sum(map(line.working, starts, ends))
        idle = line.working(min(starts), max(ends)) - busy
        total += _exact(machine.power) * busy + _exact(machine.idle_power) * idle
    return total


def derive_weights(state: State, lines: Mapping[str, Timeline]) -> dict[Term, float]:
    """Weights that fit the size of a first plan, in which one time unit of makespan costs 1.

    1% of the makespan, 1% of the energy, a mean delay of 1% of the makespan and moving a tenth of the operations
    each cost the same. One job that is a time unit past its due date costs twice a time unit of makespan.
    """
    size = TICKS[state.plant.scale.unit]
    span = max(makespan(state) - min(run.start for run in state.runs), 1) / size
    drawn = float(energy(state, lines)) / size
    weights: dict[Term, float] = {
        "makespan": 1,
        "energy": span / drawn if drawn else 0,
        "delay": 1 / len(state.jobs),
        "tardiness": 2,
        "changes": 0.1 * span / len(state.runs),
    }
    return {term: float(f"{weight:.4g}") for term, weight in weights.items()}


@lru_cache(maxsize=4096)
def _exact(number: float) -> Decimal:
    """The decimal that the user wrote, not the binary fraction nearest to it."""
    return Decimal(repr(number))


def _plain(number: Decimal) -> float:
    return int(number) if number == number.to_integral_value() and number < 2**53 else float(number)
