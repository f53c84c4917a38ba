"""Where and when each operation of a network runs, in columns."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from enum import IntEnum
from functools import cached_property

import numpy as np

from flowmend.model.arrays import FAR, NONE, Bools, Ints, ints, marked, sorted_by, view
from flowmend.model.job import Key
from flowmend.model.network import Network
from flowmend.model.runs import Evidence, Run


class Cause(IntEnum):
    """What an operation that has not begun waits for longest. The numbers are stored."""

    UNKNOWN = 0
    CLOCK = 1
    RELEASE = 2
    HOLD = 3
    EXPECTED = 4
    """The floor has said that it will not start before then."""
    LINK = 5
    MACHINE = 6
    """The work ahead of it there, and the setup."""
    UNIT = 7
    """Of a resource."""
    CHOICE = 8
    """Nothing: it is pinned, keeps a planned start or saves idle power."""
    ROUTE = 9
    """A run of its job, or of one that it comes after, that the floor has made out of the route's order."""
    MATERIAL = 10
    TRANSFER = 11
    """Of its job's material from another factory."""
    BATCH = 12
    """Another member of its batch."""
    MAX_WAIT = 13
    """A later step of its job, for which it would otherwise wait too long."""
    SETTER = 14
    """What its setup needs."""


_EVIDENCE = [None, *(Evidence(*(bool(bits >> n & 1) for n in range(5))) for bits in range(32))]
_EVIDENCE_NUMBER = {evidence: number for number, evidence in enumerate(_EVIDENCE)}
_PARTS = {name: np.array([bool(each and getattr(each, name)) for each in _EVIDENCE]) for name in Evidence._fields}


@dataclass(frozen=True, eq=False)
class Schedule:
    """Columns are never changed in place, and one that stays the same is shared with the next schedule."""

    network: Network
    machine: Ints
    """NONE for an operation that has no place. Its other columns are then 0."""
    start: Ints
    end: Ints
    work: Ints
    setup_lead: Ints
    """How long before its start its setup begins, plus 1. 0 without a setup."""
    evidence: Ints
    turn: Ints
    """The order of operations of no length that start together. Those that have begun come first."""
    cause: Ints
    wait: Ints
    """From when its cause lets it start, to its start."""

    @staticmethod
    def of(network: Network, runs: Sequence[Run]) -> "Schedule":
        """Runs of no length that start together take their turns in the order given."""
        nothing = np.zeros(network.size, np.int64)
        empty = Schedule(network, nothing + NONE, *[nothing] * (len(COLUMNS) - 1))
        return empty.with_runs(runs).in_turn(ints(network.op(run.key) for run in runs))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Schedule) and all(np.array_equal(getattr(self, n), getattr(other, n)) for n in COLUMNS)

    def copies(self) -> dict[str, Ints]:
        return {name: getattr(self, name).copy() for name in COLUMNS}

    def with_columns(self, columns: Mapping[str, Ints]) -> "Schedule":
        changed = {name: column for name, column in columns.items() if not np.array_equal(column, getattr(self, name))}
        schedule = (
            Schedule(self.network, *(changed.get(name, getattr(self, name)) for name in COLUMNS)) if changed else self
        )
        if changed.keys().isdisjoint(("machine", "start", "end", "turn")):
            vars(schedule).update({name: vars(self)[name] for name in ("order", "neighbours") if name in vars(self)})
        return schedule

    def without(self, ops: Bools) -> "Schedule":
        """With no place for these operations."""
        if not (ops & self.is_placed).any():
            return self
        return self.with_columns(
            {name: np.where(ops, NONE * (name == "machine"), getattr(self, name)) for name in COLUMNS}
        )

    def with_runs(self, runs: Iterable[Run]) -> "Schedule":
        columns, numbers, op_of = self.copies(), self.network.plant.columns.numbers, self.network.op
        machine, start, end, work, setup_lead, evidence, _, cause, wait = map(view, columns.values())
        for run in runs:
            op = op_of(run.key)
            machine[op], start[op], end[op], work[op] = numbers[run.machine], run.start, run.end, run.work
            setup_lead[op] = 0 if run.setup_start is None else run.start - run.setup_start + 1
            evidence[op], cause[op], wait[op] = _EVIDENCE_NUMBER[run.evidence], Cause.UNKNOWN, 0
        return self.with_columns(columns)

    def in_turn(self, order: Ints, first: int = 0) -> "Schedule":
        """With the operations of no length among `order` taking their turns as they do there."""
        instant, turn = order[self.start[order] == self.end[order]], self.turn.copy()
        instant = instant[np.argsort(self.start[instant], kind="stable")]
        turn[order] = 0
        turn[instant] = first + np.arange(len(instant)) - np.searchsorted(self.start[instant], self.start[instant])
        return self.with_columns({"turn": turn})

    def on(self, network: Network) -> "Schedule":
        """The same places, for those operations of another network that this one has too."""
        if network is self.network:
            return self
        rows, numbers = network.rows_in(self.network), network.plant.columns.numbers
        # A machine that the other plant lacks takes its work with it.
        machine = ints([*(numbers.get(name, NONE) for name in self.network.plant.machines), NONE])
        machine = machine[np.append(self.machine, NONE)[rows]]
        rows = np.where(machine == NONE, NONE, rows)
        return Schedule(network, machine, *(np.append(getattr(self, name), 0)[rows] for name in COLUMNS[1:]))

    def run(self, op: int) -> Run:
        """Of an operation that has a place."""
        start, lead, name = self.start.item(op), self.setup_lead.item(op), self.network.plant.columns.names
        (job, step), times = self.network.steps[op].key, (start, self.end.item(op), self.work.item(op))
        return Run(
            job,
            step,
            name[self.machine.item(op)],
            *times,
            start - lead + 1 if lead else None,
            _EVIDENCE[self.evidence.item(op)],
        )

    def run_or_none(self, op: int) -> Run | None:
        return None if self.machine[op] == NONE else self.run(op)

    def has_begun(self, clock: int) -> Bools:
        return self.is_placed & ((self.start < clock) | (self.evidence > 0))

    def is_reported(self, part: str) -> Bools:
        """`part` is a field of `Evidence`."""
        return _PARTS[part][self.evidence]

    def differs(self, other: "Schedule") -> Bools:
        """Where the machine, the start or the end is not that of another schedule of the same network."""
        if self.machine is other.machine and self.start is other.start and self.end is other.end:
            return np.zeros(len(self.start), bool)
        return np.asarray((self.machine != other.machine) | (self.start != other.start) | (self.end != other.end))

    def firsts(self, among: Bools) -> Ints:
        """By machine: the first there of these operations, or NONE."""
        ops, firsts = self.order[among[self.order]][::-1], np.full(len(self.network.plant.machines), NONE)
        firsts[self.machine[ops]] = ops
        return firsts

    @cached_property
    def is_placed(self) -> Bools:
        return np.asarray(self.machine != NONE)

    @cached_property
    def setup_start(self) -> Ints:
        """The start itself where there is no setup."""
        return self.start - np.maximum(self.setup_lead - 1, 0)

    @cached_property
    def makespan(self) -> int:
        return int(self.end.max(initial=0))

    @cached_property
    def order(self) -> Ints:
        """The operations that have a place, in order of time."""
        ops = np.flatnonzero(self.is_placed)
        keys = (self.end[ops], self.start[ops])
        return ops[np.lexsort((self.turn[ops], *keys) if self.turn.any() else keys)]

    @cached_property
    def neighbours(self) -> tuple[Ints, Ints]:
        return neighbours(self.network, self.order, self.machine)

    @property
    def ahead(self) -> Ints:
        """The operation before each on its machine, or NONE."""
        return self.neighbours[0]

    @cached_property
    def leader(self) -> Ints:
        """For each member of a batch, the first of them. For any other operation, itself."""
        leader, room = np.arange(len(self.start)), self.network.plant.columns.room
        if room.any():
            ops = sorted_by(self.machine, self.order[room[self.machine[self.order]] > 0])
            is_first = np.any([np.diff(each[ops], prepend=NONE) for each in (self.machine, self.start, self.end)], 0)
            is_first |= self.start[ops] == self.end[ops]
            leader[ops] = ops[is_first][np.cumsum(is_first) - 1]
        return leader

    @cached_property
    def can_pause(self) -> Bools:
        """Whether each operation may be planned across downtime."""
        if not (network := self.network).plant.columns.room.any():
            return network.resumable
        is_timed = self.is_placed & (network.plant.columns.room[self.machine] > 0) & (network.max_time < FAR)
        return np.asarray(network.resumable & ~marked(network.size, self.leader[is_timed])[self.leader])


