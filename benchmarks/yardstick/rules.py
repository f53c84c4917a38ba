"""Classic dispatching rules, without delay: whenever a machine and resources are free, the first in rank starts.

Jobs are dealt to the factories beforehand, by load. An interrupted operation stays on its machine. The rules see
neither the objective nor the plan before. They ask the library when a run ends, and share nothing with the search.
"""

import math
from bisect import insort
from collections import defaultdict
from collections.abc import Callable
from heapq import heapify, heappop, heappush
from itertools import islice
from statistics import fmean
from typing import NamedTuple

from flowmend.model.place import arrival
from flowmend.partition.layout import Layout, Solution, nowhere
from flowmend.partition.remaining import Remaining

_SIGHT = 12
"""How far down a queue a rule looks for a shorter setup."""
_RERANKED = 20
"""Ranks change with time. A long queue is ranked anew only so often that a start costs this many ranks."""


class Task(NamedTuple):
    """Times are in mean operations."""

    work: float
    left: float
    """Its own work and all that must follow it, through `after` too."""
    due: float
    weight: float


class Rule(NamedTuple):
    rank: Callable[[Task, float], float]
    """Of a task at a time. The lowest goes first."""
    setup_price: float = 0


def _apparent_tardiness_cost(task: Task, now: float) -> float:
    """The index's negative logarithm. The work that is left is expected to wait as long as it runs."""
    return max(0, task.due - now - 2 * task.left + task.work) / 3 + math.log((task.work + 1e-9) / (task.weight + 1e-9))


RULES = {
    "EDD": Rule(lambda task, _: task.due),
    "SPT": Rule(lambda task, _: task.work),
    "MWKR": Rule(lambda task, _: -task.left),
    "LWKR": Rule(lambda task, _: task.left),
    "ATC": Rule(_apparent_tardiness_cost),
    "ATCS": Rule(_apparent_tardiness_cost, setup_price=5),
}
"""Earliest due date, shortest time, most and least work remaining, and apparent tardiness cost, also with setups."""


def dispatch(rest: Remaining, rule: Rule) -> Solution:
    options, layout = _options(rest), Layout(rest, nowhere(rest))
    unit = fmean(min(works.values()) for works in options.values()) or 1
    tasks, units, lines = _tasks(rest, options, unit), layout.units, list(rest.floor.lines.values())
    free, queues = [opening.free for opening in rest.openings], defaultdict[int, list[int]](list)
    awaited, followers = {op: set(rest.predecessors(op)) for op in options}, defaultdict(list)
    for op, others in awaited.items():
        for other in others:
            followers[other].append(op)
    arrivals = sorted((arrival(layout.links, layout.end, op)[0], op) for op in options if not awaited[op])
    arrivals = [(time, op) for time, op in arrivals if op not in rest.paused]
    heapify(moments := [*free, *units.free, *(time for time, _ in arrivals)])
    ranks: dict[int, float] = {}  # of the tasks that wait in a queue

    def start(op: int, machine: int) -> None:
        layout.append(op, layout.next_place(op, machine))
        free[machine] = lines[machine].up(layout.end[op])
        heappush(moments, layout.end[op])
        heappush(moments, free[machine])
        for follower in followers[op]:
            awaited[follower].remove(op)
            if not awaited[follower]:
                heappush(arrivals, (time := arrival(layout.links, layout.end, follower)[0], follower))
                heappush(moments, time)

    def are_free(needs: tuple[str, ...]) -> bool:
        return all(units.free[units.span[name][0]] <= now for name in needs)

    def bids(machine: int) -> list[tuple[float, int, int, int]]:
        if free[machine] > now or not queues[machine] or not are_free(machines[machine].needs):
            return []
        if (opens := lines[machine].up(now)) > now:
            free[machine] = opens
            heappush(moments, opens)
            return []
        able = (op for op in queues[machine] if are_free(rest.network.steps[op].needs))
        setups = {op: layout.setup(machine, layout.last[machine], op) for op in islice(able, sight)}
        return [(ranks[op] + price * setup, setup + options[op][machine], op, machine) for op, setup in setups.items()]

    machines, price = list(rest.plant.machines.values()), rule.setup_price / unit
    sight, now, ranked_at, starts_since = _SIGHT if price else 1, rest.clock, rest.clock / unit, 0
    for op, run in rest.paused.items():
        start(op, rest.machines.numbers[run.machine])
    while len(layout.appended) < len(options):
        if starts_since * _RERANKED >= len(ranks):
            ranked_at, starts_since = now / unit, 0
            ranks.update({op: rule.rank(tasks[op], ranked_at) for op in ranks})
            for queue in queues.values():
                queue.sort(key=ranks.__getitem__)
        while arrivals and arrivals[0][0] <= now:
            op = heappop(arrivals)[1]
            ranks[op] = rule.rank(tasks[op], ranked_at)
            for machine in options[op]:
                insort(queues[machine], op, key=ranks.__getitem__)
        if best := min((bid for machine in queues for bid in bids(machine)), default=None):
            op, starts_since = best[2], starts_since + 1
            for machine in options[op]:
                queues[machine].remove(op)
            del ranks[op]
            start(op, best[3])
        else:
            while moments[0] <= now:
                heappop(moments)
            now = moments[0]
    return layout.solution


def _options(rest: Remaining) -> dict[int, dict[int, int]]:
    """Each task's work by machine, in the factory where its job adds the least to the squares of the loads."""
    options, load = dict[int, dict[int, int]](), defaultdict[int, float](float)

    def shares(route: dict[int, dict[int, int]]) -> list[tuple[int, float]]:
        return [(machine, work / len(works)) for works in route.values() for machine, work in works.items()]

    for job in dict.fromkeys(rest.network.job[rest.tasks].tolist()):
        routes = ({op: rest.options(op, home) for op in rest.tasks_of(job)} for home in rest.allowed_factories(job))
        route = min(routes, key=lambda each: sum(share * (2 * load[m] + share) for m, share in shares(each)))
        for machine, share in shares(route):
            load[machine] += share
        options |= route
    return options


def _tasks(rest: Remaining, options: dict[int, dict[int, int]], unit: float) -> dict[int, Task]:
    network, tasks, behind = rest.network, {}, defaultdict[int, float](float)
    due = (network.due[network.job] / unit).tolist()
    for op in reversed(options):
        work = min(options[op].values()) / unit
        tasks[op] = Task(work, work + behind[op], due[op], network.weight.item(network.job[op]))
        for other in rest.predecessors(op):
            behind[other], due[other] = max(behind[other], tasks[op].left), min(due[other], due[op])
    return tasks
