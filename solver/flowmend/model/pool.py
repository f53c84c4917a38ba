"""How many parts of each resource are there over time, and how many of them are taken."""

from bisect import bisect_right
from collections.abc import Iterable
from itertools import pairwise
from operator import itemgetter

from flowmend.model.arrays import FAR, NONE
from flowmend.model.facts import Absence
from flowmend.model.hours import Hours
from flowmend.model.plant import WHOLE, Kit, Plant
from flowmend.model.runs import NO_COURSE, Course, Stint
from flowmend.wire import limits


def absent(absences: Iterable[Absence]) -> list[Absence]:
    """With the ends that word of a return has given them."""
    found: list[Absence] = []
    for each in absences:
        if each.parts == NONE:
            is_back = (old.resource == each.resource and old.start <= each.at < old.end for old in found)
            found = [old._replace(end=each.at) if back else old for old, back in zip(found, is_back, strict=True)]
        else:
            found.append(each)
    return [each for each in found if each.start < each.end]


class Supply:
    """The parts of one resource that are at work."""

    def __init__(self, hours: Hours, name: str, absences: Iterable[Absence]) -> None:
        self._teams, self._away = hours.teams(name), [each for each in absences if each.resource == name]
        self.irregular_until = max(
            [0, *(each.end for each in self._away), *(end for line, _ in self._teams for _, end in line.stops[-1:])]
        )
        self._last = 0, 0, 0

    def at(self, time: int) -> tuple[int, int]:
        """How many there are, and until when that stays so."""
        since, until, parts = self._last
        if not since <= time < until:
            parts, until = 0, FAR
            for line, count in self._teams:
                opens, closes = line.stretch(time)
                parts, until = parts + count * WHOLE * (opens == time), min(until, closes if opens == time else opens)
            for each in self._away:
                if time < each.end:
                    parts -= each.parts * (each.start <= time)
                    until = min(until, each.end if each.start <= time else each.start)
            self._last = time, until, (parts := max(0, parts))
        return parts, until


class Pool:
    """What `flowmend.model.staffing` works on. Resources, kits and their needs go by numbers."""

    def __init__(self, plant: Plant, hours: Hours, absences: Iterable[Absence]) -> None:
        self.names, away = list(plant.resources), absent(absences)
        self.numbers = {name: number for number, name in enumerate(self.names)}
        self.supplies = [Supply(hours, name, away) for name in self.names]
        self.stays = [not each.is_person for each in plant.resources.values()]
        self.last_start = [NONE] * len(self.names)
        """By resource: when the last of the runs that hold it starts."""
        self.irregular_until = max((each.irregular_until for each in self.supplies), default=0)
        self.first_need, self.first_candidate = [0], [0]
        self.candidate, self.parts = list[int](), list[int]()
        self.wish, self.pick = list[int](), list[int]()
        """By need: the resource that is tried first, and the one that it has for now."""
        self._kits: dict[Kit, int] = {}
        self._times, self._taken = [[-FAR, FAR] for _ in self.names], [[0, 0] for _ in self.names]
        self._draft: list[list[int]] = []

    def kit(self, kit: Kit, former: Course = NO_COURSE) -> int:
        """Its number. Each need is to try first the resource that it had first in the `former` course.

        A setup in a factory without one of its resources goes on without."""
        kit = tuple(need for need in kit if need.resources)
        if kit not in self._kits:
            self._kits[kit] = len(self._kits)
            for need in kit:
                self.candidate += map(self.numbers.__getitem__, need.resources)
                self.first_candidate.append(len(self.candidate))
                self.parts.append(need.parts)
                self.wish.append(NONE)
                self.pick.append(NONE)
            self.first_need.append(len(self.parts))
        number, had = self._kits[kit], [stint.resource for stint in former.stints]
        for place, need in enumerate(kit, self.first_need[number]):
            name = need.resources[0] if len(need.resources) == 1 else next((n for n in had if n in need.resources), "")
            self.wish[place] = self.numbers.get(name, NONE)
            if name in had:
                had.remove(name)
        return number

    def at(self, resource: int, time: int) -> tuple[int, int, int]:
        """How many parts are there, how many of them are taken, and until when both stay so."""
        (parts, until), times = self.supplies[resource].at(time), self._times[resource]
        place = bisect_right(times, time)
        return parts, self._taken[resource][place - 1], min(until, times[place])

    def taken(self, resource: int) -> list[tuple[int, int, int]]:
        """Each stretch in which parts are taken, with their number."""
        steps = zip(pairwise(self._times[resource]), self._taken[resource], strict=False)
        return [(start, end, parts) for (start, end), parts in steps if parts]

    def forget(self) -> None:
        self._draft = []

    def note(self, resource: int, start: int, end: int, parts: int) -> None:
        """Adds a stint to the draft or, for the resource NONE, a pause."""
        for entry in self._draft[-2 * limits.NEEDS :]:
            if entry[2] == start and entry[0] == resource and entry[3] == parts:
                entry[2] = end
                return
        self._draft.append([resource, start, end, parts])

    def drafted(self) -> Course:
        pauses = tuple((start, end) for resource, start, end, _ in self._draft if resource == NONE)
        stints = (Stint(self.names[resource], *rest) for resource, *rest in self._draft if resource != NONE)
        return Course(pauses, tuple(sorted(stints, key=itemgetter(1, 0))))

    def take(self, stints: Iterable[Stint], start: int, sign: int = 1) -> None:
        """For a run that starts at this time. With a `sign` of -1 the parts are given back."""
        for name, since, until, parts in stints:
            resource = self.numbers[name]
            times, taken = self._times[resource], self._taken[resource]
            for time in (since, until):
                if times[(place := bisect_right(times, time)) - 1] != time:
                    times.insert(place, time)
                    taken.insert(place, taken[place - 1])
            for place in range(bisect_right(times, since) - 1, bisect_right(times, until) - 1):
                taken[place] += sign * parts
            self.last_start[resource] = max(self.last_start[resource], start)
            self.irregular_until = max(self.irregular_until, until)
