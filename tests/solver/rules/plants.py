"""A way to play events under audit on a shop that has a real plant's rules."""

import json

import flowmend
from flowmend.storage import published
from tests.solver.audit.change import check_change
from tests.solver.plants import Live
from tests.solver.rules.auditor import RuleAuditor
from tests.solver.stories import Log


class RuleLive(Log):
    """Every revision is validated, stored and audited."""

    has_dropped_a_post = Live.has_dropped_a_post

    def __init__(self, shop, algorithm="right-shift"):
        self._usual = {"algorithm": algorithm, "iterations": 1, "threads": 1, "seed": 0}
        super().__init__(shop, flowmend.Options(**self._usual))
        self.auditor = RuleAuditor(shop, json.loads(json.dumps(self.revision)), self.plan.shop)

    def post(self, *events, **asked):
        self.options = flowmend.Options(**self._usual | asked)
        reply = super().post(*events)
        if not self.has_dropped_a_post:
            self.auditor.follow(events, json.loads(json.dumps(reply)), self.plan.shop)
        check_change(self.plans[-2].revision, published(self.plan).minimal(), reply)
        return reply

    def span(self, job, step=None):
        return self.place(job, step)[1:]

    def stints(self, job, step=None):
        return [(each["resource"], each["start"], each["end"]) for each in self.operation(job, step).get("stints", ())]

    def pauses(self, job, step=None):
        return [(each["start"], each["end"]) for each in self.operation(job, step).get("pauses", ())]

    def stock(self, material):
        return next(each["stock"] for each in self.plan.shop["materials"] if each["id"] == material)

    def patch(self, at, **shop):
        return self.post({"type": "shop_updated", "at": at, "shop": shop})

    @property
    def violations(self):
        return [(each["job"], each["rule"], each["by"]) for each in self.revision["violations"]]


def step(machine, time, **fields):
    """On one machine, which is named `stage-n` or `stage-n@factory`; or on any of a stage; or `outside`."""
    if machine == "outside":
        return {"outside": True, "time": time} | fields
    return ({"times": {machine: time}} if "-" in machine else {"stage": machine, "time": time}) | fields


def job(name, *steps, **fields):
    """Its steps are numbered 10, 20 and so on."""
    return {"id": name, "steps": [{"id": f"{n}0"} | each for n, each in enumerate(steps, 1)]} | fields


def shop_with(*jobs, machines=None, stages=None, **fields):
    """It has the machines that the steps name, and those in `machines`, which also gives their fields."""
    named = (name for each in jobs for step in each["steps"] for name in step.get("times", ()))
    machines = {name: {} for name in named} | (machines or {})
    return {
        "stages": [
            {"id": s} | (stages or {}).get(s, {}) for s in dict.fromkeys(name.split("-")[0] for name in machines)
        ],
        "machines": [
            {"id": name, "stage": name.split("-")[0], "factory": name.partition("@")[2] or "north"} | own
            for name, own in machines.items()
        ],
        "jobs": list(jobs),
        "weights": {"makespan": 1, "tardiness": 2},
    } | fields


def person(name, **fields):
    return {"id": name, "kind": "person"} | fields
