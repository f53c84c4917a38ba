"""The backward pass, which finds what each operation's end is worth.

Its *marginal cost* is the objective's slope in that end. Late jobs and the makespan pass theirs on to what they wait
for. Its *latest end* is where a new cost sets in. With makespan alone these are criticality and the usual tail.
"""

from flowmend.search.igwo.solution import arrival, closing_guard, ready_time, slot_at
from flowmend.search.igwo.state import Annealer
from flowmend.search.igwo.timing import closeness, crowding, makespans
from flowmend.search.instance import FAR, NONE, Instance
from flowmend.search.jit import inline, subroutine
from flowmend.search.rules import is_last, retreat


@subroutine
def refresh_marginals(annealer: Annealer) -> None:
    """In a flow shop, only within the territory and the band of time. The rest hardly changes meanwhile."""
    instance, solution, marginals = annealer.instance, annealer.solution, annealer.marginals
    _price_finishes(annealer)
    if instance.flow:
        for machine in range(instance.machines - 1, -1, -1):
            if annealer.territory[instance.factory[machine]]:
                low, high = solution.head[machine], solution.top[machine]
                if annealer.band_until < FAR:
                    low = slot_at(solution, machine, annealer.band_from)
                    high = min(high, slot_at(solution, machine, annealer.band_until) + 1)
                for slot in range(high - 1, low - 1, -1):
                    _price(annealer, solution.sequence[slot])
                solution.effort += high - low
    else:
        for op in range(instance.ops):
            marginals.side_cost[op], marginals.side_latest[op] = 0.0, FAR
        for unit in range(instance.units if instance.frontier.size else 0):
            holder = solution.last_holder[unit]
            if holder != NONE:
                marginals.side_cost[holder] += _frontier_rate(instance, instance.machines + unit, solution.end[holder])
        for rank in range(instance.ops - 1, -1, -1):
            _price(annealer, solution.order[rank])
        solution.effort += instance.ops
    _list_critical(annealer)


@inline
def follow_makespan(annealer: Annealer) -> None:
    marginals = annealer.marginals
    marginals.drift = int(annealer.solution.soft_makespan - marginals.level) * marginals.drifts


@inline
def _makespan_rate(annealer: Annealer) -> float:
    instance = annealer.instance
    return instance.makespan_rate + instance.overrun_rate * (annealer.marginals.level > instance.planned_makespan)


@inline
def _frontier_rate(instance: Instance, entry: int, free: int) -> float:
    frontier = instance.frontier
    return float(
        frontier.rate[entry] * (free > frontier.floor[entry])
        + frontier.corner_rate[entry] * (free > frontier.corner[entry])
    )


@inline
def _price_finishes(annealer: Annealer) -> None:
    instance, solution, marginals = annealer.instance, annealer.solution, annealer.marginals
    (latest, marginals.level), marginals.drift = makespans(solution), 0
    for machine in range(instance.machines):
        guard = closing_guard(instance, machine)
        marginals.cost[guard] = marginals.machine_cost[guard] = instance.idle_rate[machine]
        marginals.machine_latest[guard] = FAR
        if instance.frontier.size:
            free, corner = (
                solution.end[solution.before[guard]] + solution.setup[guard],
                instance.frontier.corner[machine],
            )
            marginals.cost[guard] = marginals.machine_cost[guard] = marginals.cost[guard] + _frontier_rate(
                instance, machine, free
            )
            marginals.machine_latest[guard] = corner - solution.setup[guard] if free <= corner else FAR
            marginals.latest_rate[guard] = instance.frontier.corner_rate[machine]
    if solution.softness:
        rate = _makespan_rate(annealer) / crowding(solution, latest)
        for index in range(instance.closers):
            guard = closing_guard(instance, instance.closing[index])
            share = rate * closeness(solution.finish[index] - latest, 1 / solution.softness)
            marginals.cost[guard] = marginals.machine_cost[guard] = marginals.cost[guard] + share


