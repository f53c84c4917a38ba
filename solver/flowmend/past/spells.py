"""Reads the reports on one operation as spells of work: stretches in which it was on one machine."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Literal

from flowmend.errors import refuse
from flowmend.model.facts import ALWAYS, FOREVER, Report
from flowmend.model.job import Job, Key, Step
from flowmend.model.runs import EarlierRun
from flowmend.past.floor import Floor

Fate = Literal["partial", "stop", "rework"]
Starts = Mapping[str, list[tuple[int, Key]]]
"""By machine: when which operation is reported to have started there."""


@dataclass(slots=True, eq=False)
class Spell:
    job: Job
    step: Step
    sighted: int
    """The date of its first report."""
    heard: int
    """The date of its last report."""
    machine: str | None = None
    start: int | None = None
    end: int | None = None
    seen: int | None = None
    """The last time, its start aside, at which it is known to have been under way."""
    taken_up: int | None = None
    """A second start, after downtime."""
    estimate: Report | None = None
    """The last word on how much is left."""
    planned_time: int | None = None
    assumed_end: int | None = None
    """Set if it was taken to be over when its machine was reported."""
    fate: Fate | None = None
    """Set if it is known not to have completed the operation."""
    until: int = FOREVER
    """When it was interrupted, if that is known."""
    is_cut_off: bool = False
    """Whether the operation is known to have gone on after it, so that it was not over in its usual time."""
    decided: int | None = None
    """When a revision gave it up."""
    round: int = ALWAYS
    """When the job was last sent back to this step or an earlier one, before it."""
    earliest: int = 0
    """It cannot have begun before this."""

    # Set as the spells of all operations are put in their places
    on: str = ""
    begins: int = 0
    ahead_of: tuple[int, ...] = (FOREVER,)
    """The last place in the order of all spells that is before its job's next one."""
    is_resumption: bool = False
    was_due: bool = False
    """Of a resumption: whether the operation should have been over by the time that it was pushed off."""
    is_passed: bool = False
    """Whether the job has been reported at a later step."""

    @property
    def first(self) -> int:
        """The earliest time at which it is known to have been on its machine."""
        if self.start is not None:
            return self.start
        return min(self.sighted, FOREVER if self.end is None else self.end - 1)

    @property
    def last(self) -> int:
        return self.end if self.end is not None else self.first if self.seen is None else self.seen

    @property
    def is_timed(self) -> bool:
        return self.start is not None or self.end is not None or self.seen is not None

    def take(self, report: Report) -> None:
        """A newer report adds to the older ones, or corrects them."""
        self.heard = report.at
        if report.machine is not None:
            self.machine, self.planned_time, self.assumed_end = report.machine, report.planned_time, report.assumed_end
        if report.start is not None:
            self.start, self.taken_up = report.start, self.taken_up if report.start == self.start else None
            if self.seen is not None and self.seen < report.start:
                self.seen = self.estimate = None
        if report.end is not None:
            self.end, self.estimate = report.end, None
        elif report.remaining is not None or report.expected_end is not None:
            self.end, self.seen, self.estimate = None, report.at, report


def read_spells(floor: Floor, job: Job, step: Step, starts: Starts) -> list[Spell]:
    """In order. One that a revision has given up is lost, unless the reports show that it went on."""
    spells: list[Spell] = []
    reworks = [each for each in floor.facts.about(job.id).reworks if each.step in job.step]
    cuts = [each.at for each in reworks if job.step[each.step].index <= step.index]
    reports = floor.facts.reports[step.key]
    for since, until in zip([ALWAYS, *cuts], [*cuts, FOREVER], strict=True):
        own = [each for each in reports if since <= each.moment < until] if cuts else reports
        assumed = [run for run in floor.earlier_runs if run[:2] == step.key and since <= run.start < until]
        for spell in _Reader(floor, job, step, starts, assumed).read(own):
            spell.earliest = max(spell.earliest, since)
            if spell.start is not None and spell.start < since:
                spell.start = None  # that was the start of the time before
            spell.round = since
            if until < FOREVER:
                spell.fate, spell.until = "rework" if spell.decided is None else "stop", min(spell.until, until)
                if spell.seen is not None and spell.seen > until:
                    spell.seen = spell.estimate = None
            spells.append(spell)
    return spells