COLUMNS = [field.name for field in fields(Schedule)][1:]


def neighbours(network: Network, order: Ints, machine: Ints) -> tuple[Ints, Ints]:
    """The operation before and the one behind each on its machine, or NONE, if they run in this order."""
    if (is_outside := network.plant.columns.is_outside).any():
        order = order[~is_outside[machine[order]]]
    ops, (ahead, behind) = sorted_by(machine, order), np.full((2, len(machine)), NONE)
    pairs = np.flatnonzero(machine[ops[1:]] == machine[ops[:-1]])
    ahead[ops[pairs + 1]], behind[ops[pairs]] = ops[pairs], ops[pairs + 1]
    return ahead, behind


class Runs(Mapping[Key, Run]):
    """A schedule read run by run. Going through all of it is slow."""

    def __init__(self, schedule: Schedule, at_hand: Mapping[Key, Run]) -> None:
        self._schedule, self._at_hand, self._made = schedule, at_hand, dict[Key, Run]()

    def __getitem__(self, key: Key) -> Run:
        if (run := self._at_hand.get(key) or self._made.get(key)) is None:
            if self._schedule.machine[op := self._schedule.network.op(key)] == NONE:
                raise KeyError(key)
            run = self._made.setdefault(key, self._schedule.run(op))
        return run

    def __iter__(self) -> Iterator[Key]:
        steps = self._schedule.network.steps
        return (steps[op].key for op in self._schedule.order.tolist())

    def __len__(self) -> int:
        return len(self._schedule.order)

    def among(self, ops: Bools) -> list[Run]:
        """In order of time."""
        order, steps = self._schedule.order, self._schedule.network.steps
        return [self[steps[op].key] for op in order[ops[order]].tolist()]
