"""Lists the rest of an agenda anew, in order of time: of the work that could start soonest, the most urgent goes next.

Other moves keep most of the order, and so leave gaps where hours, people or waits do not suit it. This one fills them.
"""

import math

import numpy as np

from flowmend.model.staffing import PAUSING, UNBROKEN
from flowmend.search.chance import below, normal
from flowmend.search.igwo.agenda.edits import edit, widen
from flowmend.search.igwo.agenda.pool import staffed
from flowmend.search.igwo.agenda.timing import (
    advance,
    changeover_cost,
    longest_stay,
    ready_time,
    set_out,
    sum_up,
    wishing,
)
from flowmend.search.igwo.agenda.waits import least_start
from flowmend.search.igwo.agenda.walker import Walker, line_of, load_start
from flowmend.search.instance import FAR, NONE
from flowmend.search.jit import Floats, Ints, inline, subroutine
from flowmend.search.rules import machine_cost, may_use, occupy, options, setup_time, work_on
from flowmend.search.structs import Struct

PLAN, DUE, LEAD, LENGTH, WINDOW, IDLE, SETUP, SLOW, PRICE, PATIENCE, UNDER_WAY, STAY = range(12)
"""The constants of a rule. Urgency is a time, made of the present start, the due date less a `LEAD` for the work that
is left, and the `LENGTH` of that work for its weight. What could start within a `WINDOW` competes, and is charged for
`IDLE` time and for its `SETUP`. A machine is charged if it is `SLOW` or has a `PRICE`, and unless the operation can
`STAY`. A batch waits for members with some `PATIENCE`. So many jobs for each machine are `UNDER_WAY`."""
RULE = np.array([1.0, 0.1, 2.0, 0.1, 0.3, 4.0, 4.0, 1.0, 0.5, 0.5, 2.0, 0.3])


class Dispatcher(Struct):
    walker: Walker
    rule: Floats
    tried: Floats
    """The one that has done best, and the one in hand."""
    share: float
    from_start: float
    spread: float
    """Its part of an anneal's effort; how often it lists all anew; and by how much the rule is varied at most."""
    typical: float
    """An operation's length."""
    left: Floats
    """By operation: its job's work from there on."""
    weight: Floats
    nudge: Floats
    next: Ints
    soonest: Ints
    """By job: its first operation that is not listed, and a time before which that cannot start."""
    jobs: Ints
    admitted: int
    open: int
    """The jobs that have work left. The first so many are under way."""
    members: Ints
    listed: int
    now: int


def new_dispatcher(walker: Walker) -> Dispatcher:
    rules, instance = walker.rules, walker.rules.instance
    work = instance.work[instance.work_row + instance.option[instance.first_option[: -1 : instance.factories]]]
    done = np.cumsum(work + np.maximum(instance.lag[:-1], 0), dtype=float)
    left = done[instance.first_op[instance.job + 1] - 1] - done + work
    weight = instance.due_rate + instance.flow_rate + rules.late_cost / left.max(initial=1)
    weight = np.maximum(weight / weight.mean(), 0.05) if weight.any() else np.full(instance.jobs, -1.0)
    given = {"rule": RULE.copy(), "tried": RULE.copy(), "left": left, "weight": weight}
    sizes = {"nudge next soonest jobs members": instance.jobs}
    return Dispatcher.zeroed(sizes, walker=walker, typical=float(np.median(work)) + 1, **given)


@subroutine
def redispatch(dispatcher: Dispatcher, first: int, spread: float) -> float:
    """A move, timed: from this place in the order on, under the rule varied by so much. Returns what `retime` would."""
    walker, instance = dispatcher.walker, dispatcher.walker.rules.instance
    for constant in range(len(RULE)):
        varied = spread * normal(walker.random) * (below(walker.random, 2) == 0)
        dispatcher.tried[constant] = dispatcher.rule[constant] * math.exp(varied)
    for rank in range(first, instance.ops):
        op = walker.order[rank]
        first = rank + 1 if instance.hold[op] >= 0 or op == instance.resumes[walker.machine[op]] else first
    if first >= instance.ops:
        return math.inf
    dispatcher.listed = first = load_start(walker, first)
    widen(walker, first, instance.ops)
    at = set_out(walker)
    _open(dispatcher, first, spread)
    while at != NONE and at < instance.ops:
        if at == dispatcher.listed:
            _list_next(dispatcher)
        walker.order[dispatcher.listed] = instance.ops  # which joins no batch
        at = advance(walker, at, dispatcher.listed, math.inf)
    return math.inf if at == NONE else sum_up(walker)


