"""The backward pass, which finds what each operation's end is worth.

Its *pressure* is the objective's slope in that end: late jobs and the makespan press on the operations that they wait
for. Its *latest end* is where a new cost sets in. With makespan alone these are criticality and the usual tail.
"""

from flowmend.search.igwo.solution import closing_guard, ready_time, slot_at
from flowmend.search.igwo.state import Annealer
from flowmend.search.igwo.timing import closeness, crowding, makespans
from flowmend.search.jit import inline, routine
from flowmend.search.problem import FAR, NONE, Hours
from flowmend.search.rules import is_last, next_stop


@routine
def refresh_marginals(annealer: Annealer) -> None:
    """In a flow shop, only within the territory and the band of time. The rest hardly changes meanwhile."""
    problem, solution, marginals = annealer.problem, annealer.solution, annealer.marginals
    _press_finishes(annealer)
    if problem.flow:
        for machine in range(problem.machines - 1, -1, -1):
            if annealer.territory[problem.factory[machine]]:
                low, high = solution.head[machine], solution.top[machine]
                if annealer.band_until < FAR:
                    low = slot_at(solution, machine, annealer.band_from)
                    high = min(high, slot_at(solution, machine, annealer.band_until) + 1)
                for slot in range(high - 1, low - 1, -1):
                    _press(annealer, solution.sequence[slot])
                solution.effort += high - low
    else:
        for op in range(problem.ops):
            marginals.side_pressure[op], marginals.side_latest[op] = 0.0, FAR
        for rank in range(problem.ops - 1, -1, -1):
            _press(annealer, solution.order[rank])
        solution.effort += problem.ops
    _list_critical(annealer)


@inline
def follow_makespan(annealer: Annealer) -> None:
    marginals = annealer.marginals
    marginals.drift = int(annealer.solution.soft_makespan - marginals.level) * marginals.drifts


@inline
def _makespan_rate(annealer: Annealer) -> float:
    problem = annealer.problem
    return problem.makespan_rate + problem.overrun_rate * (annealer.marginals.level > problem.planned_makespan)


@inline
def _press_finishes(annealer: Annealer) -> None:
    problem, solution, marginals = annealer.problem, annealer.solution, annealer.marginals
    (latest, marginals.level), marginals.drift = makespans(solution), 0
    for machine in range(problem.machines):
        guard = closing_guard(problem, machine)
        marginals.pressure[guard] = marginals.machine_pressure[guard] = problem.idle_rate[machine]
        marginals.machine_latest[guard] = FAR
    if solution.softness:
        rate = _makespan_rate(annealer) / crowding(solution, latest)
        for index in range(problem.closers):
            guard = closing_guard(problem, problem.closing[index])
            share = rate * closeness(solution.finish[index] - latest, 1 / solution.softness)
            marginals.pressure[guard] = marginals.machine_pressure[guard] = marginals.pressure[guard] + share


@inline
def _press(annealer: Annealer, op: int) -> None:
    """Takes in what follows the operation, and passes that on to what it waits for."""
    problem, solution, marginals = annealer.problem, annealer.solution, annealer.marginals
    if is_last(problem, op):
        pressure, latest, rate = _press_job_end(annealer, op)
    else:
        pressure = marginals.job_pressure[op] * _share(annealer, solution.end[op] - marginals.job_slack_until[op])
        latest, rate = marginals.job_latest[op], marginals.job_rate[op]
    behind = solution.sequence[solution.slot[op] + 1]
    pressure += marginals.machine_pressure[behind]
    rate = rate if latest < marginals.machine_latest[behind] else marginals.latest_rate[behind]
    latest = min(latest, marginals.machine_latest[behind])
    if not problem.flow:
        pressure, latest = pressure + marginals.side_pressure[op], min(latest, marginals.side_latest[op])
    marginals.pressure[op], marginals.latest_end[op], marginals.latest_rate[op] = pressure, latest, rate

    timeline, latest_start = problem.timeline[solution.machine[op]], latest - solution.work[op]
    if timeline and latest < FAR >> 1:
        latest_start = _latest_start(problem.hours, timeline, latest, solution.work[op])
    free, ready = solution.end[solution.before[op]] + solution.setup[op], ready_time(solution, op)
    if problem.kit_size or problem.first_after[problem.ops]:
        pressure = _press_others(annealer, op, pressure, latest_start, free)
    marginals.machine_pressure[op] = pressure * (1.0 - _share(annealer, ready - free))
    marginals.machine_latest[op] = latest_start - solution.setup[op]
    lag = problem.lag[op]
    if lag >= 0:
        marginals.job_pressure[op - 1], marginals.job_slack_until[op - 1] = pressure, free - lag
        marginals.job_latest[op - 1], marginals.job_rate[op - 1] = latest_start - lag, rate


