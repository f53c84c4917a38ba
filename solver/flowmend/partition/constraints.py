"""What the options `interrupted` and `freeze` take out of the search's hands."""

from itertools import pairwise
from typing import NamedTuple

from flowmend.errors import InputError
from flowmend.model.arrays import grouped, marked, where
from flowmend.partition.baseline import right_shift
from flowmend.partition.layout import Timed
from flowmend.partition.remaining import Remaining
from flowmend.partition.reservations import NoPlace
from flowmend.wire.options import Interrupted

Sequences = dict[int, list[int]]
"""Tasks, by machine."""


class Constraints(NamedTuple):
    """The part of each machine's sequence that is decided."""

    leading: Sequences
    """These tasks come first."""
    frozen: Sequences
    """These come next, in this order."""
    urgent: set[int]
    """These may go between the frozen ones. All others go behind them."""


def decide_interrupted(rest: Remaining, baseline: Timed, mode: Interrupted) -> tuple[Timed, Sequences]:
    """Ties interrupted tasks to a machine, unless `mode` is best. Returns the first solution and the tasks moved."""
    tied = [op for op in sorted(rest.interrupted) if op not in rest.only] if mode != "best" else []
    moved = {op: machine for op in tied if mode == "rule" and (machine := _parallel_machine(rest, op)) is not None}
    start = baseline
    if moved:
        rest.ledger.new_pins = dict.fromkeys(rest.ledger.pins, "")  # the baseline keeps them all, so none gives way
        try:
            start = right_shift(rest, moved)
        except (InputError, NoPlace) as error:
            whose = "a pin" if isinstance(error, InputError) else "work that has no other place"
            rest.floor.warnings.append(
                f"The interrupted work stays, as the `rule` would move it in the way of {whose}."
            )
            moved = {}
    rest.only |= {op: start.schedule.machine.item(op) for op in tied}
    if not moved:
        return start, {}
    # A pinned start can still come between a moved task and the front of its machine.
    sequences = _sequences(rest, start)
    leading = {machine: [op for op in sequences.get(machine, ()) if op in moved] for machine in moved.values()}
    return start, {machine: ops for machine, ops in leading.items() if ops and sequences[machine][: len(ops)] == ops}


def _sequences(rest: Remaining, timed: Timed) -> Sequences:
    order, machine = timed.solution(rest)[:2]
    return {
        each: order[places].tolist() for each, places in grouped(machine[order]) if not rest.machines.is_outside[each]
    }


def _parallel_machine(rest: Remaining, op: int) -> int | None:
    """The paper's rule (section 1.4): the fastest available machine, unless waiting for the repair is quicker."""
    clock, lines, names, step = rest.clock, rest.floor.lines, rest.machines.names, rest.network.steps[op]
    broken = rest.interrupted[op].machine
    options = rest.options(op, rest.machines.factory.item(rest.machines.numbers[broken]))
    available = [
        machine for machine in options if names[machine] != broken and lines[names[machine]].up(clock) == clock
    ]
    fastest = min(available, key=options.__getitem__, default=None)
    whole = round(step.times.get(broken, step.shortest) * rest.floor.facts.factor(broken))
    return fastest if fastest is not None and options[fastest] <= whole + lines[broken].up(clock) - clock else None


def freeze(rest: Remaining, start: Timed, leading: Sequences, window: int) -> Constraints:
    """Holds the tasks that were planned to start within `window`, except those that the events hit."""
    constraints, network, planned = Constraints(leading, {}, set()), rest.network, rest.planned
    if not window:
        return constraints
    named = (network.op(key) for key in rest.ledger.hit if rest.floor.has(key))
    is_hit = marked(network.size, (*named, *rest.interrupted)) | rest.under_a_new_stop
    is_hit = (is_hit | (planned.machine != start.schedule.machine)) & planned.is_placed & rest.is_task
    is_soon = set(where(planned.is_placed & ~is_hit & (planned.start < rest.clock + window)))
    constraints.urgent.update(where(is_hit))
    for machine, ops in _sequences(rest, start).items():
        frozen = [op for op in ops if op in is_soon]
        if any(first > second for first, second in pairwise(planned.start[frozen])):
            frozen = [op for op in frozen if op not in rest.pinned]  # others were shifted past a pin
        if frozen:
            constraints.frozen[machine] = frozen
            constraints.urgent.update(set(ops[: ops.index(frozen[-1])]) - set(frozen))
        rest.only |= dict.fromkeys(frozen, machine)
    return constraints


def is_decided(rest: Remaining, constraints: Constraints) -> bool:
    """Whether the search would have nothing to choose."""
    return len(set(rest.pinned).union(*constraints.frozen.values())) == len(rest.tasks)


def is_kept(rest: Remaining, timed: Timed, constraints: Constraints) -> bool:
    """Whether the frozen tasks are on their machines, in order, with only urgent ones before or between them."""
    sequences = _sequences(rest, timed)
    return all(
        [op for op in sequences.get(machine, ()) if op not in constraints.urgent][: len(frozen)] == frozen
        for machine, frozen in constraints.frozen.items()
    )
