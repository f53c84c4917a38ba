"""Writes down what has become of an order, and sees to it that nothing retires without being remembered."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from operator import attrgetter

from flowmend.events.recall import former_name
from flowmend.model.facts import FOREVER, Closed, Facts, stop_name
from flowmend.model.hours import Hours
from flowmend.model.job import Job, Key, Step
from flowmend.model.orders import RECALL, Order, Stretch, Visit
from flowmend.model.runs import NO_COURSE, Course, EarlierRun, Pieces, Run, was_reported
from flowmend.model.shifts import Window, merged
from flowmend.model.state import State
from flowmend.model.timeline import Timeline
from flowmend.past.floor import Floor
from flowmend.past.retire import retire_finished
from flowmend.wire.orders import Status


def retire_and_remember(floor: Floor) -> None:
    before = Books(floor.facts, floor.hours, floor.begun, floor.earlier_runs, floor.pieces, floor.courses, floor.clock)
    stops, ledger = floor.stops, floor.ledger
    for name, at in ledger.succeeded.items():
        was, known = floor.previous.jobs[name], floor.previous.facts.about(name)
        order = Books.of(floor.previous, at).order(was)
        ledger.put("closed", former_name(name, at), Closed(order, was.data, known, at))
    retire_finished(floor)
    if len(floor.stops) < len(stops):
        kept = set(map(stop_name, floor.stops))
        gone = {name: stop for stop in stops if (name := stop_name(stop)) not in kept}
        ledger.update(closed_stops=floor.facts.closed_stops | gone)
    if floor.jobs is before.facts.jobs:
        return
    for name, job in before.facts.jobs.items():
        if name not in floor.jobs:
            ledger.put("closed", name, Closed(before.order(job), job.data, before.facts.about(name), floor.clock))
        elif job.data.after and (left := tuple(each for each in job.data.after if each not in floor.jobs)):
            ledger.note(name, waited_for=(*floor.facts.about(name).waited_for, *left))
    if not floor.facts.is_archived:
        since, facts = floor.clock - RECALL, floor.facts
        ledger.update(
            closed={name: each for name, each in facts.closed.items() if each.retired >= since},
            closed_stops={name: stop for name, stop in facts.closed_stops.items() if stop.end >= since},
        )


@dataclass
class Books:
    """The jobs of a working plan, as orders."""

    facts: Facts
    hours: Hours
    runs: Mapping[Key, Run]
    earlier_runs: list[EarlierRun]
    pieces: Mapping[Key, Pieces]
    courses: Mapping[Key, Course]
    clock: int
    state: State | None = None
    """Without it, only jobs that are over can be read."""

    @classmethod
    def of(cls, state: State, clock: int) -> "Books":
        """`clock` may be later than the state's."""
        return cls(
            state.facts, state.hours, state.by_key, state.earlier_runs, state.pieces, state.courses, clock, state
        )

    @cached_property
    def _aside(self) -> dict[Key, list[EarlierRun]]:
        found: dict[Key, list[EarlierRun]] = {}
        for run in self.earlier_runs:
            if run.is_real:
                found.setdefault(run.key, []).append(run)
        return found

    @cached_property
    def known_until(self) -> int:
        """Where the floor reports, the clock alone begins and ends nothing."""
        return self.state.clock if self.state and self.facts.plant.tracking == "reports" else self.clock

    def standing(self, job: Job) -> tuple[Status, int, bool]:
        """The fields `status`, `date` and `has_end` of its order."""
        known, runs = self.facts.about(job.id), [run for step in job.steps if (run := self.runs.get(step.key))]
        end = max(run.end for run in runs) if len(runs) == len(job.steps) else FOREVER
        is_over = end < FOREVER and all(map(self._is_over, runs))
        if known.cancelled is not None and not (is_over and end <= known.cancelled):
            is_finished = known.listing.is_finished
            return "finished" if is_finished else "cancelled", known.cancelled, is_finished
        if is_over:
            return "finished", end, True
        status: Status
        if self.state and (job.id in self.state.held or any(hold.until > self.clock for hold in known.held())):
            status = "held"
        elif end == FOREVER:
            status = "unplanned"
        else:
            has_begun = job.data.has_confirmed_work or any(run.has_begun(self.known_until) for run in runs)
            status = "running" if has_begun or any(step.key in self._aside for step in job.steps) else "planned"
        return (status, self.clock, False) if end == FOREVER else (status, end, True)

    def _is_over(self, run: Run) -> bool:
        return self.state is None or self.state.is_over(run, self.clock)

    def order(self, job: Job) -> Order:
        known, data = self.facts.about(job.id), job.data
        former = {each[:4]: each for each in known.former_stretches}
        stretches = [
            each._replace(pauses=was.pauses, is_reported=was.is_reported) if (was := former.get(each[:4])) else each
            for step in job.steps
            for each in self._stretches(step)
        ]
        stretches += [each for each in former.values() if each.kind not in ("work", "setup")]
        visits = tuple(self._visit(step, [each for each in stretches if each.step == step.id]) for step in job.steps)
        (status, date, has_end), since = self.standing(job), max(job.release, known.added)
        in_order = tuple(sorted(dict.fromkeys(stretches), key=attrgetter("start", "end")))
        what = data.quantity, data.product or data.item, job.family
        by_erp = data.confirmed.get(job.steps[-1].id, 0), known.listing.made
        return Order(job.id, status, date, has_end, since, job.due, *what, visits, in_order, *by_erp)

    def _stretches(self, step: Step) -> Iterator[Stretch]:
        reports = self.facts.reports.get(step.key, ())
        setups = {each[1:3]: each.is_setup for each in reports if each.is_setup is not None}
        ends = {each.at if each.end is None and (each.good or each.scrap) else each.end for each in reports}
        aside, row = self._aside.get(step.key, []), self.runs.get(step.key)
        runs: list[Run | EarlierRun] = [*aside, row] if row else [*aside]
        for run in runs:
            is_seen = was_reported(run)
            pauses = _pauses(self.hours.line(run.machine, step.needs), run.start, run.end, is_seen, run.end in ends)
            if own := self.courses.get(step.key, NO_COURSE).within(run.start, run.end).pauses:
                pauses = tuple(merged((*pauses, *own)))
            stretch = Stretch(step.id, run.machine, run.start, run.end, "work", is_seen, pauses=pauses)
            stretch = stretch._replace(kind="setup") if setups.get((run.machine, run.start)) else stretch
            if run.setup_start is not None and run.setup_start < run.start:
                yield self._changeover(run, run.setup_start)
            if isinstance(run, EarlierRun):
                if run.fate != "partial":
                    stretch = stretch._replace(kind=run.fate, was_setup=stretch.kind == "setup")
                yield stretch._replace(good=run.good, scrap=run.scrap)
                continue
            pieces, kept = self.pieces.get(step.key, Pieces()), [each for each in aside if each.fate == "partial"]
            good, scrap = pieces.good - sum(each.good for each in kept), pieces.scrap - sum(each.scrap for each in kept)
            yield stretch._replace(good=max(0, round(good, 6)), scrap=max(0, round(scrap, 6)))

    def _changeover(self, run: Run | EarlierRun, start: int) -> Stretch:
        """A machine that is set up may wait long for the work to begin, which is no part of the setup."""
        line, end = self.hours.lines[run.machine], run.start
        if rules := self.facts.plant.setup_of(run.machine):
            family = self.facts.jobs[run.job].family_at(run.step)
            longest = max(rules.same, rules.change, *(rules.between(each, family) for each in rules.matrix))
            end = min(end, line.advance(start, longest)) if longest else end
        return Stretch(run.step, run.machine, start, end, "changeover", pauses=_pauses(line, start, end))

    def _visit(self, step: Step, stretches: list[Stretch]) -> Visit:
        row, reports = self.runs.get(step.key), self.facts.reports.get(step.key, ())
        planned = (row and self.facts.time_at(step, row.machine, row.start)) or step.shortest
        if row:
            planned -= round(self.pieces.get(step.key, Pieces()).missing * step.per_piece.get(row.machine, 0))
        was_next = next((each.was_next for each in reports if each.was_next is not None), None)
        visit = Visit(step.id, step.stages[0], max(0, planned), was_next=was_next)
        if any(each.is_booking for each in reports):
            is_counted = sum(self.pieces.get(step.key, ())) >= self.facts.jobs[step.key[0]].data.pieces_at(step.id) > 0
            is_told = any(each.final or not each.is_booking for each in reports)
            visit = visit._replace(finish="count" if is_counted and not is_told else "final")
        if not row or not self._is_over(row):
            return visit
        is_told = bool(row.evidence and row.evidence.start and row.evidence.end)
        is_timed = is_told and all(each.is_reported for each in stretches if each.kind == "work")
        return visit._replace(end=row.end, is_timed=is_timed)


def _pauses(line: Timeline, start: int, end: int, began: bool = False, ended: bool = False) -> tuple[Window, ...]:
    """Who is reported to have begun or ended while the machine should stand still has worked then."""
    windows = line.windows(start, end) if start < end else []
    inside = ((since, until) for since, until in windows if (start < since or not began) and (until < end or not ended))
    return tuple((max(start, since), min(end, until)) for since, until in inside)
