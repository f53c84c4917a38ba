"""Small shops that can be checked by hand, and a way to play events on them under audit."""

import json
from pathlib import Path

import flowmend
from flowmend.storage import published
from tests.solver.audit import Auditor
from tests.solver.audit.change import check_change
from tests.solver.stories import NOW, Log

EXAMPLES = Path(__file__).parents[2] / "examples"
ALGORITHMS = ["igwo", "igwo-paper", "right-shift"]
EVERY_DAY = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"]


def two_jobs(**changes):
    """cut-1: A 0-10. cut-2: B 0-6. weld-1: B 8-13, A 13-21. Transport takes 2. A takes 12 on cut-2, B 9 on cut-1."""
    return json.loads((EXAMPLES / "two-jobs.json").read_bytes())["shop"] | changes


def shop_of(jobs, schedule=None, stages=None, calendar=None, **fields):
    """A machine is named `stage-n` or `stage-n@factory`. A job is its times, with any other fields among them."""
    names = dict.fromkeys(name for times in jobs.values() for name in times if "-" in name)
    shop = {
        "stages": [{"id": s} | (stages or {}).get(s, {}) for s in dict.fromkeys(name.split("-")[0] for name in names)],
        "machines": [
            {"id": name, "stage": name.split("-")[0], "factory": name.partition("@")[2] or "north"}
            | ({"calendar": "hours"} if calendar else {})
            for name in names
        ],
        "jobs": [
            {"id": job, "times": {k: v for k, v in given.items() if k in names}}
            | {k: v for k, v in given.items() if k not in names}
            for job, given in jobs.items()
        ],
        "weights": {"makespan": 1, "delay": 0.1, "changes": 0.01, "tardiness": 2},
    }
    if calendar:
        shop["calendars"] = {"hours": calendar}
    if schedule:
        keys = "job", "machine", "start", "end"
        shop["schedule"] = [dict(zip(keys, row, strict=True), stage=row[1].split("-")[0]) for row in schedule]
    return shop | fields


def daily(*shifts, **fields):
    return {"shifts": [{"days": EVERY_DAY, "start": start, "end": end} for start, end in shifts], **fields}


class Live(Log):
    """A shop that takes events. Every revision is validated, and audited."""

    def __init__(self, shop, algorithm="igwo", iterations=1, now=NOW):
        self._usual = {"algorithm": algorithm, "iterations": iterations, "threads": 1, "seed": 0}
        super().__init__(shop, flowmend.Options(**self._usual), now)
        self.auditor = Auditor(shop, self.revision, now)

    def post(self, *events, seed=0, **asked):
        self.options = flowmend.Options(**self._usual | {"seed": seed} | asked)
        reply = super().post(*events)
        asked = {"algorithm": self.options.algorithm} | asked
        if not self.has_dropped_a_post:
            self.auditor.follow(events, json.loads(json.dumps(reply)), now=self.now, **asked)
        check_change(self.plans[-2].revision, published(self.plan).minimal(), reply)
        if reply["unplanned"] and self.options.algorithm != "right-shift" and events[0]["type"] != "retract":
            options = flowmend.Options(algorithm="right-shift", interrupted=self.options.interrupted)
            shifted = flowmend.repair(self.plans[-2], events, options, now=self.now)
            ours, theirs = ([(e["job"], e["step"]) for e in each["unplanned"]] for each in (reply, shifted.revision))
            assert ours == theirs, "the search leaves out other work"
        return reply

    @property
    def has_dropped_a_post(self):
        """After a retraction. No reply shows what has happened instead, so the auditor cannot follow any further."""
        return "no longer counts" in self.warnings or "brings it back" in self.warnings


def event(kind, at, **fields):
    return {"type": kind, "at": at, **fields}


def breakdown(machine, at, duration):
    return event("breakdown", at, machine=machine, duration=duration)


def progress(job, stage, at, **facts):
    return event("progress", at, job=job, stage=stage, **facts)


def pin(job, machine, at, **start):
    return event("pin", at, job=job, stage=machine.split("-")[0], machine=machine, **start)
