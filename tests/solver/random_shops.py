"""Seeded random shops, from the paper's plain model to plants with every feature."""

import os
from datetime import date, datetime, timedelta
from math import ceil

DAYS = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
FAMILIES = ["red", "blue", "white", None]
TERMS = ["makespan", "energy", "delay", "makespan_delay", "tardiness", "changes"]
NEWER_TERMS = ["flow_time", "order_changes", "next_changes"]
STEPS = [("minute", 1), ("minute", 5), ("minute", 0.1), ("second", 60), ("hour", 0.05)]
CALENDARS = {
    "lunch": [(DAYS, "06:00", "10:00"), (DAYS, "10:20", "12:00"), (DAYS, "12:30", "23:00")],
    "nights": [(DAYS[:6], "22:00", "06:00"), (DAYS, "07:00", "09:15")],
    "weekdays": [(DAYS[:5], "00:00", "00:00"), (DAYS[5:], "06:30", "14:00"), (DAYS[5:], "13:00", "15:00")],
}
SHORT = ["odd", "even"]
"""Calendars whose shifts take turns, and are shorter than many operations."""


def seeds(usual):
    """`FLOWMEND_TEST_SEEDS=1000:3000` runs the property tests on other seeds, or on more."""
    first, _, last = os.environ.get("FLOWMEND_TEST_SEEDS", f"0:{usual}").partition(":")
    return range(int(first), int(last))


class Maker:
    """Makes one shop and further jobs for it. Its times are multiples of `step`."""

    def __init__(self, rng, real=False, factories=3, stages=4, machines=3, jobs=9, step=None):
        self.rng, self.real, self._made = rng, real, 0
        unit, self.step = step or rng.choice(STEPS)
        self.zero_times = rng.random() < 0.3
        self.shop = shop = {"time_unit": unit, "transport_power": rng.choice([0, 1.5])}
        shop["stages"] = [self._stage(f"s{number}") for number in range(rng.randint(1, stages))]
        shop["machines"] = [
            {"id": f"f{factory}{stage['id']}m{number}", "factory": f"f{factory}", "stage": stage["id"]}
            | {"power": rng.randint(0, 9), "idle_power": rng.choice([0, 0, 0.5, 2])}
            for factory in range(rng.randint(1, factories))
            for stage in shop["stages"]
            for number in range(rng.randint(0 if factory and rng.random() < 0.3 else 1, machines))
        ]
        shop["jobs"] = [self.job() for _ in range(rng.randint(1, jobs))]
        if rng.random() < 0.7:
            shop["weights"] = {term: rng.choice([0.1, 1, 3]) for term in rng.sample(TERMS, rng.randint(1, 6))}
        if real:
            self._make_real()

    def length(self, low, high):
        return round(self.rng.randint(low, high) * self.step, 6)

    def _time(self):
        return 0 if self.zero_times and self.rng.random() < 0.2 else self.length(1, 20)

    def job(self, now=0, others=()):
        rng, machines = self.rng, self.shop["machines"]
        route = [stage["id"] for stage in self.shop["stages"] if rng.random() < 0.85] or ["s0"]
        able = [m["id"] for m in machines if m["stage"] in route and rng.random() < 0.8]
        for stage in route:
            able.append(rng.choice([m["id"] for m in machines if (m["factory"], m["stage"]) == ("f0", stage)]))
        self._made += 1
        times = {name: self._time() for name in able}
        job = {"id": f"j{self._made}", "times": times}
        if rng.random() < 0.3:
            job["release"] = round(now + self.length(0, 30), 6)
        if rng.random() < 0.5:
            job |= {"due": round(now + self.length(0, 80), 6), "weight": rng.choice([0, 1, 2.5])}
        if self.real and (family := rng.choice(FAMILIES)):
            job["family"] = family
        return job

    def _stage(self, name):
        rng, stage = self.rng, {"id": name, "transport": self.length(0, 3)}
        if self.real and rng.random() < 0.3:
            stage["resumable"] = False
        if self.real and rng.random() < 0.4:
            matrix = {before: {rng.choice(FAMILIES[:3]): self.length(0, 9)} for before in FAMILIES[: rng.randint(0, 3)]}
            stage["setup"] = {"same": self.length(0, 1), "change": self.length(0, 6), "matrix": matrix}
        return stage

    def _make_real(self):
        rng, shop = self.rng, self.shop
        starts = [self.length(0, 120) for _ in range(rng.randint(0, 4))]
        shop["downtime"] = [
            {"machine": rng.choice(shop["machines"])["id"], "start": start, "end": round(start + self.length(0, 15), 6)}
            for start in starts
        ]
        if rng.random() < 0.6:
            shop |= {"keep_finished": self.length(0, 60), "default_repair": self.length(1, 20)}
        if rng.random() < 0.6:
            day = rng.choice([date(2026, 10, 24), date(2027, 3, 27), date(2027, 1, 1)])  # two clock changes
            shop |= {"origin": f"{day}T{rng.choice(['05:50', '09:55', '21:00'])}", "timezone": "Europe/Berlin"}
            shop["calendars"] = {
                name: {
                    "shifts": [{"days": days, "start": start, "end": end} for days, start, end in shifts],
                    "holidays": [str(day + timedelta(days=rng.randint(0, 5)))],
                }
                for name, shifts in CALENDARS.items()
            }
            for machine in shop["machines"]:
                if rng.random() < 0.5:
                    machine["calendar"] = rng.choice(["lunch", *CALENDARS])