@inline
def _press_job_end(annealer: Annealer, op: int) -> tuple[float, int, float]:
    """The job's own pressure, latest end and rate.

    Its cost has up to two corners, and a slope below both. For estimates of its last operation, `job_slack_until` is
    the lowest corner that it has passed, or else the next one.
    """
    problem, marginals = annealer.problem, annealer.marginals
    job, end, rate = problem.job[op], annealer.solution.end[op], _makespan_rate(annealer)
    due = problem.due[job] if problem.due_rate[job] else FAR
    planned = problem.planned_end[job] if problem.delay_rate else FAR
    corner = -FAR if problem.flow_rate[job] else min(due, planned)
    reach, latest = max(end, corner), int(marginals.level) if rate else FAR
    slope = problem.flow_rate[job] + problem.delay_rate * (reach >= planned) + problem.due_rate[job] * (reach >= due)
    marginals.job_slack_until[op], marginals.job_pressure[op] = corner, slope
    marginals.job_latest[op], marginals.job_rate[op] = latest, rate
    if end <= due < latest:
        latest, rate = due, problem.due_rate[job]
        if reach < due:
            marginals.job_latest[op], marginals.job_rate[op] = latest, rate
    pressure = problem.flow_rate[job] + problem.delay_rate * (end > planned) + problem.due_rate[job] * (end > due)
    return float(pressure), int(latest), float(rate)


@routine
def _press_others(annealer: Annealer, op: int, pressure: float, latest_start: int, free: int) -> float:
    """Passes on to the holders of its units and to the jobs that it comes after. Returns the pressure that is left."""
    problem, solution, marginals = annealer.problem, annealer.solution, annealer.marginals
    own = max(free, problem.release[op], solution.end[max(op - 1, 0)] + problem.lag[op])
    first, claims = problem.first_after[op], problem.kit_size
    for index in range(claims + problem.first_after[op + 1] - first):
        other = solution.unit_before[op * claims + index] if index < claims else problem.after[first + index - claims]
        if other != NONE and other != solution.before[op]:
            passed = pressure * _share(annealer, solution.end[other] - own)
            marginals.side_pressure[other] += passed
            marginals.side_latest[other] = min(marginals.side_latest[other], latest_start)
            pressure -= passed
    return pressure


@inline
def _share(annealer: Annealer, lead: int) -> float:
    """How far an operation waits for one thing rather than another, from 0 to 1, if the first is `lead` later."""
    return min(1.0, max(0.0, 0.5 + lead * (1 / (annealer.parameters.wait_blur * annealer.scales.work))))


@inline
def _latest_start(hours: Hours, timeline: int, end: int, work: int) -> int:
    """For work that may pause."""
    stop = next_stop(hours, timeline, max(end, 0))
    start = min(end, hours.stop_start[stop]) - work
    while start < hours.stop_end[stop - 1] < FAR:
        stop -= 1
        start -= hours.stop_end[stop] - hours.stop_start[stop]
    return int(start)


@inline
def _list_critical(annealer: Annealer) -> None:
    pressure, total, count = annealer.marginals.pressure, 0.0, 0
    for index in range(annealer.movable_count):
        total += pressure[annealer.movable[index]]
    usual = total / max(annealer.movable_count, 1)
    for index in range(annealer.movable_count):
        op = annealer.critical[count] = annealer.movable[index]
        count += pressure[op] >= usual
    annealer.critical_count = max(count, 1)
    annealer.solution.effort += annealer.movable_count >> 2
