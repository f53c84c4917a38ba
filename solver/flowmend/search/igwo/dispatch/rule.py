"""The priority rule that gives the dispatcher its keys, and the search for the rule's constants on the shop in hand.

An operation is *due* when its job is, less the work that follows it, in working time. Its key is that time, and is
earlier the more its job's end costs for the work that is left. Among overdue operations only that worth counts, as in
the apparent tardiness cost of Vepsalainen and Morton. A job that is worth little for its load is given up from the
start: it counts as due much later. One that is due just before a weekend, or early in it, has much to lose by a small
delay, and counts as due sooner.
"""

import math

import numpy as np

from flowmend.search.chance import below, exponential, normal, uniform
from flowmend.search.igwo.cooling import Cooling, between, progress_of
from flowmend.search.igwo.dispatch.clock import Clock
from flowmend.search.igwo.dispatch.dispatcher import Dispatcher
from flowmend.search.igwo.dispatch.run import dispatch
from flowmend.search.igwo.parameters import Parameters
from flowmend.search.igwo.state import Scales
from flowmend.search.instance import FAR, Instance, Wolf, steepening
from flowmend.search.jit import Floats, Ints, inline, kernel, seconds, subroutine
from flowmend.search.structs import Struct

CONSTANTS = ["priority", "lead", "shortness", "nearness", "weight", "patience", "sacrifice", "setups", "work", "pauses"]
CONSTANTS += ["bottlenecks", "haste", "in_process", "pressure", "kinship", "focus", "leisure", "notice", "caution"]
"""Each begins at the parameter of its name, with `rule_` before it."""
_PRIORITY, _LEAD, _SHORTNESS, _NEARNESS, _WEIGHT, _PATIENCE, _SACRIFICE, _SETUPS, _WORK, _PAUSES = range(10)
_BOTTLENECKS, _HASTE, _IN_PROCESS, _PRESSURE, _KINSHIP, _FOCUS, _LEISURE, _NOTICE, _CAUTION, _SIZE = range(10, 20)
STARTS: tuple[dict[str, int], ...] = (
    {},
    {"sacrifice": 3, "lead": 1, "shortness": -1, "priority": -1, "focus": -2},  # overloaded: the worthiest first
    {"haste": -3, "priority": 1, "shortness": -1},  # a good running plan: its machines and its dates
    {"lead": 1, "weight": -1, "setups": -1, "work": -1, "shortness": -1, "patience": -2},  # dates that can be met
    {"focus": 1, "lead": -1, "work": -1, "weight": -1, "shortness": -1},  # setups decide: families together
)
"""Kinds of shop need rules that lie too far apart for a few dozen trials. These are added to the logarithms."""
_WIDEST = 9.0
"""The logarithm of a constant stays within this distance of 0."""
_ELITE = 3
_NEGLIGIBLE = 1e-6


class Rule(Struct):
    parameters: Parameters
    random: Ints
    elite: Floats
    """The logarithms of the best constants so far, a row for each set, the best first."""
    values: Floats
    """Of the plans that they give."""
    trial: Floats
    value: float
    """Of the last trial."""
    best: Wolf
    best_value: float

    span: float
    """About how long all the work takes; 0 if no job's end costs anything."""
    time_rate: float
    scarcity: Floats
    # By job
    due: Floats
    closing: Floats
    closure: Floats
    """When the shop next closes for long after that, and how late the job is at least if it misses this."""
    least_end: Floats
    log_rate: Floats
    log_flow_rate: Floats
    """Of what a tick costs once it is late and before, beside the usual job."""
    load: Floats
    scarce_load: Floats
    """Its work, plain and weighed by scarcity, beside the usual job."""
    # By operation
    work: Floats
    tail: Floats
    log_rest: Floats
    """The work behind it in its job, and the logarithm of that and its own."""