class PlantMaker(Maker):
    """Also routes, products, resources, jobs that wait for each other, either tracking, and every term."""

    def __init__(self, rng, **size):
        self._is_ready = False
        super().__init__(rng, real=True, **size)
        shop, self.has_routes, self._is_ready = self.shop, rng.random() < 0.65, True
        if "weights" in shop:
            shop["weights"] |= {term: rng.choice([0.1, 1, 3]) for term in NEWER_TERMS if rng.random() < 0.5}
        if rng.random() < 0.4:
            shop["switch_off_after"] = self.length(0, 10)
        if rng.random() < 0.4:
            shop["tracking"] = "reports"
        if "origin" in shop and rng.random() < 0.3:
            shop["live"] = True
        if self.has_routes and rng.random() < 0.6:
            self._add_resources()
        for machine in shop["machines"]:
            for name, value in (
                ("family", rng.choice(FAMILIES[:3])),
                ("setup", {"same": self.length(0, 1), "change": self.length(0, 6)}),
                ("switch_off_after", self.length(0, 10)),
            ):
                if rng.random() < 0.15:
                    machine[name] = value
        if self.has_routes:
            shop["products"] = {name: {"steps": self.steps(), "family": rng.choice(FAMILIES[:3])} for name in "pq"}
        if "calendars" in shop:
            shop["calendars"] |= {name: self.short_calendar(name) for name in SHORT}
        count, shop["jobs"] = len(shop["jobs"]), []
        for _ in range(count):
            shop["jobs"].append(self.job(others=[job["id"] for job in shop["jobs"]]))

    def short_calendar(self, name):
        minutes = self.step * {"second": 1 / 60, "minute": 1, "hour": 60}[self.shop["time_unit"]]
        turn, length = (timedelta(minutes=ceil(steps * minutes)) for steps in (16, self.rng.choice([6, 11, 16])))
        first = datetime.fromisoformat(self.shop["origin"]) + turn * SHORT.index(name)
        starts = (first + 2 * number * turn for number in range(6))
        return {"shifts": [{"days": DAYS, "start": f"{at:%H:%M}", "end": f"{at + length:%H:%M}"} for at in starts]}

    def hard_hours(self):
        """A patch, as a first plan is refused if a job fits no hours. None for many shops."""
        rng, shop = self.rng, self.shop
        if "calendars" not in shop or rng.random() < 0.3:
            return None
        return {
            "stages": [{"id": stage["id"], "resumable": False} for stage in shop["stages"] if rng.random() < 0.5],
            **{
                kind: [{"id": each["id"], "calendar": rng.choice(SHORT)} for each in shop[kind] if rng.random() < 0.7]
                for kind in ("machines", "resources")
                if kind in shop
            },
        }

    def _add_resources(self):
        rng, shop = self.rng, self.shop
        shop["resources"] = [{"id": f"r{n}", "count": rng.choice([1, 1, 2, 3])} for n in range(rng.randint(1, 3))]
        for resource in shop["resources"]:
            if rng.random() < 0.25:
                resource["factory"] = "f0"
            if "calendars" in shop and rng.random() < 0.3:
                resource["calendar"] = rng.choice(["lunch", "weekdays"])
        for machine in shop["machines"]:
            resource = rng.choice(shop["resources"])
            if rng.random() < 0.2 and resource.get("factory", machine["factory"]) == machine["factory"]:
                machine["needs"] = [resource["id"]]

    def job(self, now=0, others=()):
        """It may come `after` any of `others`."""
        rng, job = self.rng, super().job(now)
        if not self._is_ready or not self.has_routes:
            return job
        if rng.random() < 0.8:
            del job["times"]
            job |= {"product": rng.choice("pq")} if rng.random() < 0.35 else {"steps": self.steps()}
            job["quantity"] = rng.choice([1, 2, 5])
        if others and rng.random() < 0.25:
            job["after"] = rng.sample(others, min(len(others), rng.choice([1, 1, 2])))
        return job

    def steps(self):
        return [self.step_named(str(10 * number)) for number in range(1, self.rng.randint(2, 5))]

    def step_named(self, name):
        rng, stage = self.rng, self.rng.choice(self.shop["stages"])["id"]
        machines = [machine for machine in self.shop["machines"] if machine["stage"] == stage]
        able = [machine["id"] for machine in machines if machine is machines[0] or rng.random() < 0.8]
        if rng.random() < 0.4:
            step = {"id": name, "stage": stage, "time": self._time()}
        else:
            step = {"id": name, "times": {machine: self._time() for machine in able}}
        if rng.random() < 0.3:
            by_machine = "times" in step and rng.random() < 0.5
            step["per_piece"] = {machine: self.length(0, 1) for machine in able} if by_machine else self.length(0, 1)
        if needs := [each["id"] for each in self.shop.get("resources", []) if rng.random() < 0.35]:
            step["needs"] = needs
        return step
