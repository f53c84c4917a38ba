"""Which stops follow from the notices of downtime."""

from collections import defaultdict
from collections.abc import Iterable
from operator import attrgetter
from typing import Literal

from flowmend.model.facts import SKEW, Asset, Facts, Notice, Stop
from flowmend.model.scale import HORIZON, SECOND

Verdict = Literal["ended", "lengthened", "has_worked", "not_down"]

_GROWTH = 2
"""A breakdown that outlasts its estimate is given this part of its length again."""


class StopRules:
    """What a breakdown's estimated end means in a shop."""

    def __init__(self, facts: Facts) -> None:
        self._awaits_repair_from = facts.reports_since if facts.plant.tracking == "reports" else HORIZON
        self._default_repair = facts.plant.default_repair

    def is_open(self, stop: Stop) -> bool:
        """Whether the stop lasts until somebody says that it is over."""
        return stop.kind == "breakdown" and not stop.confirmed and stop.end >= self._awaits_repair_from

    def moved_on(self, stop: Stop, clock: int) -> Stop:
        """An open stop at the clock. Its end moves in steps, so that the plan stays as it is between two of them.

        The steps grow: the longer a repair has taken, the longer it is likely to take.
        """
        if stop.end > clock:
            return stop
        end, step = stop.end, max(min(stop.end - stop.told, self._default_repair), SECOND)
        while end - step // 2 <= clock:
            step = max(step, (end - stop.start) // _GROWTH)
            end += step
        return stop._replace(end=end)


class StopLog(StopRules):
    """Reads notices in order of their dates."""

    def __init__(self, facts: Facts, notices: Iterable[Notice]) -> None:
        super().__init__(facts)
        self._stops: dict[Asset, list[Stop]] = defaultdict(list)
        self._worked: dict[Asset, list[int]] = defaultdict(list)
        self._first_told: dict[tuple[Asset, int, int], int] = {}
        self.verdicts: dict[Notice, tuple[Verdict, int]] = {}
        """What each `repaired` did, with the time at which its stop had been taken to end."""
        for stop in (stop for stop in facts.known_stops if stop.start < stop.end or stop.kind == "breakdown"):
            self._stops[stop.asset].append(stop)
            self._first_told[stop[:3]] = stop.told
        self._starts = self._all_starts()
        self._down = {stop.asset for stop in facts.known_stops if self.is_open(stop)}
        """These two spare most notices a look at all the stops of their asset."""
        for notice in sorted(notices, key=attrgetter("at")):
            self._read(notice)

    def stops(self) -> list[Stop]:
        """With the ends as they were estimated."""
        real = (stop for stops in self._stops.values() for stop in stops)
        real = (stop for stop in real if max(stop.start, 0) < stop.end or self.is_open(stop))
        return sorted(stop._replace(start=0) if stop.start < 0 else stop for stop in real)

    def stops_at(self, clock: int) -> list[Stop]:
        """With an estimate moved on where the clock has passed it and the asset is still not back."""
        return [self.moved_on(stop, clock) if self.is_open(stop) else stop for stop in self.stops()]

    def sealed(self) -> list[Stop]:
        """The stops in a form that needs none of the notices read so far. A repair may lengthen an empty one."""
        empty = (stop for stops in self._stops.values() for stop in stops if stop.start == stop.end)
        return [
            stop._replace(confirmed=True) if self._has_worked(stop, HORIZON) and not self.is_open(stop) else stop
            for stop in sorted({*self.stops(), *(stop for stop in empty if stop.kind == "breakdown")})
        ]

    def _all_starts(self) -> set[tuple[Asset, int]]:
        return {stop[:2] for stops in self._stops.values() for stop in stops}

    def _read(self, notice: Notice) -> None:
        at, kind, asset, start, end = notice
        if asset is None:
            for stops in self._stops.values():
                stops[:] = [stop for stop in stops if stop.kind != "planned" or stop.start < at]
            self._starts = self._all_starts()
            return
        stops = self._stops[asset]
        if kind == "planned":
            # A list of planned stops is often sent again, with those that are under way or were ended early.
            rivals = stops if (asset, start) in self._starts else ()
            self._starts.add((asset, start))
            if start < end and not any(stop.start == start and (stop.confirmed or stop.end == end) for stop in rivals):
                stops.append(Stop(asset, start, end, "planned", self._first_told.setdefault((asset, start, end), at)))
        elif kind == "breakdown":
            self._break_down(stops, Stop(asset, at, end, "breakdown", at))
        elif kind == "repaired":
            verdict = self._repair(stops, at)
            if verdict[0] != "not_down" or notice not in self.verdicts:  # said twice, it has still had its effect
                self.verdicts[notice] = verdict
        else:
            self._worked[asset].append(at)
            if asset in self._down:
                ends = (self.is_open(stop) and stop.told + SKEW < at for stop in stops)
                stops[:] = [
                    s._replace(end=at, confirmed=True) if over else s for s, over in zip(stops, ends, strict=True)
                ]
                if not any(map(self.is_open, stops)):
                    self._down.remove(asset)

    def _break_down(self, stops: list[Stop], new: Stop) -> None:
        self._starts.add(new[:2])
        self._down.add(new.asset)
        for index, stop in enumerate(stops):
            if self.is_open(stop):
                stops[index] = new._replace(start=min(stop.start, new.start), end=max(stop.end, new.end))
                return
        stops.append(new)

    def _repair(self, stops: list[Stop], at: int) -> tuple[Verdict, int]:
        begun = [stop for stop in stops if stop.start < at or (stop.start == at and stop.kind == "breakdown")]
        failures = [stop for stop in begun if stop.kind == "breakdown" and not stop.confirmed]
        # A breakdown whose time is up is over by now if another stop has begun since.
        failures = [
            stop for stop in failures if self.is_open(stop) or not any(stop.end < other.start for other in begun)
        ]
        meant = failures or [stop for stop in begun if at <= stop.end and not stop.confirmed] or begun
        last = max(meant, key=attrgetter("end"), default=None)
        if last is None or last.confirmed:
            return "not_down", at
        if last.end < at and not self.is_open(last) and self._has_worked(last, at - SKEW):
            return "has_worked", last.end
        for stop in meant:
            stops[stops.index(stop)] = stop._replace(end=at if stop is last else min(stop.end, at), confirmed=True)
        return "lengthened" if last.end < at and not self.is_open(last) else "ended", last.end

    def _has_worked(self, stop: Stop, until: int) -> bool:
        return any(stop.end <= at < until for at in self._worked.get(stop.asset, ()))
