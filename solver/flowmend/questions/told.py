"""What the floor has been told, wherever that is not what the plan says. This is a stored format.

It is a table by *subject*: a machine's list, a job's material, a stretch of overtime, or a run's crew. A subject that
is not in it is known as the plan has it. So a first plan counts as told, and a revision costs only what it changes.
"""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from pydantic_core import from_json, to_json, to_jsonable_python

from flowmend.documents import Document
from flowmend.model.arrays import NONE, Ints, where
from flowmend.model.facts import SKEW, Overtime
from flowmend.model.job import Key
from flowmend.model.runs import EarlierRun, Run, was_reported
from flowmend.model.state import State
from flowmend.publish.crews import Crew, first_change, restaffed
from flowmend.questions.queues import Knows, Queues, Slot
from flowmend.storage.format_3 import adapter

MACHINE, MATERIAL, OVERTIME, CREW = "m", "j", "o", "c"
"""The first letter of a subject. Their values are `Knows`, `Material`, whether the overtime is worked, and `Crew`."""

Mark = tuple[str, Any]
"""A subject, and what has just been told of it."""


class Material(NamedTuple):
    """Where a job was last known to start."""

    factory: str
    machine: str
    slot: Slot


def knows_of(stored: Any) -> Knows:
    knows: Knows = adapter(Knows).validate_python(stored)
    return knows


def material_of(stored: Any) -> Material:
    material: Material = adapter(Material).validate_python(stored)
    return material


def overtime_of(subject: str) -> Overtime:
    return Overtime(*from_json(subject[1:]))


def crew_of(subject: str, stored: Any) -> tuple[Key, Crew]:
    job, step = from_json(subject[1:])
    return (job, step), adapter(Crew).validate_python(stored)


def material_at(state: State, run: Run) -> Any:
    return to_jsonable_python(Material(state.plant.factory_of[run.machine], run.machine, Slot.of(run)))


def first_run(queues: Queues, job: str) -> Run | None:
    """Of a job whose material can still be sent elsewhere."""
    op = queues.state.network.ops_of(job)[0] if job in queues.state.jobs else None
    return queues.state.schedule.run(op) if op is not None and queues.is_open[op] else None


def with_marks(told: Document, marks: Iterable[Mark]) -> Document:
    """A mark may be a revision late. A stop that it knows nothing of still stands."""
    for subject, value in marks:
        if subject[0] == MACHINE and subject in told:
            was, now = knows_of(told[subject]), knows_of(value)
            if was.running not in (None, now.taken_off):
                value = to_jsonable_python(now._replace(running=was.running, since=was.since))
        told = told | {subject: value}
    return told


def following(told: Document, previous: State, state: State, stops: list[Key], reported: list[Key]) -> Document:
    """After a revision that takes off the runs in `stops`, and has news of the operations in `reported`."""
    before, now, new = Queues(previous, previous.clock), Queues(state, state.clock), dict(told)
    news: dict[str, list[Run | EarlierRun]] = {}
    for run in _reported_runs(state, reported):
        news.setdefault(run.machine, []).append(run)
    taken_off = {run.machine: run for run in map(previous.by_key.__getitem__, stops)}
    elsewhere = (name[1:] for name in told if name[0] == MACHINE and reported and _is_stopping(told[name], reported))
    batching = (state.plant.columns.names[each] for each in where(state.plant.columns.room > 0))
    for machine in sorted({*_touched(before, now), *batching, *news, *taken_off, *elsewhere}):
        stored = new.pop(MACHINE + machine, None)
        if machine in state.plant.machines and not state.plant.machines[machine].is_outside:
            knows = before.left_of(machine, knows_of(stored)) if stored else before.as_planned(machine)
            knows = _after_reports(machine, knows, before, now, news.get(machine, []), reported)
            knows = now.left_of(machine, _after_stop(machine, knows, before, now, taken_off.get(machine)))
            if not now.agrees(machine, knows):
                new[MACHINE + machine] = to_jsonable_python(knows)
    _note_material(new, before, now)
    _note_overtime(new, previous, state, news)
    _note_crews(new, previous, state)
    return told if new == told else {name: new[name] for name in told if name in new} | new


def _reported_runs(state: State, keys: list[Key]) -> Iterator[Run | EarlierRun]:
    wanted = set(keys)
    yield from (run for key in keys if (run := state.by_key.get(key)) and was_reported(run))
    yield from (run for run in state.earlier_runs if run.is_reported and run.key in wanted)


def _is_stopping(stored: Any, keys: list[Key]) -> bool:
    running = stored[Knows._fields.index("running")]
    return running is not None and tuple(running[:2]) in keys


def _touched(before: Queues, now: Queues) -> set[str]:
    """The machines whose open work, or its order, may differ."""
    old, new = before.state, now.state
    names = new.plant.columns.names
    if old.plant.columns.names != names:
        return {*names, *old.plant.machines}

    was, new_schedule = old.schedule, new.schedule
    if (
        old.network is new.network
        and was.machine is new_schedule.machine
        and np.array_equal(was.order, new_schedule.order)
    ):
        return {names[each] for each in set(was.machine[before.is_open != now.is_open].tolist())}
    return {names[each] for each in _reordered(before, now)}


