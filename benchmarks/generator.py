"""Shops and breakdowns from the distributions of Xuan, Xiong and Cao (2025), section 3.1. All numbers are whole."""

import random
from typing import Any

WEIGHTS = {"makespan": 0.4, "energy": 0.3, "delay": 0.3}
"""The paper gives none; these are our reading."""


def draw_shop(factories: int, jobs: int, stages: int, rng: random.Random) -> dict[str, Any]:
    """A shop in wire form, without weights or a schedule. Each factory has 3 to 5 machines a stage."""
    machines = [
        {
            "id": f"F{factory}S{stage}M{number}",
            "factory": f"F{factory}",
            "stage": f"S{stage}",
            "power": rng.randint(5, 10),
            "idle_power": rng.randint(1, 3),
        }
        for factory in range(1, factories + 1)
        for stage in range(1, stages + 1)
        for number in range(1, rng.randint(3, 5) + 1)
    ]
    return {
        "stages": [{"id": f"S{stage}", "transport": rng.randint(1, 5)} for stage in range(1, stages + 1)],
        "transport_power": rng.randint(1, 5),
        "machines": machines,
        "jobs": [
            {"id": f"J{job}", "times": {machine["id"]: rng.randint(10, 20) for machine in machines}}
            for job in range(1, jobs + 1)
        ],
    }


def draw_breakdowns(shop: dict[str, Any], count: int, rng: random.Random) -> list[dict[str, Any]]:
    """Breakdowns of different machines, in the order in which they happen."""
    times = sorted(rng.randint(10, 80) for _ in range(count))
    return [
        {"type": "breakdown", "machine": machine["id"], "at": at, "duration": rng.randint(15, 25)}
        for at, machine in zip(times, rng.sample(shop["machines"], count), strict=True)
    ]
