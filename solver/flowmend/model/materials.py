"""What there is of each material over time. A step takes what it uses at its start, and a job adds at its end."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import accumulate, chain, starmap
from typing import NamedTuple

from flowmend.model.facts import ALWAYS, FOREVER, Facts, Used
from flowmend.model.job import Job, Key, Step
from flowmend.model.plant import Material
from flowmend.model.runs import EarlierRun, Pieces, Run
from flowmend.model.state import State

CRUMB = 1e-6
"""So little is only rounding."""


class Movement(NamedTuple):
    time: int
    amount: float
    """Below 0 for what is taken."""
    key: Key | None = None
    """The operation that takes or makes it."""


def counted(facts: Facts, material: str) -> int:
    """When its stock was last given."""
    return facts.dates.get("\x1f".join(("materials", material, "stock")), ALWAYS)


def uses(job: Job, step: Step, pieces: Mapping[Key, Pieces]) -> list[tuple[str, float]]:
    count = job.data.pieces_at(step.id) - pieces.get(step.key, Pieces()).missing
    return [(name, amount * count) for name, amount in step.data.uses if count > 0]


def output(job: Job, pieces: Mapping[Key, Pieces], is_over: bool = False) -> float:
    """The good pieces that it will have in the end, as far as is known. Those that the ERP confirms are in stock."""
    last = job.steps[-1]
    known = pieces.get(last.key, Pieces())
    if is_over and known.good:
        return known.good
    return max(known.good, job.data.pieces_at(last.id) - known.missing - known.short - known.scrap)


class Stock:
    """The movements since each material was counted, by material and in order of time."""

    def __init__(
        self, facts: Facts, runs: Iterable[Run], earlier_runs: Iterable[EarlierRun], pieces: Mapping[Key, Pieces]
    ) -> None:
        self._facts, self.movements = facts, dict[str, list[Movement]]()
        for name, material in facts.plant.materials.items():
            since, used = counted(facts, name), facts.used.get(name)
            _, amount, moves = used if used and used.counted == since else Used(since, 0)
            opening = material.stock - amount - sum(each for _, each in moves)
            receipts = (Movement(each.time, each.quantity) for each in material.receipts if each.time > since)
            self.movements[name] = [Movement(ALWAYS, opening), *starmap(Movement, moves), *receipts]
        for name, movement in _by_runs(facts, chain(runs, earlier_runs), pieces):
            self.movements[name].append(movement)
        for movements in self.movements.values():
            movements.sort(key=lambda each: (each.time, each.amount < 0, each.key or ("", "")))

    @staticmethod
    def of(state: State) -> "Stock":
        """If all goes as planned."""
        is_placed = state.schedule.is_placed
        ops = [op for op in state.network.with_material if is_placed[op]]
        return Stock(state.facts, map(state.schedule.run, ops), state.earlier_runs, state.pieces)

    def counted_at(self, time: int) -> Iterator[Material]:
        """Each as it would be given then."""
        for name, material in self._facts.plant.materials.items():
            stock = sum(amount for at, amount, _ in self.movements[name] if at <= time)
            coming = tuple(each for each in material.receipts if each.time > time)
            yield replace(material, stock=max(0, round(stock, 6)), receipts=coming)

    def enough_from(self, material: str, amount: float, time: int) -> int:
        """The first moment from `time` on after which the stock never falls below the amount, or FOREVER."""
        movements = self.movements[material]
        levels, found = list(accumulate(each.amount for each in movements)), FOREVER
        for place in reversed(range(bisect_right(movements, time, key=lambda each: each.time) - 1, len(levels))):
            if levels[place] < amount - CRUMB:
                break
            found = max(time, movements[place].time)
        return found

    def overdrafts(self) -> Iterator[tuple[str, Key, int]]:
        """The operations that take what is not there, each with the time at which it is, or FOREVER."""
        for name, movements in self.movements.items():
            receipts, taken = [each for each in movements if each.amount > 0], 0.0
            come = list(accumulate(each.amount for each in receipts))
            for time, amount, key in movements:
                taken -= min(0, amount)
                place = bisect_right(come, taken - CRUMB * max(1, taken * 1e-6))
                covered = receipts[place].time if place < len(receipts) else FOREVER
                if key and amount < -CRUMB and covered > time:
                    yield name, key, covered


def with_use(
    facts: Facts, runs: Iterable[Run | EarlierRun], pieces: Mapping[Key, Pieces], oldest: int = ALWAYS
) -> dict[str, Used]:
    """`facts.used`, for when the jobs of these runs have retired. Other work has taken material from `oldest` on."""
    used = _with_moves(facts, _by_runs(facts, runs, pieces))
    return {name: own._replace(moves=tuple(e for e in own.moves if e[0] > oldest)) for name, own in used.items()}


def without_use(facts: Facts, runs: Iterable[Run | EarlierRun], pieces: Mapping[Key, Pieces]) -> dict[str, Used]:
    """`facts.used`, for when the jobs of these runs have come back."""
    return _with_moves(facts, ((name, e._replace(amount=-e.amount)) for name, e in _by_runs(facts, runs, pieces)), True)


def with_confirmed(facts: Facts, job: Job, pieces: Mapping[str, float], at: int) -> dict[str, Used]:
    """`facts.used`, for when the ERP tells of so many more pieces at a job's steps, which no run accounts for."""
    amounts = [(name, -each * pieces.get(step.id, 0)) for step in job.steps for name, each in step.data.uses]
    amounts += [(job.data.makes, pieces.get(job.steps[-1].id, 0))] if job.data.makes else []
    moves = ((name, Movement(at if amount < 0 else ALWAYS, amount)) for name, amount in amounts if amount)
    return _with_moves(facts, (each for each in moves if counted(facts, each[0]) < at))


