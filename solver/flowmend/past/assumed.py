"""Where no fact says otherwise, the floor is taken to have followed the plan.

What is only assumed gives way: it keeps its machine and order and slips, and has not begun if it slips to the clock.
"""

from itertools import compress
from operator import attrgetter
from types import SimpleNamespace

from flowmend.master.merge import changed_name
from flowmend.model import place
from flowmend.model.facts import ALWAYS, FOREVER
from flowmend.model.job import Job, Step
from flowmend.model.materials import Stock, counted, uses
from flowmend.model.runs import NO_COURSE, EarlierRun, Pieces, Run, all_of, was_reported
from flowmend.model.scale import HORIZON
from flowmend.model.shifts import Window
from flowmend.model.timeline import Timeline
from flowmend.past.estimates import finish
from flowmend.past.floor import Floor, Taken
from flowmend.past.running import starved, without_people


def assume_the_plan(floor: Floor) -> None:
    ledger, begun = floor.ledger, floor.begun
    until, since = ledger.assumed_until, ledger.revised_from
    aside = (run for run in floor.earlier_runs if not (run.is_ahead and _is_planned_elsewhere(floor, run)))
    last_aside = {run.key: run.end for run in sorted(aside, key=attrgetter("end"))}
    doubtful = []
    for run in floor.planned.among(floor.schedule.start < until):
        if (key := run.key) in begun or key in floor.displaced or key in floor.restarted:
            continue
        if key in last_aside and (run.start < last_aside[key] or was_reported(run)):
            continue  # this is the run that the reports show to have been interrupted
        is_cancelled = run.job in floor.facts.cancelled and run.end > floor.previous.clock
        if run.end < since + (not ledger.has_events) and run.evidence is None and not is_cancelled:
            begun[key] = run
        else:
            doubtful.append(run)
    if doubtful:
        _Slip(floor).follow(sorted(doubtful, key=lambda run: floor.network.op(run.key)))


def _is_planned_elsewhere(floor: Floor, run: EarlierRun) -> bool:
    return (planned := floor.planned.get(run.key)) is not None and planned.machine != run.machine


def revise_earlier_runs(floor: Floor) -> None:
    """Those that were only assumed give way to reported runs, and to stops that were reported late."""
    is_as_before = floor.is_past_untouched and len(floor.earlier_runs) == len(floor.previous.earlier_runs)
    if (is_as_before and not floor.has_reopened()) or all(run.is_reported for run in floor.earlier_runs):
        return
    reported = all_of(floor.begun.values(), (run for run in floor.earlier_runs if run.is_reported))
    for index, run in enumerate(floor.earlier_runs):
        if run.is_reported or run.start == run.end or floor.plant.machines[run.machine].takes_several:
            continue
        rivals = (other for other in reported if other.machine == run.machine and other.start < run.end)
        rivals = (other for other in rivals if other.start < other.end or run.fate != "rework")  # it had outlasted them
        end = min([run.end, *(max(run.start, other.start) for other in rivals if other.end > run.start)])
        step = floor.step_of(run)
        line = floor.line(step, run.machine)
        share = _share(floor, step, run.machine, line, run.start, end) if run.fate == "partial" else 0
        floor.earlier_runs[index] = run._replace(end=end, work=line.working(run.start, end), share=share)
    floor.earlier_runs = [run for run in floor.earlier_runs if run.is_real or run.is_reported or run.share]


def _share(floor: Floor, step: Step, machine: str, line: Timeline, start: int, end: int) -> float:
    time = floor.time_at(step, machine, FOREVER)
    return min(1, floor.hours.usual_time(line, machine, start, end) / time) if time else 0


def undo_reworked(floor: Floor) -> None:
    """The operations that the events send back lose their places. What they had done goes on record as lost."""
    redone = floor.displaced
    floor.ledger.revise(floor.ledger.redone_from)
    for name, known in floor.facts.about_jobs.items():
        if not known.reworks or known.reworks == floor.previous.facts.about(name).reworks:
            continue
        job = floor.jobs[name]
        for rework in set(known.reworks).difference(floor.previous.facts.about(name).reworks):
            if rework.step not in job.step:
                continue  # the same post has removed the step
            steps = job.steps[job.step[rework.step].index :]
            keys = {step.key for step in steps}
            floor.earlier_runs = [
                run._replace(fate="rework", share=0)
                if run.key in keys and run.fate == "partial" and run.start < rework.at
                else run
                for run in floor.earlier_runs
            ]
            for step in steps:
                if step.key not in redone and (run := floor.planned.get(step.key)):
                    _record_as_reworked(floor, run, rework.at)
            if any(run.key in keys and run.fate == "rework" for run in floor.earlier_runs):
                redone |= keys