@inline
def _price(annealer: Annealer, op: int) -> None:
    """Takes in what follows the operation, and passes that on to what it waits for."""
    instance, solution, marginals = annealer.instance, annealer.solution, annealer.marginals
    if is_last(instance, op):
        marginal, latest, rate = _price_job_end(annealer, op)
    else:
        marginal = marginals.job_cost[op] * _share(annealer, solution.end[op] - marginals.job_slack_until[op])
        latest, rate = marginals.job_latest[op], marginals.job_rate[op]
    behind = solution.sequence[solution.slot[op] + 1]
    marginal += marginals.machine_cost[behind]
    rate = rate if latest < marginals.machine_latest[behind] else marginals.latest_rate[behind]
    latest = min(latest, marginals.machine_latest[behind])
    if not instance.flow:
        marginal, latest = marginal + marginals.side_cost[op], min(latest, marginals.side_latest[op])
    if marginals.allowance:
        room = _affordable(annealer, marginal) if instance.pinned_start[op] == FAR else 0
        latest = min(latest, solution.end[op] + room)
    marginals.cost[op], marginals.latest_end[op], marginals.latest_rate[op] = marginal, latest, rate

    timeline, latest_start = instance.timeline[solution.machine[op]], latest - solution.work[op]
    if timeline and latest < FAR >> 1:
        latest_start = retreat(instance.hours, timeline, latest, solution.work[op])
    free, ready = solution.end[solution.before[op]] + solution.setup[op], ready_time(solution, op)
    if instance.kit_size or instance.first_after[instance.ops]:
        marginal = _pass_to_others(annealer, op, marginal, latest_start, free)
    marginals.machine_cost[op] = marginal * (1.0 - _share(annealer, ready - free))
    marginals.machine_latest[op] = latest_start - solution.setup[op]
    lag = instance.lag[op]
    if lag >= 0:
        marginals.job_cost[op - 1], marginals.job_slack_until[op - 1] = marginal, free - lag
        marginals.job_latest[op - 1], marginals.job_rate[op - 1] = latest_start - lag, rate


@inline
def _price_job_end(annealer: Annealer, op: int) -> tuple[float, int, float]:
    """The job's own marginal cost, latest end and rate.

    Its cost has corners, and a slope below them all. For estimates of its last operation, `job_slack_until` is
    the lowest corner that it has passed, or else the next one.
    """
    instance, marginals = annealer.instance, annealer.marginals
    job, end, rate = instance.job[op], annealer.solution.end[op], _makespan_rate(annealer)
    due = instance.due[job] if instance.due_rate[job] else FAR
    corner = -FAR if instance.flow_rate[job] else FAR
    for hinge in range(job * instance.hinges, (job + 1) * instance.hinges):
        corner = min(corner, instance.corner[hinge])
    reach, latest = max(end, corner), int(marginals.level) + _affordable(annealer, rate) if rate else FAR
    slope = marginal = instance.flow_rate[job]
    for hinge in range(job * instance.hinges, (job + 1) * instance.hinges):
        slope += instance.corner_rate[hinge] * (reach >= instance.corner[hinge])
        marginal += instance.corner_rate[hinge] * (end > instance.corner[hinge])
    marginals.job_slack_until[op], marginals.job_cost[op] = corner, slope
    marginals.job_latest[op], marginals.job_rate[op] = latest, rate
    if end <= due < latest:
        latest, rate = due + _affordable(annealer, instance.due_rate[job]), instance.due_rate[job]
        if reach < due:
            marginals.job_latest[op], marginals.job_rate[op] = latest, rate
    return float(marginal), int(latest), float(rate)


@subroutine
def _pass_to_others(annealer: Annealer, op: int, marginal: float, latest_start: int, free: int) -> float:
    """Passes on to the holders of its units and to the jobs that it comes after. Returns the cost that is left."""
    instance, solution, marginals = annealer.instance, annealer.solution, annealer.marginals
    own, awaited = max(free, arrival(solution, op)), NONE
    first, claims = instance.first_after[op], instance.kit_size
    for index in range(claims + instance.first_after[op + 1] - first):
        other = solution.unit_before[op * claims + index] if index < claims else instance.after[first + index - claims]
        if other != NONE and other != solution.before[op]:
            marginals.side_latest[other] = min(marginals.side_latest[other], latest_start)
            awaited = other if awaited == NONE or solution.end[other] > solution.end[awaited] else awaited
    if awaited == NONE:
        return marginal
    passed = marginal * _share(annealer, solution.end[awaited] - own)
    marginals.side_cost[awaited] += passed
    return marginal - passed


@inline
def _affordable(annealer: Annealer, rate: float) -> int:
    return int(min(annealer.marginals.allowance / max(rate, 1e-300), FAR >> 2))


@inline
def _share(annealer: Annealer, lead: int) -> float:
    """How far an operation waits for one thing rather than another, from 0 to 1, if the first is `lead` later."""
    return min(1.0, max(0.0, 0.5 + lead * (1 / (annealer.parameters.wait_blur * annealer.scales.work))))


@inline
def _list_critical(annealer: Annealer) -> None:
    marginal, total, count = annealer.marginals.cost, 0.0, 0
    for index in range(annealer.movable_count):
        total += marginal[annealer.movable[index]]
    usual = total / max(annealer.movable_count, 1)
    for index in range(annealer.movable_count):
        op = annealer.critical[count] = annealer.movable[index]
        count += marginal[op] >= usual
    annealer.critical_count = max(count, 1)
    annealer.solution.effort += annealer.movable_count >> 2
