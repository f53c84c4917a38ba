"""Fits the annealer to the shop, from what it measures there rather than from the weights.

A weight that never comes to bear, such as that of a job which is never late, so has no say in the temperature.
"""

import numpy as np

from flowmend.search.igwo.moves import MOVES
from flowmend.search.igwo.parameters import Parameters
from flowmend.search.igwo.solution import new_solution
from flowmend.search.igwo.state import DRAWS, OCTAVES, STEPS, Annealer, Marginals, Scales, Statistics
from flowmend.search.instance import FAR, NONE, Instance, Wolf, counts_only_makespan, new_wolf, steepening
from flowmend.search.jit import Floats, Ints

_DRAWN_AT = (np.arange(DRAWS) + 0.5) / DRAWS
_THRESHOLDS = -np.log(_DRAWN_AT)
_TINY = 1e-200


def new_annealer(
    instance: Instance, parameters: Parameters, scales: Scales, random: Ints, statistics: Statistics
) -> Annealer:
    by_op = " ".join(name for name, kind in Marginals.__annotations__.items() if kind in (Ints, Floats))
    dated = (instance.due_rate * (instance.due < FAR)).any()
    annealer = Annealer.zeroed(
        {
            "allowed territory": instance.factories,
            "movable critical migrants": instance.ops,
            "busy_rate": instance.machines,
        },
        opening_rate=instance.idle_rate * (instance.idled == NONE),
        instance=instance,
        parameters=parameters,
        scales=scales,
        solution=new_solution(instance, scales.load_price),
        marginals=Marginals.zeroed({by_op: instance.ops + 2 * instance.machines}, drifts=not dated),
        statistics=statistics,
        random=random,
        spare=new_wolf(instance),
    )
    annealer.allowed[:] = 1
    return annealer


def new_statistics() -> Statistics:
    return Statistics.zeroed({"tried timed accepted effort": 2 * len(MOVES), "uphill": OCTAVES * STEPS})


def unmeasured_scales(instance: Instance, parameters: Parameters) -> Scales:
    """Enough to time a wolf and to find its marginals."""
    return Scales(
        work=1,
        time_rate=0,
        makespan_rate=0,
        scarcity=np.ones(instance.machines),
        machine_rate=np.zeros(instance.machines),
        load_price=parameters.sole_load_price if counts_only_makespan(instance) else parameters.load_price,
        energy_rate=0,
        worth=1,
        temperature=0,
        thresholds=_THRESHOLDS,
        move_wheel=move_wheel(instance, parameters),
        affinity=np.zeros(instance.jobs * instance.factories),
        factory_wheel=np.zeros(DRAWS, np.int64),
    )


def fit_work(annealer: Annealer) -> None:
    solution, ops = annealer.solution, annealer.instance.ops
    annealer.scales.work = float(solution.work[:ops].mean() + solution.setup[:ops].mean()) + 1


def fit_worth(annealer: Annealer) -> float:
    """From the annealer's marginals. Returns the makespan's part in them: how much the factories are coupled."""
    instance, scales, used = annealer.instance, annealer.scales, annealer.solution.machine[: annealer.instance.ops]
    makespan_rate = (instance.makespan_rate + instance.overrun_rate) / np.count_nonzero(np.bincount(used))
    marginal = float(annealer.marginals.cost[: instance.ops].mean() - instance.idle_rate[used].mean())
    scales.time_rate = makespan_rate + annealer.parameters.job_share * max(0.0, marginal - makespan_rate)
    scales.makespan_rate, scales.energy_rate = (
        makespan_rate,
        np.maximum(instance.work_rate, instance.idle_rate)[used].mean(),
    )
    scales.machine_rate[:] = instance.work_rate + scales.time_rate
    energy_rate = annealer.parameters.energy_share * scales.energy_rate
    changes = max(instance.change_cost, instance.order_change_cost)
    scales.worth = max(scales.work * (scales.time_rate + energy_rate) + changes, _TINY)
    if scales.worth == _TINY:  # no delay costs anything now, but some job is about to be late
        rates = steepening(instance)
        scales.worth = max(scales.work * float(np.median(rates)), instance.next_change_cost, _TINY)
    return float(makespan_rate / scales.time_rate) if makespan_rate else 0.0


