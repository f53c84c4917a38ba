"""The auditor's own record of a shop, kept from what was sent. Times are whole microseconds."""

import re
from collections import defaultdict
from datetime import UTC, datetime, time, timedelta
from zoneinfo import ZoneInfo

SECOND = 10**6
DAY = 86_400 * SECOND
UNITS = {"second": SECOND, "minute": 60 * SECOND, "hour": 3_600 * SECOND}
WEEKDAYS = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"]


def joined(windows):
    out = []
    for start, end in sorted(window for window in windows if window[0] < window[1]):
        if out and start <= out[-1][1]:
            out[-1] = out[-1][0], max(out[-1][1], end)
        else:
            out.append((start, end))
    return out


class Books:
    def __init__(self, shop):
        self.shop, self.unit = shop, UNITS[shop.get("time_unit", "minute")]
        self.zone = ZoneInfo(shop.get("timezone", "UTC"))
        self.origin = self._utc(shop["origin"]) if "origin" in shop else None
        self.stages = {stage["id"]: stage for stage in shop["stages"]}
        self.machines = {machine["id"]: machine for machine in shop["machines"]}
        self.jobs = {job["id"]: dict(job) for job in shop["jobs"]}
        self.keep_finished = self.ticks(shop["keep_finished"]) if "keep_finished" in shop else DAY
        self.default_repair = self.ticks(shop["default_repair"]) if "default_repair" in shop else 3_600 * SECOND
        self.stops = defaultdict(list)
        for stop in shop.get("downtime", []):
            self.stops[stop["machine"]].append((self.ticks(stop["start"]), self.ticks(stop["end"])))
        self.factors = defaultdict(lambda: 1)
        self._shifts = {}

    def ticks(self, value):
        if isinstance(value, str) and value.startswith("PT"):
            sizes = {"H": 3_600 * SECOND, "M": 60 * SECOND, "S": SECOND}
            return sum(int(number) * sizes[unit] for number, unit in re.findall(r"(\d+)([HMS])", value))
        if isinstance(value, str):
            return (self._utc(value) - self.origin) // timedelta(microseconds=1)
        return round(value * self.unit)

    def _utc(self, text):
        moment = datetime.fromisoformat(text)
        return (moment if moment.tzinfo else moment.replace(tzinfo=self.zone)).astimezone(UTC)

    def route(self, job):
        visited = {self.machines[machine]["stage"] for machine in self.jobs[job]["times"]}
        return [stage for stage in self.stages if stage in visited]

    def factory(self, machine):
        return self.machines[machine]["factory"]

    def able(self, job, stage, factory=None):
        """The machines that can run an operation, in a factory that can make the whole job."""
        times = self.jobs[job]["times"]
        places = {(self.factory(machine), self.machines[machine]["stage"]) for machine in times}
        machines = [m for m in times if self.machines[m]["stage"] == stage and factory in (None, self.factory(m))]
        return [m for m in machines if all((self.factory(m), other) in places for other in self.route(job))]

    def work(self, job, machine):
        return round(self.ticks(self.jobs[job]["times"][machine]) * self.factors[machine])

    def switch_off(self, machine):
        usual = self.shop.get("switch_off_after", None if "weights" in self.shop else "PT1H")
        after = self.machines[machine].get("switch_off_after", usual)
        return float("inf") if after is None else self.ticks(after)

    def transport(self, stage):
        return self.ticks(self.stages[stage].get("transport", 0))

    def resumable(self, stage):
        return self.stages[stage].get("resumable", True)

    def setup(self, stage, before, after):
        rules = self.stages[stage].get("setup", {})
        usual = rules.get("same" if before == after else "change", 0)
        return self.ticks(rules.get("matrix", {}).get(before, {}).get(after, usual))

    def up_times(self, machine, start, end):
        """The stretches between `start` and `end` in which the machine works."""
        calendar, stretches = self.machines[machine].get("calendar"), [(start, end)]
        if calendar:
            days = range(start // DAY - 3, end // DAY + 3)
            shifts = joined(shift for day in days for shift in self._shifts_of(calendar, day))
            stretches = [(max(a, start), min(b, end)) for a, b in shifts]
        for stops, resumes in self.stops[machine]:
            if stops < min(resumes, end) and start < resumes:
                stretches = [part for a, b in stretches for part in ((a, min(b, stops)), (max(a, resumes), b))]
                stretches = [(a, b) for a, b in stretches if a < b]
        return [(a, b) for a, b in stretches if a < b]

    def _shifts_of(self, name, offset):
        if (name, offset) not in self._shifts:
            calendar, day = self.shop["calendars"][name], self.origin.date() + timedelta(days=offset)
            self._shifts[name, offset] = shifts = []
            for shift in calendar["shifts"]:
                if WEEKDAYS[day.weekday()] in shift["days"] and day.isoformat() not in calendar.get("holidays", []):
                    opens, closes = (datetime.combine(day, time.fromisoformat(shift[e])) for e in ("start", "end"))
                    closes += timedelta(days=closes <= opens)
                    shifts.append((self.ticks(opens.isoformat()), self.ticks(closes.isoformat())))
        return self._shifts[name, offset]

    def working(self, machine, start, end):
        return sum(b - a for a, b in self.up_times(machine, start, end))

    def is_up(self, machine, moment):
        return self.working(machine, moment, moment + 1) == 1

    def finish(self, machine, start, work):
        reach = work
        while reach:
            left = work
            for a, b in self.up_times(machine, start, start + reach):
                if left <= b - a:
                    return a + left
                left -= b - a
            reach *= 2
        return start

    def first_start(self, machine, ready, work):
        needed = 1 if self.resumable(self.machines[machine]["stage"]) else max(work, 1)
        reach = max(needed, self.unit)
        while not (starts := [a for a, b in self.up_times(machine, ready, ready + reach) if b - a >= needed]):
            reach *= 2
        return starts[0]
