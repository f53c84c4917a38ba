"""The shop under test, and the breakdowns that keep its search busy."""

import random
from typing import Any

from flowmend import Revision

STAGES = 6
MACHINES_A_STAGE = 3
JOBS_A_FACTORY = 30
MOST_FACTORIES = 8


def random_shop(jobs: int, seed: int) -> dict[str, Any]:
    """Unlike factories of six stages with unrelated machines: four of them for 120 jobs."""
    rng = random.Random(seed)
    factories = min(max(jobs // JOBS_A_FACTORY, 1), MOST_FACTORIES)
    machines = [
        {"id": f"F{f}-S{s}-M{m}", "factory": f"F{f}", "stage": f"S{s}", "power": rng.randint(4, 9), "idle_power": 1}
        for f in range(1, factories + 1)
        for s in range(1, STAGES + 1)
        for m in range(1, MACHINES_A_STAGE + 1)
    ]
    return {
        "stages": [{"id": f"S{s}", "transport": 2} for s in range(1, STAGES + 1)],
        "machines": machines,
        "jobs": [{"id": f"J{j + 1}", "times": {m["id"]: rng.randint(10, 50) for m in machines}} for j in range(jobs)],
    }


def next_breakdown(revision: Revision, rng: random.Random) -> dict[str, Any]:
    """One that disturbs the plan, a moment after the last, so that hardly any of the shop's work gets done."""
    at = round(revision["at"] + 0.01, 2)
    ahead = [operation for operation in revision["operations"] if operation["start"] > at]
    hit = rng.choice(sorted(ahead or revision["operations"], key=lambda operation: operation["start"])[:20])
    until = round(max(hit["start"], at) + rng.randint(5, 20), 2)
    return {"type": "breakdown", "machine": hit["machine"], "at": at, "until": until}
