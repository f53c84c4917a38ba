"""The wolves' local search: simulated annealing at one temperature, within a territory of factories."""

import math
from typing import NamedTuple

from flowmend.search.chance import bits
from flowmend.search.igwo.den import CHANGE, EFFORT, LEVEL, MOVABLE, NEW_LEVEL, SOFTNESS, Den, keep, undo
from flowmend.search.igwo.moves import eject, overtake, relocate, resequence, swap
from flowmend.search.igwo.pressure import refresh_pressure
from flowmend.search.igwo.routes import reroute, trade_places
from flowmend.search.igwo.timing import retime, soft_makespan
from flowmend.search.jit import Floats, Ints, inline, kernel, seconds, unchecked
from flowmend.search.problem import FIXED, Problem, Wolf

RELOCATE, SWAP, OVERTAKE, EJECT, RESEQUENCE, TRADE, REROUTE, REROUTE_PAIR, MIGRATE, MIGRATE_PAIR = MOVES = range(10)


class Spell(NamedTuple):
    """One stretch of annealing. It ends with its effort, its time or the stop flag, whichever comes first."""

    temperature: float
    softness: float
    effort: int
    seconds: float
    stop: Ints
    menu: Ints
    """256 moves to draw from."""
    luck: Floats
    """1,024 quantiles of the exponential distribution: how many temperatures uphill a move may go."""


@kernel
def anneal(problem: Problem, den: Den, spell: Spell, result: Wolf) -> tuple[int, int]:
    """Anneals the den's territory and writes that part of the result. Returns the moves judged and the moves timed."""
    problem, den, spell, result = unchecked(problem), unchecked(den), unchecked(spell), unchecked(result)
    deadline, movable = seconds() + spell.seconds, _find_movable(problem, den)
    den.value[SOFTNESS], den.count[EFFORT] = spell.softness, 0
    den.value[LEVEL] = den.value[NEW_LEVEL] = soft_makespan(problem, den)
    judged, timed, changed, next_refresh, next_look = 0, 0, True, 0, 0
    while movable and den.count[EFFORT] < spell.effort:
        if den.count[EFFORT] >= next_look:
            if spell.stop[0] or seconds() > deadline:
                break
            next_look = den.count[EFFORT] + 10_000
        if changed and den.count[EFFORT] >= next_refresh:
            refresh_pressure(problem, den)
            changed, next_refresh = False, den.count[EFFORT] + int(den.knob[0] * movable)
        dice = bits(den.random)
        op, move = den.movable[((dice >> 32) * movable) >> 31], spell.menu[dice & 255]
        allowed = spell.temperature * spell.luck[(dice >> 8) & 1023]
        judged += 1
        before = den.count[EFFORT]
        den.count[EFFORT] += 6
        den.tally[5 * move] += 1
        # One estimate in 64 is overruled, as estimates know nothing of stops and can be wrong for good.
        if _propose(problem, den, move, op, (allowed * den.knob[8] + den.knob[9]) if (dice >> 18) & 255 else math.inf):
            timed += 1
            den.tally[5 * move + 1] += 1
            change = retime(problem, den) if den.value[CHANGE] <= allowed + den.knob[10] else math.inf
            if change <= allowed:
                keep(den)
                changed = True
                den.tally[5 * move + 2] += 1
                den.tally[5 * move + 3] += abs(change)
            else:
                undo(problem, den)
        den.tally[5 * move + 4] += den.count[EFFORT] - before
    for op in range(problem.ops):
        if den.territory[problem.factory[den.machine[op]]]:
            result.machine[op], result.place[op] = den.machine[op], den.slot[op] - den.head[den.machine[op]]
    return judged, timed


@inline
def _find_movable(problem: Problem, den: Den) -> int:
    count = 0
    for op in range(problem.ops):
        if den.territory[problem.factory[den.machine[op]]] and problem.freedom[op] != FIXED:
            den.movable[count] = op
            count += 1
    den.count[MOVABLE] = count
    return count


@inline
def _propose(problem: Problem, den: Den, move: int, op: int, allowed: float) -> bool:
    if move == RELOCATE:
        return relocate(problem, den, op, allowed)
    if move == SWAP:
        return swap(problem, den, op, allowed)
    if move == OVERTAKE:
        return overtake(problem, den, op, allowed)
    if move == EJECT:
        return eject(problem, den, op, allowed)
    if move == RESEQUENCE:
        return resequence(problem, den, op)
    if move == TRADE:
        return trade_places(problem, den, op)
    return reroute(problem, den, op, move >= MIGRATE, move == REROUTE_PAIR or move == MIGRATE_PAIR)
