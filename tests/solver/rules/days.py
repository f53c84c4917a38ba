"""Seeded random shops that mix a real plant's rules, and random days for them.

python -m tests.solver.rules.days 0:1000          # lists the seeds that fail
python -m tests.solver.rules.days 123             # prints that day, as small as still fails in the same way
python -m tests.solver.rules.days igwo 0:1000     # likewise, with the search
"""

import copy
import json
import random
import re
import sys

import flowmend
from tests.solver.many_days import failure, shrunk
from tests.solver.random_days import MODES
from tests.solver.random_events import Day
from tests.solver.random_patches import Patches
from tests.solver.random_shops import FAMILIES, PlantMaker
from tests.solver.rules import traces
from tests.solver.rules.plants import RuleLive
from tests.solver.rules.reading import is_outside

RULES = ("overlap", "waits", "outside", "batches", "people", "setters", "materials", "transfers", "costs")
REFUSED = "cannot be pinned|no factory has|fits no shift|beyond the horizon|never has enough"


class RuleMaker(PlantMaker):
    """Each shop has a few of the rules, so that some are seen alone."""

    def __init__(self, rng):
        self.rules = set(rng.sample(RULES, rng.choice([1, 2, 3, 4, len(RULES)])))
        self._has_plant = False
        super().__init__(rng, factories=2, stages=3, machines=2, jobs=1)
        shop, self.has_routes, self._has_plant = self.shop, True, True
        shop.pop("live", None)
        if self.rules & {"people", "setters"}:
            shop["resources"] = [
                *shop.get("resources", ()),
                *({"id": name} | self.resource() for name in ("ann", "bob")),
            ]
        if "materials" in self.rules:
            shop["materials"] = [{"id": name, "stock": rng.choice([0, 5, 20])} for name in ("bar", "part")]
            for material in shop["materials"]:
                material["receipts"] = [self.receipt(f"po{number}") for number in range(rng.randint(0, 3))]
        if "transfers" in self.rules:
            shop["transfer_time"] = self.length(0, 20)
        if "weights" in shop and self.rules & {"costs", "transfers"}:
            shop["weights"] |= {term: rng.choice([0, 1, 20]) for term in ("late_jobs", "setup_cost", "transfers")}
        for stage in shop["stages"]:
            if rules := self.setup_rules():
                stage["setup"] = stage.get("setup", {"change": self.length(1, 6)}) | rules
        for machine in shop["machines"]:
            machine |= self.machine_rules()
        shop["products"] = {name: {"steps": self.steps(), "family": rng.choice(FAMILIES[:2])} for name in "pq"}
        shop["jobs"] = []
        for _ in range(rng.randint(2, 6)):
            shop["jobs"].append(self.job(others=[job["id"] for job in shop["jobs"]]))

    def has(self, rule, chance):
        return self._has_plant and rule in self.rules and self.rng.random() < chance

    def resource(self):
        rng, calendars = self.rng, list(self.shop.get("calendars", ()))
        fields = {"kind": rng.choice(["person", "person", "tool"])}
        if calendars and rng.random() < 0.5:
            teams = [rng.choice(["lunch", "weekdays"]), *rng.sample(calendars, rng.randint(0, 2))]
            return fields | {"staffing": [{"calendar": name, "count": rng.randint(1, 2)} for name in teams]}
        return fields | {"count": rng.randint(1, 3)}

    def needs(self):
        rng, name = self.rng, self.rng.choice(["ann", "bob"])
        share, either = {"resource": name, "units": rng.choice([0.5, 0.5, 0.3, 2])}, {"any": ["ann", "bob"]}
        return rng.choice(
            [[name], [name], [share], [either], [either | {"units": 0.5}], [name, either], ["ann", "bob"]]
        )

    def receipt(self, name, now=0):
        return {"id": name, "time": round(now + self.length(0, 60), 6), "quantity": self.rng.choice([1, 5, 20])}

    def setup_rules(self):
        rng, rules = self.rng, {}
        if self.has("setters", 0.7):
            rules["needs"] = self.needs()
        if self.has("costs", 0.7):
            rules["costs"] = {before: {after: rng.randint(0, 9) for after in FAMILIES[:3]} for before in FAMILIES[:2]}
        return rules

    def machine_rules(self):
        rng, rules = self.rng, {}
        if self.has("batches", 0.6):
            rules["capacity"] = rng.choice([2, 3, 10])
        if self.has("costs", 0.3):
            rules["efficiency"] = rng.choice([0.5, 0.8, 2])
        if self.has("people", 0.15):
            rules["needs"] = self.needs()
        return rules

    def step_rules(self):
        rng, rules = self.rng, {}
        if self.has("overlap", 0.6):
            rules["transfer_quantity"] = rng.choice([1, 2])
        if self.has("waits", 0.3):
            rules["wait"] = self.length(0, 5)
        if self.has("waits", 0.5):
            rules["max_wait"] = self.length(5, 15) if "wait" in rules or rng.random() < 0.6 else self.length(0, 3)
        if self.has("batches", 0.5):
            rules |= rng.choice([{"size": 2}, {"size": 0.5}, {"max_time": self.length(15, 40)}])
        if self.has("batches", 0.7) or self.has("costs", 0.3):
            rules["family"] = rng.choice(["red", "red", "red", "blue"])
        if self.has("people", 0.6):
            rules["needs"] = self.needs()
        if self.has("materials", 0.4):
            rules["uses"] = {name: rng.choice([0.5, 1, 2]) for name in rng.sample(["bar", "part"], rng.randint(1, 2))}
        return rules

    def step_named(self, name):
        step = super().step_named(name) | self.step_rules()
        if self.has("outside", 0.3):
            step = {field: step[field] for field in step.keys() - {"times", "stage", "per_piece", "needs"}}
            step = dict(sorted(step.items())) | {"outside": True, "time": self.length(1, 30)}
        return step

    def steps(self):
        steps = super().steps()
        if len(steps) > 2 and self.has("waits", 0.3):
            steps[0]["max_wait"] = {"time": self.length(20, 60), "until": steps[2]["id"]}
        return steps

    def job(self, now=0, others=()):
        job = super().job(now, others)
        return job | ({"makes": self.rng.choice(["part", "part", "bar"])} if self.has("materials", 0.3) else {})


