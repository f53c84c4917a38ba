"""The search for a shop with `Rules`. The pack searches its relaxation first, and then its wolves are agendas."""

import math
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from flowmend.model.arrays import Bools
from flowmend.search.algorithm import SearchInput
from flowmend.search.chance import new_random
from flowmend.search.igwo.agenda.anneal import anneal_agenda
from flowmend.search.igwo.agenda.dispatch import Dispatcher, new_dispatcher
from flowmend.search.igwo.agenda.moves import MOVES
from flowmend.search.igwo.agenda.starts import fresh_agendas
from flowmend.search.igwo.agenda.tour import anneal_tour
from flowmend.search.igwo.agenda.walker import new_walker
from flowmend.search.igwo.calm import has_plan
from flowmend.search.igwo.cooling import Cooling
from flowmend.search.igwo.overtake import overtake
from flowmend.search.igwo.parameters import Parameters
from flowmend.search.igwo.threads import Threads
from flowmend.search.instance import Wolf
from flowmend.search.jit import Floats, Ints
from flowmend.search.ruled import Agenda, Rules
from flowmend.wire.reply import Stopped

KERNELS = (anneal_agenda, anneal_tour)
_TIE = 1e-8
"""A change of machine or order costs at least this share of the value, so that the calmer of two equals wins."""
_SAMPLE = 200
_NO_SAMPLE = np.zeros(0)


class Rated(NamedTuple):
    value: float
    agenda: Agenda


def value_as_timed(rules: Rules, agenda: Agenda, ends: Ints) -> float:
    """With its own starts and these ends, and without fines."""
    walker = new_walker(rules.replace(waits=0), new_random(0))
    walker.has_times, walker.end[:-1] = True, ends
    return _rate(new_dispatcher(walker), agenda).value


def search(
    given: SearchInput, rules: Rules, start: Agenda, parameters: Parameters | None = None
) -> tuple[Agenda | None, int, Stopped]:
    """`given` has the relaxation. Returns the best agenda if it has timed one, the evaluations, and why it stopped."""
    with ThreadPoolExecutor(given.threads, thread_name_prefix="flowmend-search") as pool:
        least = _TIE * given.start_value * has_plan(rules.instance)
        prices = {name: max(getattr(rules.instance, name), least) for name in ("change_cost", "order_change_cost")}
        pack = _Pack(
            given, rules.replace(instance=rules.instance.replace(**prices)), parameters or Parameters(), pool, start
        )
        stopped = pack.run()
        pack.calm()
        best = pack.best.agenda if pack.best.value < math.inf else None
        return best, pack.evaluations, "interrupted" if given.halt[0] else stopped


def _empty(like: Agenda) -> Agenda:
    order, machine, start, joins, wish = np.zeros((5, len(like.order)), np.int64)
    return Agenda(order=order, machine=machine, start=start, joins=joins, wish=wish)


def _rate(dispatcher: Dispatcher, agenda: Agenda) -> Rated:
    timed, idle = _empty(agenda), Cooling(effort=0, seconds=1, halt=np.zeros(1, np.int64))
    return Rated(anneal_agenda(dispatcher, idle, idle.halt, agenda, timed, timed, _NO_SAMPLE)[1], timed)


