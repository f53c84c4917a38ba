"""Encodes the rules that an `Instance` does not hold. The instance itself becomes a relaxation of the shop."""

from itertools import count
from typing import Any

import numpy as np

from flowmend.model.arrays import FAR, NONE, Ints, floats, ints, marked, offsets, owners
from flowmend.model.job import Key
from flowmend.model.objective import Curve, has_jumps, weights_of
from flowmend.model.place import first_box
from flowmend.model.plant import WHOLE
from flowmend.model.runs import Course, Stint
from flowmend.model.scale import HORIZON, TICKS
from flowmend.partition.layout import Solution
from flowmend.search.encoding.hours import Timelines
from flowmend.search.encoding.options import Options
from flowmend.search.request import Request
from flowmend.search.ruled import Agenda

_OF_POOL = ("first_need", "first_candidate", "candidate", "parts", "stays")
_FINE = 100
"""To break a longest wait costs so many times the value of the first solution."""


def has_rules(request: Request) -> bool:
    return request.rest.floor.is_ruled or has_jumps(weights_of(request.state))


class Ruled:
    """`fields` are those of the `Rules`, and `relaxed` is the work with which a batch's members can run one by one."""

    def __init__(self, request: Request, options: Options, timelines: Timelines, given: dict[str, Any]) -> None:
        """`given` are the fields of the instance. Their `release` is corrected for steps that overlap a fixed run."""
        self._request, self._rest, self._options, self._given = request, request.rest, options, given
        rest = request.rest
        self._steps = [rest.network.steps[op] for op in rest.tasks.tolist()]
        self._names = [rest.machines.names[each] for each in options.machines]
        self._op = np.full(rest.network.size, NONE)
        self._op[rest.tasks] = np.arange(len(rest.tasks))
        self._place = given["work_row"][options.op] + options.machine
        self._pool = rest.pool()
        self.fields = self._batches() | self._overlaps() | self._waits() | self._resources(timelines) | self._terms()
        share = self.fields["size"][options.op] / np.maximum(room := self.fields["room"][options.machine], 1)
        self.relaxed = given["work"].copy()
        self.relaxed[self._place] = np.where(room > 0, options.work * share, options.work)

    def start(self, order: Ints, machine: Ints, start: Ints) -> Agenda:
        """From the first solution as a wolf."""
        tasks, timed, numbers = self._rest.tasks, self._request.start, self._pool.numbers
        leader, rank = timed.schedule.leader[tasks], np.argsort(order)
        firsts = np.full(self._rest.network.size, FAR)
        np.minimum.at(firsts, leader, rank)
        firsts[[op for op in self._rest.paused if self._rest.stays_paused(op, timed.schedule.machine[op])]] = NONE
        order = order[np.argsort(firsts[leader][order], kind="stable")]
        joins, wish = np.zeros(len(order), np.int64), np.full(len(order), NONE)
        joins[order[1:]] = leader[order[1:]] == leader[order[:-1]]
        for op in np.flatnonzero(self.fields["has_choice"]).tolist():
            chosen = (each.resource for each in timed.courses.get(self._steps[op].key, Course()).stints)
            wish[op] = next((numbers[name] for name in chosen if name not in self._steps[op].needs), NONE)
        return Agenda(order=order, machine=machine, start=start, joins=joins, wish=wish)

    def solution(self, agenda: Agenda, plain: Solution) -> Solution:
        rest, batch, wishes = self._rest, np.zeros(len(plain.machine), np.int64), dict[Key, Course]()
        if not rest.floor.is_ruled:
            return plain
        batch[plain.order] = np.cumsum(1 - agenda.joins[agenda.order])
        for op in np.flatnonzero(agenda.wish != NONE).tolist():
            wishes[self._steps[op].key] = Course((), (Stint(self._pool.names[agenda.wish[op]], 0, 0, 0),))
        pulled, earlier = np.zeros_like(batch), self.fields["wait_from"][self.fields["wait_from"] != NONE]
        pulled[rest.tasks[earlier]] = agenda.start[earlier] + rest.clock
        return plain._replace(batch=batch, wishes=wishes, pulled=pulled)

    def _batches(self) -> dict[str, Any]:
        rest, kinds = self._rest, self._rest.network.kinds
        table, alike = rest.network.table[rest.tasks], [(s.needs, s.data.shares, s.resumable) for s in kinds]
        kind = ints(map(dict(zip(alike, count())).__getitem__, alike))
        return {
            "room": rest.machines.room[self._options.machines],
            "size": ints(min(step.data.size * WHOLE + 1e-3, FAR >> 8) for step in kinds)[table],
            "max_time": ints(FAR if step.data.max_time is None else step.data.max_time for step in kinds)[table],
            "kind": kind[table] + len(kinds) * rest.network.families[1][rest.tasks],
        }

    def _overlaps(self) -> dict[str, Any]:
        rest, network, facts, options = self._rest, self._rest.network, self._rest.floor.facts, self._options
        overlaps = marked(network.size, network.overlapping) & (rest.lag >= 0) & rest.is_task
        fed_at, (behind, last) = np.full(len(rest.tasks), NONE), np.zeros((2, len(self._given["work"])), np.int64)
        for op in np.flatnonzero(overlaps & np.roll(rest.is_fixed, 1)).tolist():
            run, lag = rest.so_far.run(op - 1), rest.lag.item(op)
            left = rest.floor.hours.behind_first_box(network.job_of(op), network.steps[op - 1], run.machine, run.end)
            box = first_box(rest.choices.line(op - 1, rest.so_far.machine.item(op - 1)), run.start, run.end, left)
            self._given["release"][self._op[op]] = max(box + lag, rest.release[op], rest.pinned.get(op, 0)) - rest.clock
            fed_at[self._op[op]] = max(0, run.end + lag - rest.clock)
        is_fed = overlaps[rest.tasks]
        for option in np.flatnonzero((is_fed | np.roll(is_fed, -1))[options.op]).tolist():
            step, name = self._steps[options.op[option]], self._names[options.machine[option]]
            behind[self._place[option]] = facts.behind_first_box(job := network.given[step.key[0]], step, name)
            last[self._place[option]] = facts.last_box(job, step, name)
        boxes = floats(network.given[step.key[0]].boxes_behind_first(step) for step in self._steps)
        return {"boxes": boxes, "overlaps": is_fed, "fed_at": fed_at, "behind_first_box": behind, "last_box": last}

    def _waits(self) -> dict[str, Any]:
        rest, request = self._rest, self._request
        waits = np.array(rest.longest_waits, np.int64).reshape(-1, 3)
        later, earlier, limit = waits[rest.is_task[waits[:, 0]]].T
        spans = np.zeros(len(rest.tasks) + 1, np.int64)
        np.add.at(spans, self._op[earlier[rest.is_task[earlier]]] + 1, 1)
        np.add.at(spans, self._op[later[rest.is_task[earlier]]] + 1, -1)
        return {
            "waits": len(later),
            "first_wait": offsets(np.bincount(self._op[later], minlength=len(rest.tasks))),
            "wait_from": self._op[earlier],
            "wait_limit": limit + (rest.so_far.end[earlier] - rest.clock) * ~rest.is_task[earlier],
            "is_tied": np.cumsum(spans) > 0,
            "fine": _FINE * (request.start_value + 1),
            "fine_rate": request.wait_rate,
        }

    def _resources(self, timelines: Timelines) -> dict[str, Any]:
        rest, options, pool, plant, size = self._rest, self._options, self._pool, self._rest.plant, len(self._names)
        alike = [(step.needs, step.data.shares) for step in self._steps]
        steps = dict(zip(alike, self._steps, strict=True))
        kit_row, kinds = ints(map(dict(zip(steps, count())).__getitem__, alike)) * size, list(steps.values())
        kit, line = np.full(len(kinds) * size, NONE), np.zeros(len(kinds) * size, np.int64)
        for place in np.unique(kit_row[options.op] + options.machine).tolist():
            step, name = kinds[place // size], self._names[place % size]
            kit[place] = pool.kit(needs) if (needs := plant.kit_on(name, step.data)) else NONE
            line[place] = timelines.number(rest.floor.hours.line(name, step.needs), rest.clock)
        setup_kit = ints(pool.kit(needs) if (needs := plant.setup_kit(name)) else NONE for name in self._names)
        paused = {run.machine: run.end - rest.clock for run in rest.paused.values()}
        widest = np.zeros(len(pool.first_need), np.int64)
        np.maximum.at(widest, owners(ints(pool.first_need)), np.diff(pool.first_candidate))
        kits, hours = kit[kit_row[options.op] + options.machine], rest.floor.hours
        fields = {name: ints(getattr(pool, name)) for name in _OF_POOL} | self._supplies(timelines.unrolled)
        return fields | {
            "kit_row": kit_row,
            "kit": kit,
            "line": line,
            "setup_kit": setup_kit,
            "setup_line": ints(timelines.number(hours.setup_line(name), rest.clock) for name in self._names),
            "resumed_end": ints(paused.get(name, 0) for name in self._names),
            "has_choice": np.bincount(options.op, widest[kits] > 1) > 0,
            "first_step": offsets(
                self._stints(kits) + self._stints(setup_kit[options.machine]) + len(fields["held"]) + 8
            ),
        }

    def _stints(self, kits: Ints) -> Ints:
        """By resource: ample room for the edges of its stints, given a kit or NONE for each option."""
        pool, options = self._pool, self._options
        _, rows = np.unique(options.op * len(pool.first_need) + kits + 1, return_index=True)
        by_kit = np.bincount(
            kits[rows] + 1, 8 + np.minimum(options.work[rows] // TICKS["hour"], 2_000), len(pool.first_need)
        )[1:]
        by_candidate = by_kit[owners(ints(pool.first_need))][owners(ints(pool.first_candidate))]
        return np.bincount(ints(pool.candidate), by_candidate, len(pool.names)).astype(np.int64)

    def _supplies(self, until: int) -> dict[str, Any]:
        """A supply that still changes when the hours are no longer unrolled ends there."""
        pool, clock, changes, held = self._pool, self._rest.clock, list[list[tuple[int, int]]](), list[int]()
        needed = set(pool.candidate)
        for resource, supply in enumerate(pool.supplies):
            own, time = list[tuple[int, int]](), clock if resource in needed else FAR
            while time < until:
                parts, following = supply.at(time)
                own += [(time - clock, parts)] * (not own or own[-1][1] != parts)
                time = following
            changes.append([*own, (min(time, HORIZON) - clock, 0), (FAR, 0)])
            for start, end, parts in pool.taken(resource):
                held += resource, start - clock, end - clock, parts
        return {
            "first_change": offsets(ints(map(len, changes))),
            "change_time": ints(time for own in changes for time, _ in own),
            "change_parts": ints(parts for own in changes for _, parts in own),
            "held": ints(held),
            "held_count": len(held),
        }

    def _terms(self) -> dict[str, Any]:
        request, jobs = self._request, np.unique(self._rest.network.job[self._rest.tasks])
        steps = [
            hinge.factor[jobs] for hinge in Curve(request.state, request.previous).hinges.values() if hinge.is_step
        ]
        setups, families = [self._rest.machines.setups[each] for each in self._options.machines], self._given["named"]
        priced = {id(setup): setup for setup in setups if setup and setup.costs}
        offset = dict(zip(priced, count(0, len(families) ** 2)))
        costs = floats(setup.cost(old, new) for setup in priced.values() for old in families for new in families)
        return {
            "late_cost": sum(steps, np.zeros(len(jobs))),
            "cost_table": ints(offset.get(id(setup), NONE) for setup in setups),
            "setup_costs": costs * weights_of(request.state).get("setup_cost", 0),
        }
