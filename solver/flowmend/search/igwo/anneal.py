"""The wolves' local search: simulated annealing on machine sequences, within a territory of factories."""

from typing import NamedTuple

from flowmend.search.chance import below, bits, uniform
from flowmend.search.igwo.blocks import shift_block, trade_blocks
from flowmend.search.igwo.crew import Spell
from flowmend.search.igwo.den import (
    EFFORT,
    GAINED,
    JUDGED,
    LEVEL,
    LURE,
    MOVABLE,
    NEW_LEVEL,
    RECORD,
    SOFTNESS,
    Den,
    keep,
    undo,
)
from flowmend.search.igwo.focus import choose_raid, survey
from flowmend.search.igwo.moves import eject, jump, overtake, relocate, swap
from flowmend.search.igwo.pressure import refresh_pressure
from flowmend.search.igwo.routes import migrate, refit, reroute, trade_places
from flowmend.search.igwo.tactics import (
    EJECT,
    JUMP,
    MIGRATE,
    MIGRATE_PAIR,
    OVERTAKE,
    RELOCATE,
    REROUTE_PAIR,
    SHIFT_BLOCK,
    SWAP,
    TRADE_BLOCKS,
    TRADE_PLACES,
    Tactics,
)
from flowmend.search.igwo.timing import makespan, restore, retime, soft_makespan, write
from flowmend.search.jit import inline, kernel, seconds, unchecked
from flowmend.search.problem import FAR, NONE, Problem, Wolf
from flowmend.search.rules import makespan_cost

_LOOK_EVERY = 1_000
"""Effort between two looks at the clock and the stop flag: some tens of microseconds."""
_REFRESH = 11
"""Effort between two backward passes, as a multiple of the effort of one."""
_RAID_EFFORT = 1_300
"""For each operation of a raid."""
_MELT = 100
"""Some raids are this much hotter, mostly small ones: a missed shift is a barrier that no fitted heat crosses."""
_ANYTHING = 1e300


class Outing(NamedTuple):
    raiding: bool
    lure: float
    """See `migrate`. It fades away as the anneal cools."""
    since: float
    until: float
    """The part of one whole anneal that the spell is."""


@kernel
def anneal(
    problem: Problem, den: Den, tactics: Tactics, spell: Spell, outing: Outing, last: Wolf, best: Wolf
) -> tuple[int, float, float]:
    """Anneals the den's territory or, when raiding, one small part of the shop after another.

    Writes where it ends to `last`, and the best that it met to `best`. Returns how many moves it judged, what `last`
    has gained with a soft makespan, and what `best` has gained with the true one.
    """
    problem, den, tactics = unchecked(problem), unchecked(den), unchecked(tactics)
    last, best, deadline = unchecked(last), unchecked(best), seconds() + spell.seconds
    den.counter[EFFORT], den.counter[JUDGED], den.value[GAINED] = 0, 0, 0.0
    first_value = den.value[RECORD] = makespan_cost(problem, float(makespan(problem, den)))
    first_soft_value = soft_value = _soft_value(problem, den, spell.hard)
    write(problem, den, last)
    write(problem, den, best)
    while den.counter[EFFORT] < spell.effort and seconds() < deadline and not spell.stop[0]:
        gained, hot, effort = den.value[GAINED], spell.hot, spell.effort - den.counter[EFFORT]
        if outing.raiding:
            choose_raid(problem, den, tactics)
            hot = spell.cold * (spell.hot / spell.cold) ** (0.5 + 0.5 * uniform(den.random))
            hot *= _MELT if below(den.random, 8 + den.counter[MOVABLE]) < 4 else 1
            effort = max(1, min(effort, _RAID_EFFORT * den.counter[MOVABLE]))
        else:
            survey(problem, den, 0, problem.stages, 0, 0, FAR)
        cooling = Spell(hot, spell.cold, spell.soft, spell.hard, effort, deadline - seconds(), spell.stop)
        _cool(problem, den, tactics, cooling, outing, best)
        reached = _soft_value(problem, den, spell.hard)
        if outing.raiding and reached > soft_value + 0.1 * tactics.heat * tactics.luck[bits(den.random) & 1023]:
            restore(problem, den, last)
            den.value[GAINED] = gained
            continue
        soft_value = reached
        write(problem, den, last)
        if not outing.raiding:
            break
    return int(den.counter[JUDGED]), first_soft_value - soft_value, float(first_value - den.value[RECORD])


