"""Allots the materials to the open work, before any plan is made. An operation then waits for what it was given."""

from collections.abc import Iterator
from itertools import filterfalse, pairwise
from typing import NamedTuple

from flowmend.model.arrays import FAR, NONE
from flowmend.model.materials import CRUMB, Stock, output, uses
from flowmend.partition.tasks import Tasks


class Lack(NamedTuple):
    """What a task needs of a material, beyond what it gets of the stock at the clock."""

    op: int
    material: str
    missing: float
    time: int
    """When the last receipt for it comes. FAR if there will never be enough."""
    makers: list[int]
    """The tasks at whose ends the rest is there."""


class _Source(NamedTuple):
    time: int
    maker: int
    """The task that makes it, of which `time` is only an estimate; or NONE."""
    number: int


_Shares = dict[str, dict[_Source, float]]
"""Amounts, by material and by where they come from."""


def allot(tasks: Tasks) -> list[Lack]:
    """The most urgent order first. But what still has enough as planned stays, unless the events ask for a new plan,
    and the most urgent first leaves no more work out."""
    floor, network, planned = tasks.floor, tasks.network, tasks.planned
    takers = (op for op in network.with_material if tasks.is_task[op] and op not in tasks.started)
    amounts = {op: own for op in takers if (own := dict(uses(network.job_of(op), network.steps[op], floor.pieces)))}
    if not amounts:
        return []

    def urgency(op: int) -> tuple[bool, int, float]:
        job = network.job.item(op)
        is_pinned = any(step.key in floor.ledger.pins for step in network.jobs[job].steps[network.steps[op].index :])
        return not is_pinned, network.due.item(job), -network.weight.item(job)

    def turn(op: int) -> int:
        return planned.start.item(op) if planned.is_placed[op] else FAR

    def is_new(maker: int) -> bool:
        return maker != NONE and not planned.is_placed[maker]

    supply, awaited = _supply(tasks), _awaited(tasks)
    order = sorted(awaited, key=lambda op: (urgency(op), turn(op)))
    urgent = _Allotment(tasks, supply, amounts, awaited, order)
    if planned.is_placed[list(amounts)].any() and (urgent.left_out or not floor.ledger.opportunity):
        supply = {
            name: dict(sorted(own.items(), key=lambda item: is_new(item[0].maker))) for name, own in supply.items()
        }
        for spares_stock in (False, True):
            kept = _Allotment(tasks, supply, amounts, awaited, sorted(order, key=turn), spares_stock)
            waits = (each for each in kept.lacks if planned.is_placed[each.op])
            if not any(each.time > planned.start[each.op] or any(map(is_new, each.makers)) for each in waits):
                if not floor.ledger.opportunity or kept.left_out < urgent.left_out:
                    return kept.lacks
                break
    if planned.is_placed[list(urgent.left_out)].any():  # it may lack what another could have had from a maker
        short = {each.material for each in urgent.lacks if each.time == FAR}
        supply = supply | {name: dict(sorted(supply[name].items(), key=lambda e: e[0].maker == NONE)) for name in short}
        if (other := _Allotment(tasks, supply, amounts, awaited, order)).left_out < urgent.left_out:
            return other.lacks
    return urgent.lacks


def _supply(tasks: Tasks) -> _Shares:
    """All that is there or may come, in order of time."""
    floor, network, clock, supply = tasks.floor, tasks.network, tasks.clock, _Shares()
    for name, moves in Stock(floor.facts, floor.begun.values(), floor.earlier_runs, floor.pieces).movements.items():
        coming = (e for e in moves if e.time > clock and not (e.key and tasks.is_task[network.op(e.key)]))
        supply[name] = {_Source(clock, NONE, NONE): sum(each.amount for each in moves if each.time <= clock)}
        supply[name] |= {_Source(each.time, NONE, n): each.amount for n, each in enumerate(coming)}
    for op in network.with_material:
        job = network.job_of(op)
        if job.data.makes and tasks.is_task[op] and network.steps[op] is job.steps[-1]:
            work = sum(step.shortest for step in job.steps if step.key not in floor.begun)
            time = floor.schedule.end.item(op) if floor.schedule.is_placed[op] else max(clock, job.release) + work
            supply[job.data.makes][_Source(time, op, 0)] = output(job, floor.pieces)
    return {name: dict(sorted(sources.items())) for name, sources in supply.items()}


def _awaited(tasks: Tasks) -> dict[int, list[int]]:
    """The tasks that use or make a material or link two jobs, each with those of them that must come before it."""
    ops = sorted({*tasks.network.with_material, *tasks.waiter.tolist(), *tasks.after.tolist()})
    awaited = {op: list[int]() for op in ops if tasks.is_task[op]}
    in_route = ((op, before) for before, op in pairwise(awaited) if tasks.network.job[before] == tasks.network.job[op])
    for op, before in (*in_route, *zip(tasks.waiter.tolist(), tasks.after.tolist(), strict=True)):
        if op in awaited and before in awaited:
            awaited[op].append(before)
    return awaited