@inline
def _open(dispatcher: Dispatcher, first: int, spread: float) -> None:
    walker, instance = dispatcher.walker, dispatcher.walker.rules.instance
    dispatcher.open = dispatcher.admitted = dispatcher.now = 0
    for rank in range(instance.ops - 1, first - 1, -1):
        op = walker.order[rank]
        edit(walker, op, walker.machine[op], 0)
        walker.rank[op], walker.spare[op], dispatcher.next[instance.job[op]] = instance.ops, walker.machine[op], op
        if instance.lag[op + 1] < 0:
            job = dispatcher.jobs[dispatcher.open] = instance.job[op]
            dispatcher.open, dispatcher.soonest[job] = dispatcher.open + 1, 0
            dispatcher.nudge[job] = spread * dispatcher.typical * normal(walker.random)
    for index in range(dispatcher.open):
        job = dispatcher.jobs[index]
        if dispatcher.next[job] > instance.first_op[job]:
            _admit(dispatcher, index)


@inline
def _admit(dispatcher: Dispatcher, index: int) -> None:
    jobs = dispatcher.jobs
    jobs[index], jobs[dispatcher.admitted] = jobs[dispatcher.admitted], jobs[index]
    dispatcher.admitted += 1


@inline
def _urgency(dispatcher: Dispatcher, job: int) -> float:
    walker, rule, op = dispatcher.walker, dispatcher.tried, dispatcher.next[job]
    instance = walker.rules.instance
    if instance.pinned_start[op] < FAR or walker.rules.is_tied[op]:
        return -math.inf
    due = instance.due[job] - rule[LEAD] * dispatcher.left[op] if instance.due[job] < FAR else walker.start[op]
    time = rule[PLAN] * walker.start[op] + rule[DUE] * max(due, dispatcher.now)
    time += rule[LENGTH] * dispatcher.left[op] / dispatcher.weight[job]
    return float(time / (rule[PLAN] + rule[DUE]) + dispatcher.nudge[job])


@inline
def _list_next(dispatcher: Dispatcher) -> None:
    walker, rule, jobs = dispatcher.walker, dispatcher.tried, dispatcher.jobs
    instance, window = walker.rules.instance, int(rule[WINDOW] * dispatcher.typical)
    most = 1 + rule[UNDER_WAY] * instance.machines
    while True:
        soonest, chosen = FAR, NONE
        for index in range(dispatcher.admitted):
            if dispatcher.soonest[jobs[index]] < soonest and _refresh(dispatcher, jobs[index]) < soonest:
                soonest, chosen = dispatcher.soonest[jobs[index]], jobs[index]
        is_idle = soonest > dispatcher.now + dispatcher.typical and dispatcher.admitted < 3 * most
        if dispatcher.admitted == dispatcher.open or not (dispatcher.admitted < most or is_idle or soonest == FAR):
            break
        for _ in range(min(dispatcher.open, max(int(most), dispatcher.admitted + 1)) - dispatcher.admitted):
            _admit_most_urgent(dispatcher)
    dispatcher.now, lowest = soonest, math.inf
    for index in range(dispatcher.admitted):
        job = jobs[index]
        if dispatcher.soonest[job] <= soonest + window and _urgency(dispatcher, job) < lowest:
            op, start = dispatcher.next[job], _refresh(dispatcher, job)
            setup = setup_time(instance, walker.machine[op], walker.last[walker.machine[op]], op)
            score = _urgency(dispatcher, job) + rule[IDLE] * (start - soonest) + rule[SETUP] * setup
            if start <= soonest + window and score < lowest:
                lowest, chosen = score, job
    walker.effort += 2 + (dispatcher.admitted >> 2)
    _list_load(dispatcher, chosen)


