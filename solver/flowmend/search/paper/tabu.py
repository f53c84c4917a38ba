"""Tabu search (section 2.5)."""

import math

from flowmend.search.chance import below
from flowmend.search.instance import NONE, Instance
from flowmend.search.jit import Ints, Rows, inline
from flowmend.search.paper.chains import Pack, copy, member, offer
from flowmend.search.paper.clock import Clock, is_over
from flowmend.search.paper.decode import decode
from flowmend.search.paper.desk import Desk
from flowmend.search.paper.operators import move_to_end, move_to_front, random_segment


@inline
def admit(tabu: Ints, step: int, move: int) -> bool:
    """Whether the move was not tried in the last `len(tabu)` steps. Either way it is noted for this one."""
    is_new = True
    for recent in tabu:
        is_new &= recent != move
    tabu[step % len(tabu)] = move
    return is_new


@inline
def tabu_search(
    instance: Instance, desk: Desk, pack: Pack, index: int, spare: Pack, tabu: Rows, steps: int, clock: Clock
) -> int:
    """Improves one wolf in place, and returns the number of evaluations. `tabu` has a row for OS and one for KS.

    Each step makes a neighbour by each move, and takes the better one if it beats the wolf.
    """
    wolf, evaluations = member(pack, index), 0
    for slot in range(tabu.shape[1]):
        tabu[0, slot] = tabu[1, slot] = NONE
    for step in range(steps):
        if is_over(clock):
            break
        for chain in range(2):
            neighbour = member(spare, chain)
            copy(wolf, neighbour)
            if chain == 0:
                move = below(desk.random, instance.ops)
                move_to_front(neighbour.order, move)
            else:
                low, high = random_segment(instance.ops, desk.random)
                move = high * instance.ops + low
                move_to_end(wolf.machine, low, high, neighbour.machine)
            allowed = admit(tabu[chain], step, move)
            spare.value[chain] = decode(instance, desk, neighbour) if allowed else math.inf
            evaluations += allowed
        better = int(spare.value[1] < spare.value[0])
        offer(pack, index, member(spare, better), spare.value[better])
    return evaluations