def _with_moves(facts: Facts, moves: Iterable[tuple[str, Movement]], takes_back: bool = False) -> dict[str, Used]:
    used = facts.used
    for name, (time, amount, _) in moves:
        since, known = counted(facts, name), used.get(name)
        known = known if known and known.counted == since else Used(since, 0)
        dated = dict(known.moves)
        if time in dated or (time > ALWAYS and not takes_back):
            dated[time] = dated.get(time, 0) + amount
        used = used | {name: Used(since, known.amount - amount, tuple(sorted(e for e in dated.items() if e[1])))}
    return used


def _by_runs(
    facts: Facts, runs: Iterable[Run | EarlierRun], pieces: Mapping[Key, Pieces]
) -> Iterator[tuple[str, Movement]]:
    """Those since the count. An operation takes its material once, even if broken off, and again after each rework."""
    starts: dict[tuple[Key, int], int] = {}
    for run in runs if facts.plant.materials else ():
        job = facts.jobs[run.job]
        step, known = job.step[run.step], facts.about(job.id)
        if step.data.uses and not (isinstance(run, EarlierRun) and run.is_ahead):
            is_undone = isinstance(run, EarlierRun) and run.fate == "rework" and run.start == run.end
            reworks = (each for each in known.reworks if each.step in job.step and each.at <= run.start - is_undone)
            turn = run.key, sum(job.step[each.step].index <= step.index for each in reworks)
            starts[turn] = min(run.start, starts.get(turn, FOREVER))
        is_whole = known.cancelled is None or known.listing.is_finished
        made = job.data.makes if step is job.steps[-1] and is_whole else None
        if made and isinstance(run, Run) and run.end > counted(facts, made):
            yield made, Movement(run.end, output(job, pieces, bool(run.evidence and run.evidence.end)), run.key)
    for (key, _), start in starts.items():
        for name, amount in uses(job := facts.jobs[key[0]], job.step[key[1]], pieces):
            if start >= counted(facts, name):
                yield name, Movement(start, -amount, key)