@inline
def _admit_most_urgent(dispatcher: Dispatcher) -> None:
    lowest, chosen = math.inf, dispatcher.admitted
    for index in range(dispatcher.admitted, dispatcher.open):
        job = dispatcher.jobs[index]
        time = max(_urgency(dispatcher, job), dispatcher.walker.rules.instance.release[dispatcher.next[job]])
        lowest, chosen = (time, index) if time < lowest else (lowest, chosen)
    dispatcher.walker.effort += (dispatcher.open - dispatcher.admitted) >> 2
    _admit(dispatcher, chosen)


@inline
def _chain_end(walker: Walker, op: int) -> int:
    op += 1
    while walker.rules.is_tied[op]:
        op += 1
    return op


@subroutine
def _refresh(dispatcher: Dispatcher, job: int) -> int:
    """Gives the job's next operations their best machines. Returns when they could start, or FAR if not known yet."""
    walker, rules, instance = dispatcher.walker, dispatcher.walker.rules, dispatcher.walker.rules.instance
    first = dispatcher.next[job]
    beyond = _chain_end(walker, first)
    for link in range(instance.first_after[first], instance.first_after[beyond]):
        if walker.rank[instance.after[link]] == instance.ops:
            return FAR
    ready = ready_time(walker, first, work_on(instance, first, walker.machine[first]))
    time = start = _best_machine(dispatcher, first, ready)
    for op in range(first + 1, beyond):
        time = _best_machine(
            dispatcher, op, time + work_on(instance, op - 1, walker.machine[op - 1]) + instance.lag[op]
        )
    start = max(start, least_start(walker, first)) if beyond > first + 1 else start
    kit = rules.kit[rules.kit_row[first] + walker.machine[first]]
    if kit != NONE:
        work, kind = work_on(instance, first, walker.machine[first]), PAUSING if instance.resumable[first] else UNBROKEN
        start = staffed(walker.pool, line_of(walker, first), wishing(walker, kit, first), start, work, kind)[0]
        walker.effort += 3
    dispatcher.soonest[job] = min(start, FAR - 1)
    return int(dispatcher.soonest[job])


@subroutine
def _best_machine(dispatcher: Dispatcher, op: int, ready: int) -> int:
    """Puts the operation on it. Returns when it could start there, resources aside."""
    walker, rules, rule = dispatcher.walker, dispatcher.walker.rules, dispatcher.tried
    instance, lowest, found = rules.instance, math.inf, FAR
    rate = rule[PRICE] * instance.machines * max(dispatcher.now, dispatcher.left[op]) / (abs(walker.value) + 1)
    for option in range(*options(instance, op, instance.factory[walker.machine[op]])):
        machine = instance.option[option]
        before, work = walker.last[machine], work_on(instance, op, machine)
        setup = setup_time(instance, machine, before, op)
        time = max(ready, (instance.free[machine] if before == NONE else walker.end[before]) + setup)
        start, end = occupy(
            (instance.hours, rules.line[rules.kit_row[op] + machine]), time, work, instance.resumable[op] != 0
        )
        price = machine_cost(instance, op, machine, work) + changeover_cost(rules, machine, before, op)
        score = end + rule[SLOW] * (work + setup) + rate * price
        score -= rule[STAY] * dispatcher.typical * (machine == walker.spare[op])
        if score < lowest:
            lowest, found, walker.machine[op] = score, start, machine
        walker.effort += 1
    return found