class _Pack:
    def __init__(
        self, given: SearchInput, rules: Rules, parameters: Parameters, pool: ThreadPoolExecutor, start: Agenda
    ) -> None:
        self._given, self._rules, self._parameters = given, rules, parameters
        seeds = np.random.default_rng(given.seed).integers(2**62, size=given.threads).tolist()
        self._walkers, self._wheel = [new_walker(rules, new_random(seed)) for seed in seeds], _wheel(rules)
        self._dispatchers = list(map(new_dispatcher, self._walkers))
        self._threads = Threads(given, pool)
        self.best, self.evaluations, self._effort, self._gained_at = _rate(self._dispatchers[0], start), 0, 0, 0
        self._start, self._until = start, 1 - parameters.calm_share * has_plan(rules.instance)

    def run(self) -> Stopped:
        given, parameters, ops = self._given, self._parameters, self._rules.instance.ops
        wolf = Wolf(order=self._start.order, machine=self._start.machine, start=self.best.agenda.start)
        overtake(self._rules.instance, wolf, self.best.value, self._judge_order, parameters, self._threads)
        for agenda in fresh_agendas(given, self._rules, self._start, parameters, self._threads):
            self._note(_rate(self._dispatchers[0], agenda))
        if self.best.value == math.inf:
            return "exhausted"
        self._dispatch()
        (hot, cold), heat = self._temperatures(), 1.0
        self._set_dispatchers(parameters.agenda_redispatch, 0, parameters.agenda_spread / 2)
        while True:
            left = max(self._until - self._threads.spent, 1e-9)
            share = left / max(1, int(left * self._threads.effort / (parameters.agenda_effort * ops**2 + 1e5)))
            depth = (
                min(1, share * self._threads.effort / (parameters.agenda_effort * ops**2)) ** parameters.agenda_haste
            )
            before = self.best
            for _ in self._restart(share, max(hot * depth * heat, cold), cold):
                if self.best.value <= given.lower_bound * (1 + 1e-9):
                    return "bound"
            if self._threads.spent >= self._until - 1e-9:
                return "budget" if given.iterations is None else "iterations"
            if self._effort - self._gained_at > max(parameters.patience * ops**2, 4 * parameters.round_effort):
                return "exhausted"
            heat = heat * parameters.warming if self.best is before and heat * parameters.agenda_hot < 2 else 1

    def calm(self) -> None:
        """Takes back the changes that gain nothing."""
        if self._until < 1 and self._threads.spent < 1:
            self._set_dispatchers(0, 0, 0)
            self._wheel, threads = _wheel(self._rules, is_calming=True), self._threads
            share = min(1 - self._until, 1 - threads.spent, 100 * self._rules.instance.ops**2 / threads.effort)
            self._anneal([self.best.agenda] * threads.size, threads.cooling(share), np.zeros((threads.size, 0)))

    def _judge_order(self, order: Ints, moved: Bools) -> tuple[float, Ints]:
        """Of the running plan in another order, in which what has moved runs alone."""
        rated = _rate(self._dispatchers[0], self._start.replace(order=order, joins=self._start.joins * ~moved))
        self._note(rated)
        return rated.value, rated.agenda.start

    def _note(self, rated: Rated) -> None:
        if rated.value < self.best.value - 1e-11 * abs(rated.value):
            self.best, self._gained_at = rated, self._effort
            if rated.value < self._given.start_value:
                self._given.report(rated.value)

    def _set_dispatchers(self, share: float, from_start: float, spread: float) -> None:
        for dispatcher in self._dispatchers:
            dispatcher.share, dispatcher.from_start, dispatcher.spread = share, from_start, spread

    def _dispatch(self) -> None:
        """Looks for the rule that suits the shop: first for whole plans, and then also for their ends."""
        threads, parameters, ops = self._threads, self._parameters, self._rules.instance.ops
        share = (1 - threads.spent) * min(
            parameters.agenda_dispatch, parameters.agenda_dispatch_effort * ops**2 / threads.effort
        )
        for from_start, spread in ((1, 2), (0.7, 1.5), (0.3, 1), (0.1, 1)):
            self._set_dispatchers(2, from_start, spread * parameters.agenda_spread)
            ended = self._anneal(
                [self.best.agenda] * threads.size, threads.cooling(share / 4), np.zeros((threads.size, 0))
            )
            rule = self._dispatchers[int(np.argmin([each.value for each in ended]))].rule.copy()
            for dispatcher in self._dispatchers:
                dispatcher.rule[:] = rule
        self._set_dispatchers(0, 0, 0)

    def _temperatures(self) -> tuple[float, float]:
        """From what random moves would cost."""
        samples = np.zeros((self._threads.size, _SAMPLE))
        effort = min(_SAMPLE * (self._rules.instance.ops + 20), int(self._threads.effort / 30))
        self._anneal([self.best.agenda] * len(samples), self._threads.aside(effort), samples)
        uphill = samples[(samples > 30 * _TIE * self._given.start_value) & (samples < self._rules.fine / 2)]
        low, high = np.quantile(uphill, (0.1, 0.5)) if len(uphill) else (1e-9, 1e-9)
        return high * self._parameters.agenda_hot, low * self._parameters.agenda_cold

    def _restart(self, share: float, hot: float, cold: float) -> Iterator[None]:
        """Each thread anneals the best agenda. After each round all go on from the better result."""
        threads, rounds, work = self._threads, self._parameters.agenda_rounds, self._walkers[0].work[:-1].mean()
        agendas, since = [self.best.agenda] * threads.size, threads.spent
        heat = np.geomspace(hot, cold, rounds + 1)
        soft = np.geomspace(self._parameters.softness, self._parameters.final_softness, rounds + 1) * work
        for number in range(rounds):
            schedule = {"hot": heat[number], "cold": heat[number + 1], "soft": soft[number], "hard": soft[number + 1]}
            cooling = threads.cooling(share / rounds, since + share * (number + 1) / rounds, **schedule)
            ended = self._anneal(agendas, cooling, np.zeros((threads.size, 0)))
            agendas = [min(ended, key=lambda each: each.value).agenda] * threads.size
            yield

    def _anneal(self, agendas: list[Agenda], cooling: Cooling, samples: Floats) -> list[Rated]:
        outputs = [(_empty(agenda), _empty(agenda)) for agenda in agendas]

        def task(number: int) -> tuple[float, float, int]:
            return anneal_agenda(
                self._dispatchers[number], cooling, self._wheel, agendas[number], *outputs[number], samples[number]
            )

        results = self._threads.each(task)
        self._effort += sum(walker.effort for walker in self._walkers)
        for (_, value, tried), (_, best) in zip(results, outputs, strict=True):
            self.evaluations += tried
            self._note(Rated(value, best))
        return [Rated(soft, last) for (soft, _, _), (last, _) in zip(results, outputs, strict=True)]


def _wheel(rules: Rules, is_calming: bool = False) -> Ints:
    """The moves that suit the shop, each as often as it is to be drawn."""
    instance, has_routes = rules.instance, rules.instance.ops > rules.instance.jobs
    tied = rules.is_tied.mean()
    weights = {
        "insertion": 4,
        "interchange": 2,
        "overtaking": 4 * bool(len(rules.parts)),
        "job_insertion": (1 + 12 * tied) * has_routes,
        "job_interchange": (1 + 4 * tied) * has_routes,
        "migration": np.count_nonzero(np.diff(instance.first_option)) > instance.ops,
        "joining": 12 * (rules.room[instance.option] > 0).mean() + 2 * rules.room.any(),
        "choice": rules.has_choice.any(),
        "reversion": has_plan(instance) * (2 + 30 * is_calming),
    }
    return np.repeat(np.arange(len(MOVES)), [round(float(weights[move.__name__])) for move in MOVES])
