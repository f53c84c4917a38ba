"""Which operations are still open at the clock, and what each of them waits for."""

from functools import cached_property
from operator import attrgetter

import numpy as np

from flowmend.model.arrays import FAR, NONE, marked, offsets
from flowmend.model.job import Key
from flowmend.model.runs import EarlierRun, Run
from flowmend.model.schedule import Cause
from flowmend.partition.choices import Barred, Choices
from flowmend.past import Floor
from flowmend.past.setups import last_runs


class Tasks:
    """The paper's sets (section 1.2): completed and running operations are fixed, and the others are tasks.

    Operations, jobs and machines go by their numbers in the network. It is also the `Links` of its tasks.
    """

    def __init__(self, floor: Floor, barred: Barred) -> None:
        self.floor, self.ledger, self.plant, self.clock = floor, floor.ledger, floor.plant, floor.clock
        self.network = network = floor.network
        self.machines, self.planned, self.barred = floor.plant.columns, floor.schedule, barred
        self.broken = floor.hours.broken(self.clock)
        last, stopped = last_runs(floor), {run.key: run for run in self._stopped_runs()}
        movable = (run for run in stopped.values() if run is last[run.machine] and self._may_move(run, stopped))
        self.paused = {network.op(run.key): run for run in movable}
        """The tasks whose run can go on, if they stay first on their machine."""
        # A paused run has been worked on up to the clock, whether it goes on or is scrapped.
        self.last_runs = last_runs(floor, self.lost.values()) if self.paused else last
        restarted = {network.op(key): run for key, run in floor.restarted.items() if key[0] in floor.jobs}
        self.interrupted = restarted | self.paused
        """The runs that a breakdown has stopped."""

        self.so_far, has_begun = floor.so_far()
        """The plan before, with the runs that have begun."""
        self.is_fixed = has_begun & ~marked(network.size, self.paused)
        self.is_task = ~self.is_fixed & ~marked(len(network.jobs), network.numbers(floor.facts.cancelled))[network.job]
        before = np.roll(self.is_fixed, 1), np.roll(self.so_far.end, 1)
        is_ahead = (
            self.is_fixed & (network.lag >= 0) & (~before[0] | (before[1] > np.maximum(self.so_far.end, self.clock)))
        )
        self.out_of_order = set(network.job[is_ahead].tolist())
        """The jobs that have a fixed run at a step although one before it is still open, or ends later."""
        in_order = sorted(floor.facts.since_rework(floor.earlier_runs), key=attrgetter("start"))
        started = {network.op(run.key): run for run in in_order} | self.paused
        self.started = {op: run for op, run in started.items() if not self.is_fixed[op]}
        """The tasks that have started once. They need no release and no transport: the job is there."""
        self.has_inner_links = False
        self._link()
        self.choices = Choices(floor, self.is_task, {op: self._rest_of(run) for op, run in self.paused.items()}, barred)

    def tasks_of(self, job: int) -> list[int]:
        first, beyond = self.network.first_op[job : job + 2].tolist()
        return [op for op, is_task in enumerate(self.is_task[first:beyond].tolist(), first) if is_task]

    def predecessors(self, op: int) -> list[int]:
        """The tasks that it waits for."""
        linked = [op - 1] if self.lag[op] >= 0 else []
        if not linked or self.has_inner_links:
            linked += self.after[self.first_after[op] : self.first_after[op + 1]].tolist()
        return [other for other in linked if self.is_task[other]]

    @cached_property
    def lost(self) -> dict[int, EarlierRun]:
        """What the paused tasks have done so far. Unless it is booked, they lose it if they move."""
        lost, booked = {op: self.floor.as_lost(run, self.clock) for op, run in self.paused.items()}, self.floor.booked
        return {
            op: run._replace(fate="partial", is_booked=True, **booked[run.key]._asdict()) if run.key in booked else run
            for op, run in lost.items()
        }

    @cached_property
    def factory_of(self) -> list[int]:
        return list(map(int, self.machines.factory))

    def _stopped_runs(self) -> list[Run]:
        broken = {asset.id for asset in self.broken if asset.kind == "machine"}
        return (
            [run for run in self.floor.begun.values() if run.end > self.clock and run.machine in broken]
            if broken
            else []
        )

    def _may_move(self, run: Run, stopped: dict[Key, Run]) -> bool:
        job, step, begun = self.floor.jobs[run.job], self.floor.step_of(run), self.floor.begun
        earlier = (each for each in self.floor.earlier_runs if each.job == job.id and each.step != run.step)
        machines = [own.machine for each in job.steps if (own := begun.get(each.key))]
        machines += [each.machine for each in self.floor.facts.since_rework(earlier)]
        return (
            step.resumable
            and not self.plant.machines[run.machine].takes_several
            and not (step.data.transfer_quantity and any(each.key in begun for each in job.steps[step.index + 1 :]))
            and self.floor.facts.about(job.id).cancelled is None
            and run.key not in self.ledger.pins
            and self.held_until(job.id) <= self.clock
            and self.plant.factory_of[run.machine] in step.factories
            and run.key not in self.floor.bound
            and self.floor.line(step, run.machine).up(run.end - 1) < run.end  # a task has no overtime of its own
            and len({self.plant.factory_of[name] for name in machines}) == 1
            and all(each and each.key not in stopped and each.end <= run.end for each in self._ahead_of(run))
        )

    def _ahead_of(self, run: Run) -> list[Run | None]:
        """The runs of its job's earlier steps, as far as they have begun."""
        steps = self.floor.jobs[run.job].steps[: self.floor.step_of(run).index]
        return [self.floor.begun.get(step.key) for step in steps]

    def _rest_of(self, run: Run) -> Run:
        """A paused run from where a task could start: behind the other runs of its machine and of its job."""
        others = (each.end for each in (self.last_runs[run.machine], *self._ahead_of(run)) if each)
        return run._replace(start=max(self.clock, *others))

    def held_until(self, job: str) -> int:
        holds = self.floor.holds.get(job)
        return holds[-1].until if holds else 0

    def _link(self) -> None:
        """What each task waits for: a time, with its cause, and other operations."""
        network, floor, started = self.network, self.floor, list(self.started)
        self.release, self.release_cause = np.full(network.size, self.clock), np.full(network.size, Cause.CLOCK.value)
        is_new = ~marked(network.size, started) & self.is_task
        later = np.flatnonzero(is_new & (network.release >= max(self.clock, 1)))
        self.release[later], self.release_cause[later] = network.release[later], Cause.RELEASE
        held = ((self.tasks_of(network.number[job]), self.held_until(job)) for job in floor.holds if job in floor.jobs)
        waits = [(tasks[0], until, Cause.HOLD) for tasks, until in held if tasks]
        waits += [(network.op(key), time, Cause.EXPECTED) for key, time in floor.not_before.items()]
        arrivals = floor.previous.arrivals.items()
        waits += [(network.ops_of(job)[0], time, Cause.TRANSFER) for job, time in arrivals if job in floor.jobs]
        for op, time, cause in waits:
            if time >= self.release[op]:
                self.release[op], self.release_cause[op] = time, cause
        self.lag = network.lag.copy()
        self.lag[started] = np.minimum(self.lag[started], 0)
        counts = (
            is_new[network.waiter]
            & ~marked(len(network.jobs), network.numbers(floor.facts.cancelled))[network.job[network.after]]
        )
        self.waiter, self.after = network.waiter[counts], network.after[counts]
        for job in self.out_of_order:
            self._link_around_fixed_runs(job)
        self.first_after = offsets(np.bincount(self.waiter, minlength=network.size))

    def _link_around_fixed_runs(self, job: int) -> None:
        """Each task, and each job that comes after this one, waits for all that lies before it in the route."""
        network, last, over, carried = self.network, NONE, 0, 0
        waiters = self.waiter[self.after == network.last_op[job]].tolist()
        links = []
        for op in [*range(network.first_op[job], network.first_op[job + 1]), *waiters]:
            if self.is_fixed[op]:
                end = self.so_far.end.item(op)
                over, carried = max(over, end), end + network.steps[op].lag
                continue
            ready = max(over, carried * (op not in self.started and op not in waiters))
            if ready > self.release[op]:
                self.release[op], self.release_cause[op] = ready, Cause.ROUTE
            if last not in (NONE, network.last_op[job] if op in waiters else op - 1):
                links.append((op, last))
                self.lag[op] = -FAR
            last = last if op in waiters else op
        waiter, after = np.hstack([[self.waiter, self.after], np.array(links, np.int64).reshape(-1, 2).T])
        order = np.argsort(waiter, kind="stable")
        self.waiter, self.after = waiter[order], after[order]
