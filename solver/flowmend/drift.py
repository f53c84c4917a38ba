"""When a stream of reports is worth a search.

Each report is absorbed at once, and adds to the plan's *drift*. Its unit is one typical operation: a drift of 1 is as
much as the whole plan slipping by the length of one, or every machine gaining that much time.
"""

import numpy as np

from flowmend.model.arrays import FAR, marked
from flowmend.model.facts import SKEW
from flowmend.model.objective import Curve, ends_before, weights_of
from flowmend.model.scale import TICKS
from flowmend.model.schedule import Cause
from flowmend.model.state import Drifted, State
from flowmend.partition.remaining import Remaining

SEARCH_AT = 0.15
"""The drift from which a search could pay."""
LEAST_GAIN = 0.01
"""What such a search must gain, in the same unit, for the floor to be given another plan."""
_SILENT_MACHINES = 4
"""From how many on their silence may be an outage."""


class Drift:
    """`absorbed` is the plan that takes in the reports with every machine and order kept."""

    def __init__(self, rest: Remaining, absorbed: State) -> None:
        previous, weights, tasks = rest.floor.previous, weights_of(absorbed), rest.tasks
        shortest = rest.choices.modes.least(rest.machines.power)[0][rest.choices.table[tasks]]
        typical = max(1.0, float(shortest.mean()) if len(tasks) else 0)
        curve, is_open = Curve(absorbed, previous), marked(len(absorbed.jobs), ())
        is_open[rest.network.job[tasks]] = True
        end, was = absorbed.job_ends, ends_before(absorbed, previous)
        was = np.where(was < FAR, was, end)
        whole = (weights.get("makespan", 0) + weights.get("makespan_delay", 0)) / TICKS[rest.plant.scale.unit]
        rate = whole + sum(h.factor[is_open & (was >= h.corner)].sum() for h in curve.hinges.values() if not h.is_step)
        longer, dearer = whole * (absorbed.makespan - previous.makespan), curve.cost(end) - curve.cost(was)
        lost, net = float(max(0, longer) + np.maximum(0, dearer[is_open]).sum()), float(longer + dearer.sum())
        if "delay" in curve.hinges:  # which a job that catches up does not win back in the objective
            net += float(curve.hinges["delay"].factor @ np.minimum(0, end - was))
        self.unit = float(rate * typical)
        """What a drift of 1 costs."""
        certain, doubtful = previous.drift
        certain += _time_gained(rest) / typical
        if not len(tasks):
            self.total = Drifted()
        elif _may_lack_reports(rest, absorbed, has_lacked=bool(doubtful)):
            self.total = Drifted(certain, max(0, doubtful + net))
        else:
            lost = max(lost, doubtful + net)
            self.total = Drifted(certain + (lost / self.unit if rate else SEARCH_AT * bool(lost)))


def _time_gained(rest: Remaining) -> float:
    """For the average machine, by operations that took less time than was expected, or ran elsewhere.

    Work that took its usual time gains nothing, even if the plan had put it off because its report was missing.
    """
    floor, gained = rest.floor, 0.0
    for key in rest.ledger.reported:
        run, was = floor.begun.get(key), floor.planned.get(key)
        if run and was and run.machine != was.machine:
            gained += was.work
        elif run and was:
            usual = floor.time_at(floor.step_of(run), run.machine, run.start) * floor.hours.factor_at(
                run.machine, run.start
            )
            expected = min(usual, was.work) if was.evidence and was.evidence.overdue else was.work
            gained += max(0, min(was.end - run.end, expected - run.work))
    return gained / len(rest.plant.machines)


def _may_lack_reports(rest: Remaining, absorbed: State, has_lacked: bool) -> bool:
    """Whether it may be the reports that are late, and not the work.

    That begins when most machines that have work are overdue with a report, and ends with a post that is on time. A
    terminal's buffer is not, although it moves the clock: the others' buffers are still to come.
    """
    schedule, size, floor = absorbed.schedule, len(rest.plant.machines), rest.floor
    known = {key: {each[:5] for each in floor.previous.facts.reports.get(key, ())} for key in rest.ledger.reported}
    dates = [each.at for key, own in known.items() for each in floor.facts.reports.get(key, ()) if each[:5] not in own]
    first = min(dates, default=floor.previous.clock)
    is_on_time = first > max(floor.previous.clock, rest.clock - SKEW)
    if rest.plant.tracking != "reports" or floor.new_downtime or is_on_time:
        return False
    is_running = absorbed.has_begun & (schedule.end > rest.clock)
    is_unstarted = (
        rest.is_task & rest.planned.is_placed & (rest.planned.start < rest.clock) & (schedule.cause != Cause.LINK)
    )
    is_silent = (is_running & schedule.is_reported("overdue")) | is_unstarted
    if has_lacked and known and first <= floor.previous.clock:
        return bool((is_silent | (rest.is_task & (schedule.start == rest.clock))).any())
    silent, running = (np.bincount(schedule.machine[each], minlength=size) > 0 for each in (is_silent, is_running))
    least = 1 if first < rest.clock - SKEW and dates else max(_SILENT_MACHINES, (running & ~silent).sum() + 1)
    return bool(silent.sum() >= max(least, (running & ~silent).sum()))
