"""The rules that one plan must keep. What the floor reported is taken as it came."""

from collections.abc import Callable

import numpy as np

from flowmend.errors import InvalidSchedule, Problem
from flowmend.master.merge import path_name
from flowmend.model.arrays import FAR, NONE, Bools, Ints, floats, ints, marked, sorted_by, where
from flowmend.model.facts import FOREVER
from flowmend.model.runs import EarlierRun, Run
from flowmend.model.scale import EXACT, HORIZON
from flowmend.model.schedule import COLUMNS
from flowmend.model.state import SetUp, State
from flowmend.validation.measures import broken, downtime, lack_of_units
from flowmend.validation.rules import check_batches, check_materials, check_overlaps, check_stints, line_of

_ROUNDING = 2


def check_state(state: State, valid: State | None = None, *, may_lack: bool = False, is_new: bool = False) -> None:
    """Raises InvalidSchedule at the first rule that is broken.

    `valid` is an earlier state that has passed: only the machines on which something has changed since are checked
    again. With `may_lack`, any job may lack its last steps. One that `is_new` was not stored by an earlier release.
    """
    _check_whole(state, may_lack)
    if len(ops := _in_doubt(state, valid)):
        _Jobs(state, ops).check(may_be_old=valid is None and not is_new)
        _Machines(state, ops).check()
        if state.network.has_rules:
            check_batches(state)
            check_overlaps(state)
        if state.plant.resources:
            check_stints(state) if state.counts_parts else _check_resources(state)
    if state.plant.materials:
        check_materials(state)
    for pin in state.pins:
        if pin.job in state.held and pin[:2] not in state.by_key:
            continue
        run = state.by_key[pin.job, pin.step]
        if run.machine != pin.machine or pin.start not in (None, run.start):
            raise broken(state, run, "is not where it is pinned")
    for key, time in state.not_before.items():
        if key in state.by_key and (run := state.by_key[key]).start < time:
            raise broken(state, run, "starts before the floor expects it to")


def _in_doubt(state: State, valid: State | None) -> Ints:
    """What to check, in order of time: all on the machines where a run has changed, or one that it waits for."""
    now, network = state.schedule, state.network
    if valid is None or valid.clock > state.clock or state.counts_parts or _surroundings(valid) != _surroundings(state):
        return now.order
    was, changed = valid.schedule, np.zeros(network.size, bool)
    for name in COLUMNS[: COLUMNS.index("turn") + 1]:
        if getattr(now, name) is not getattr(was, name):
            changed |= getattr(now, name) != getattr(was, name)
    machines = [*was.machine[changed]]
    changed[1:] |= changed[:-1] & (network.lag[1:] >= 0)
    changed[network.waiter[changed[network.after]]] = True
    set_up = (state.plant.columns.numbers[name] for name, _ in state.set_up.items() ^ valid.set_up.items())
    is_touched = marked(len(state.plant.machines) + 1, [*machines, *set_up])
    is_touched[now.machine[changed]] = True
    return now.order[is_touched[now.machine[now.order]]]


def _surroundings(state: State) -> tuple[object, ...]:
    """All that the rules depend on, but for the runs. What is unchanged is the same object, so comparing is quick."""
    facts = state.facts
    hours = state.stops, facts.overtime, facts.former_calendars, facts.speeds
    return (
        state.network,
        facts.about_jobs,
        state.earlier_runs,
        state.pieces,
        state.held,
        state.unplanned,
        state.arrivals,
        hours,
    )


def _check_whole(state: State, may_lack: bool) -> None:
    """No operation is left out without a cause."""
    network, is_placed, facts = state.network, state.schedule.is_placed, state.facts
    for number in np.unique(network.job[~is_placed]).tolist():
        job = network.jobs[number]
        placed = is_placed[network.ops_of(job.id)].tolist()
        step, why = job.steps[placed.index(False)], state.unplanned.get(job.id)
        may_stop = may_lack or job.id in facts.cancelled or job.id in state.held or (why and why.step == step.id)
        has_left = state.schedule.evidence > 0 if may_lack else state.has_begun
        if not may_stop or (is_placed & ~has_left)[network.ops_of(job.id)][step.index :].any():
            raise InvalidSchedule(Problem("", "the operation is missing", **job.about(step.id)))
        if job.id in state.held and all(hold.until != FOREVER for hold in facts.about(state.held[job.id]).held()):
            raise InvalidSchedule(Problem("", "is not planned, although nothing is held", job.id))
        if why and why.cause == "after" and (why.about not in job.data.after or why.about not in state.unplanned):
            raise InvalidSchedule(Problem("", "is not planned, although what it waits for is", job.id))
        if why and why.cause in ("machine", "hours", "slot"):
            home = why.about if why.cause == "machine" else state.plant.factory_of[why.about]
            for name in step.able:
                if (
                    state.plant.factory_of[name] == home
                    and step.data.max_time is None
                    and not state.hours.line(name, step.needs).rotas
                ):
                    message = "is not planned, although this machine could run it"
                    raise InvalidSchedule(Problem("", message, **job.about(step.id), machine=name))