@inline
def _soft_value(problem: Problem, den: Den, softness: float) -> float:
    """Sets the softness. Returns the objective with that soft makespan, but for a constant."""
    den.value[SOFTNESS] = softness
    den.value[LEVEL] = den.value[NEW_LEVEL] = soft_makespan(problem, den)
    return float(makespan_cost(problem, den.value[LEVEL]) - den.value[GAINED])


@inline
def _cool(problem: Problem, den: Den, tactics: Tactics, spell: Spell, outing: Outing, best: Wolf) -> None:
    began, spent, movable = seconds(), den.counter[EFFORT], den.counter[MOVABLE]
    temperature, move, changed, next_refresh, next_look, lure = spell.hot, RELOCATE, True, 0, 0, 0.0
    while movable:
        if den.counter[EFFORT] >= next_look:
            progress = max((den.counter[EFFORT] - spent) / spell.effort, (seconds() - began) / spell.seconds)
            if spell.stop[0] or not 0 <= progress < 1:
                break
            temperature, next_look = spell.hot * (spell.cold / spell.hot) ** progress, den.counter[EFFORT] + _LOOK_EVERY
            _soft_value(problem, den, spell.soft * (spell.hard / spell.soft) ** progress)
            lure = outing.lure * max(0.0, 1 - (outing.since + progress * (outing.until - outing.since)) / 0.55)
        if changed and den.counter[EFFORT] >= next_refresh:
            before = den.counter[EFFORT]
            refresh_pressure(problem, den, tactics)
            changed, next_refresh = False, before + _REFRESH * (den.counter[EFFORT] - before)

        dice = bits(den.random)
        if den.counter[JUDGED] & 7 == 0:  # the same kind of move several times running is easier to predict
            move = tactics.menu[dice & 255]
        op, allowed = den.movable[((dice >> 32) * movable) >> 31], temperature * tactics.luck[(dice >> 8) & 1023]
        den.counter[JUDGED] += 1
        den.counter[EFFORT] += 1
        # Now and then a move is timed whatever its estimate, so that none is ruled out for good.
        if _propose(
            problem,
            den,
            tactics,
            move,
            op,
            min(allowed + tactics.leeway, _ANYTHING) if (dice >> 18) & 255 else _ANYTHING,
        ):
            changed |= _settle(problem, den, tactics, allowed + lure * den.value[LURE], best)
    den.counter[EFFORT] += 10


@inline
def _settle(problem: Problem, den: Den, tactics: Tactics, allowed: float, best: Wolf) -> bool:
    """Times the edits, and keeps them if they cost no more than is allowed."""
    change = retime(problem, den)
    if not change <= allowed:
        undo(problem, den)
        return False
    den.value[GAINED] += (
        makespan_cost(problem, den.value[NEW_LEVEL]) - makespan_cost(problem, den.value[LEVEL]) - change
    )
    keep(den)
    value = makespan_cost(problem, float(makespan(problem, den))) - den.value[GAINED]
    if value < den.value[RECORD] - 1e-6 * tactics.heat:
        den.value[RECORD] = value
        write(problem, den, best)
    return True


@inline
def _propose(problem: Problem, den: Den, tactics: Tactics, move: int, op: int, allowed: float) -> bool:
    if move == RELOCATE:
        return relocate(problem, den, tactics, op, allowed)
    if move == SWAP:
        return swap(problem, den, tactics, op, allowed)
    if move == OVERTAKE:
        return overtake(problem, den, tactics, op, allowed)
    if move == JUMP:
        return jump(problem, den, tactics, op, allowed)
    if move == EJECT:
        return eject(problem, den, tactics, op, allowed)
    if move == SHIFT_BLOCK:
        return shift_block(problem, den, tactics, op)
    if move == TRADE_BLOCKS:
        return trade_blocks(problem, den, tactics, op, allowed)
    if move == TRADE_PLACES:
        return trade_places(problem, den, tactics, op)
    if move < MIGRATE:
        op, other, factory = reroute(problem, den, tactics, op, move == REROUTE_PAIR)
    else:
        op, other, factory = migrate(problem, den, tactics, move == MIGRATE_PAIR, allowed)
    return op != NONE and refit(problem, den, tactics, op, other, factory)
