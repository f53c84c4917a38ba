"""Runs CP-SAT on a case, and lets Flowmend's validator and objective judge every answer that it gives."""

from concurrent.futures import ThreadPoolExecutor
from time import process_time, sleep
from typing import TypedDict

from ortools.sat.python import cp_model

from benchmarks.harness import Case
from benchmarks.peer.model import Placement, RepairModel
from flowmend.events.posting import record_events
from flowmend.model.objective import evaluate
from flowmend.model.runs import Run
from flowmend.model.scale import TICKS
from flowmend.partition.remaining import Remaining
from flowmend.past import settle
from flowmend.validation import check_state, check_step

_WORKERS = 2


class Trace(TypedDict):
    seconds: float
    """How long it ran by its `_Clock`, without building the model."""
    cores: float
    """Processor time over wall time."""
    points: list[tuple[float, float]]
    """The time and objective value of each improvement, starting with the hint at time 0."""


class _Clock:
    """Processor time for each worker. That is wall time on idle cores, and a busy machine cannot cheat CP-SAT."""

    def __init__(self) -> None:
        self._began = process_time()

    def __call__(self) -> float:
        return (process_time() - self._began) / _WORKERS


class _Recorder(cp_model.CpSolverSolutionCallback):
    def __init__(self) -> None:
        super().__init__()
        self.clock = _Clock()
        self.solutions: list[tuple[float, list[int]]] = []

    def on_solution_callback(self) -> None:
        self.solutions.append((self.clock(), list(self.response_proto.solution)))


def solve(case: Case, seconds: float) -> Trace:
    repair, solver, recorder = RepairModel(case), cp_model.CpSolver(), _Recorder()
    settings = solver.parameters
    settings.num_workers, settings.catch_sigint_signal = _WORKERS, False
    # With its default settings CP-SAT has no solution for the 120-job cases after half a minute.
    settings.use_lns_only, settings.max_presolve_iterations = True, 1
    settings.cp_model_probing_level = settings.symmetry_level = 0
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(solver.solve, repair.model, recorder)
        try:
            while recorder.clock() < seconds and not running.done():
                sleep(0.02)
        finally:
            while not running.done():
                solver.stop_search()
                sleep(0.02)
    status, used = running.result(), recorder.clock()
    if status in (cp_model.INFEASIBLE, cp_model.MODEL_INVALID):
        raise RuntimeError(f"the model of {case.name} is {solver.status_name(status)}")
    points = [(0.0, case.reference["right_shift"])]
    for time, solution in recorder.solutions:
        if (value := judge(case, repair.placement(solution))) < points[-1][1]:
            points.append((min(time, seconds), value))
    return Trace(seconds=min(seconds, used), cores=_WORKERS * used / solver.wall_time, points=points)


def judge(case: Case, placement: Placement) -> float:
    """The objective value of an answer. Raises InvalidSchedule if it breaks a rule.

    The public API takes no repair from outside, so this builds the plan's state itself.
    """
    before = case.plan._state
    rest, ticks = Remaining(settle(record_events(before, case.events, None))), TICKS[before.plant.scale.unit]
    runs = []
    for op in rest.tasks.tolist():
        key = rest.network.steps[op].key
        name, start = placement[key]
        if not rest.stays_paused(op, machine := rest.machines.numbers[name]):
            work = rest.choices.of(op)[machine]
            runs.append(Run(*key, name, start * ticks, start * ticks + work, work))
    state = rest.state(rest.so_far.with_runs(runs))
    check_state(state)
    check_step(before, state)
    return evaluate(state, before)["value"]