class _Check:
    """Each rule is a column that is true where it is broken, with what to say of the first such operation."""

    def __init__(self, state: State, ops: Ints) -> None:
        schedule = state.schedule
        self.state, self.ops, self.say = state, ops, state.plant.scale.say
        self.machine, self.start, self.end = schedule.machine[ops], schedule.start[ops], schedule.end[ops]
        self.work, self.is_open = schedule.work[ops], ~state.has_begun[ops]

    def refuse(self, is_broken: Bools, message: str | Callable[[int], str]) -> None:
        if is_broken.any():
            row = int(is_broken.argmax())
            run = self.state.schedule.run(self.ops.item(row))
            raise broken(self.state, run, message if isinstance(message, str) else message(row))

    def wrong_length(self, length: Ints, due: Ints) -> Callable[[int], str]:
        say = self.state.plant.scale.say_duration
        return lambda n: (
            f"has the wrong length: it works for {say(length.item(n), EXACT)} and takes {say(due.item(n), EXACT)}"
        )


class _Jobs(_Check):
    def check(self, may_be_old: bool) -> None:
        state, ops, start, is_open, say = self.state, self.ops, self.start, self.is_open, self.say
        network, schedule, columns = state.network, state.schedule, state.plant.columns
        self.refuse((start < 0) | (self.end < start), "ends before it starts, or starts before time 0")
        self.refuse(self.end > HORIZON, "ends beyond the horizon")
        follows, factory = network.lag[ops] >= 0, columns.factory[self.machine]
        is_told = np.append(schedule.evidence > 0, False)
        is_told[[network.op(run.key) for run in state.earlier_runs if run.is_reported and run.job in state.jobs]] = True
        is_told = np.logical_or.reduceat(is_told, network.first_op)[network.job[ops]] if is_told.any() else is_told[ops]
        self.refuse(
            follows
            & (columns.factory[schedule.machine[ops - 1]] != factory)
            & ~(is_told & state.has_begun[ops - 1])
            & ~(is_told & ~is_open),
            lambda n: (
                f"is in another factory than the job's operation on {columns.names[schedule.machine[ops[n] - 1]]}"
            ),
        )
        overlaps = marked(network.size, network.overlapping)[ops]
        left = follows * np.where(overlaps, schedule.start[ops - 1], schedule.end[ops - 1])
        is_early = ~is_open & (start < left) & (schedule.evidence[ops] == 0)
        for row in where(is_early & (start >= schedule.start[ops - 1])):  # the steps may have overlapped until a patch
            job = network.job_of(ops.item(row))
            is_early[row] = not job.is_lot and path_name("quantity") not in state.facts.about(job.id).dates
        self.refuse(is_early, lambda n: f"starts at {say(start.item(n))}, before the job's step before is over")
        self.refuse(
            is_open & (start < self._stands_until()[network.job[ops]]),
            "is planned although its job is held or cancelled",
        )
        began_in = np.full(network.size, NONE)
        for run in state.facts.since_rework(state.earlier_runs):
            began_in[network.op(run.key)] = columns.factory[columns.numbers[run.machine]]
        is_there = began_in[ops] != NONE
        self.refuse(
            is_open & is_there & ~follows & ~is_told & (began_in[ops] != factory), "changes factory after it began"
        )
        time = network.modes.work_on(network.table[ops], self.machine)
        for row in where(is_open & (time == NONE) & may_be_old):
            # Format 2 may hold work on an inactive machine, where its factory has no other. A repair takes it off.
            step, name = network.steps[ops[row]], columns.names[self.machine[row]]
            if name in state.plant.inactive and state.plant.factory_of[name] not in step.factories:
                time[row] = step.times.get(name, NONE)
        self.refuse(is_open & (time == NONE), "cannot run on this machine")
        arrival = np.where(is_there, left, np.where(follows, left + network.lag[ops], self._released()[ops]))
        self.refuse(is_open & (arrival == FAR), "is planned although a job that it waits for is not")
        self.refuse(
            is_open & (start < arrival),
            lambda n: f"starts at {say(start.item(n))}, before the job is there at {say(arrival.item(n))}",
        )
        left = time.astype(float)
        for row in where(is_open & marked(network.size, map(network.op, state.left.keys))[ops]):
            left[row] = state.left.time_on(network.steps[ops[row]])[columns.names[self.machine[row]]]
        factor = floats(map(state.facts.factor, columns.names))[self.machine] if state.facts.speeds else 1
        due = np.rint(is_open * left * factor).astype(np.int64)
        if columns.room.any():  # a batch takes as long as its longest member
            longest = np.zeros(network.size, np.int64)
            np.maximum.at(longest, schedule.leader[ops], due)
            due = longest[schedule.leader[ops]]
        self.refuse(is_open & (abs(self.work - due) > _ROUNDING), self.wrong_length(self.work, due))

    def _stands_until(self) -> Ints:
        """By job."""
        state, network = self.state, self.state.network
        until = np.zeros(len(network.jobs), np.int64)
        for name, known in state.facts.about_jobs.items():
            if known.holds and known.held():
                until[network.number[name]] = known.held()[-1].until
        until[network.numbers([*state.facts.cancelled, *state.held])] = FAR
        return until

    def _released(self) -> Ints:
        """When each job's first operation may start."""
        state, network = self.state, self.state.network
        times, awaited = network.release.copy(), network.job[network.after]
        counts = ~marked(len(network.jobs), network.numbers(state.facts.cancelled))[awaited]
        np.maximum.at(times, network.waiter[counts], state.job_ends[awaited[counts]])
        for job, time in state.arrivals.items():
            times[network.ops_of(job)[0]] = max(time, times[network.ops_of(job)[0]])
        return times