class _Allotment:
    """Serves the tasks in an order, each with all that it waits for: earlier steps, jobs that it comes after, and the
    makers of its materials. A task for which there is not enough takes nothing, and lets nothing go first for it."""

    def __init__(
        self,
        tasks: Tasks,
        supply: _Shares,
        amounts: dict[int, dict[str, float]],
        awaited: dict[int, list[int]],
        order: list[int],
        spares_stock: bool = False,
    ) -> None:
        """If it `spares_stock`, a task first takes what is made in time for it, since not every task could."""
        self._plan = tasks.planned if spares_stock else None
        self._network, self._clock, self._amounts, self._awaited = tasks.network, tasks.clock, amounts, awaited
        self._left = {name: dict(sources) for name, sources in supply.items()}
        self._plain = {name: [each for each in sources if each.maker == NONE] for name, sources in supply.items()}
        """The stock and the receipts."""
        self._served: dict[int, _Shares] = {NONE: {}}
        """In the order in which they were served. What has no maker needs none."""
        self._failed: dict[int, int] = {}
        """The tasks that had too little, each with how many were served at the time."""
        self._hopeful: dict[str, list[_Source]] = {}
        """By material: its sources, without some that are used up or whose maker has failed."""
        self._asked: set[str] = set()
        count = 0
        while count < (count := len(self._served)):  # a maker that has had its own turn since may make enough
            self._failed.clear()
            self._hopeful.clear()
            for op in filterfalse(self._served.__contains__, order):
                self._take_turn(op)
        self.left_out = awaited.keys() - self._served.keys()
        firsts = (op for op in order if op in self.left_out and self.left_out.isdisjoint(awaited[op]))
        self.lacks = [Lack(op, *gap, FAR, []) for op in firsts for gap in self._gaps(op, self._shares(op))]
        self.lacks += (lack for op in self._served for lack in self._waits(op))

    def _take_turn(self, op: int) -> None:
        self._asked.clear()
        # Its makers may have taken what it needs itself.
        if self._serve(op, with_makers=True) or self._serve(op, with_makers=False):
            if op in self._failed:
                self._hopeful.pop(self._network.job_of(op).data.makes or "", None)
            return
        for name in self._asked:
            left, own = self._left[name], self._hopeful[name]
            own[:] = [e for e in own if left[e] > CRUMB and (e.maker in self._served or e.maker not in self._failed)]

    def _serve(self, op: int, with_makers: bool) -> bool:
        """It keeps a stack of its own, since a chain of jobs may be longer than Python's."""
        stack = [(op, len(self._served), self._first(op, with_makers))]
        while stack:
            top, count, first = stack[-1]
            if (other := next(first, None)) is None:
                self._settle(top, count)
                stack.pop()
            elif other not in self._served and other not in self._failed:
                stack.append((other, len(self._served), self._first(other, with_makers=True)))
        return op in self._served

    def _first(self, op: int, with_makers: bool) -> Iterator[int]:
        """The tasks to try before this one. Which comes next depends on whether the last could be served."""
        for other in self._awaited[op]:
            yield other
            if other not in self._served:
                return
        count = 0
        while with_makers and count < (count := len(self._served)):  # makers may use up what has been counted on
            for name, amount in self._amounts.get(op, {}).items():
                for source in self._sources(op, name):
                    if amount <= CRUMB:
                        break
                    yield source.maker
                    amount -= self._left[name][source] * (source.maker in self._served)

    def _settle(self, op: int, count: int) -> None:
        """Serves it, or else takes back all but the first `count` that were served."""
        if all(other in self._served for other in self._awaited[op]) and not self._gaps(op, shares := self._shares(op)):
            self._served[op] = shares
            self._take(shares, 1)
            return
        if len(self._served) > count:
            self._failed = {other: then for other, then in self._failed.items() if then <= count}
        while len(self._served) > count:
            self._take(self._served.popitem()[1], -1)
        self._failed[op] = count

    def _take(self, shares: _Shares, sign: int) -> None:
        for name, share in shares.items():
            for source, amount in share.items():
                self._left[name][source] -= sign * amount

    def _sources(self, op: int, material: str) -> Iterator[_Source]:
        """The last receipts before its job's release, then the first of all else. An overdraft is made good first."""
        job, left = self._network.job[op], self._left[material]
        release, first = self._network.job_release.item(job), self._network.first_op.item(job)
        plain = self._plain[material]
        until = self._plan.start.item(op) if self._plan and self._plan.is_placed[op] else NONE
        made = [each for each in left if NONE < each.maker < first and each.time <= until] if until > NONE else []
        early = dict.fromkeys(
            [*(e for e in plain if left[e] < 0), *made, *(e for e in plain[::-1] if e.time <= release)]
        )
        yield from (each for each in early if abs(left[each]) > CRUMB)
        # A link leads from a lower number to a higher one.
        self._asked.add(material)
        hopeful = self._hopeful[material] if material in self._hopeful else self._hopeful.setdefault(material, [*left])
        yield from (each for each in hopeful if each.maker < first and left[each] > CRUMB and each not in early)

    def _shares(self, op: int) -> _Shares:
        shares = _Shares()
        for name, amount in self._amounts.get(op, {}).items():
            share = shares[name] = {}
            for source in self._sources(op, name):
                if amount <= CRUMB:
                    break
                if source.maker in self._served:
                    share[source] = min(amount, self._left[name][source])
                    amount -= share[source]
        return shares

    def _gaps(self, op: int, shares: _Shares) -> list[tuple[str, float]]:
        gaps = ((name, self._amounts[op][name], sum(share.values())) for name, share in shares.items())
        return [(name, min(amount, amount - got)) for name, amount, got in gaps if amount - got > CRUMB]

    def _waits(self, op: int) -> Iterator[Lack]:
        for name, share in self._served[op].items():
            later = {
                e: amount for e, amount in share.items() if amount > 0 and (e.time > self._clock or e.maker != NONE)
            }
            time = max((each.time for each in later if each.maker == NONE), default=self._clock)
            makers = [each.maker for each in later if each.maker != NONE]
            yield from [Lack(op, name, min(self._amounts[op][name], sum(later.values())), time, makers)] * bool(later)
