"""The auditor's own record of a shop's master data, kept from what was sent. Times are whole microseconds."""

import re
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from math import inf
from operator import itemgetter
from typing import NamedTuple
from zoneinfo import ZoneInfo

SECOND = 10**6
MINUTE = 60 * SECOND
DAY = 86_400 * SECOND
HORIZON = 36_500 * DAY
UNITS = {"second": SECOND, "minute": MINUTE, "hour": 3_600 * SECOND}
UNKNOWN = object()
"""In place of a family: a machine of which nothing is known needs no setup."""
_ALTERNATIVES = ("times", "steps", "product"), ("times", "time"), ("staffing", "count"), ("staffing", "calendar")


class Step(NamedTuple):
    job: str
    id: str
    times: dict
    needs: tuple
    stage: str
    transport: int
    resumable: bool
    rates: dict
    """The time for one piece, by machine."""

    @property
    def key(self):
        return self.job, self.id


def patched(old, patch):
    new = dict(old)
    for group in _ALTERNATIVES if "id" in old else ():
        if any(patch.get(name) is not None for name in group):
            new = {name: value for name, value in new.items() if name not in group or name in patch}
    for name, value in patch.items():
        if value is None:
            new.pop(name, None)
        elif isinstance(value, dict):
            new[name] = patched(new[name] if isinstance(new.get(name), dict) else {}, value)
        elif name in ("stages", "machines", "resources", "steps", "materials", "receipts"):
            items = {item["id"]: item for item in new.get(name, [])}
            items |= {item["id"]: patched(items.get(item["id"], {}), item) for item in value}
            new[name] = [item for item in items.values() if not item.get("remove")]
            if name == "steps" and all(item["id"].isdecimal() for item in new[name]):
                new[name].sort(key=lambda item: int(item["id"]))
        else:
            new[name] = value
    return new


def _without_hours_of(patch, newer):
    """A late change of hours is void where a newer one has set the same."""
    patch = dict(patch)
    if "calendars" in patch:
        patch["calendars"] = {k: v for k, v in patch["calendars"].items() if k not in newer.get("calendars", ())}
    for kind in {"machines", "resources"} & patch.keys():
        ids = {each["id"] for each in newer.get(kind, ()) if "calendar" in each}
        patch[kind] = [
            {k: v for k, v in each.items() if k != "calendar" or each["id"] not in ids} for each in patch[kind]
        ]
    return patch


