"""Which stops follow from what is known of one machine or resource, read in order of its dates."""

from dataclasses import dataclass
from operator import attrgetter, itemgetter

from tests.solver.audit.books import MINUTE


@dataclass
class Stop:
    start: int
    end: int
    kind: str
    told: int = 0
    is_ended: bool = False
    """Whether somebody has said that it is over."""
    is_open: bool = False
    """Whether it lasts until then."""


def stops_from(notices, waits_for_reports):
    """A notice is `(at, kind, start, end)`. Work counts after the other notices of its date."""
    stops, worked = [], []
    for at, kind, start, end in sorted(notices, key=itemgetter(0)):
        awaited = [stop for stop in stops if stop.is_open]
        if kind == "breakdown" and awaited:
            awaited[0].end, awaited[0].told = max(awaited[0].end, end), at
        elif kind == "breakdown":
            stops.append(Stop(start, end, kind, start, is_open=waits_for_reports))
        elif kind == "planned":
            if start < end and not any(stop.start == start and (stop.is_ended or stop.end == end) for stop in stops):
                stops.append(Stop(start, end, kind))
        elif kind == "unplanned":
            stops = [stop for stop in stops if stop.kind != "planned" or stop.start < at]
        elif kind == "repaired":
            _repair(stops, at, worked, start)
        else:
            worked.append(at)
            _end([stop for stop in awaited if stop.told + MINUTE < at], at)
    return stops


def _repair(stops, at, worked, forgotten):
    """The shop no longer knew of the stops that had ended before `forgotten`."""
    begun = [stop for stop in stops if stop.start < at or (stop.start == at and stop.kind == "breakdown")]
    unended = [stop for stop in begun if not stop.is_ended]
    failures = [stop for stop in unended if stop.kind == "breakdown"]
    failures = [stop for stop in failures if stop.is_open or all(other.start <= stop.end for other in begun)]
    meant = failures or [stop for stop in unended if at <= stop.end] or begun
    last = max(meant, key=attrgetter("end"), default=None)
    if last and last.end < forgotten and not last.is_open:
        return
    if last and not last.is_ended and (last.is_open or not any(last.end <= time < at - MINUTE for time in worked)):
        for stop in meant:
            _end([stop], at if stop is last else min(stop.end, at))


def _end(stops, at):
    for stop in stops:
        stop.end, stop.is_ended, stop.is_open = at, True, False