class _Reader:
    def __init__(self, floor: Floor, job: Job, step: Step, starts: Starts, assumed: list[EarlierRun]) -> None:
        """`assumed` are the earlier runs that revisions have put on record."""
        self._floor, self._job, self._step, self._starts, self._own = floor, job, step, starts, assumed

    def read(self, reports: Iterable[Report]) -> list[Spell]:
        factory_of = self._floor.plant.factory_of
        spells: list[Spell] = []
        spell: Spell | None = None
        for report in reports:
            if spell and spell.end is None and (report.start != spell.start or report.start is None or self._own):
                found = self._interruption(spell, report)
                if found == "pause":
                    spell.heard, spell.seen = report.at, max(spell.seen or 0, report.start or 0)
                    spell.taken_up, report = report.start, report._replace(start=None)
                elif found:
                    (spell.fate, spell.until), spell.is_cut_off = found, True
                    is_elsewhere = report.start is not None and report.start == spell.taken_up
                    if (report.not_before is not None or is_elsewhere) and spell.last > spell.until:
                        spell.seen = spell.estimate = None  # it was not taken up again there after all
                    spells.append(spell)
                    spell = None
            if report.not_before is not None:
                spell = None
                continue
            spell = spell or Spell(self._job, self._step, report.at, report.at, earliest=self._after(spells))
            spell.take(report)
            while spells and spell.start is not None and spell.start < max(spells[-1].last, spells[-1].first + 1):
                spells.pop()  # it is corrected
                spell.earliest = self._after(spells)
            if spells and report.machine:  # a job does not change factory, so what ran in another is corrected too
                home = factory_of[report.machine]
                spells = [each for each in spells if factory_of[each.machine or report.machine] == home]
                spell.earliest = self._after(spells)
        if spell:
            self._check(spell)
            spells.append(spell)
        for spell in spells if self._own else ():
            self._take_over_assumptions(spell)
        return spells

    def _after(self, spells: list[Spell]) -> int:
        return spells[-1].until if spells else 0

    def _interruption(self, spell: Spell, report: Report) -> tuple[Fate, int] | Literal["pause"] | None:
        """What lies between a spell and a report that is about a later one. None if the report is about this one."""
        floor, factory_of = self._floor, self._floor.plant.factory_of
        machine = spell.machine or floor.machine_at(self._step.key, spell.first)
        elsewhere = spell.machine is not None and report.machine not in (None, spell.machine)
        if spell.machine and report.machine and factory_of[spell.machine] != factory_of[report.machine]:
            return None
        restart = report.at if report.not_before is not None else report.start
        if (lost := self._loss(spell)) and self._is_after_loss(report, restart, lost):
            return "stop", lost.end
        if restart is None and elsewhere:
            restart = report.moment
        if report.start is None and report.end is None and report.not_before is None and self._was_passed(report.at):
            return None
        # A report that puts the start before the last word on the spell corrects it.
        if restart is None or restart <= spell.first or restart < spell.heard or machine is None:
            return None
        pushed = [start for start, key in self._starts.get(machine, ()) if key != self._step.key]
        # Word of where it is, at the very instant of a hold, is about the run that the hold ends.
        is_status = report.start is None and report.not_before is None
        holds = [hold.at for hold in floor.holds.get(self._job.id, ()) if not (is_status and hold.at == restart)]
        breaks = holds + pushed * (report.not_before is None)
        if breaks := [time for time in breaks if spell.first < time <= restart]:
            return "partial" if self._step.resumable else "stop", min(breaks)
        down = floor.hours.line(machine, self._step.needs).windows(spell.first + 1, restart + 1)
        if not down or down[0][0] < spell.first or report.not_before is not None:
            return None
        return "pause" if self._step.resumable and report.machine in (None, machine) else ("stop", down[0][0])

    def _was_passed(self, time: int) -> bool:
        """Whether the job had been reported at a later step by then, and was never sent back."""
        facts, later = self._floor.facts, self._job.steps[self._step.index + 1 :]
        own = ([each for each in facts.reports.get(step.key, ()) if each.at <= time] for step in later)
        return not facts.about(self._job.id).reworks and any(told and told[-1].not_before is None for told in own)

    def _is_after_loss(self, report: Report, restart: int | None, lost: EarlierRun) -> bool:
        if restart is not None:
            # A floor that starts it again where it was, although the plan had it elsewhere, has not moved it.
            planned = self._floor.planned.get(self._step.key)
            was_moved = planned is not None and planned.machine != lost.machine and planned.evidence is None
            stayed = self._step.resumable and report.start is not None and report.machine == lost.machine and was_moved
            return restart >= lost.end and restart > lost.start and not stayed
        if report.machine is not None and (report.machine != lost.machine or self._step.resumable):
            return report.machine != lost.machine
        return (report.at if report.end is None else report.end) > (lost.decided or 0)

    def _shown(self, spell: Spell) -> EarlierRun | None:
        """Which of the assumed runs the revision before had for this spell."""
        shown = self._floor.shown_at(self._step.key, spell.first - (spell.start is None))
        return next((run for run in self._own if shown and run[:5] == shown[:5]), None)

    def _loss(self, spell: Spell) -> EarlierRun | None:
        """The run that a revision gave up, if this spell is that run."""
        if not self._own or (run := self._shown(spell)) is None or run.fate != "stop":
            return None
        within = spell.start is None or spell.start < max(run.end, run.start + 1)
        return run if within and spell.machine in (None, run.machine) and spell.earliest <= run.start else None

    def _take_over_assumptions(self, spell: Spell) -> None:
        """The spell takes the place of what a revision had put on record of it."""
        floor, lost = self._floor, self._loss(spell)
        if lost and spell.end is None and spell.last <= (lost.decided or 0):
            if self._step.key in floor.ledger.reported and spell.fate is None:
                step = self._job.name_of(self._step.id)
                floor.warnings.append(f"The report on job {self._job.id} at {step} is about a run that was lost since.")
            spell.fate, spell.until, spell.decided = "stop", min(spell.until, lost.end), lost.decided
            spell.sighted, spell.seen, spell.estimate = lost.start, None, None
        for run in self._own:
            is_shown = run.fate != "stop" and run is self._shown(spell)
            told = run is lost or (spell.first < run.end and (is_shown or run.start < spell.last))
            if told and run in floor.earlier_runs:
                floor.earlier_runs.remove(run)
                if spell.start is None:
                    spell.begins, spell.on = run.start, run.machine
                elif spell.machine is None:
                    spell.on = run.machine

    def _check(self, spell: Spell) -> None:
        if spell.start is None or spell.end is None or spell.start <= spell.end:
            return
        say, key = self._floor.scale.say, self._step.key
        if key in self._floor.ledger.reported:
            known = self._floor.previous.facts.reports.get(key, ())
            new = [each for each in self._floor.facts.reports[key] if each not in known]
            field = self._floor.ledger.reported[key] + ("end" if any(r.end is not None for r in new) else "start")
            message = f"the operation would end at {say(spell.end)}, before its start at {say(spell.start)}"
            raise refuse(field, f"{message}; if it is done again, post `rework` first", **self._job.about(key[1]))
        spell.start = None
