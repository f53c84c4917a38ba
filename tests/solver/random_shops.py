"""Seeded random shops, from the paper's plain model to plants with every feature."""

import os
from datetime import date, timedelta

DAYS = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
FAMILIES = ["red", "blue", "white", None]
TERMS = ["makespan", "energy", "delay", "makespan_delay", "tardiness", "changes"]
STEPS = [("minute", 1), ("minute", 5), ("minute", 0.1), ("second", 60), ("hour", 0.05)]
CALENDARS = {
    "lunch": [(DAYS, "06:00", "10:00"), (DAYS, "10:20", "12:00"), (DAYS, "12:30", "23:00")],
    "nights": [(DAYS[:6], "22:00", "06:00"), (DAYS, "07:00", "09:15")],
    "weekdays": [(DAYS[:5], "00:00", "00:00"), (DAYS[5:], "06:30", "14:00"), (DAYS[5:], "13:00", "15:00")],
}


def seeds(usual):
    """`FLOWMEND_TEST_SEEDS=1000:3000` runs the property tests on other seeds, or on more."""
    first, _, last = os.environ.get("FLOWMEND_TEST_SEEDS", f"0:{usual}").partition(":")
    return range(int(first), int(last))


class Maker:
    """Makes one shop and further jobs for it. Its times are multiples of `step`."""

    def __init__(self, rng, real=False, factories=3, stages=4, machines=3, jobs=9):
        self.rng, self.real, self._made = rng, real, 0
        unit, self.step = rng.choice(STEPS)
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

    def job(self, now=0):
        rng, machines = self.rng, self.shop["machines"]
        route = [stage["id"] for stage in self.shop["stages"] if rng.random() < 0.85] or ["s0"]
        able = [m["id"] for m in machines if m["stage"] in route and rng.random() < 0.8]
        for stage in route:
            able.append(rng.choice([m["id"] for m in machines if (m["factory"], m["stage"]) == ("f0", stage)]))
        self._made += 1
        times = {name: 0 if self.zero_times and rng.random() < 0.2 else self.length(1, 20) for name in able}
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
