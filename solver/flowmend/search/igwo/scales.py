"""Fits the annealer to the shop, from what it measures there rather than from the weights.

A weight that never comes to bear, such as that of a job which is never late, so has no say in the temperature.
"""

import numpy as np

from flowmend.search.igwo.moves import MOVES
from flowmend.search.igwo.parameters import Parameters
from flowmend.search.igwo.solution import new_solution
from flowmend.search.igwo.state import DRAWS, OCTAVES, STEPS, Annealer, Marginals, Scales, Statistics
from flowmend.search.jit import Floats, Ints
from flowmend.search.problem import FAR, NONE, Problem, Wolf, counts_only_makespan, new_wolf

_DRAWN_AT = (np.arange(DRAWS) + 0.5) / DRAWS
_THRESHOLDS = -np.log(_DRAWN_AT)
_TINY = 1e-200


def new_annealer(problem: Problem, parameters: Parameters, scales: Scales, seed: int) -> Annealer:
    by_op = " ".join(name for name, kind in Marginals.__annotations__.items() if kind in (Ints, Floats))
    dated = (problem.due_rate * (problem.due < FAR)).any()
    annealer = Annealer.zeroed(
        {
            "random": 1,
            "allowed territory": problem.factories,
            "movable critical migrants": problem.ops,
            "busy_rate": problem.machines,
        },
        opening_rate=problem.idle_rate * (problem.idled == NONE),
        problem=problem,
        parameters=parameters,
        scales=scales,
        solution=new_solution(problem, scales.load_price),
        marginals=Marginals.zeroed({by_op: problem.ops + 2 * problem.machines}, drifts=not dated),
        statistics=Statistics.zeroed({"tried timed accepted effort travel": 2 * len(MOVES), "uphill": OCTAVES * STEPS}),
        spare=new_wolf(problem),
    )
    annealer.random[0], annealer.allowed[:] = seed, 1
    return annealer


def unmeasured_scales(problem: Problem, scarcity: Floats) -> Scales:
    """Enough to time a wolf and to find its marginals."""
    nothing = np.zeros(DRAWS, np.int64)
    return Scales(
        work=1,
        time_rate=0,
        makespan_rate=0,
        scarcity=scarcity,
        machine_rate=np.zeros(problem.machines),
        load_price=np.zeros(problem.machines),
        energy_rate=0,
        worth=1,
        temperature=0,
        thresholds=_THRESHOLDS,
        menu=nothing,
        affinity=np.zeros(problem.jobs * problem.factories),
        factory_menu=nothing,
    )


def fit_work(annealer: Annealer) -> None:
    solution, ops = annealer.solution, annealer.problem.ops
    annealer.scales.work = float(solution.work[:ops].mean() + solution.setup[:ops].mean()) + 1


def fit_worth(annealer: Annealer) -> float:
    """From the annealer's marginals. Returns the makespan's part in them: how much the factories are coupled."""
    problem, scales, used = annealer.problem, annealer.scales, annealer.solution.machine[: annealer.problem.ops]
    makespan_rate = (problem.makespan_rate + problem.overrun_rate) / np.count_nonzero(np.bincount(used))
    pressure = float(annealer.marginals.pressure[: problem.ops].mean() - problem.idle_rate[used].mean())
    scales.time_rate = makespan_rate + annealer.parameters.job_share * max(0.0, pressure - makespan_rate)
    scales.makespan_rate, scales.energy_rate = (
        makespan_rate,
        np.maximum(problem.work_rate, problem.idle_rate)[used].mean(),
    )
    scales.machine_rate[:] = problem.work_rate + annealer.parameters.time_share * scales.time_rate
    energy_rate = annealer.parameters.energy_share * scales.energy_rate
    changes = max(problem.change_cost, problem.order_change_cost)
    scales.worth = max(scales.work * (scales.time_rate + energy_rate) + changes, _TINY)
    if scales.worth == _TINY:  # nothing presses now, but some job is about to be late
        rates = problem.delay_rate + problem.due_rate
        scales.worth = max(scales.work * float(np.median(rates)), problem.next_change_cost, _TINY)
    return float(makespan_rate / scales.time_rate) if makespan_rate else 0.0


def fit_temperature(annealers: list[Annealer]) -> None:
    """From the uphill moves that the annealers have noted."""
    scales, parameters = annealers[0].scales, annealers[0].parameters
    counts = np.cumsum(sum(annealer.statistics.uphill for annealer in annealers))
    place = np.searchsorted(counts, counts[-1] / 2) if counts[-1] else STEPS * OCTAVES
    median = 2.0 ** (float(place) / STEPS - OCTAVES / 2)
    problem, job_rate = annealers[0].problem, scales.time_rate - scales.makespan_rate
    makespan_heat = parameters.sole_makespan_heat if counts_only_makespan(problem) else parameters.makespan_heat
    rate = makespan_heat * scales.makespan_rate + parameters.job_heat * job_rate
    heat = scales.work * (rate + parameters.energy_heat * scales.energy_rate)
    heat += parameters.setup_heat * job_rate * (problem.setups.std() if len(problem.setups) else 0)
    heat += parameters.change_heat * max(problem.change_cost, problem.order_change_cost)
    scales.temperature = min(heat or parameters.job_heat * scales.worth, parameters.uphill_heat * median * scales.worth)


