"""When work that is under way should end."""

from flowmend.model.facts import FOREVER
from flowmend.model.job import Step
from flowmend.model.scale import SECOND, TICKS
from flowmend.model.timeline import Timeline
from flowmend.past.floor import Floor
from flowmend.past.spells import Spell

_OVERRUN_STEPS = 20
"""An overdue operation is expected to go on for one or two such parts of its time."""


_OVERTIME = 4 * TICKS["hour"]


def expected_end(floor: Floor, spell: Spell) -> int:
    """By its last estimate or else its usual time, through the stops, slowdowns and new times since."""
    step, told = spell.step, spell.estimate
    if told and told.expected_end is not None:
        line = floor.hours.line(spell.on, step.needs)
        return max(_as_told(floor, spell, line, told.at, told.expected_end), spell.last)
    return max(finish(floor, step, spell.on, working_hours(floor, spell), *work_left(floor, spell)), spell.last)


def work_left(floor: Floor, spell: Spell) -> tuple[int, float]:
    """The last time at which it is known how much was left to do, and that work at the usual speed."""
    machine, step, told, since = spell.on, spell.step, spell.estimate, spell.begins
    time = floor.time_at(step, machine, since, spell.planned_time) * (1 - floor.done(step.key))
    if told and told.remaining is not None:
        since, time = told.at, told.remaining / (told.factor or floor.hours.factor_at(machine, told.at))
        # New times of the same date count if they came after the report.
        together = (each for each in floor.facts.reports[step.key] if each.at == told.at)
        order = max((index for index, each in enumerate(together) if each.remaining), default=0)
        changes = floor.facts.about(spell.job.id).former_times
        if any(each.step == step.id and each.at == told.at and each.reports > order for each in changes):
            time = max(0, time + floor.time_at(step, machine, told.at) - floor.time_at(step, machine, told.at - 1))
    return since, time


def working_hours(floor: Floor, spell: Spell) -> Timeline:
    """Who starts outside the shift works overtime, and is taken to go on for up to half a shift."""
    line = floor.hours.line(spell.on, spell.step.needs)
    if spell.start is None or not line.rotas:
        return line
    closed = line.shifts_only().windows(spell.start, spell.start + 1)
    return (
        line.with_overtime((spell.start, spell.start + _OVERTIME if spell.step.resumable else closed[0][1]))
        if closed
        else line
    )


def finish(floor: Floor, step: Step, machine: str, line: Timeline, since: int, time: float) -> int:
    """When `time` of work is done. If the step's own time changes meanwhile, the difference is added."""
    end = floor.hours.finish(line, machine, since, time)
    for at in sorted({each.at for each in floor.facts.about(step.key[0]).former_times if each.step == step.id}):
        if since < at and (at < end or at > floor.ledger.assumed_until):
            time += floor.time_at(step, machine, at) - floor.time_at(step, machine, at - 1)
            end = max(min(at, end), floor.hours.finish(line, machine, since, time))
    return end


def overdue_end(floor: Floor, spell: Spell, expected: int) -> int:
    """A new estimate after the clock. It moves in steps, so that the plan stays as it is between two of them."""
    line = floor.hours.line(spell.on, spell.step.needs)
    if not spell.step.resumable:  # it does not stop for the end of a shift
        line = Timeline(line.stops, (), floor.scale)
    step = max(floor.time_at(spell.step, spell.on, FOREVER, spell.planned_time) // _OVERRUN_STEPS, SECOND)
    return line.advance(expected, (line.working(expected, floor.clock) // step + 2) * step)


def _as_told(floor: Floor, spell: Spell, line: Timeline, at: int, end: int) -> int:
    """Whoever names an end knows the stops and shifts, so only later news changes it."""
    hours, machine = floor.hours, spell.on
    stops = [stop for asset in hours.assets(machine, spell.step.needs) for stop in hours.stops_of.get(asset, ())]
    closed = line.shifts_only().windows(end - 1, end)
    if closed:
        line = line.with_overtime((max(at, closed[0][0]), end))
    known = Timeline([stop[1:3] for stop in stops if stop.told <= at], line.rotas, floor.scale)
    time = known.working(at, end) / hours.factor_at(machine, at)
    later = finish(floor, spell.step, machine, line, at, time)
    return end if later == known.advance(at, known.working(at, end)) else later