def new_rule(instance: Instance, parameters: Parameters, scales: Scales, clock: Clock, span: int, random: Ints) -> Rule:
    heads, quickest = instance.first_op[:-1], instance.option[instance.first_option[: -1 : instance.factories]]
    work = instance.work[instance.work_row + quickest] + 1.0
    done = np.cumsum(work + np.maximum(instance.lag[:-1], 0))
    tail, release = done[instance.first_op[1:] - 1][instance.job] - done, instance.release[heads]
    load, scarce = np.add.reduceat(work, heads), np.add.reduceat(work * scales.scarcity[quickest], heads)
    rate, is_dated = instance.flow_rate + steepening(instance), (instance.due_rate > 0) & (instance.due < FAR)
    usual, worked = np.median(rate[rate > 0]) if rate.any() else 1.0, float(clock.worked(np.array(span)))
    log_rate, log_flow_rate = (np.log(each / usual + _NEGLIGIBLE) for each in (rate, instance.flow_rate))
    closing, closure = clock.next_closure(np.where(is_dated, instance.due, FAR).clip(0), 2 * scales.work)
    return Rule.zeroed(
        {"trial": _SIZE},
        parameters=parameters,
        random=random,
        elite=elite_at(parameters, {}),
        values=np.full(_ELITE, math.inf),
        best=Wolf.zeroed({"order machine start": instance.ops}),
        best_value=math.inf,
        span=worked * rate.any(),
        time_rate=scales.worth / scales.work,
        scarcity=scales.scarcity,
        due=np.minimum(clock.worked(np.where(is_dated, instance.due, instance.planned_end).clip(0)), 2 * worked),
        closing=closing,
        closure=closure,
        least_end=np.where(release > 0, clock.worked(release) + load, -FAR),
        log_rate=log_rate,
        log_flow_rate=log_flow_rate,
        load=load / np.median(load),
        scarce_load=scarce / np.median(load),
        work=work,
        tail=tail,
        log_rest=np.log((tail + work) / scales.work),
    )


def elite_at(parameters: Parameters, start: dict[str, int]) -> Floats:
    constants = np.maximum([getattr(parameters, f"rule_{name}") for name in CONSTANTS], _NEGLIGIBLE)
    return np.tile(np.log(constants) + [start.get(name, 0) for name in CONSTANTS], _ELITE)


def share_elite(rules: list[Rule]) -> None:
    """Gives each thread the best constants that any has found."""
    values, first = np.unique(np.concatenate([rule.values for rule in rules]), return_index=True)
    rows = np.concatenate([rule.elite for rule in rules]).reshape(-1, _SIZE)[first]
    size = min(len(values), _ELITE)
    for rule in rules:
        rule.values[:size], rule.values[size:] = values[:size], math.inf
        rule.elite[: size * _SIZE] = rows[:size].ravel()


FIT, FOLLOW, ANNEAL, TRY = range(4)


@kernel
def search_keys(dispatcher: Dispatcher, rule: Rule, cooling: Cooling, step: int) -> int:
    """Dispatches again and again, at least once, and notes the best plan in the rule. Returns how often.

    To FIT, each trial's constants lie around the mean of the elite, as in the original grey wolf optimiser: one lucky
    set would mislead, as plans are erratic. FOLLOW tries around the best set, and learns nothing. For both, the
    cooling's temperature is the distance. ANNEAL moves single jobs and operations among the keys of the best set.
    TRY takes that set as it is.
    """
    began, tries, value, progress, dispatcher.effort = seconds(), 0, math.inf, 0.0, 0
    while progress < 1:
        heat, first, beyond, shift = between(cooling.hot, cooling.cold, progress), 0, 0, 0.0
        if step == ANNEAL and tries:
            first, beyond, shift = _draw_shift(dispatcher, rule)
        else:
            _draw_constants(rule, _ELITE if step == FIT else 1, heat * (step in (FIT, FOLLOW)))
            _follow(dispatcher, rule)
        _shift(dispatcher, first, beyond, shift, rule.trial[_PRIORITY])
        found, tries = dispatch(dispatcher), tries + 1
        _note(dispatcher, rule, found)
        if step == FIT:
            _admit(rule, found)
        found += _crowding(dispatcher, cooling.soft) if cooling.soft else 0.0
        if found <= value + heat * exponential(rule.random):
            value = found
        else:
            _shift(dispatcher, first, beyond, -shift, rule.trial[_PRIORITY])
        progress = progress_of(cooling, dispatcher.effort / cooling.effort, began, began + cooling.seconds)
    return tries


@inline
def _draw_constants(rule: Rule, rows: int, distance: float) -> None:
    """Only some differ: a step in all of them at once nearly always spoils one that matters."""
    for index in range(_SIZE):
        total, step = 0.0, distance * normal(rule.random) * (uniform(rule.random) < rule.parameters.rule_varied)
        for row in range(rows):
            total += rule.elite[row * _SIZE + index]
        rule.trial[index] = math.exp(min(_WIDEST, max(-_WIDEST, total / rows + step)))


