"""Gives a suite's shop to PyJobShop, with its default solver, CP-SAT, and its default settings."""

import math
from itertools import pairwise, permutations
from typing import Any

from pyjobshop import Model

from benchmarks.suites.formats import Document


def solve(shop: Document, seconds: float, threads: int) -> float:
    """The objective value, or infinity if it found no plan. Building the model is not counted against it."""
    result = _model(shop).solve(time_limit=seconds, display=False, num_workers=threads)
    return result.objective if math.isfinite(result.objective) else math.inf


def _model(shop: Document) -> Model:
    model, factory = Model(), {machine["id"]: machine["factory"] for machine in shop["machines"]}
    counts = {each["id"]: each.get("count", 1) for each in (*shop["machines"], *shop.get("resources", ()))}
    # A tool with one unit is best told as a machine, for which the solver has the stronger constraint.
    assets = {name: model.add_renewable(count) if count > 1 else model.add_machine() for name, count in counts.items()}
    firsts: dict[str, Any] = {}
    for job in shop["jobs"]:
        owner = model.add_job(weight=job.get("weight", 1), due_date=job.get("due"))
        tasks, modes = [model.add_task(owner) for _ in job["steps"]], []
        for task, step in zip(tasks, job["steps"], strict=True):
            needs = [assets[name] for name in step.get("needs", ())]
            demands = [0, *(int(counts[name] > 1) for name in step.get("needs", ()))]  # a machine takes no demand
            times = step["times"].items()
            modes.append({name: model.add_mode(task, [assets[name], *needs], time, demands) for name, time in times})
        for step, pair in zip(job["steps"], pairwise(tasks), strict=False):
            (model.add_end_at_start if step.get("max_wait") == 0 else model.add_end_before_start)(*pair)
        for these, following in pairwise(modes) if len(set(factory.values())) > 1 else ():
            for name, mode in these.items():
                model.add_mode_dependency(
                    mode, [each for other, each in following.items() if factory[other] == factory[name]]
                )
        firsts[job.get("family")] = tasks[0]
    for machine in shop["machines"]:
        if "setup" in machine:
            _add_setups(model, assets[machine["id"]], machine, firsts)
    is_makespan = "makespan" in shop["weights"]
    model.set_objective(weight_makespan=int(is_makespan), weight_total_tardiness=int(not is_makespan))
    return model


def _add_setups(model: Model, resource: Any, machine: Document, tasks: dict[str, Any]) -> None:
    """In the suites, each job is one task and a family of its own. A task of no length stands for the first state."""
    if "family" in machine:
        state = model.add_task(latest_start=0)
        model.add_mode(state, resource, 0)
        for task in tasks.values():
            model.add_end_before_start(state, task)
        tasks = tasks | {machine["family"]: state}
    for before, after in permutations(tasks, 2):
        if time := machine["setup"]["matrix"][before].get(after):
            model.add_setup_time(resource, tasks[before], tasks[after], time)
