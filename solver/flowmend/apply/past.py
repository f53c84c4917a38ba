"""Makes the past possible again after a report has contradicted it.

Reported runs stand. What a job did before a reported run must be over, so it is fitted in front. All else was only
assumed from the plan: it keeps its machine and order and slips, and has not begun if it slips to the clock.
"""

from bisect import bisect_right, insort
from collections import defaultdict
from operator import attrgetter

from flowmend.apply.floor import Floor
from flowmend.model.state import Fact, Job, Key, Run, Scrap

_SPAN = attrgetter("start", "end")
_END = attrgetter("end")


class _Taken:
    """The runs on one machine that are settled. They do not overlap."""

    def __init__(self) -> None:
        self._runs: list[Run | Scrap] = []

    def add(self, run: Run | Scrap) -> None:
        if run.start < run.end or (isinstance(run, Run) and not self.first_within(run.start, run.end)):
            insort(self._runs, run, key=_SPAN)

    def last_by(self, time: int) -> Run | Scrap | None:
        over = bisect_right(self._runs, time, key=_END)
        return self._runs[over - 1] if over else None

    def first_within(self, start: int, end: int) -> Run | Scrap | None:
        over = bisect_right(self._runs, start, key=_END)
        return self._runs[over] if over < len(self._runs) and self._runs[over].start < end else None


def settle_past(floor: Floor) -> None:
    taken: dict[str, _Taken] = defaultdict(_Taken)
    told = [run for run in floor.begun.values() if run.fact and (run.reported or run.fact.machine)]
    reported = [run for run in told if run.reported]
    standing: list[Run | Scrap] = [*floor.scrapped, *reported]
    for run in sorted(standing, key=_SPAN):
        taken[run.machine].add(run)
    settled = {run.key for run in reported}
    for job in dict.fromkeys(run.job for run in told):
        settled.update(_fit_earlier_stages(floor, floor.jobs[job], taken))
    _slip_assumed(floor, settled, taken)


def _fit_earlier_stages(floor: Floor, job: Job, taken: dict[str, _Taken]) -> list[Key]:
    plant, runs = floor.plant, [floor.begun.get((job.id, stage)) for stage in job.route]
    fitted, following = [], None
    for index in reversed(range(len(runs))):
        run, stage = runs[index], plant.stages[job.route[index]]
        if run and run.reported:
            following = run
            continue
        low = max((earlier.end for earlier in runs[:index] if earlier and earlier.reported), default=0)
        if following:
            high, beside = max(low, following.start - stage.transport), following.machine
            limit = following.start if following.fact else high
        elif run and run.fact and run.fact.machine and low <= run.end:  # it is over, and only its machine is known
            high, limit, beside = run.end, run.end, run.machine
        else:
            continue
        factory = plant.machines[beside].factory
        carried = plant.stages[job.route[index - 1]].transport if index and run and not run.fact else 0
        if not (
            run
            and plant.machines[run.machine].factory == factory
            and low + carried <= run.start
            and run.end <= limit
            and ((run.fact and run.start == run.end) or not taken[run.machine].first_within(run.start, run.end))
        ):
            was_over = run is not None and run.end <= floor.clock
            run = floor.begun[job.id, stage.id] = _inferred(floor, job, stage.id, factory, low, high, taken)
            if not was_over:
                floor.warnings.append(
                    f"Job {job.id} is taken to have left {stage.id} by {floor.say(run.end)}, "
                    f"as it was reported at a later stage."
                )
        taken[run.machine].add(run)
        fitted.append(run.key)
        following = run
    return fitted