@inline
def _follow(dispatcher: Dispatcher, rule: Rule) -> None:
    instance, constants, priority = dispatcher.instance, rule.trial, min(rule.trial[_PRIORITY], 1.0)
    lead, scarce = min(constants[_LEAD], 50.0), constants[_BOTTLENECKS] / (1 + constants[_BOTTLENECKS])
    sacrifice = rule.span * min(constants[_SACRIFICE], 2.0)
    for job in range(instance.jobs):
        log_load = math.log((1 - scarce) * rule.load[job] + scarce * rule.scarce_load[job])
        due = min(rule.due[job], rule.closing[job] - min(constants[_CAUTION], 1.0) * rule.closure[job])
        due = max(due, sacrifice * (log_load - rule.log_rate[job]))
        due = max(min(due, rule.span * (log_load - rule.log_flow_rate[job])), rule.least_end[job])
        for op in range(instance.first_op[job], instance.first_op[job + 1]):
            dispatcher.due[op] = due - lead * rule.tail[op]
    for job in range(instance.jobs - 1, -1, -1):  # a job is as urgent as any that comes after it
        head = instance.first_op[job]
        for index in range(instance.first_after[head], instance.first_after[head + 1]):
            last = instance.after[index]
            sooner = max(0.0, dispatcher.due[last] - dispatcher.due[head] + lead * rule.work[head])
            for op in range(instance.first_op[instance.job[last]], last + 1):
                dispatcher.due[op] -= sooner
    for op in range(instance.ops):
        worth = constants[_WEIGHT] * rule.log_rate[instance.job[op]] - constants[_NEARNESS] * rule.log_rest[op]
        key = dispatcher.due[op] + constants[_SHORTNESS] * rule.work[op] - worth * dispatcher.work
        dispatcher.key[op] = priority * key
    for machine in range(instance.machines):
        dispatcher.weight[machine] = 1 - scarce + scarce * rule.scarcity[machine]
    constants[_PRIORITY], dispatcher.patience = priority, priority * min(constants[_PATIENCE], 1.0) * (rule.span > 0)
    dispatcher.setup_aversion, dispatcher.pause_aversion = priority * constants[_SETUPS], priority * constants[_PAUSES]
    dispatcher.work_aversion = priority * constants[_WORK]
    dispatcher.time_rate = rule.time_rate * constants[_HASTE] / dispatcher.work_aversion
    dispatcher.in_process = 1 + int(constants[_IN_PROCESS] * instance.machines) if instance.factories > 1 else FAR
    dispatcher.kinship, dispatcher.focus = constants[_KINSHIP], constants[_FOCUS] * dispatcher.work
    dispatcher.leisure = priority * constants[_LEISURE] / (1 + constants[_LEISURE])
    dispatcher.notice = constants[_NOTICE] * dispatcher.work
    dispatcher.pressure = constants[_PRESSURE] / dispatcher.work
    dispatcher.effort += instance.ops


@inline
def _draw_shift(dispatcher: Dispatcher, rule: Rule) -> tuple[int, int, float]:
    """A job, its steps up to one or from one on, or just that one; and how much later they are to be due."""
    instance, op, kind = dispatcher.instance, below(rule.random, dispatcher.instance.ops), below(rule.random, 8)
    first = op if kind < 3 else instance.first_op[instance.job[op]]
    beyond = op + 1 if 0 < kind < 4 else instance.first_op[instance.job[op] + 1]
    return (
        first,
        beyond,
        rule.parameters.key_reach * dispatcher.work * normal(rule.random) * math.exp(normal(rule.random)),
    )


@subroutine
def _shift(dispatcher: Dispatcher, first: int, beyond: int, shift: float, priority: float) -> None:
    for op in range(first, beyond):
        dispatcher.key[op] += priority * shift


@inline
def _crowding(dispatcher: Dispatcher, softness: float) -> float:
    """What a soft makespan costs more than the true one."""
    total = 1e-9
    for machine in range(dispatcher.instance.machines):
        total += math.exp((min(dispatcher.free[machine], dispatcher.makespan) - dispatcher.makespan) / softness)
    return dispatcher.instance.makespan_rate * softness * math.log(max(total, 1.0))


@inline
def _note(dispatcher: Dispatcher, rule: Rule, value: float) -> None:
    rule.value = value
    if value < rule.best_value:
        rule.best_value, wolf, best = value, dispatcher.wolf, rule.best
        for op in range(dispatcher.instance.ops):
            best.order[op], best.machine[op], best.start[op] = wolf.order[op], wolf.machine[op], wolf.start[op]


@inline
def _admit(rule: Rule, value: float) -> None:
    row = _ELITE - 1
    if value < rule.values[row]:
        while row and value < rule.values[row - 1]:
            rule.values[row] = rule.values[row - 1]
            for index in range(row * _SIZE, (row + 1) * _SIZE):
                rule.elite[index] = rule.elite[index - _SIZE]
            row -= 1
        rule.values[row] = value
        for index in range(_SIZE):
            rule.elite[row * _SIZE + index] = math.log(rule.trial[index])
