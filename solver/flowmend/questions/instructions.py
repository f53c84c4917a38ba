"""The open instructions: the difference between the plan and what the floor was last told."""

from collections.abc import Iterator
from hashlib import sha256
from operator import itemgetter
from typing import NamedTuple, cast

from pydantic_core import to_json, to_jsonable_python

from flowmend.documents import Document
from flowmend.model.facts import Overtime
from flowmend.model.job import Key
from flowmend.model.runs import Run
from flowmend.model.state import State
from flowmend.publish import instructions as words
from flowmend.publish.crews import Crew, crew_of, first_change
from flowmend.publish.published import Spans
from flowmend.questions import told as subjects
from flowmend.questions.queues import Knows, Queues
from flowmend.questions.told import CREW, MACHINE, MATERIAL, Mark, Material
from flowmend.wire.questions import OpenInstruction


class Open(NamedTuple):
    instruction: OpenInstruction
    mark: Mark
    """What telling it changes."""


def open_instructions(told: Document, state: State, clock: int) -> list[Open]:
    """Material that must change factory comes first, then the most urgent."""
    reader, found = _Reader(state, clock), []
    for subject, stored in told.items():
        if subject[0] == MACHINE:
            own = reader.for_machine(subject[1:], subjects.knows_of(stored))
        elif subject[0] == MATERIAL:
            own = reader.for_material(subject[1:], subjects.material_of(stored))
        elif subject[0] == CREW:
            own = reader.for_crew(*subjects.crew_of(subject, stored))
        else:
            own = reader.for_overtime(subjects.overtime_of(subject), stored)
        for by, entry, value in own:
            entry = {"id": _name(subject, entry, state), **entry, "by": state.plant.scale.number(by)}
            mark = subject, to_jsonable_python(value)
            found.append(((subject[0] != MATERIAL, by, subject), Open(cast(OpenInstruction, entry), mark)))
    return [each for _, each in sorted(found, key=itemgetter(0))]


def _name(subject: str, entry: Document, state: State) -> str:
    """The same for as long as it says the same, however its times move."""
    runs = [run and (run["job"], run["step"], run["machine"]) for run in (entry["next"], entry["replaces"])]
    if entry["kind"] == "next" and entry["next"]:
        runs += sorted(each.key for each in state.mates(runs[0][:2]))
    runs += [entry["pauses"], entry["people"]] if entry["kind"] == "people" else []
    return sha256(to_json([subject, entry["kind"], entry.get("withdrawn"), runs])).hexdigest()[:16]


_Found = Iterator[tuple[int, Document, object]]
"""When it must be told, the instruction, and what its subject is then known as."""


class _Reader:
    def __init__(self, state: State, clock: int) -> None:
        self._state, self._clock, self._queues = state, clock, Queues(state, clock)
        self._spans = Spans(state.plant.scale)

    def _shown(self, run: Run) -> Document:
        """A retraction may have taken its machine away."""
        stage = machine.stage if (machine := self._state.plant.machines.get(run.machine)) else run.step
        return self._spans({"job": run.job, "stage": stage, "step": run.step, "machine": run.machine}, *run[3:5])

    def for_machine(self, machine: str, knows: Knows) -> _Found:
        state, queues = self._state, self._queues
        if machine not in state.plant.machines or state.plant.machines[machine].is_outside:
            return
        knows, planned = queues.left_of(machine, knows), queues.as_planned(machine)
        if knows.running:
            following = state.by_key[planned.queue[0].key] if planned.queue else None
            _, entry = words.stop(state, knows.running.on(machine), following, self._shown)
            yield knows.since, entry, planned._replace(taken_off=knows.running)
        elif knows.taken_off and queues.is_on(machine, knows.taken_off):
            run = state.by_key[knows.taken_off.key]
            entry = {"machine": machine, "kind": "next", "next": self._shown(run), "replaces": None}
            yield state.clock, entry | {"text": f"{machine}: carry on with {run.job} after all"}, planned
        elif runs := queues.first_difference(machine, knows):
            by, entry = words.run_next(state, machine, *runs, self._shown)
            is_due = runs[0] is not None and runs[0].start < state.clock
            yield state.clock if is_due else by, entry, planned._replace(taken_off=knows.taken_off)

    def for_material(self, job: str, known: Material) -> _Found:
        state, run = self._state, subjects.first_run(self._queues, job)
        if run and state.plant.factory_of[run.machine] != known.factory:
            by, entry = words.transfer(state, run, known.slot.on(known.machine), known.factory, self._shown)
            yield by, entry, subjects.material_at(state, run)

    def for_crew(self, key: Key, known: Crew) -> _Found:
        state = self._state
        if change := first_change(known, state, key, self._queues.clock):
            yield *words.people(state, state.by_key[key], change, self._shown), crew_of(state, key)

    def for_overtime(self, extra: Overtime, was_on: bool) -> _Found:
        state, is_on = self._state, extra in self._state.facts.overtime
        if is_on == was_on or extra.end <= self._clock:
            return
        start, end = (state.plant.scale.say_briefly(time, self._clock) for time in (max(0, extra.start), extra.end))
        what = f"work overtime from {start} to {end}" if is_on else f"the overtime from {start} to {end} is off"
        entry: Document = {"machine": extra.machine, "kind": "overtime", "next": None, "replaces": None}
        entry |= {"calendar": extra.calendar} if extra.calendar else {}
        entry |= {"hours": self._spans({}, max(0, extra.start), extra.end)} | ({} if is_on else {"withdrawn": True})
        who = extra.machine or f"All on calendar {extra.calendar}"
        yield max(state.clock, extra.start), entry | {"text": f"{who}: {what}"}, is_on
