"""How chains change: crossover and mutation (section 2.4), and the two moves of the tabu search (section 2.5)."""

from flowmend.search.chance import below, uniform
from flowmend.search.instance import Instance
from flowmend.search.jit import Ints, inline
from flowmend.search.paper.chains import Chains, parallel_machines
from flowmend.search.paper.desk import Desk


@inline
def random_segment(length: int, random: Ints) -> tuple[int, int]:
    """The bounds of a slice that is not empty."""
    one, other = below(random, length), below(random, length)
    return min(one, other), max(one, other) + 1


@inline
def cross(first_op: Ints, desk: Desk, keeper: Chains, giver: Chains, low: int, high: int, child: Chains) -> None:
    """Order crossover: the child has `keeper.order[low:high]` in place, and the rest in the giver's order.

    Each operation brings its machine from the parent that it comes from, and a job's first brings the factory.
    """
    jobs, ops = len(child.factory), len(child.order)
    for job in range(jobs):
        desk.next_op[job] = first_op[job]
    for index in range(ops):
        job, kept = keeper.order[index], low <= index < high
        op = desk.next_op[job]
        desk.next_op[job], desk.marked[op], child.order[index] = op + 1, kept, job
        child.machine[op] = keeper.machine[op] if kept else giver.machine[op]
    for job in range(jobs):
        desk.next_op[job] = first_op[job]
        child.factory[job] = keeper.factory[job] if desk.marked[first_op[job]] else giver.factory[job]
    hole = 0
    for job in giver.order:
        desk.next_op[job] += 1
        if not desk.marked[desk.next_op[job] - 1]:
            hole = high if hole == low else hole
            child.order[hole] = job
            hole += 1


@inline
def mutate(instance: Instance, base: Ints, plus: Ints, minus: Ints, scale: float, child: Chains, random: Ints) -> None:
    """Discrete DE/rand/1, `base + scale * (plus - minus)`, written to the child's KS.

    Where the two differ, and with probability `scale`, the base's machine gives way: half the time to that of
    `minus`, and otherwise to another parallel machine.
    """
    for op in range(instance.ops):
        number = base[op]
        if plus[op] != minus[op] and uniform(random) < scale:
            count = parallel_machines(instance, op, child.factory[instance.job[op]])
            number = minus[op] if uniform(random) <= 0.5 else (number + 1 + below(random, count - 1)) % count
        child.machine[op] = number


@inline
def move_to_front(order: Ints, position: int) -> None:
    job = order[position]
    for index in range(position, 0, -1):
        order[index] = order[index - 1]
    order[0] = job


@inline
def move_to_end(source: Ints, low: int, high: int, target: Ints) -> None:
    """The target, which starts as a copy of the source, gets `source[low:high]` at its end."""
    behind = len(source) - high
    for index in range(behind):
        target[low + index] = source[high + index]
    for index in range(high - low):
        target[low + behind + index] = source[low + index]
