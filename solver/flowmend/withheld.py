"""A job that was cancelled or held has stood still, also once that is taken back: nobody gave it to the floor.

So a replay keeps it off the machines for that time, by a hold that has ended. Only assumed work needs this.
"""

from collections.abc import Iterable, Iterator

from flowmend.events import Event
from flowmend.events.jobs import add_hold
from flowmend.events.ledger import Ledger
from flowmend.model.facts import FOREVER, Hold, JobFacts
from flowmend.model.state import State


class Withheld:
    def __init__(self, present: State, base: State, counting: Iterable[Event], now: int) -> None:
        """`counting` are the events that are applied again after `base`."""
        still = {event.job for event in counting if event.type == "job_cancelled" or event.type == "job_held"}
        self._holds = {
            name: holds
            for name, known, last_end in (_standing(present) if present.plant.tracking == "plan" else ())
            if name not in still and not _stands_still(base.facts.about(name), base.clock)
            if (holds := _times_off(known, last_end, base.clock, now))
        }

    def lasts_beyond(self, time: int) -> bool:
        return any(holds[-1].until > time for holds in self._holds.values())

    def impose(self, ledger: Ledger) -> None:
        """Those that have begun by the ledger's clock."""
        for name, holds in self._holds.items():
            for hold in holds if name in ledger.facts.jobs else ():
                if hold.at < ledger.clock and not _stands_still(ledger.facts.about(name), hold.at):
                    add_hold(ledger, ledger.facts.jobs[name], hold)

    def lift(self, ledger: Ledger) -> None:
        """For a clock that has gone back."""
        for name, holds in self._holds.items():
            if any(hold.until > ledger.clock and hold in holds for hold in ledger.facts.about(name).holds[-1:]):
                add_hold(ledger, ledger.facts.jobs[name], Hold(ledger.clock, ledger.clock))


def _standing(state: State) -> Iterator[tuple[str, JobFacts, int]]:
    """The jobs that may have stood still, each with the end of its last run."""
    for name, closed in state.facts.closed.items():
        yield name, closed.known, max((each.end for each in closed.order.stretches), default=0)
    for name, known in state.facts.about_jobs.items():
        if known.cancelled is not None or known.holds:
            ends = [run.end for step in state.jobs[name].steps if (run := state.by_key.get(step.key))]
            yield name, known, max([0, *ends, *(run.end for run in state.earlier_runs if run.job == name)])


def _times_off(known: JobFacts, last_end: int, since: int, until: int) -> list[Hold]:
    if known.cancelled is not None:
        at = max(known.cancelled, last_end)
        known = known._replace(holds=(*(hold for hold in known.holds if hold.at <= at), Hold(at, FOREVER)))
    clipped = (Hold(max(since, hold.at), min(until, hold.until)) for hold in known.held())
    return [hold for hold in clipped if hold.at < hold.until]


def _stands_still(known: JobFacts, since: int) -> bool:
    return known.cancelled is not None or any(hold.until > since for hold in known.held())