def _record_as_reworked(floor: Floor, run: Run, at: int) -> None:
    is_assumed = run.has_begun(floor.ledger.assumed_until) and not was_reported(run)
    earlier = (other for other in floor.earlier_runs if other.start < at or other.fate == "rework")
    is_on_record = any(other.key == run.key and other.end > run.start for other in earlier)
    if run.key in floor.ledger.reported:  # the same post may have told when it really ran
        told = (each for each in floor.earlier_runs if each.key == run.key and each.is_booked and not each.is_ahead)
        is_on_record |= any(each.fate == "rework" and each not in floor.shown.get(run.key, ()) for each in told)
    if is_assumed and run.start < at and not is_on_record:
        floor.earlier_runs.append(floor.as_lost(run, min(run.end, at))._replace(fate="rework"))


class _Slip:
    def __init__(self, floor: Floor) -> None:
        self._floor, self._booked = floor, floor.taken()
        self._free: dict[str, int] = {}
        self._undone: list[str] = []
        network = floor.network
        self._links = SimpleNamespace(
            release=network.release.copy(),
            lag=network.lag.copy(),
            first_after=network.first_after,
            after=network.after,
            has_inner_links=False,
        )
        """Without what did not hold for the runs at their time."""

    def follow(self, runs: list[Run]) -> None:
        """A member that the floor has left out of its batch follows the others."""
        floor, loads = self._floor, dict[tuple[int, bool], list[Run]]()
        leaders = {run.key: floor.schedule.leader.item(floor.network.op(run.key)) for run in runs}
        left_out = {run.key for run in runs if floor.not_before.get(run.key, 0) > run.start}
        for run in sorted(runs, key=lambda run: (run.start, run.end, leaders[run.key], run.key in left_out)):
            loads.setdefault((leaders[run.key], run.key in left_out), []).append(run)
        for load in loads.values():
            times = [self._earliest(floor.jobs[run.job], floor.step_of(run), run) for run in load]
            together = self._start_of_batch(load, times) if floor.plant.machines[load[0].machine].capacity else 0
            for run, time in zip(load, times, strict=True):
                if placed := self._placed(floor.jobs[run.job], floor.step_of(run), run, max(time, together)):
                    floor.begun[run.key] = placed
                    self._free[run.machine] = placed.end * (not floor.plant.machines[run.machine].is_outside)
                    self._booked[run.machine].add(placed)
        if self._undone:
            more = f" and {len(self._undone) - 5} more" if len(self._undone) > 5 else ""
            named = ", ".join(self._undone[:5])
            floor.warnings.append(f"Work that cannot have begun as planned is planned anew: job {named}{more}.")

    def _start_of_batch(self, load: list[Run], times: list[int]) -> int:
        """It waits for its members, unless they are held or cancelled, and for the batches that are reported there."""
        floor = self._floor
        comes = (run.job not in floor.facts.cancelled and run.job not in floor.holds for run in load)
        start = without_people(floor, load[0], max(compress(times, comes), default=min(times)))
        step, machine = floor.step_of(load[0]), load[0].machine
        line, time = floor.line(step, machine), floor.time_at(step, machine, start) * (1 - floor.done(step.key))
        there = (run for run in all_of(floor.begun.values(), floor.earlier_runs) if run.machine == machine)
        for run in sorted(filter(was_reported, there), key=attrgetter("start")):
            end = max(line.advance(start, load[0].work), floor.hours.finish(line, machine, start, time))
            start = run.end if run.start < end and start < run.end else start
        return start

    def _earliest(self, job: Job, step: Step, run: Run) -> int:
        """As far as its job and the master data go."""
        floor, known, op = self._floor, self._floor.facts.about(job.id), self._floor.network.op(step.key)
        time = max(
            run.start, self._free.get(run.machine, 0), floor.not_before.get(step.key, 0), floor.redone_at(job, step)
        )
        was_there = any(other.key == step.key and not other.is_ahead for other in floor.earlier_runs)
        if was_there:
            self._links.lag[op] = min(0, self._links.lag[op])
        is_released = was_there or time < known.dates.get("release", ALWAYS)
        self._links.release[op] = 0 if is_released else floor.network.release[op]
        linked_since = max(known.dates.get(name, ALWAYS) for name in ("after", changed_name("after")))
        waits = step.index or not (was_there or max(time, self._links.release[op]) < linked_since)
        ends = {other: self._end_of(other, run) if waits else 0 for other in floor.network.linked(op)}
        time = max(time, int(place.arrival(self._links, ends, op)[0]))
        if step.data.uses and not was_there and time < floor.clock and not self._is_as_assumed(run):
            stock, amounts = (
                Stock(floor.facts, floor.begun.values(), floor.earlier_runs, floor.pieces),
                uses(job, step, floor.pieces),
            )
            counts = ((name, amount) for name, amount in amounts if counted(floor.facts, name) <= time)
            time = max([time, *(stock.enough_from(name, amount, time) for name, amount in counts)])
        return time

    def _is_as_assumed(self, run: Run) -> bool:
        """Whether it had begun, and the events say nothing of the time before that."""
        return run.key in self._floor.previous.begun and run.start < self._floor.ledger.revised_from

    def _unfed_from(self, run: Run) -> int:
        """When the step whose boxes it takes left its machine unfinished, or FOREVER."""
        floor, op = self._floor, self._floor.network.op(run.key)
        if op not in floor.network.overlapping or (feeder := floor.network.steps[op - 1].key) in floor.begun:
            return FOREVER
        was = floor.planned.get(feeder)
        runs = (each for each in floor.earlier_runs if was and each.onset == was.onset and each.fate == "partial")
        return next((each.end for each in runs if not floor.plant.machines[each.machine].takes_several), FOREVER)

    def _end_of(self, op: int, run: Run) -> int:
        """When an operation that a run is linked to let it start."""
        floor, job, step = self._floor, self._floor.network.job_of(op), self._floor.network.steps[op]
        before, factory_of = floor.begun.get(step.key), floor.plant.factory_of
        if job.id == run.job:
            is_there = floor.is_calm or run.key in floor.facts.reports
            is_there |= before is not None and factory_of[before.machine] == factory_of[run.machine]
            takes_boxes = op + 1 in floor.network.overlapping and not floor.plant.machines[run.machine].takes_several
            if takes_boxes and self._unfed_from(run) < FOREVER:
                before, is_there = floor.planned[step.key], True
            if before and is_there and takes_boxes:
                behind = floor.hours.behind_first_box(job, step, before.machine, before.end)
                line = floor.line(step, before.machine)
                is_known = self._is_as_assumed(run) and behind
                return before.start if is_known else place.first_box(line, before.start, before.end, behind)
            return before.end if before and is_there else FOREVER
        if job.id in floor.facts.cancelled or floor.redone_at(job, step) > run.start:
            return 0
        return before.end if before else FOREVER

    def _barred_since(self, step: Step, machine: str) -> int:
        if machine in step.able:
            return FOREVER
        facts = self._floor.facts
        changes = [each.at for each in self._floor.former_times(step)]
        changes += [
            at for path, at in facts.dates.items() if path.startswith(("machines\x1f" + machine + "\x1f", "resources"))
        ]
        return max(changes, default=FOREVER)

    def _placed(self, job: Job, step: Step, run: Run, earliest: int) -> Run | None:
        """The run's first place from `earliest` on, if that is before the clock."""
        floor, booked = self._floor, self._booked[run.machine]
        cancelled, holds = floor.facts.about(job.id).cancelled, floor.holds.get(job.id, ())
        until = min(floor.ledger.assumed_until, self._barred_since(step, run.machine))
        until = until if cancelled is None else min(until, cancelled)
        earliest = without_people(floor, run, earliest)
        line, is_first_try = floor.line(step, run.machine), run.evidence is None
        is_first_try &= run.key not in floor.shown or floor.done(run.key) == floor.previous.left.done.get(run.key, 0)
        unfed = self._unfed_from(run)
        while earliest < until:
            stays = is_first_try and earliest == run.start and self._can_stay(run, step, booked)
            placed = self._retimed(step, run, line) if stays else self._slipped(job, step, run, line, booked, earliest)
            if placed.start >= until:
                break
            if placed.start > earliest and (later := self._earliest(job, step, placed)) > placed.start:
                earliest = later  # it has slipped to a time at which newer rules hold
                continue
            if stays and cancelled is not None and run.end > floor.previous.clock:
                placed = self._in_full(step, placed, line)
            if floor.network.overlapping:
                placed, course = starved(floor, placed, floor.course_of(run.key, run.machine), self._news_since(placed))
                floor.courses |= {run.key: course} if course.pauses else {}
                line = floor.line(step, run.machine)
                placed = placed._replace(end=line.advance(placed.start, placed.work))
            is_first_try = False
            hold = next((h for h in holds if h.at < max(placed.end, placed.start + 1) and placed.start < h.until), None)
            end = floor.clock if placed.end > HORIZON else placed.end  # what can never end is broken off
            down = [] if step.resumable else self._spoiling(step, run, placed, end, stays)
            off = floor.taken_off(step, run.machine, placed.start, placed.start, placed.end)
            end = min(end, hold.at if hold else unfed, down[0][0] if down else FOREVER, off)
            if unfed < FOREVER and not hold and not placed.start < unfed < placed.end:
                break  # it can neither begin nor end without pieces
            in_the_way = booked.first_within(placed.start if stays else earliest, end)
            if hold and hold.at <= placed.start:
                earliest = hold.until
            elif in_the_way and stays and self._ends_early(placed, line, in_the_way):
                work = line.working(placed.start, in_the_way.start)
                return placed._replace(end=line.advance(placed.start, work), work=work)
            elif in_the_way:
                earliest = in_the_way.end
            elif (free := self._resources_free(step, placed, end)) > placed.start:
                earliest = free
            elif end == placed.end:
                return placed
            elif step.resumable and end > floor.clock:  # it is cancelled, and goes on until its next pause
                return placed._replace(end=end, work=line.working(placed.start, end))
            elif step.resumable:
                self._keep_partial(step, placed, line, end)
                if placed.end > HORIZON:
                    floor.warnings.append(
                        f"Job {job.id} left {run.machine}, where it could never end, and keeps the work done."
                    )
                return None
            else:
                floor.earlier_runs.append(floor.as_lost(placed, min(end, floor.clock)))
                floor.restart(placed)
                booked.add(floor.earlier_runs[-1])
                earliest = end
        if cancelled is None and not holds and run.key not in floor.restarted and run.key not in floor.not_before:
            self._undone.append(f"{job.id} at {job.name_of(step.id)}")
        return None

    def _spoiling(self, step: Step, run: Run, placed: Run, end: int, stays: bool) -> list[Window]:
        """The downtime that ends a run which cannot pause. One that began as planned outlasts its shift."""
        floor, line = self._floor, self._floor.hours.line(run.machine, step.needs)
        down = line.windows(placed.start, end)
        if not (stays and down and placed.end <= HORIZON) or line.stops_only().windows(*placed[3:5]):
            return down
        if run.end <= down[0][0] and placed.end > floor.clock:
            floor.warn_of_overrun(step, run.machine, down[0][0])
        return []

    def _news_since(self, run: Run) -> int:
        return max(run.start, min(self._floor.ledger.revised_from, self._floor.previous.clock))

    def _can_stay(self, run: Run, step: Step, booked: Taken) -> bool:
        """Whether the machine was up at the start, and had room and time for the setup."""
        if run.setup_start is not None:
            own, former = self._floor.lines[run.machine], self._floor.previous.hours.lines[run.machine]
            lost_time = own.working(run.setup_start, run.start) < former.working(run.setup_start, run.start)
            if lost_time or booked.first_within(run.setup_start, run.start):
                return False
        return self._floor.hours.line(run.machine, step.needs).up(run.start) == run.start

    def _retimed(self, step: Step, run: Run, line: Timeline) -> Run:
        """The same work from the same start, under the hours, speeds and times that are known now."""
        floor, machine = self._floor, run.machine
        now, then = floor.facts, floor.previous.facts
        former = then.jobs[run.job].step[run.step]
        pauses, speeds = floor.previous.courses.get(run.key, NO_COURSE).pauses, now.speeds.get(machine, ())
        former_line = floor.previous.hours.line(machine, former.needs).with_pauses(pauses)
        was, now_missing = (each.get(run.key, Pieces()).missing for each in (floor.previous.pieces, floor.pieces))
        more = (was - now_missing) * step.per_piece.get(machine, 0) * (run.end > floor.previous.clock)
        if (
            more <= 0
            and speeds == then.speeds.get(machine, ())
            and former.times.get(machine) == step.times.get(machine)
            and all(
                line.working(run.start, at) == former_line.working(run.start, at) for at, _ in speeds if at > run.start
            )
        ):
            end = line.advance(run.start, run.work)
            return run if end == run.end else run._replace(end=end)
        time = floor.previous.hours.usual_time(former_line, machine, run.start, run.end)
        time += max(0, more) * (1 - floor.done(run.key))  # scrap before it was taken back
        end = floor.hours.finish(line, machine, run.start, time)
        changes = [each.at for each in now.about(run.job).former_times if each not in then.about(run.job).former_times]
        if machine in step.times and changes and min(changes) < end:
            time += step.times[machine] - former.times.get(machine, step.times[machine])
            end = max(min(changes), floor.hours.finish(line, machine, run.start, time))
        if end > HORIZON:
            return run._replace(end=end)
        work = line.working(run.start, end)
        return run._replace(end=line.advance(run.start, work), work=work)

    def _in_full(self, step: Step, run: Run, line: Timeline) -> Run:
        """The run of a cancelled job, which may have been shown only up to its next pause."""
        floor, machine = self._floor, run.machine
        if floor.previous.hours.line(machine, step.needs).up(floor.planned[run.key].end) == floor.planned[run.key].end:
            return run
        time = floor.time_at(step, machine, run.start) * (1 - floor.done(step.key))
        end = max(run.end, finish(floor, step, machine, line, run.start, time))
        return run._replace(end=end, work=line.working(run.start, end) if end <= HORIZON else run.work)

    def _slipped(self, job: Job, step: Step, run: Run, line: Timeline, booked: Taken, earliest: int) -> Run:
        floor, machine = self._floor, run.machine
        own, rules, ahead = floor.lines[machine], floor.plant.setup_of(machine), booked.last_by(earliest)
        if ahead:
            setup, free = rules.between(floor.family_of(ahead), job.family_at(step.id)) if rules else 0, ahead.end
        else:
            free = run.start if run.setup_start is None else run.setup_start
            setup = floor.previous.hours.lines[machine].working(free, run.start)
        ready = place.earliest(own, line, free, setup, earliest, 0, True)[1]
        time = floor.time_at(step, machine, ready) * (1 - floor.done(step.key))
        work = round(time * floor.hours.factor_at(machine, ready))
        start = place.earliest(own, line, free, setup, earliest, work, step.resumable)[1]
        if start >= floor.clock:
            return run._replace(start=start)
        end = finish(floor, step, machine, line, start, time)
        work = line.working(start, end) if end <= HORIZON else run.work
        return Run(*run[:3], start, end, work, own.retreat(start, setup) if setup else None)

    def _ends_early(self, run: Run, line: Timeline, following: Run | EarlierRun) -> bool:
        """The machine has moved on to other work, and this run was mostly done."""
        if not 0 < run.work <= 2 * line.working(run.start, max(run.start, following.start)):
            return False
        when = f"by {self._floor.say(following.start)}, as job {following.job} was there by then"
        self._floor.warnings.append(f"Job {run.job} is taken to have finished on {run.machine} {when}.")
        return True

    def _resources_free(self, step: Step, run: Run, end: int) -> int:
        """The run's start if a unit of each resource was free all the while. Otherwise when to try again."""
        floor, free = self._floor, run.start
        needs = floor.plant.needs_on(run.machine, step.needs)
        is_settled = floor.is_past_untouched or floor.ledger.revised_from == floor.previous.clock == floor.clock
        if not needs or floor.is_ruled or (is_settled and run.start < floor.previous.clock):
            return free
        others = [other for other in floor.begun.values() if other.start < end and other.end > run.start]
        for name in needs:
            users = [o for o in others if name in floor.plant.needs_on(o.machine, floor.step_of(o).needs)]
            count = max(
                plant.resources[name].count for plant in (floor.plant, floor.previous.plant) if name in plant.resources
            )
            for moment in {run.start, *(user.start for user in users if user.start > run.start)}:
                ends = [user.end for user in users if user.start <= moment < user.end]
                if len(ends) >= count and len(ends) >= self._used_before(name, moment):
                    free = max(free, min(ends))
        return free

    def _used_before(self, resource: str, moment: int) -> int:
        """The units that the past of the revision before has in use, which may be more than there are now."""
        floor = self._floor
        if moment >= floor.previous.clock:
            return 0
        runs = floor.planned.among((floor.schedule.start <= moment) & (floor.schedule.end > moment))
        return sum(resource in floor.plant.needs_on(run.machine, floor.step_of(run).needs) for run in runs)

    def _keep_partial(self, step: Step, run: Run, line: Timeline, end: int) -> None:
        floor = self._floor
        share = _share(floor, step, run.machine, line, run.start, end)
        partial = floor.as_lost(run, end)._replace(fate="partial", share=share)
        floor.earlier_runs.append(partial)
        self._booked[run.machine].add(partial)
