"""Which factory a job goes to.

Work costs in proportion to the backlog that it joins. That rule, MaxWeight, makes the most of all machines together,
and corrects itself, since a backlog shrinks only as fast as the work is really booked.

Against it stands a pull to where the job's family has gone so far. Each factory so comes to make a few families, and
seldom changes over. The pull fades over the last jobs, which must let the factories end together.
"""

import math

from flowmend.search.igwo.dispatch.dispatcher import FAMILIES, Dispatcher
from flowmend.search.instance import NONE, Instance
from flowmend.search.jit import inline, subroutine
from flowmend.search.rules import machine_cost, may_enter, need_of, options, setup_time, work_on


@inline
def best_factory(dispatcher: Dispatcher, first: int) -> int:
    """For this operation's job."""
    instance, job, lowest, best = dispatcher.instance, dispatcher.instance.job[first], math.inf, 0
    if instance.factories == 1:
        return 0
    row, family_size = _family_row(instance, first), 0
    for factory in range(instance.factories):
        family_size += dispatcher.relatives[row + factory]
    pull = dispatcher.focus * min(1.0, dispatcher.homeless / dispatcher.in_process) / max(family_size, 1)
    for factory in range(instance.factories):
        if may_enter(instance, job, factory):
            total, saving = 0.0, dispatcher.work_aversion * pull * dispatcher.relatives[row + factory]
            for op in range(first, instance.first_op[job + 1]):
                cost, machine = _least_pressed(dispatcher, op, factory)
                total += cost - saving * instance.has_setups[machine] * dispatcher.weight[machine]
            lowest, best = min(lowest, total), factory if total < lowest else best
    return best


@subroutine
def enter(dispatcher: Dispatcher, first: int, factory: int) -> None:
    """Puts this operation's job in process in the factory, and adds its work to the backlogs there."""
    instance, job = dispatcher.instance, dispatcher.instance.job[first]
    dispatcher.home[job], dispatcher.room, dispatcher.homeless = factory, dispatcher.room - 1, dispatcher.homeless - 1
    dispatcher.relatives[_family_row(instance, first) + factory] += 1
    for op in range(first, instance.first_op[job + 1] if instance.factories > 1 else 0):
        dispatcher.promised[op] = _least_pressed(dispatcher, op, factory)[1]
        dispatcher.last_promised[dispatcher.promised[op]] = op
        promise(dispatcher, op, 1)


@inline
def _family_row(instance: Instance, op: int) -> int:
    return int(instance.family[op] % FAMILIES * instance.factories)


@subroutine
def promise(dispatcher: Dispatcher, op: int, sign: int) -> None:
    """Adds the operation to the backlogs of the machine that it is promised to, or takes it off them."""
    instance, machine = dispatcher.instance, dispatcher.promised[op]
    time = sign * work_on(instance, op, machine) * dispatcher.stretch[machine]
    dispatcher.backlog[machine] += time
    for need in range(instance.kit_size):
        resource, share = need_of(instance, op, machine, need)
        dispatcher.backlog[instance.machines + resource] += time * share


@subroutine
def _least_pressed(dispatcher: Dispatcher, op: int, factory: int) -> tuple[float, int]:
    instance, lowest, best = dispatcher.instance, math.inf, NONE
    for option in range(*options(instance, op, factory)):
        machine = instance.option[option]
        work, stretch = work_on(instance, op, machine), dispatcher.stretch[machine]
        backlog = dispatcher.backlog[machine] + max(0, dispatcher.up[machine] - dispatcher.now) + 0.5 * work * stretch
        backlog *= stretch * dispatcher.weight[machine]
        for need in range(instance.kit_size):
            resource, share = need_of(instance, op, machine, need)
            backlog += dispatcher.backlog[instance.machines + resource] * share
        setup = dispatcher.kinship * setup_time(instance, machine, dispatcher.last_promised[machine], op)
        cost = dispatcher.work_aversion * (work + setup) * (1 + dispatcher.pressure * backlog)
        cost += machine_cost(instance, op, machine, work) / dispatcher.time_rate
        lowest, best = min(lowest, cost), machine if cost < lowest else best
        dispatcher.effort += 1
    return lowest, best
