"""Runs one search: encodes the open work, bounds it, lets an algorithm hunt, and decodes its catch."""

import math
import os
import time
from collections.abc import Callable

import numpy as np

from flowmend.partition.layout import by_machine
from flowmend.search import paper
from flowmend.search.bound import lower_bound, relaxation
from flowmend.search.encode import Encoding, is_flow_shop
from flowmend.search.hunt import Catch, Hunt
from flowmend.search.igwo import pack
from flowmend.search.jit import is_cached
from flowmend.search.request import Found, Request

ALGORITHMS: dict[str, Callable[[Hunt], Catch]] = {"igwo": pack.hunt, "igwo-paper": paper.hunt}
_KERNELS = (lower_bound, *pack.KERNELS, *paper.KERNELS)
_BOUND_STEPS = 200
_BOUND_SHARE = 0.03
_LEAST_SECONDS = 0.035
"""The first milliseconds bring most of the gain, so the search gets them even if that makes the reply late."""


def run(request: Request) -> Found:
    options, control, rest = request.options, request.control, request.rest
    if not is_flow_shop(rest):
        return Found("not_needed")
    encoding = Encoding(request)
    problem, by_count = encoding.problem, options.iterations is not None
    began = time.monotonic()
    deadline = math.inf if by_count else max(request.deadline, began + min(_LEAST_SECONDS, options.budget / 3))
    bound = lower_bound(problem, relaxation(problem), _BOUND_STEPS, _BOUND_SHARE * (deadline - began))
    bound = max(0.0, bound) if math.isfinite(bound) else 0.0
    if request.start_value <= bound * (1 + 1e-9):
        return Found("bound", lower_bound=bound)

    def report(value: float) -> None:
        if control.on_progress:
            control.on_progress(time.monotonic() - request.began, value)

    stop, threads = np.frombuffer(memoryview(control._flag), np.int64), options.threads or _cores()
    start = encoding.wolf(by_machine(request.start.solution))
    hunt = Hunt(problem, start, bound, options.seed, threads, options.iterations, deadline, stop, report)
    catch = ALGORITHMS[options.algorithm](hunt)
    seconds = time.monotonic() - began
    solution = None if catch.wolf is None else encoding.solution(catch.wolf)
    return Found(catch.stopped, solution, bound, seconds, catch.evaluations, threads)


def all_cached() -> bool:
    return all(map(is_cached, _KERNELS))


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
