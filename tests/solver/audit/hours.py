"""When machines and resources work, and how fast. An asset is `("machine", id)` or `("resource", id)`."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from datetime import datetime, time, timedelta
from functools import lru_cache
from itertools import pairwise, product
from math import inf

from tests.solver.audit.books import DAY, MINUTE

WEEKDAYS = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"]


def joined(windows):
    out = []
    for start, end in sorted(window for window in windows if window[0] < window[1]):
        if out and start <= out[-1][1]:
            out[-1] = out[-1][0], max(out[-1][1], end)
        else:
            out.append((start, end))
    return out


def without(stretches, holes):
    """A time lies outside the holes if an even number of their edges have passed."""
    edges, left = [time for hole in joined(holes) for time in hole], []
    for start, end in stretches:
        passed = bisect_right(edges, start)
        pieces = list(pairwise([start, *edges[passed : bisect_left(edges, end)], end]))
        left += [(low, high) for low, high in pieces[passed % 2 :: 2] if low < high]
    return left


def assets(machine, needs=()):
    return [("machine", machine), *(("resource", name) for name in needs)]


@lru_cache(maxsize=256)
def _longest(calendars):
    common = weeks = [(0, 21 * DAY)]
    for calendar in calendars:
        shifts = []
        for day, (days, *edges) in product(range(-1, 21), calendar):
            opens, closes = ((int(edge[:2]) * 60 + int(edge[3:])) * MINUTE for edge in edges)
            if WEEKDAYS[day % 7] in days:
                shifts.append((day * DAY + opens, (day + (closes <= opens)) * DAY + closes))
        common = without(common, without(weeks, shifts))
    return inf if common == weeks else max((end - start for start, end in common), default=0)


class Hours:
    def __init__(self, books):
        self._books, self._shifts = books, {}
        self.stops, self.speeds = defaultdict(list), defaultdict(list)
        self.overtime, self.forgotten = [], []
        """The second has the overtime that is so old that the shop no longer knows it."""
        self.known_since = -inf
        """Nor does it know the calendars that were changed before this."""

    def shifts(self, asset, start, end):
        """The asset's working hours, stops aside."""
        kind, stretches = f"{asset[0]}s", []
        whole = "stage" if kind == "machines" else "id"  # a late patch may name a machine before the one that adds it
        eras = [
            era for era in self._books.eras if any(e["id"] == asset[1] and whole in e for e in era[1].get(kind, ()))
        ]
        eras = eras[max(0, sum(since < self.known_since for since, _ in eras) - 1) :]
        eras[0] = -inf, eras[0][1]  # before it was in the shop, it had the hours with which it came
        for (since, shop), (until, _) in zip(eras, [*eras[1:], (inf, None)], strict=True):
            low, high = max(start, since), min(end, until)
            if low >= high:
                continue
            name = next(each.get("calendar") for each in shop[kind] if each["id"] == asset[1])
            own = [(low, high)]
            if name:
                days = range(low // DAY - 2, high // DAY + 2)
                own = [shift for day in days for shift in self._shifts_of(shop["calendars"][name], day)]
                known = (each for each in self.overtime if each not in self.forgotten)
                own += [(a, b) for who, a, b in known if who in (asset, ("calendar", name))]
            stretches += [(max(a, low), min(b, high)) for a, b in own]
        return joined(stretches)

    def _shifts_of(self, calendar, offset):
        if (id(calendar), offset) not in self._shifts:
            books, day, shifts = self._books, self._books.origin.date() + timedelta(days=offset), []
            for shift in calendar["shifts"]:
                if WEEKDAYS[day.weekday()] in shift["days"] and day.isoformat() not in calendar.get("holidays", []):
                    opens, closes = (datetime.combine(day, time.fromisoformat(shift[e])) for e in ("start", "end"))
                    closes += timedelta(days=closes <= opens)
                    shifts.append((books.ticks(opens.isoformat()), books.ticks(closes.isoformat())))
            self._shifts[id(calendar), offset] = calendar, shifts  # held, so that its id is not used again
        return self._shifts[id(calendar), offset][1]

    def up_times(self, used, start, end):
        """The stretches between `start` and `end` in which all these assets work."""
        stretches = [(start, end)] if start < end else []
        for asset in used:
            if "calendars" in self._books.shop:
                stretches = without(stretches, without([(start, end)], self.shifts(asset, start, end)))
            stretches = without(stretches, self.stops[asset])
        return stretches

    def working(self, used, start, end):
        return sum(b - a for a, b in self.up_times(used, start, end))

    def is_up(self, used, moment):
        return self.working(used, moment, moment + 1) == 1

    def _settled(self, used, start):
        """A time by which every ordinary shift has come round, after the last stop and the last overtime."""
        ends = (window[-1] for windows in (self.overtime, *(self.stops[asset] for asset in used)) for window in windows)
        return max([start, *ends]) + 15 * DAY

    def finish(self, used, start, work):
        """`inf` if the hours run out."""
        reach = work
        while reach and start < inf:
            left, stretches = work, self.up_times(used, start, start + reach)
            for a, b in stretches:
                if left <= b - a:
                    return a + left
                left -= b - a
            if start + reach > self._settled(used, start) and not self.longest_shift(used):
                return inf
            reach *= 2
        return start

    def first_start(self, used, ready, work=0, resumable=True):
        """`inf` if the work fits no shift."""
        if ready == inf:
            return inf
        needed = 1 if resumable else max(work, 1)
        reach, last = max(needed, self._books.unit), self._settled(used, ready) + needed
        while not (starts := [a for a, b in self.up_times(used, ready, min(ready + reach, last)) if b - a >= needed]):
            if ready + reach >= last:
                return inf
            reach *= 4
        return starts[0]

    def place(self, used, ready, work, resumable):
        """The first start and end. Both are `inf` if the hours run out."""
        end = self.finish(used, start := self.first_start(used, ready, work, resumable), work)
        return (start, end) if end < inf else (inf, inf)

    def longest_shift(self, used):
        """That these assets have in common, in a week without holidays, overtime or a change of the clocks."""
        books = self._books
        names = {
            (books.machines if kind == "machine" else books.resources)[name].get("calendar") for kind, name in used
        }
        shifts = (books.shop["calendars"][name]["shifts"] for name in sorted(names - {None}))
        return _longest(tuple(tuple((tuple(s["days"]), s["start"], s["end"]) for s in each) for each in shifts))

    def factor(self, machine, at=inf):
        return [1, *(factor for since, factor in self.speeds[machine] if since <= at)][-1]

    def usual_time(self, used, start, end):
        """What the work between two times would take at the machine's usual speed."""
        machine = used[0][1]
        edges = [start, *(at for at, _ in self.speeds[machine] if start < at < end), end]
        return sum(self.working(used, a, b) / self.factor(machine, a) for a, b in pairwise(edges))