@inline
def _list_load(dispatcher: Dispatcher, job: int) -> None:
    """The job's next operations. If one is in a batch, other jobs join that, with the steps that are tied to it."""
    walker, members, count = dispatcher.walker, dispatcher.members, 1
    members[0] = _batch_step(walker, dispatcher.next[job])
    if walker.rules.room[walker.machine[members[0]]]:
        count = _fill_batch(dispatcher, dispatcher.soonest[job])
    for part in range(3):
        for index in range(count):
            middle, job = members[index], walker.rules.instance.job[members[index]]
            for op in range(dispatcher.next[job], middle + part if part < 2 else _chain_end(walker, middle)):
                walker.order[dispatcher.listed], walker.rank[op] = op, dispatcher.listed
                walker.joins[op], dispatcher.next[job] = part == 1 and index > 0, op + 1
                dispatcher.listed += 1
    for index in range(dispatcher.admitted - 1, -1, -1):
        job = dispatcher.jobs[index]
        if dispatcher.next[job] == walker.rules.instance.first_op[job + 1]:
            dispatcher.admitted, dispatcher.open = dispatcher.admitted - 1, dispatcher.open - 1
            dispatcher.jobs[index] = dispatcher.jobs[dispatcher.admitted]
            dispatcher.jobs[dispatcher.admitted] = dispatcher.jobs[dispatcher.open]


@inline
def _batch_step(walker: Walker, op: int) -> int:
    """The first of these tied operations that is in a batch, or else the last."""
    while walker.rules.is_tied[op + 1] and not walker.rules.room[walker.machine[op]]:
        op += 1
    return op


@subroutine
def _fill_batch(dispatcher: Dispatcher, start: int) -> int:
    """With the most urgent that fit, and are there in time. Returns the number of members."""
    walker, rules, members = dispatcher.walker, dispatcher.walker.rules, dispatcher.members
    instance, leader, count = rules.instance, members[0], 1
    machine = walker.machine[leader]
    room, work, max_time = (
        rules.room[machine] - rules.size[leader],
        work_on(instance, leader, machine),
        longest_stay(rules, leader, machine),
    )
    latest, slack = start + dispatcher.tried[PATIENCE] * work, min(_slack(walker, leader), _slack(walker, leader + 1))
    while work > 0:
        lowest, chosen, its_step = math.inf, NONE, NONE
        for index in range(dispatcher.open):
            job = dispatcher.jobs[index]
            op = _batch_step(walker, dispatcher.next[job])
            if rules.kind[op] != rules.kind[leader] or rules.size[op] > room or not may_use(instance, op, machine):
                continue
            if max(work, work_on(instance, op, machine)) > min(max_time, longest_stay(rules, op, machine)):
                continue
            is_free = instance.factory[walker.machine[op]] == instance.factory[machine] and _burden(walker, op) <= slack
            for member in range(count):
                is_free &= members[member] != op
            urgency = _urgency(dispatcher, job) + dispatcher.tried[SLOW] * abs(work_on(instance, op, machine) - work)
            if is_free and (chosen == NONE or urgency < lowest) and _refresh(dispatcher, job) < FAR:
                first = dispatcher.next[job]
                if ready_time(walker, first, 0) <= latest and op == _batch_step(walker, first):
                    lowest, chosen, its_step = urgency, index, op
        walker.effort += dispatcher.open >> 2
        if chosen == NONE:
            break
        if chosen >= dispatcher.admitted:
            _admit(dispatcher, chosen)
        members[count], walker.machine[its_step], count = its_step, machine, count + 1
        room, slack = room - rules.size[its_step], slack - _burden(walker, its_step)
        work, max_time = (
            max(work, work_on(instance, its_step, machine)),
            min(max_time, longest_stay(rules, its_step, machine)),
        )
    return count


@inline
def _slack(walker: Walker, op: int) -> int:
    """How much longer than it must the operation may wait for the step before."""
    rules = walker.rules
    if not rules.is_tied[op] or rules.first_wait[op] == rules.first_wait[op + 1]:
        return FAR
    return int(rules.wait_limit[rules.first_wait[op + 1] - 1] - rules.instance.lag[op])


@inline
def _burden(walker: Walker, op: int) -> int:
    """How much longer the others in a batch may have to wait for the steps that are tied to this member."""
    rules, instance, longest = walker.rules, walker.rules.instance, 0
    for other in range(op - rules.is_tied[op], op + 1 + rules.is_tied[op + 1]):
        first, beyond = options(instance, other, instance.factory[walker.machine[other]])
        longest = max(longest, work_on(instance, other, walker.machine[other]) // (beyond - first) * (other != op))
    return longest
