"""Flowmend's side: the smallest budget at which it reaches what CP-SAT ended with."""

from collections.abc import Iterator
from statistics import median
from typing import NamedTuple

from benchmarks.harness import Case

_SHORTEST = 0.001
_RUNGS_TO_DOUBLE = 4


class Rung(NamedTuple):
    """Medians over the seeds, of separate runs with one budget."""

    seconds: float
    """The budget, or the whole call's real time where that was longer."""
    value: float


def ladder(longest: float) -> Iterator[float]:
    rung = 0
    while (budget := _SHORTEST * 2 ** (rung / _RUNGS_TO_DOUBLE)) <= longest:
        yield budget
        rung += 1


def race(case: Case, target: float, seeds: int, longest: float, plotted: float) -> tuple[list[Rung], Rung | None]:
    """Every rung that was run, and the first from which on all are at or below the target.

    igwo cools to fit its budget, so a long run's early progress says nothing about a short run. Past the target,
    only every fourth rung is run, for the plot.
    """
    rungs, reached = [], None
    for index, budget in enumerate(ladder(longest)):
        if reached and (index % _RUNGS_TO_DOUBLE or budget > plotted):
            continue
        runs = [case.repair(budget=budget, seed=seed) for seed in range(seeds)]
        seconds = max(budget, median(seconds for _, seconds in runs))
        rungs.append(Rung(seconds, median(revision["objective"]["value"] for revision, _ in runs)))
        reached = (reached or rungs[-1]) if rungs[-1].value <= target + 1e-6 else None
    return rungs, reached