class RulePatches(Patches):
    def any(self):
        kinds = [self._step_rules, self._machine_rules, self._setup_rules, self._resource, self._transfer_time]
        kinds += [self._delivery, self._delivery, self._count, self._makes]
        patch = self._rng.random() < 0.7 and next(filter(None, (kind() for kind in self._rng.sample(kinds, 9))), None)
        while not patch or not self._is_valid(patch):
            patch = super().any()
        return patch

    def _is_valid(self, patch):
        """A step that a longest wait names cannot be removed."""
        steps = [(job["id"], step) for job in patch.get("jobs", ()) for step in job.get("steps", ())]
        return not any(step.get("remove") and "until" in str(self._books.jobs[job]) for job, step in steps)

    def _step_rules(self):
        if not (job := self._job("steps")):
            return None
        step = self._rng.choice(job["steps"])
        gone = self._rng.choice(["transfer_quantity", "max_wait", "family", "size", "max_time", "uses", "needs"])
        rules = {gone: None} | self._maker.step_rules()
        if rules.keys() & {"wait", "max_wait"}:
            rules = {"wait": None, "max_wait": None} | rules
        return not self._day.is_late and {"jobs": [{"id": job["id"], "steps": [{"id": step["id"], **rules}]}]}

    def _machine_rules(self):
        rules = {self._rng.choice(["capacity", "efficiency", "needs"]): None} | self._maker.machine_rules()
        return {"machines": [{"id": self._machine(), **rules}]}

    def _setup_rules(self):
        rules = self._maker.setup_rules()
        return rules and {"stages": [{"id": self._rng.choice(list(self._books.stages)), "setup": rules}]}

    def _resource(self):
        name = self._rng.choice(["ann", "bob"])
        return (
            name in self._books.resources
            and not self._day.is_late
            and {"resources": [{"id": name} | self._maker.resource()]}
        )

    def _transfer_time(self):
        return self._maker.has("transfers", 1) and {"transfer_time": self._maker.length(0, 20)}

    def _delivery(self):
        if not self._books.materials or self._day.is_late:
            return None
        material = self._rng.choice(list(self._books.materials.values()))
        name = self._rng.choice([f"po{self._day.count + 9}", *(each["id"] for each in material.get("receipts", ()))])
        receipt = self._maker.receipt(name, self._day.at / self._books.unit)
        receipt = {"id": name, "remove": True} if self._rng.random() < 0.2 else receipt
        return {"materials": [{"id": material["id"], "receipts": [receipt]}]}

    def _count(self):
        names = list(self._books.materials)
        return names and {"materials": [{"id": self._rng.choice(names), "stock": self._rng.choice([0, 3, 10, 40])}]}

    def _makes(self):
        job = self._books.materials and self._job()
        return job and {"jobs": [{"id": job["id"], "makes": self._rng.choice(["part", None])}]}