def _reordered(before: Queues, now: Queues) -> set[int]:
    old, new = before.state, now.state
    rows, names = new.network.rows_in(old.network), new.plant.columns.names

    def places(queues: Queues, number: Ints) -> Ints:
        """One number for each operation, with the one ahead of it and its machine."""
        ops, machine = number[queues.by_machine] + 1, queues.state.schedule.machine[queues.by_machine]
        ahead = np.where(np.diff(machine, prepend=NONE) == 0, np.roll(ops, 1), 0)
        return np.asarray((ops * (old.network.size + len(rows) + 2) + ahead) * len(names) + machine)

    was, stays = (
        places(before, np.arange(old.network.size)),
        places(now, np.where(rows == NONE, old.network.size + np.arange(len(rows)), rows)),
    )
    return set() if np.array_equal(was, stays) else set((np.setxor1d(was, stays, True) % len(names)).tolist())


def _after_reports(
    machine: str, knows: Knows, before: Queues, now: Queues, runs: list[Run | EarlierRun], reported: list[Key]
) -> Knows:
    """Who starts what only the plan had next has the plan's list. Who starts anything has taken the last one off."""
    begun = [run for run in runs if not ((was := before.state.by_key.get(run.key)) and was_reported(was))]
    wanted, _ = before.first_difference(machine, knows) or (None, None)
    if wanted and any(run.key == wanted.key for run in begun):
        knows = knows._replace(queue=(planned := before.as_planned(machine)).queue, is_cut=planned.is_cut)
    if knows.taken_off and (begun or knows.taken_off.key in reported) and now.is_on(machine, knows.taken_off):
        knows = knows._replace(taken_off=None)
    if (running := knows.running) and _has_stopped(machine, knows, now, begun, reported):
        knows = knows._replace(running=None, queue=tuple(slot for slot in knows.queue if slot.key != running.key))
    return knows


def _has_stopped(machine: str, knows: Knows, now: Queues, begun: list[Run | EarlierRun], reported: list[Key]) -> bool:
    assert knows.running
    key, onset = knows.running.key, knows.running.on(machine).onset
    if any(run.onset != onset and run.start >= knows.since - SKEW for run in begun):
        return True
    reports, run = now.state.facts.reports.get(key), now.state.by_key.get(key)
    is_elsewhere = run is not None and run.onset != onset and was_reported(run)
    return key in reported and (is_elsewhere or bool(reports and reports[-1].end is not None))


def _after_stop(machine: str, knows: Knows, before: Queues, now: Queues, taken_off: Run | None) -> Knows:
    """A machine knows of the work that it has itself put aside. It need not stop what it never heard of."""
    listed = {slot.key for slot in knows.queue}
    for key in now.keys(machine)[:1]:
        was = before.state.by_key.get(key)
        if was and was.machine == machine and was.evidence and key not in listed and not taken_off:
            knows = knows._replace(queue=(Slot.of(was), *knows.queue))
    if not taken_off or knows.running or Slot.of(taken_off)[:3] == (knows.taken_off or ())[:3]:
        return knows
    if not taken_off.evidence and taken_off.key not in listed:
        return knows
    queue = knows.queue if taken_off.key in listed else (Slot.of(taken_off), *knows.queue)
    return knows._replace(queue=queue, running=Slot.of(taken_off), since=now.state.clock)


def _note_material(told: Document, before: Queues, now: Queues) -> None:
    previous, state = before.state, now.state
    if len(state.plant.factories) == len(previous.plant.factories) == 1:
        return
    firsts = state.network.first_op[:-1]
    rows, was = state.network.rows_in(previous.network)[firsts], previous.schedule.on(state.network)
    was_open = np.append(before.is_open, False)[rows]
    differs = (was.machine[firsts] != state.schedule.machine[firsts]) | (was_open != now.is_open[firsts])
    for place in where(differs | (state.plant is not previous.plant)):
        job, op = state.network.jobs[place].id, firsts[place]
        if was_open[place]:
            told.setdefault(MATERIAL + job, material_at(previous, previous.schedule.run(rows[place])))
        run, stored = first_run(now, job), told.get(MATERIAL + job)
        is_there = run and stored and state.plant.factory_of[run.machine] == material_of(stored).factory
        if is_there or (state.schedule.is_placed[op] and not run):
            told.pop(MATERIAL + job, None)
    if state.jobs is not previous.jobs:
        for subject in [name for name in told if name[0] == MATERIAL and name[1:] not in state.jobs]:
            del told[subject]


def _note_crews(told: Document, previous: State, state: State) -> None:
    for key, crew in restaffed(previous, state).items():
        told.setdefault(CREW + to_json(key).decode(), to_jsonable_python(crew))
    for subject in [name for name in told if name[0] == CREW]:
        key, crew = crew_of(subject, told[subject])
        if not first_change(crew, state, key, state.clock):
            del told[subject]


def _note_overtime(told: Document, previous: State, state: State, news: dict[str, list[Run | EarlierRun]]) -> None:
    was, now = previous.facts.overtime, state.facts.overtime
    for extra in sorted(set(was) ^ set(now), key=to_json) if was is not now else ():
        told.setdefault(OVERTIME + to_json(extra).decode(), extra in was)
    for subject in [name for name in told if name[0] == OVERTIME]:
        extra = overtime_of(subject)
        is_worked = any(extra.start <= run.start < extra.end for run in news.get(extra.machine or "", ()))
        if extra.end <= state.clock or told[subject] == (extra in now) or is_worked:
            del told[subject]