def _inferred(floor: Floor, job: Job, stage: str, factory: str, low: int, high: int, taken: dict[str, _Taken]) -> Run:
    """The run as late between `low` and `high` as its machine had room, cut short if it must be."""
    was = floor.begun.get((job.id, stage)) or floor.planned.get((job.id, stage))
    able = [machine for machine in floor.plant.groups[factory, stage] if machine in job.times]
    machine = was.machine if was and was.machine in able else min(able, key=job.times.__getitem__)
    fact = Fact(machine=bool(was and was.fact and was.fact.machine and was.machine == machine))
    line, work, end = floor.lines[machine], floor.work(job, machine), high
    while in_the_way := taken[machine].first_within(end - 1, end):
        end = in_the_way.start
    if end <= low:
        return Run(job.id, stage, machine, high, high, 0, None, fact)
    ahead = taken[machine].last_by(end - 1)
    low = max(low, ahead.end if ahead else 0)
    start = was.start if was and low <= was.start < end else max(low, line.retreat(end, work))
    end = min(end, line.advance(start, work))
    return Run(job.id, stage, machine, start, end, line.working(start, end), None, fact)


def _slip_assumed(floor: Floor, settled: set[Key], taken: dict[str, _Taken]) -> None:
    plant, undone = floor.plant, []
    order = {stage: index for index, stage in enumerate(plant.stages)}
    free: dict[str, int] = {}
    assumed = [run for key, run in floor.begun.items() if key not in settled]
    for run in sorted(assumed, key=lambda run: (order[run.stage], run.start, run.end)):
        route = floor.jobs[run.job].route
        index, earliest = route.index(run.stage), max(run.start, free.get(run.machine, 0))
        if index:
            before = floor.begun.get((run.job, route[index - 1]))
            if before and plant.machines[before.machine].factory == plant.machines[run.machine].factory:
                earliest = max(earliest, before.end + (0 if run.fact else plant.stages[before.stage].transport))
            else:
                earliest = floor.clock + 1
        stands = earliest == run.start and _stands(floor, run, taken[run.machine])
        if slipped := run if stands else _slipped(floor, run, earliest, taken[run.machine]):
            floor.begun[run.key], free[run.machine] = slipped, slipped.end
            taken[run.machine].add(slipped)
        else:
            del floor.begun[run.key]
            undone.append(f"{run.job} at {run.stage}")
    if undone:
        named = ", ".join(undone[:5]) + (f" and {len(undone) - 5} more" if len(undone) > 5 else "")
        floor.warnings.append(f"Work that cannot have begun as planned is planned anew: job {named}.")


def _stands(floor: Floor, run: Run, taken: _Taken) -> bool:
    """Whether the machine had room for the run and its setup, and worked as was assumed."""
    begins = run.start if run.setup_start is None else run.setup_start
    stopped = any(start <= run.start and begins < end for start, end in floor.new_downtime.get(run.machine, ()))
    return not taken.first_within(begins, run.end) and (run.fact is not None or not stopped)


def _slipped(floor: Floor, run: Run, earliest: int, taken: _Taken) -> Run | None:
    """The run's first place from `earliest` on, if that is before the clock."""
    line, stage, job = floor.lines[run.machine], floor.plant.stages[run.stage], floor.jobs[run.job]
    work = floor.work(job, run.machine) if run.fact else run.work
    while earliest < floor.clock:
        ahead, setup = taken.last_by(earliest), 0
        if ahead and stage.setup:
            setup = stage.setup.between(floor.family_of(ahead), job.family)
        start = line.start(max(earliest, line.advance(ahead.end, setup) if ahead else 0), work, stage.resumable)
        if start >= floor.clock:
            break
        end, setup_start = line.advance(start, work), line.retreat(start, setup) if setup else None
        in_the_way = taken.first_within(earliest, end)
        if in_the_way is None:
            return run._replace(start=start, end=end, work=work, setup_start=setup_start, fact=None)
        done = line.working(start, max(start, in_the_way.start))
        if start == run.start and 0 < work <= 2 * done:
            # The machine has moved on to other work, and this run was mostly done: it finished early.
            floor.warn_of_an_early_end(run, in_the_way.start, in_the_way)
            return run._replace(end=in_the_way.start, work=done, fact=Fact())
        earliest = in_the_way.end
    return None