class Books:
    """Every change is kept with its date, and the present is what they give in order of those dates."""

    def __init__(self, shop):
        self.unit, self.zone = UNITS[shop.get("time_unit", "minute")], ZoneInfo(shop.get("timezone", "UTC"))
        self.origin = self._utc(shop["origin"]) if "origin" in shop else None
        self.jobs, self._job_changes, self._changes, self._routes = {}, {}, [], {}
        self.added, self.kept = {}, {}
        """By job: when it came, and the steps that it had begun when its route was changed."""
        self._last_given = {}
        """By operation. A step that a job has kept still follows the plant's machines and the job's quantity."""
        self.changed = {}
        """By job or resource, and field: when a rule that work can break last became another."""
        self.change_plant(-inf, shop)
        for job in shop.get("jobs", []):
            self.add_job(-inf, job)

    def change_plant(self, at, patch):
        for newer in (change for since, change in self._changes if since > at):
            patch = _without_hours_of(patch, newer)
        self._changes = sorted([*self._changes, (at, patch)], key=itemgetter(0))
        self.eras, self.shop, self._routes = [], {}, {}
        for since, change in self._changes:
            self.shop = patched(self.shop, {name: part for name, part in change.items() if name != "jobs"})
            self.eras.append((since, self.shop))
        self.stages, self.machines, self.resources = (
            {item["id"]: item for item in self.shop.get(name, [])} for name in ("stages", "machines", "resources")
        )
        self.assets = [("machine", name) for name in self.machines] + [("resource", name) for name in self.resources]
        self.keep_finished = self.ticks(self.shop.get("keep_finished", "PT24H"))
        self.default_repair = self.ticks(self.shop.get("default_repair", "PT1H"))
        self.waits_for_reports = self.shop.get("tracking") == "reports"

    def add_job(self, at, job):
        self._job_changes[job["id"]], self.added[job["id"]] = [], at
        self.kept.pop(job["id"], None)
        self.change_job(at, job)

    def change_job(self, at, patch):
        name = patch["id"]
        changes = self._job_changes[name]
        if not changes or changes[0][0] <= at:
            changes[:] = sorted([*changes, (at, patch)], key=itemgetter(0))
        self.jobs[name] = {}
        for _, change in changes:
            self.jobs[name] = patched(self.jobs[name], change)
        self._routes.pop(name, None)

    def _rules(self):
        jobs = {(job, "release"): self.release(job) for job in self.jobs}
        jobs |= {(job, "after"): data.get("after") for job, data in self.jobs.items()}
        return jobs | {(name, "count"): each.get("count", 1) for name, each in self.resources.items()}

    @contextmanager
    def dating_rules(self, at):
        before = self._rules()
        yield
        self.changed |= {name: at for name, value in self._rules().items() if before.get(name, value) != value}

    def keep_begun(self, job, steps):
        self.kept[job] = steps
        self._routes.pop(job, None)

    def ticks(self, value):
        if isinstance(value, str) and value.startswith("PT"):
            sizes = {"H": 3_600 * SECOND, "M": MINUTE, "S": SECOND}
            return sum(int(number) * sizes[unit] for number, unit in re.findall(r"(\d+)([HMS])", value))
        if isinstance(value, str):
            return (self._utc(value) - self.origin) // timedelta(microseconds=1)
        return round(value * self.unit)

    def is_said(self, text, time):
        """Whether a sentence names this time. Numbers there have two decimals."""
        if self.origin is None:
            return abs(float(text) * self.unit - time) <= self.unit / 200 + 1
        moment = (self.origin + timedelta(microseconds=time)).astimezone(self.zone)
        forms = (day + hour for day in ("", "%a ", "%a %d %b ", "%a %d %b %Y ") for hour in ("%H:%M", "%H:%M:%S"))
        return any(text == moment.strftime(form) for form in forms)

    def _utc(self, text):
        moment = datetime.fromisoformat(text)
        return (moment if moment.tzinfo else moment.replace(tzinfo=self.zone)).astimezone(UTC)

    def route(self, job):
        """The job's steps by id, in their order."""
        if job not in self._routes:
            given = {step["id"]: step for step in self.given_steps(job)}
            self._last_given |= {(job, name): step for name, step in given.items()}
            begun, ahead = self.kept.get(job, ([], list(given)))
            names = [*(step.id for step in begun), *ahead]
            self._routes[job] = {name: self._step(job, self._last_given[job, name]) for name in names}
        return self._routes[job]

    def given_steps(self, job):
        data = self.jobs[job]
        if "times" not in data:
            return data.get("steps") or self.shop["products"][data["product"]]["steps"]
        at = {name: {m: t for m, t in data["times"].items() if self.stage(m) == name} for name in self.stages}
        return [{"id": name, "times": times} for name, times in at.items() if times]

    def _step(self, job, given):
        rate, pieces = given.get("per_piece", 0), self.jobs[job].get("quantity", 1)
        machines = rate if isinstance(rate, dict) else [m for m in self.machines if self.stage(m) == given.get("stage")]
        fixed = given.get("times") or dict.fromkeys(machines, given.get("time", 0))
        rates = {m: self.ticks(rate[m] if isinstance(rate, dict) else rate) for m in fixed}
        times = {m: self.ticks(time) + round(rates[m] * pieces) for m, time in fixed.items()}
        stage = self.stages[self.stage(next(iter(times)))]
        habits = self.ticks(stage.get("transport", 0)), stage.get("resumable", True)
        return Step(job, given["id"], times, tuple(given.get("needs", ())), stage["id"], *habits, rates)

    def step(self, key):
        return self.route(key[0])[key[1]]

    def named(self, event):
        """The operation that an event or a row of a schedule is about."""
        steps = self.route(event["job"]).values()
        if "step" in event:
            return event["job"], event["step"]
        (step,) = (step for step in steps if event["stage"] in map(self.stage, step.times))
        return step.key

    def earlier(self, key):
        steps = list(self.route(key[0]).values())
        return steps[: steps.index(self.step(key))]

    def later(self, key):
        return list(self.route(key[0]).values())[len(self.earlier(key)) + 1 :]

    def stage(self, machine):
        return self.machines[machine]["stage"]

    def factory(self, machine):
        return self.machines[machine]["factory"]

    def family(self, job):
        data = self.jobs[job]
        return data.get("family", self.shop.get("products", {}).get(data.get("product"), {}).get("family"))

    def release(self, job):
        return max(0, self.ticks(self.jobs[job].get("release", 0)))

    def needs(self, key, machine):
        return tuple(dict.fromkeys([*self.step(key).needs, *self.machines[machine].get("needs", ())]))

    def able(self, key, factory=None):
        """The machines that a plan may give the operation."""
        homes = {self.resources[name].get("factory") for name in self.step(key).needs} - {None}
        active = [m for m in self.step(key).times if self.machines[m].get("active", True)]
        return [m for m in active if homes <= {self.factory(m)} and factory in (None, self.factory(m))]

    def _setups(self, machine):
        return self.machines[machine].get("setup", self.stages[self.stage(machine)].get("setup", {}))

    def longest_setup(self, machine):
        rules = self._setups(machine)
        special = (time for row in rules.get("matrix", {}).values() for time in row.values())
        return max(map(self.ticks, (rules.get("same", 0), rules.get("change", 0), *special)))

    def setup(self, machine, before, after):
        if before is UNKNOWN:
            return 0
        rules = self._setups(machine)
        usual = rules.get("same" if before == after else "change", 0)
        return self.ticks(rules.get("matrix", {}).get(before, {}).get(after, usual))

    def switch_off(self, machine):
        usual = self.shop.get("switch_off_after", None if "weights" in self.eras[0][1] else "PT1H")
        after = self.machines[machine].get("switch_off_after", usual)
        return inf if after is None else self.ticks(after)