class RuleDay(Day):
    def __init__(self, maker, auditor):
        super().__init__(maker, auditor)
        self._kinds |= {"tick": 4, "shop_updated": 5, "absence": 4 * bool(self.books.resources)}

    def may_be_refused(self, error):
        kind = "pin" if "cannot be pinned" in str(error) else "job_added"
        return re.search(REFUSED, str(error)) and all((kind, each.job) in self._doubtful for each in error.problems)

    def _machine(self):
        while is_outside(name := super()._machine()):
            pass
        return name

    def _absence(self):
        start = self.at + self._steps(-3, 15) if self.rng.random() < 0.3 else None
        fields = {"resource": self.rng.choice(list(self.books.resources)), "units": self.rng.choice([1, 1, 2, 0.5])}
        fields |= {} if start is None else {"start": self._instant(start := max(0, start))}
        return fields | {"until": self._instant((self.at if start is None else start) + self._steps(0, 30))}

    def _repaired(self):
        away = [{"resource": name} for name, _, end, _ in self.auditor.facts.absences() if end > self.at]
        down = [dict([asset]) for asset, stops in self.auditor.reply.stops.items() if stops and stops[-1][1] > self.at]
        return self.rng.choice([*away, *down, self._asset()])

    def extra_hours(self):
        calendars = [{"calendar": name} for name in self.books.shop.get("calendars", ())]
        return self.rng.choice([{"machine": self._machine()}] * 2 + calendars) | self._window(self.rng.choice([15, 90]))

    _overtime = extra_hours

    def _shop_updated(self):
        return {"shop": RulePatches(self).any()}

    def _can_be_made(self, job):
        return not (
            self.books.resources or "calendars" in self.books.shop or "batches" in self.maker.rules
        ) and super()._can_be_made(job)

    def _progress(self):
        """The floor may also report a machine that a plan could not use."""
        event = super()._progress()
        machines = list(self.books.step(self.books.named(event)).times)
        return event | (
            {"machine": self.rng.choice(machines)} if "machine" in event and self.rng.random() < 0.2 else {}
        )

    def _possible_start(self, op, machine):
        return None


def play(seed, algorithm="right-shift", record=None):
    """What is sent is kept in `record`, for `play_again`."""
    rng, record = random.Random(f"rules {seed}"), {} if record is None else record
    maker = RuleMaker(rng)
    record |= {"shop": maker.shop, "algorithm": algorithm, "posts": []}
    live = _first_plan(maker, algorithm)
    traces.check_adopting(live)
    day, ids = RuleDay(maker, live.auditor), []

    def post(*events, **asked):
        record["posts"].append({"events": copy.deepcopy(list(events)), "asked": asked})
        live.post(*events, **asked)
        if not live.has_dropped_a_post:
            traces.CHECKS[len(record["posts"]) % len(traces.CHECKS)](live)

    if (patch := maker.hard_hours()) and rng.random() < 0.5:
        post({"type": "shop_updated", "at": 0, "shop": patch})
    for _ in range(15):
        events, freeze = day.events(), rng.choice([None, None, maker.length(1, 40)])
        try:
            post(*events, interrupted=rng.choice(MODES), freeze=freeze, seed=rng.randrange(9))
            ids += [event["id"] for event in events]
        except flowmend.InputError as error:
            assert day.may_be_refused(error), f"something possible was refused: {error}"
            record["posts"].pop()
        if ids and rng.random() < 0.03:
            post({"type": "retract", "event": ids.pop(-rng.randint(1, min(len(ids), 6)))})
            if live.has_dropped_a_post:
                break


def _first_plan(maker, algorithm):
    """Without the jobs that the shop could never make."""
    while True:
        try:
            return RuleLive(maker.shop, algorithm)
        except flowmend.InputError as error:
            assert re.search(REFUSED, str(error)), error
            gone = {each.job for each in error.problems}
            maker.shop["jobs"] = [job for job in maker.shop["jobs"] if job["id"] not in gone]
            for job in (job for job in maker.shop["jobs"] if "after" in job):
                job["after"] = [name for name in job["after"] if name not in gone]


def play_again(day):
    live = RuleLive(day["shop"], day["algorithm"])
    for post in day["posts"]:
        live.post(*post["events"], **post.get("asked", {}))
    for check in traces.CHECKS:
        check(live)
    return live


def main(arguments):
    algorithm = arguments.pop(0) if arguments[0] == "igwo" else "right-shift"
    for argument in arguments:
        first, is_range, last = argument.partition(":")
        for seed in range(int(first), int(last or int(first) + 1)):
            day = {}
            if found := failure(lambda seed=seed, day=day: play(seed, algorithm, day)):
                print(*((seed, *found) if is_range else [json.dumps(shrunk(day, play_again))]), flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
