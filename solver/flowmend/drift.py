"""When a stream of reports is worth a search.

Each report is absorbed at once, and adds to the plan's *drift*. Its unit is one typical operation: a drift of 1 is as
much as the whole plan slipping by the length of one, or every machine gaining that much time.
"""

from flowmend.model.scale import TICKS
from flowmend.model.state import State
from flowmend.partition.remaining import Remaining

SEARCH_AT = 0.15
"""The drift from which a search could pay."""
LEAST_GAIN = 0.01
"""What such a search must gain, in the same unit, for the floor to be given another plan."""


class Drift:
    """`absorbed` is the plan that takes in the reports with every machine and order kept."""

    def __init__(self, rest: Remaining, absorbed: State) -> None:
        previous, weights = rest.floor.previous, rest.floor.facts.weights or {}
        self._typical = max(1, sum([task.step.shortest for task in rest.tasks]) / max(1, len(rest.tasks)))
        rate = whole = weights.get("makespan", 0) + weights.get("makespan_delay", 0)
        loss = whole * max(0, absorbed.makespan - previous.makespan)
        for name in rest.by_job:
            job, end = absorbed.jobs[name], absorbed.job_ends[name]
            was, due = previous.job_ends.get(name, end), end if job.due is None else job.due
            own, tardy = weights.get("delay", 0) + weights.get("flow_time", 0) * job.weight, weights.get("tardiness", 0)
            rate += own + tardy * job.weight * (was > due)
            loss += own * max(0, end - was) + tardy * job.weight * max(0, end - max(was, due))
        self.unit = rate * self._typical / TICKS[rest.plant.scale.unit]
        """What a drift of 1 costs."""
        slip = loss / (rate * self._typical) if rate else SEARCH_AT * bool(loss)
        self.total = previous.drift + slip + self._time_gained(rest) / self._typical

    def _time_gained(self, rest: Remaining) -> float:
        """For the average machine, by operations that ended early or ran elsewhere."""
        floor, gained = rest.floor, 0
        for key in rest.ledger.reported:
            run, was = floor.begun.get(key), floor.planned.get(key)
            if run and was:
                gained += was.work if run.machine != was.machine else min(was.work, max(0, was.end - run.end))
        return gained / len(rest.plant.machines)
