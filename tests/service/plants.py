"""Shops and events for the service's tests, and a check of a revision that shares nothing with the library."""

import itertools
import json
import random
from collections import defaultdict
from pathlib import Path

ROOT = Path(__file__).parents[2]
CASE = json.loads((ROOT / "examples" / "two-jobs.json").read_bytes())
TWO_JOBS, (BREAKDOWN,) = CASE["shop"], CASE["events"]
ASYNC = {"Prefer": "respond-async"}
SHIFT = {"algorithm": "right-shift"}


def random_shop(jobs=40, stages=4, machines=3, seed=0, times=(10, 99)):
    """One factory with a poor running plan, so that a search always has something to find."""
    rng = random.Random(seed)
    names = [[f"m{stage}-{k}" for k in range(machines)] for stage in range(stages)]
    shop = {
        "stages": [{"id": f"s{stage}"} for stage in range(stages)],
        "machines": [
            {"id": name, "factory": "f", "stage": f"s{stage}", "power": rng.randint(2, 9), "idle_power": 1}
            for stage, row in enumerate(names)
            for name in row
        ],
        "jobs": [
            {"id": f"j{job}", "times": {name: rng.randint(*times) for row in names for name in row}}
            for job in range(jobs)
        ],
        "keep_finished": 10**6,
        "schedule": [],
    }
    free = defaultdict(int)
    for job in shop["jobs"]:
        ready = 0
        for stage, row in enumerate(names):
            machine = min(row, key=free.__getitem__)
            start = max(ready, free[machine])
            ready = free[machine] = start + job["times"][machine]
            place = {"machine": machine, "start": start, "end": ready}
            shop["schedule"].append({"job": job["id"], "stage": f"s{stage}", **place})
    return shop


def unplanned(shop):
    return {name: value for name, value in shop.items() if name != "schedule"}


def breakdown(at=1, machine="m0-0", duration=50, **more):
    return {"type": "breakdown", "machine": machine, "at": at, "duration": duration, **more}


def reports_of(operations):
    """What a floor reports that works exactly to this plan, in order of time."""
    reports = [
        {"type": "progress", "at": op[edge], edge: op[edge]} | {name: op[name] for name in ("job", "stage", "machine")}
        for op in operations
        for edge in ("start", "end")
    ]
    return sorted(reports, key=lambda report: (report["at"], "start" in report))


def retract(name, **more):
    return {"type": "retract", "event": name, **more}


def places(revision):
    return sorted((op["job"], op["stage"], op["machine"], op["start"], op["end"]) for op in revision["operations"])


def check_revision(shop, revision, before=None):
    """For a `random_shop` and breakdowns: every operation once, in order, for its time, alone, and the past kept."""
    placed = {(operation["job"], operation["stage"]): operation for operation in revision["operations"]}
    assert len(placed) == len(revision["operations"]) == len(shop["schedule"])
    stage_of = {machine["id"]: machine["stage"] for machine in shop["machines"]}
    stops, runs = defaultdict(list), defaultdict(list)
    for stop in revision["downtime"]:
        stops[stop["machine"]].append((stop["start"], stop["end"]))
    for job in shop["jobs"]:
        ready = 0
        for stage in shop["stages"]:
            machine, start, end = (placed[job["id"], stage["id"]][name] for name in ("machine", "start", "end"))
            paused = sum(max(0, min(end, until) - max(start, since)) for since, until in stops[machine])
            assert stage_of[machine] == stage["id"]
            assert start >= ready
            assert end - start - paused == job["times"][machine]
            runs[machine].append((start, end))
            ready = end
    for on_machine in runs.values():
        assert all(first[1] <= second[0] for first, second in itertools.pairwise(sorted(on_machine)))
    for event in revision["events"]:
        end = event["at"] + event["duration"]
        assert end <= revision["at"] or any(since < end <= until for since, until in stops[event["machine"]])
    for old in before["operations"] if before else ():
        new = placed[old["job"], old["stage"]]
        if old["end"] <= revision["at"]:
            assert (new["machine"], new["start"], new["end"]) == (old["machine"], old["start"], old["end"])
        elif new["start"] < revision["at"]:
            assert (new["machine"], new["start"]) == (old["machine"], old["start"])
