"""Seeded random changes of master data."""

from tests.solver.random_shops import FAMILIES, NEWER_TERMS, SHORT, TERMS


class Patches:
    """Each method gives a patch, or None if the shop has nothing of its kind."""

    def __init__(self, day):
        self._day, self._maker, self._rng = day, day.maker, day.rng

    @property
    def _books(self):
        return self._day.books

    def any(self):
        kinds = [self._times, self._route, self._order, self._new_job, self._product, self._new_machine]
        kinds += [self._inactive, self._family, self._downtime, self._units, self._calendar, self._weights, self._setup]
        kinds += [self._calendar, self._shifts, self._overtime]
        while not (patch := self._rng.choice(kinds)()):
            pass
        return patch

    def _job(self, *fields):
        jobs = [self._books.jobs[name] for name in self._day.open_jobs]
        jobs = [job for job in jobs if not fields or job.keys() & fields]
        return self._rng.choice(jobs) if jobs else None

    def _machine(self):
        return self._rng.choice(list(self._books.machines))

    def _times(self):
        if not (job := self._job()):
            return None
        change = {"quantity": self._rng.randint(1, 6)}
        if "times" in job:
            change = {"times": {self._rng.choice(list(job["times"])): self._maker.length(1, 20)}}
        elif "steps" in job and self._rng.random() < 0.7:
            step, time = self._rng.choice(job["steps"]), self._maker.length(1, 20)
            new = {"times": {self._rng.choice(list(step["times"])): time}} if "times" in step else {"time": time}
            change = {"steps": [{"id": step["id"], **new}]}
        return {"jobs": [{"id": job["id"], **change}]}

    def _route(self):
        if self._day.is_late or not (job := self._job("steps")):
            return None
        name = str(self._rng.choice([5, 15, 25, 45, 55]) + self._day.count % 5)
        step = self._maker.step_named(name)
        if name in self._books.route(job["id"]) or any(each["id"] == name for each in job["steps"]):
            return None
        if len(job["steps"]) > 1 and self._rng.random() < 0.5:
            step = {"id": self._rng.choice(job["steps"])["id"], "remove": True}
        self._day.open_jobs.remove(job["id"])
        return {"jobs": [{"id": job["id"], "steps": [step]}]}

    def _order(self):
        job, soon = self._job(), self._day.soon()
        change = self._rng.choice([{"due": soon}, {"due": None}, {"release": soon}, {"weight": 2}])
        return job and {"jobs": [{"id": job["id"], **change}]}

    def _new_job(self):
        return None if self._day.is_late else {"jobs": [self._day.new_job()]}

    def _product(self):
        if "products" not in self._books.shop:
            return None
        name, time = self._rng.choice("pq"), self._maker.length(1, 20)
        step = self._rng.choice(self._books.shop["products"][name]["steps"])
        new = {"times": {self._rng.choice(list(step["times"])): time}} if "times" in step else {"time": time}
        return {"products": {name: {"steps": [{"id": step["id"], **new}]}}}

    def _new_machine(self):
        if self._day.is_late:
            return None
        model = self._books.machines[self._machine()]
        return {"machines": [model | {"id": f"new{self._day.count}", "active": True}]}

    def _inactive(self):
        return {"machines": [{"id": self._machine(), "active": self._rng.random() < 0.4}]}

    def _family(self):
        return {"machines": [{"id": self._machine(), "family": self._rng.choice(FAMILIES[:3])}]}

    def _setup(self):
        stage = self._rng.choice(list(self._books.stages))
        return {"stages": [{"id": stage, "setup": {"change": self._maker.length(0, 6)}}]}

    def _downtime(self):
        return {"downtime": [self._day.planned_stop() for _ in range(self._rng.randint(1, 3))]}

    def _units(self):
        """Never so few that running work must pause: `tests/solver/rules` has the days in which it does."""
        if not (names := list(self._books.resources)):
            return None
        name, count, reply = self._rng.choice(names), self._rng.randint(1, 3), self._day.auditor.reply
        users = sum(
            name in op.needs and op.start <= self._day.clock and op.end > reply.clock for op in reply.ops.values()
        )
        return {
            "resources": [{"id": name, "count": max(count, min(users, self._books.resources[name].get("count", 1)))}]
        }

    def _calendar(self):
        kind, name = self._rng.choice(self._books.assets)
        calendars = list(self._books.shop.get("calendars", ()))
        return calendars and {f"{kind}s": [{"id": name, "calendar": self._rng.choice([None, *calendars, *SHORT])}]}

    def _shifts(self):
        name, has_calendars = self._rng.choice(SHORT), "calendars" in self._books.shop
        return has_calendars and {"calendars": {name: self._maker.short_calendar(name)}}

    def _overtime(self):
        return {"overtime": [self._day.extra_hours()]}

    def _weights(self):
        term = self._rng.choice(TERMS + NEWER_TERMS)
        return "weights" in self._maker.shop and {"weights": {term: self._rng.choice([0.1, 1, 3])}}
