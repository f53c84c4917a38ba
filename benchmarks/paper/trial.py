"""One instance, repaired by every algorithm in equal time."""

import random
import time
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

import flowmend
from benchmarks.generator import WEIGHTS, draw_breakdowns, draw_shop
from benchmarks.harness import read_table, searched
from benchmarks.paper.rivals import RIVALS
from flowmend.search import paper
from flowmend.search.algorithm import SearchInput, SearchResult
from flowmend.search.run import ALGORITHMS

PRINTED = "igwo-paper"
VARIANTS: dict[str, Callable[[SearchInput], SearchResult]] = {
    "random start": partial(paper.search, settings=paper.Settings(by_neh=0)),
    "no tabu search": partial(paper.search, settings=paper.Settings(tabu_steps=0)),
    "tabu from all": partial(paper.search, settings=paper.Settings(tabu_from_all=True)),
    "always replace": partial(paper.search, settings=paper.Settings(always_replace=True)),
    **RIVALS,
}
"""These take igwo-paper's place inside the library, so that their answers pass the same validator."""
OTHERS = (*VARIANTS, "right-shift", "igwo")


class Size(NamedTuple):
    breakdowns: int
    factories: int
    jobs: int
    stages: int

    def __str__(self) -> str:
        return "x".join(map(str, self))


PAPER_SECONDS = {
    Size(*(int(row[field]) for field in Size._fields)): float(row["seconds"])
    for row in read_table(Path(__file__).parent / "sizes.csv")
}
"""The 37 sizes of the paper's tables 3 and 4, with the time of its 100 generations, which it cut off at 1,800 s."""


class Score(NamedTuple):
    value: float
    """The last revision's objective, with the delay summed over all the repairs."""
    seconds: list[float]
    """For each repair."""
    evaluations: int


class Task(NamedTuple):
    size: Size
    run: int
    generations: int
    others: tuple[str, ...] = OTHERS


def trial(task: Task) -> tuple[Task, dict[str, Score]]:
    """All start from one plan by igwo-paper, and get for each breakdown the time that its generations took."""
    _compile()
    size, run, generations, others = task
    rng = random.Random(f"{size} {run}")
    shop = draw_shop(size.factories, size.jobs, size.stages, rng) | {"weights": WEIGHTS}
    breakdowns = draw_breakdowns(shop, size.breakdowns, rng)
    by_count = {"iterations": generations}
    first = flowmend.plan(
        flowmend.load_shop(shop), flowmend.Options(algorithm=PRINTED, seed=run, threads=1, **by_count)
    )
    scores = {PRINTED: _repair_all(PRINTED, searched(first), breakdowns, [by_count] * len(breakdowns), run)}
    by_time = [{"budget": seconds} for seconds in scores[PRINTED].seconds]
    return task, scores | {name: _repair_all(name, first, breakdowns, by_time, run) for name in others}


@cache
def _compile() -> None:
    """So that no trial's time goes to the compiler."""
    flowmend.warm_up()
    shop = flowmend.load_shop(draw_shop(2, 20, 3, random.Random(0)))
    for variant in VARIANTS.values():
        with patch.dict(ALGORITHMS, {PRINTED: variant}):
            searched(flowmend.plan(shop, flowmend.Options(algorithm=PRINTED, iterations=1, threads=1)))


def _repair_all(
    name: str, plan: flowmend.Plan, breakdowns: list[dict[str, Any]], limits: list[dict[str, Any]], run: int
) -> Score:
    revisions, seconds = [], []
    for breakdown, limit in zip(breakdowns, limits, strict=True):
        # The paper searches after every breakdown. Without `replan`, Flowmend would skip one that disturbs nothing.
        events = flowmend.load_events([breakdown, {"type": "replan", "at": breakdown["at"]}])
        algorithm, seed = PRINTED if name in VARIANTS else name, 100 * plan.number + run
        options = flowmend.Options(algorithm=algorithm, interrupted="rule", seed=seed, threads=1, **limit)
        with patch.dict(ALGORITHMS, {PRINTED: VARIANTS.get(name, paper.search)}):
            began = time.perf_counter()
            plan = searched(flowmend.repair(plan, events, options))
            seconds.append(time.perf_counter() - began)
        revisions.append(plan.revision)
    earlier_delay = sum(revision["objective"]["delay"] for revision in revisions[:-1])
    value = plan.revision["objective"]["value"] + WEIGHTS["delay"] * earlier_delay
    return Score(value, seconds, sum(revision["search"]["evaluations"] for revision in revisions))