class _Machines(_Check):
    def __init__(self, state: State, ops: Ints) -> None:
        super().__init__(state, sorted_by(state.schedule.machine, ops[state.schedule.leader[ops] == ops]))
        numbers, is_used = state.plant.columns.numbers, marked(len(state.plant.machines), np.unique(self.machine))
        self._earlier = [run for run in state.earlier_runs if run.is_real and is_used[numbers[run.machine]]]

    def check(self) -> None:
        state = self.state
        self._check_one_at_a_time()
        counts = ((self.end > state.clock) | self.is_open) & (state.schedule.evidence[self.ops] == 0)
        paused, closed = np.zeros((2, len(self.ops)), np.int64)
        paused[counts], closed[counts] = downtime(self.state, self.ops[counts], self.start[counts], self.end[counts])
        for row in where(counts & marked(state.network.size, map(state.network.op, state.courses))[self.ops]):
            run = state.schedule.run(self.ops.item(row))
            paused[row] = run.end - run.start - line_of(state, run).working(run.start, run.end)
        self.refuse(closed > 0, lambda n: f"starts at {self.say(self.start.item(n))}, while the machine is down")
        length = self.end - self.start - paused
        self.refuse(counts & (length != self.work), self.wrong_length(length, self.work))
        is_starved = marked(
            state.network.size, (state.network.op(k) for k, each in state.courses.items() if each.pauses)
        )
        can_pause = np.where(state.has_begun, state.network.resumable | is_starved, state.schedule.can_pause)[self.ops]
        for row in where((paused > 0) & ~can_pause & state.has_begun[self.ops]):  # it may outlast its shift
            run = state.schedule.run(self.ops.item(row))
            line = state.hours.line(run.machine, state.network.steps[self.ops[row]].needs)
            can_pause[row] = not line.stops_only().windows(run.start, run.end)
        self.refuse((paused > 0) & ~can_pause, "pauses, which this stage cannot")
        if any(self.state.plant.columns.setups):
            self._check_setups()

    def _check_one_at_a_time(self) -> None:
        """Two reported runs may overlap. A run of no length for which they left no room may lie anywhere."""
        state, numbers = self.state, self.state.plant.columns.numbers
        earlier = [(numbers[run.machine], run.start, run.end, run.is_reported) for run in self._earlier]
        runs = np.array([self.machine, self.start, self.end, state.schedule.is_reported("direct")[self.ops]])
        runs = np.hstack([runs, np.array(earlier, np.int64).reshape(-1, 4).T])
        is_open, columns = np.append(self.is_open, [False] * len(earlier)).astype(bool), state.plant.columns
        runs[3] |= ~is_open & (columns.room[runs[0]] > 0)  # the members of a batch may have begun and ended apart
        rows = np.flatnonzero(((runs[1] < runs[2]) | is_open) & ~columns.is_outside[runs[0]])
        rows = rows[np.lexsort(runs[2::-1, rows])] if earlier else rows
        machine, start, end, is_reported = runs[:, rows]
        start, end = start + (machine << 53), end + (machine << 53)  # so that each machine has a time of its own
        ahead = np.maximum.accumulate(np.arange(len(rows)) * (end == np.maximum.accumulate(end)))[:-1]
        is_over = runs[2, rows] <= state.clock
        was_batch = (start[1:] == start[ahead]) & is_over[1:] & is_over[ahead]  # its machine has lost its `capacity`
        for row in where((start[1:] < end[ahead]) & (is_reported[1:] & is_reported[ahead] == 0) & ~was_batch)[:1]:
            run, other = self._run(rows[row + 1]), self._run(rows[ahead[row]])
            raise broken(state, run, f"starts at {self.say(run.start)}, while job {other.job} runs there")

    def _run(self, row: int) -> Run | EarlierRun:
        return self.state.schedule.run(self.ops[row]) if row < len(self.ops) else self._earlier[row - len(self.ops)]

    def _check_setups(self) -> None:
        state, setups = self.state, self.state.plant.columns.setups
        (families, family), rows = state.network.families, np.flatnonzero(self.is_open)
        ops, machine, begins = self.ops[rows], self.machine[rows], state.schedule.setup_start[self.ops[rows]]
        free, needed, is_first = (
            np.roll(self.end[rows], 1),
            np.zeros(len(rows), np.int64),
            np.diff(machine, prepend=NONE) != 0,
        )
        alike: dict[int, int] = {}
        rules = ints(alike.setdefault(id(each), number) for number, each in enumerate(setups))[machine]
        cases, case = np.unique(
            (rules * len(families) + np.roll(family[ops], 1)) * len(families) + family[ops], return_inverse=True
        )
        cases, after = np.divmod(cases, len(families))
        triples = zip(*(each.tolist() for each in (*np.divmod(cases, len(families)), after)), strict=True)
        needed = ints(own.between(families[a], families[b]) if (own := setups[n]) else 0 for n, a, b in triples)[case]
        left, numbers = self._left_set_up(), state.plant.columns.numbers
        booked = {(numbers[run.machine], run.end): state.network.op(run.key) for run in self._earlier if run.is_ahead}
        for row in where(is_first):
            own, last, new = setups[machine[row]], left.get(machine.item(row)), families[family[ops[row]]]
            is_done = last and last.start == begins[row] < last.end <= self.start[rows[row]] and last.family == new
            if last and last.family == new and (op := booked.get((machine.item(row), last.end))) is not None:
                is_done = is_done or state.schedule.leader[op] == ops[row]
            free[row], needed[row] = (
                (last.end, own.between(last.family, new)) if own and last and not is_done else (0, 0)
            )
        room = self.start[rows] - begins - downtime(state, ops, begins, self.start[rows], alone=True)[0]
        for row in where((needed > 0) & ((begins < free) | (room < needed)))[:1]:
            length = state.plant.scale.say_duration(needed.item(row))
            raise broken(
                state, self._run(rows[row]), f"leaves no room for the setup of {length} after the job before it"
            )

    def _left_set_up(self) -> dict[int, SetUp]:
        """By machine: what it is set up for before its open work, where that is known."""
        state, numbers = self.state, self.state.plant.columns.numbers
        rows = np.flatnonzero(~self.is_open)
        rows = rows[np.lexsort((self.end[rows], self.machine[rows]))]
        runs = [self._run(row) for row in rows[np.diff(self.machine[rows], append=NONE) != 0].tolist()]
        left = {numbers[m.id]: SetUp(0, 0, m.family) for m in state.plant.machines.values() if m.family is not None}
        for run in sorted([*self._earlier, *runs], key=lambda run: (run.end, run.start)):
            family = run.family if isinstance(run, EarlierRun) else state.jobs[run.job].family_at(run.step)
            left[numbers[run.machine]] = SetUp(run.end, run.end, family)
        for name, known in state.set_up.items():
            if numbers[name] not in left or left[numbers[name]].end <= known.start:
                left[numbers[name]] = known
        return left


def _check_resources(state: State) -> None:
    for name, ops, _ in lack_of_units(state, np.flatnonzero(state.schedule.end > state.clock)):
        for op in ops[~state.has_begun[ops]][:1].tolist():
            run = state.schedule.run(op)
            raise broken(state, run, f"starts at {state.plant.scale.say(run.start)}, when no unit of {name!r} is free")