def fit_temperature(annealers: list[Annealer]) -> None:
    """From the uphill moves that the annealers have noted."""
    scales, parameters = annealers[0].scales, annealers[0].parameters
    counts = np.cumsum(sum(annealer.statistics.uphill for annealer in annealers))
    place = np.searchsorted(counts, counts[-1] / 2) if counts[-1] else STEPS * OCTAVES
    median = 2.0 ** (float(place) / STEPS - OCTAVES / 2)
    scales.temperature = min(usual_heat(annealers[0]), parameters.uphill_heat * median * scales.worth)


def usual_heat(annealer: Annealer) -> float:
    instance, scales, parameters = annealer.instance, annealer.scales, annealer.parameters
    job_rate = scales.time_rate - scales.makespan_rate
    rate = parameters.makespan_heat * scales.makespan_rate + parameters.job_heat * job_rate
    heat = scales.work * (rate + parameters.energy_heat * scales.energy_rate)
    heat += parameters.setup_heat * job_rate * (instance.setups.std() if len(instance.setups) else 0)
    heat += parameters.change_heat * max(instance.change_cost, instance.order_change_cost)
    return float(heat or parameters.job_heat * scales.worth)


def fit_affinity(annealer: Annealer) -> None:
    """Minus the cost of each job's route in a factory: by soft minima, as the best machine is often busy."""
    instance, scales = annealer.instance, annealer.scales
    sizes = np.diff(instance.first_option)
    may_enter = sizes.reshape(instance.ops, -1)[instance.first_op[:-1]] > 0
    affinity = np.where(may_enter, 0.0, -np.inf)
    if may_enter.sum() > instance.jobs:
        softness, groups = annealer.parameters.affinity_softness * scales.worth, np.flatnonzero(sizes)
        rows = np.repeat(instance.work_row[groups // instance.factories], sizes[groups])
        premium = annealer.parameters.affinity_scarcity * scales.time_rate * (scales.scarcity - 1)
        rates = instance.work_rate + scales.time_rate + premium
        cost = instance.work[rows + instance.option] * rates[instance.option]
        least = np.minimum.reduceat(cost, instance.first_option[groups])
        above = cost - np.repeat(least, sizes[groups])
        at_step = np.zeros(len(sizes))
        at_step[groups] = softness * np.log(np.add.reduceat(np.exp(-above / softness), instance.first_option[groups]))
        at_step[groups] -= least
        affinity += np.add.reduceat(at_step.reshape(instance.ops, -1), instance.first_op[:-1])
        # A factory that is cheaper for every job is no reason for one job to go there.
        anywhere = may_enter.all(axis=1)
        affinity -= affinity[anywhere].mean(axis=0) if anywhere.any() else 0
    scales.affinity[:] = affinity.ravel()


def fit_factory_wheel(annealer: Annealer, start: Wolf, coupling: float) -> None:
    """The factories that the event has hurt come up most. The annealer has `start` loaded."""
    instance, parameters, last = annealer.instance, annealer.parameters, annealer.instance.first_op[1:] - 1
    homes, delays = instance.factory[start.machine], annealer.solution.end[last] - instance.planned_end
    hurt = np.bincount(homes[last], np.maximum(0, delays), instance.factories)
    size = np.bincount(homes, minlength=instance.factories) / instance.ops
    shares = (parameters.unhurt_share + parameters.coupled_share * coupling) * size + hurt / max(hurt.sum(), 1)
    annealer.scales.factory_wheel = _wheel(shares)


def move_wheel(instance: Instance, parameters: Parameters) -> Ints:
    """How often each move is drawn in this shop. Every move that applies keeps a place, from any operation."""
    weights = np.array([getattr(parameters, move.name) * move.supports(instance) for move in MOVES], float)
    weights *= np.where([move.groups for move in MOVES], parameters.setup_boost, 1) ** instance.has_setups.any()
    weights *= np.where([move.far for move in MOVES], parameters.one_step_boost, 1) ** (instance.ops == instance.jobs)
    weights *= [not move.long or instance.ops >= 2 * parameters.places_tried * instance.machines for move in MOVES]
    weights **= 0.5 if instance.ops < parameters.few_ops else 1
    critical = parameters.critical_share ** (0.5 if instance.kit_size else 1)
    from_any = np.maximum(weights * (1 - critical), (weights > 0) * 1.1 * weights.sum() / DRAWS)
    return _wheel(np.column_stack([from_any, weights * critical]).ravel())


def _wheel(weights: Floats) -> Ints:
    """A roulette wheel: a table from which one entry is drawn."""
    return np.searchsorted(np.cumsum(weights) / weights.sum(), _DRAWN_AT).astype(np.int64)
