"""Allots the materials to the open work, before any plan is made. An operation then waits for what it was given."""

from typing import NamedTuple

from flowmend.model.arrays import FAR, NONE, Bools
from flowmend.model.materials import CRUMB, Stock, output, uses
from flowmend.past import Floor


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


def allot(floor: Floor, is_task: Bools, has_taken: set[int]) -> list[Lack]:
    """The most urgent order first. But what still has enough as planned stays, unless the events ask for a new plan,
    and the most urgent first leaves no more work out."""
    network, planned = floor.network, floor.schedule
    users = [op for op in network.with_material if is_task[op] and op not in has_taken and network.steps[op].data.uses]
    inherited: dict[int, tuple[bool, int, float]] = {}

    def urgency(op: int) -> tuple[bool, int, float]:
        job = network.job.item(op)
        is_pinned = any(step.key in floor.ledger.pins for step in network.jobs[job].steps[network.steps[op].index :])
        own = not is_pinned, network.due.item(job), -network.weight.item(job)
        return min(own, inherited.get(job, own))

    def turn(op: int) -> int:
        return planned.start.item(op) if planned.is_placed[op] else FAR

    for waiter, job in zip(network.waiter[::-1].tolist(), network.job[network.after[::-1]].tolist(), strict=True):
        if is_task[waiter]:  # it is of no use to take what the job that it comes after needs
            inherited[job] = min(urgency(waiter), inherited.get(job, (True, FAR, 0)))
    users.sort(key=lambda op: (urgency(op), turn(op)))
    if not users:
        return []
    lacks = _by_urgency(floor, is_task, users)
    left_out = {each.op for each in lacks if each.time == FAR}
    if planned.is_placed[users].any() and (left_out or not floor.ledger.opportunity):
        kept = _Allotment(floor, is_task).serve(sorted(users, key=turn))
        is_in_time = not any(each.time > planned.start[each.op] for each in kept if planned.is_placed[each.op])
        if is_in_time and (not floor.ledger.opportunity or {e.op for e in kept if e.time == FAR} < left_out):
            return kept
    return lacks


def _by_urgency(floor: Floor, is_task: Bools, users: list[int]) -> list[Lack]:
    """But a job goes first if more urgent ones would wait for what it makes, and leave it too little to do so."""
    job, lacks = floor.network.job, _Allotment(floor, is_task).serve(users)
    awaited, starved = set[int](), set[int]()
    for each in lacks:  # in order of urgency
        awaited.update(job[each.makers].tolist())
        starved |= awaited & {job.item(each.op)} if each.time == FAR else set()
    if starved:
        return _Allotment(floor, is_task).serve(sorted(users, key=lambda op: job[op] not in starved))
    return lacks


class _Allotment:
    def __init__(self, floor: Floor, is_task: Bools) -> None:
        self._floor, network, clock = floor, floor.network, floor.clock
        stock = Stock(floor.facts, floor.begun.values(), floor.earlier_runs, floor.pieces)
        self._left: dict[str, dict[_Source, float]] = {}
        for name, movements in stock.movements.items():
            coming = (
                each for each in movements if each.time > clock and not (each.key and is_task[network.op(each.key)])
            )
            self._left[name] = {
                _Source(clock, NONE, NONE): sum(each.amount for each in movements if each.time <= clock)
            }
            self._left[name] |= {_Source(each.time, NONE, n): each.amount for n, each in enumerate(coming)}
        for op in network.with_material:
            job = network.job_of(op)
            if job.data.makes and is_task[op] and network.steps[op] is job.steps[-1]:
                work = sum(step.shortest for step in job.steps if step.key not in floor.begun)
                time = floor.schedule.end.item(op) if floor.schedule.is_placed[op] else max(clock, job.release) + work
                self._left[job.data.makes][_Source(time, op, 0)] = output(job, floor.pieces)
        for name, left in self._left.items():
            self._left[name] = dict(sorted(left.items()))

    def serve(self, users: list[int]) -> list[Lack]:
        """A task for which there will never be enough takes nothing, and nor do the later steps of its job."""
        network, clock, lacks, cut = self._floor.network, self._floor.clock, list[Lack](), dict[int, int]()
        for op in users:
            if cut.get(network.job.item(op), op) < op:
                continue
            amounts = uses(network.job_of(op), network.steps[op], self._floor.pieces)
            shares = {name: self._share(op, name, amount) for name, amount in amounts}
            gaps = [(name, min(amount, amount - sum(shares[name].values()))) for name, amount in amounts]
            if short := [Lack(op, name, missing, FAR, []) for name, missing in gaps if missing > CRUMB]:
                lacks, cut[network.job.item(op)] = lacks + short, op
                continue
            for name, share in shares.items():
                for source, amount in share.items():
                    self._left[name][source] -= amount
                    if abs(self._left[name][source]) <= CRUMB:
                        del self._left[name][source]
                later = {each: amount for each, amount in share.items() if each.time > clock or each.maker != NONE}
                later = {each: amount for each, amount in later.items() if amount > CRUMB}
                time = max((each.time for each in later if each.maker == NONE), default=clock)
                makers = [each.maker for each in later if each.maker != NONE]
                lacks += [Lack(op, name, min(dict(amounts)[name], sum(later.values())), time, makers)] * bool(later)
        return lacks

    def _share(self, op: int, material: str, amount: float) -> dict[_Source, float]:
        """The last receipts before its job's release, then the first of all else. An overdraft is made good first."""
        network, left, share = self._floor.network, self._left[material], {}
        release, first = network.job_release[network.job[op]], network.first_op[network.job[op]]
        in_time = [each for each in left if each.time <= release and each.maker == NONE and left[each] > 0][::-1]
        for source in dict.fromkeys([*(each for each in left if left[each] < 0), *in_time, *left]):
            if source.maker < first and amount > CRUMB:  # a link leads from a lower number to a higher one
                share[source] = min(amount, left[source])
                amount -= share[source]
        return share