def fit_load_price(annealer: Annealer, coupling: float) -> None:
    scales, parameters = annealer.scales, annealer.parameters
    usual = parameters.load_price + parameters.scarce_load_price * coupling * scales.scarcity
    scales.load_price[:] = parameters.sole_load_price if counts_only_makespan(annealer.problem) else usual


def fit_affinity(annealer: Annealer) -> None:
    """Minus the cost of each job's route in a factory: by soft minima, as the best machine is often busy."""
    problem, scales = annealer.problem, annealer.scales
    sizes = np.diff(problem.first_option)
    may_enter = sizes.reshape(problem.ops, -1)[problem.first_op[:-1]] > 0
    affinity = np.where(may_enter, 0.0, -np.inf)
    if may_enter.sum() > problem.jobs:
        softness, groups = annealer.parameters.affinity_softness * scales.worth, np.flatnonzero(sizes)
        rows = np.repeat(problem.work_row[groups // problem.factories], sizes[groups])
        premium = annealer.parameters.affinity_scarcity * scales.makespan_rate * (scales.scarcity - 1)
        rates = problem.work_rate + scales.time_rate + premium
        cost = problem.work[rows + problem.option] * rates[problem.option]
        least = np.minimum.reduceat(cost, problem.first_option[groups])
        above = cost - np.repeat(least, sizes[groups])
        at_step = np.zeros(len(sizes))
        at_step[groups] = softness * np.log(np.add.reduceat(np.exp(-above / softness), problem.first_option[groups]))
        at_step[groups] -= least
        affinity += np.add.reduceat(at_step.reshape(problem.ops, -1), problem.first_op[:-1])
        # A factory that is cheaper for every job is no reason for one job to go there.
        anywhere = may_enter.all(axis=1)
        affinity -= affinity[anywhere].mean(axis=0) if anywhere.any() else 0
    scales.affinity = affinity.ravel()


def fit_factory_menu(annealer: Annealer, start: Wolf, coupling: float) -> None:
    """The factories that the event has hurt come up most. The annealer has `start` loaded."""
    problem, parameters, last = annealer.problem, annealer.parameters, annealer.problem.first_op[1:] - 1
    homes, delays = problem.factory[start.machine], annealer.solution.end[last] - problem.planned_end
    hurt = np.bincount(homes[last], np.maximum(0, delays), problem.factories)
    size = np.bincount(homes, minlength=problem.factories) / problem.ops
    shares = (parameters.unhurt_share + parameters.coupled_share * coupling) * size + hurt / max(hurt.sum(), 1)
    annealer.scales.factory_menu = _menu(shares)


class MoveWeights:
    """How often each move is drawn. A move earns turns by how far it takes the value for its effort (Hustin's rule)."""

    def __init__(self, problem: Problem, parameters: Parameters) -> None:
        self._parameters = parameters
        prior = np.array([getattr(parameters, move.name) * move.supports(problem) for move in MOVES], float)
        prior *= np.where([move.groups for move in MOVES], parameters.setup_boost, 1) ** problem.has_setups.any()
        prior *= np.where([move.far for move in MOVES], parameters.one_step_boost, 1) ** (problem.ops == problem.jobs)
        prior **= 0.5 if problem.ops < parameters.few_ops else 1
        self._prior = np.outer(prior, [1 - parameters.critical_share, parameters.critical_share]).ravel()
        self._travel, self._effort = np.zeros((2, len(self._prior)))
        self._seen = np.zeros((2, len(self._prior)))
        self.prior_menu = _move_menu(self._prior)

    def menu(self, annealers: list[Annealer]) -> Ints:
        """In the light of the annealers' statistics since the last call."""
        parameters = self._parameters
        seen = sum(np.array([each.statistics.travel, each.statistics.effort]) for each in annealers)
        (travel, effort), self._seen = seen - self._seen, np.asarray(seen)
        self._effort = parameters.weight_memory * self._effort + effort / max(effort.sum(), 1)
        self._travel = parameters.weight_memory * self._travel + travel / max(travel.sum(), _TINY)
        doubt = 0.01 / np.count_nonzero(self._prior)  # a move that was hardly tried keeps its prior
        factor = ((self._travel + doubt) / (self._effort + doubt)) ** parameters.adaptation
        return _move_menu(self._prior * np.clip(factor, 1 / parameters.weight_limit, parameters.weight_limit))


def _move_menu(weights: Floats) -> Ints:
    """Every move that applies keeps a place, from any operation."""
    is_kept = (weights > 0) & (np.arange(len(weights)) % 2 == 0)
    return _menu(np.maximum(weights, is_kept * 1.1 * weights.sum() / DRAWS))


def _menu(weights: Floats) -> Ints:
    """A table to draw from."""
    return np.searchsorted(np.cumsum(weights) / weights.sum(), _DRAWN_AT).astype(np.int64)
