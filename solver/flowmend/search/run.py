"""Runs one search: encodes the open work, bounds it, lets an algorithm search, and decodes its result."""

import math
import os
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from flowmend.model.objective import overdue
from flowmend.search import paper
from flowmend.search.algorithm import SearchInput, SearchResult
from flowmend.search.bound import BOUND_STEPS, lower_bound, relaxation
from flowmend.search.encoding import Encoding
from flowmend.search.encoding.timing import place_all
from flowmend.search.igwo import agenda, pack
from flowmend.search.igwo.tabu import tabu_search
from flowmend.search.igwo.textbook.lineup import anneal_lineup
from flowmend.search.request import Found, Request
from flowmend.search.rules import schedule_value
from flowmend.wire.options import Algorithm

ALGORITHMS: dict[str, Callable[[SearchInput], SearchResult]] = {"igwo": pack.search, "igwo-paper": paper.search}
_KERNELS: dict[str, tuple[Any, ...]] = {"igwo": (*pack.KERNELS, *agenda.KERNELS), "igwo-paper": paper.KERNELS}
SET_APART = (*agenda.KERNELS, tabu_search, anneal_lineup)
"""About half of what there is to compile."""
_BOUND_SHARE = 0.03
_LEAST_SECONDS = 0.035
"""The first milliseconds bring most of the gain, so the search gets them even if that makes the reply late."""
_PREPARING_SECONDS = 0.012
"""A third of a tiny budget would be over before the first move."""
_SECONDS_A_TASK = 4e-6
"""What the search needs before its first move. With less time than that, it would only make the reply late."""


def run(request: Request) -> Found:
    options, control = request.options, request.control
    by_count, left = options.iterations is not None, request.deadline - time.monotonic()
    if not by_count and max(left, _LEAST_SECONDS) < _SECONDS_A_TASK * len(request.rest.tasks):
        return Found("no_time")
    encoding = Encoding(request)
    instance, began = encoding.instance, time.monotonic()
    least = min(_LEAST_SECONDS, max(options.budget / 3, min(options.budget, _PREPARING_SECONDS)))
    deadline = math.inf if by_count else max(request.deadline, began + least)
    bound = lower_bound(instance, relaxed := relaxation(instance), BOUND_STEPS, _BOUND_SHARE * (deadline - began))
    if encoding.rules:
        rules = encoding.rules[0]
        bound = 0.0 if rules.overlaps.any() else bound + float(rules.late_cost @ (relaxed.least_end > instance.due))
    bound = max(0.0, bound) if math.isfinite(bound) else 0.0
    proven = bound if encoding.has_all_options else 0
    if (
        request.start_value <= bound * (1 + 1e-9)
        and not overdue(request.state.schedule, request.state.facts, request.state.earlier_runs).any()
    ):
        return Found("bound", lower_bound=proven)

    def report(value: float) -> None:
        if control.on_progress:
            control.on_progress(time.monotonic() - request.began, value)

    halt, threads = np.frombuffer(memoryview(control._flag), np.int64), options.threads or cores()
    given = SearchInput(
        instance,
        encoding.start,
        request.start_value,
        bound,
        options.seed,
        threads,
        options.iterations,
        deadline,
        halt,
        report,
    )
    if encoding.rules:
        best, evaluations, why = agenda.search(given, *encoding.rules)
        solution = None if best is None else encoding.solution(best)
        return Found(why, solution, proven, time.monotonic() - began, evaluations, threads)
    result = ALGORITHMS[options.algorithm](given)
    seconds = time.monotonic() - began
    solution, timed = (
        (None, None) if result.wolf is None else (encoding.solution(result.wolf), encoding.timed(result.wolf))
    )
    stopped = "no_time" if result.stopped == "budget" and not result.evaluations else result.stopped
    return Found(stopped, solution, proven, seconds, result.evaluations, threads, timed)


def kernels_of(algorithm: Algorithm) -> tuple[Any, ...]:
    return (schedule_value, place_all, lower_bound, *_KERNELS[algorithm]) if algorithm in _KERNELS else ()


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
