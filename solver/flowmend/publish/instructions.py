"""What to tell whom: for each machine whose next work has changed, what it should run now."""

from collections.abc import Callable
from operator import itemgetter
from typing import Any

from flowmend.model.job import Key
from flowmend.model.state import Run, State
from flowmend.past import Floor

Json = dict[str, Any]


def instructions(floor: Floor, state: State, previous: State, shown: Callable[[Run], Json]) -> list[Json]:
    """Material that must change factory comes first, then the most urgent."""
    now = _firsts(state, lambda run: not run.has_begun(state.clock))
    was = _firsts(previous, lambda run: floor.begun.get(run[:2]) is not run and _was_waiting(floor, state, run))
    stopped = {run.machine: run for run in _taken_off(floor, state, previous)}
    found = []
    for name in state.plant.machines:
        if name in stopped:
            found.append(_stop(state, stopped[name], now.get(name), shown))
        elif _key(now.get(name)) != _key(was.get(name)):
            found.append(_next(floor, state, name, now.get(name), was.get(name), shown))
    ordered = (*sorted(_transfers(floor, state, previous, shown), key=itemgetter(0)), *sorted(found, key=itemgetter(0)))
    return [{**instruction, "by": floor.scale.number(by)} for by, instruction in ordered]


def _taken_off(floor: Floor, state: State, previous: State) -> list[Run]:
    """The runs that would be under way now had this revision not ended them. What the floor ended is no news to it."""
    ours = (
        run for run in state.earlier_runs if run.decided is not None or run.fate == "rework" or run.job in floor.holds
    )
    runs = (was for run in ours if (was := previous.by_key.get(run.key)) and was[2:4] == run[2:4])
    return [run for run in runs if run.end > state.clock]


def _stop(state: State, run: Run, following: Run | None, shown: Callable[[Run], Json]) -> tuple[int, Json]:
    now, label = state.by_key.get(run.key), _label(state, run)
    is_next, anew = following is not None and following.key == run.key, None
    if any(other.fate == "rework" and other[:4] == run[:4] for other in state.earlier_runs):
        why = "it goes to rework"
        if now and is_next and _is_ready(state, now):
            anew = why
    elif now is None or any(hold.until > state.clock for hold in state.facts.about(run.job).held()):
        why = "it is held" if run.job not in state.facts.cancelled else "it is cancelled"
    else:
        why = f"it starts over on {now.machine}" if now.machine != run.machine else "it starts over"
        anew = "the work so far is lost" if is_next else None
    if following is None:
        then = "nothing else is planned here"
    else:
        then = "nothing else runs here before it is back" if is_next else f"run {_label(state, following)} next"
    text = f"start {label} over, as {anew}" if anew else f"take {label} off, as {why}; {then}"
    entry = {"machine": run.machine, "kind": "stop", "next": following and shown(following), "replaces": shown(run)}
    return state.clock, {**entry, "text": f"{run.machine}: {text}"}


def _is_ready(state: State, run: Run) -> bool:
    """Whether the job needs no other work before this run."""
    others = (state.by_key.get(step.key) for step in state.jobs[run.job].steps)
    return not any(other and state.clock < other.end <= run.start for other in others)


def _firsts(state: State, is_waiting: Callable[[Run], bool]) -> dict[str, Run]:
    return {name: run for name, runs in state.by_machine.items() if (run := next(filter(is_waiting, runs), None))}


def _key(run: Run | None) -> Key | None:
    return run.key if run else None


def _was_waiting(floor: Floor, state: State, run: Run) -> bool:
    """Whether the operation, as planned before, is still to begin: it is waiting, or it has been dropped."""
    now = state.by_key.get(run[:2])
    if now is None:
        return not run.has_begun(floor.ledger.assumed_until) and run.job not in floor.retired
    return not now.has_begun(state.clock) and not _was_taken_off(floor, state, run)


def _was_taken_off(floor: Floor, state: State, run: Run) -> bool:
    return run.has_begun(floor.ledger.assumed_until) and any(other[:4] == run[:4] for other in state.earlier_runs)


def _label(state: State, run: Run) -> str:
    """The job, with the step where the job alone would not say which."""
    job = state.jobs.get(run.job)
    visits = sum(run.machine in step.times for step in job.steps) if job else 1
    return run.job if visits < 2 else f"{run.job} (step {run.step})"


def _next(
    floor: Floor, state: State, machine: str, now: Run | None, was: Run | None, shown: Callable[[Run], Json]
) -> tuple[int, Json]:
    # Somebody must know before the machine is set up for either operation.
    begins = [run.start if run.setup_start is None else run.setup_start for run in (now, was) if run]
    free = max((run.end for run in state.by_machine.get(machine, ()) if run.has_begun(state.clock)), default=0)
    by = max(min(begins), floor.lines[machine].up(max(state.clock, free)))
    if now is None:
        assert was is not None
        text = f"do not run {_label(state, was)}{_whither(state, was)}; nothing else is planned here"
    else:
        moved = next((run for run in state.earlier_runs if run[:2] == now[:2] and run.decided == state.clock), None)
        source = f" (take it off {moved.machine})" if moved and moved.machine != machine else ""
        text = f"run {_label(state, now)} next{source}" + (f", not {_label(state, was)}" if was else "")
    entry = {"machine": machine, "kind": "next", "next": now and shown(now), "replaces": was and shown(was)}
    return by, {**entry, "text": f"{machine}: {text}"}


def _whither(state: State, was: Run) -> str:
    now = state.by_key.get(was[:2])
    if now:
        return f", which goes to {now.machine}"
    return ", which is held" if was.job in state.unplanned else ", which is dropped"


def _transfers(floor: Floor, state: State, previous: State, shown: Callable[[Run], Json]) -> list[tuple[int, Json]]:
    factory_of, found = state.plant.factory_of, []
    for job in state.jobs.values() if len(state.plant.factories) > 1 else ():
        now, was = state.by_key.get(job.steps[0].key), previous.by_key.get(job.steps[0].key)
        if now and was and not now.has_begun(state.clock):
            old, new = previous.plant.factory_of[was.machine], factory_of[now.machine]
            if old != new:
                starts = f"it starts on {now.machine} at {floor.say(now.start)}"
                text = f"Send the material of {job.id} from {old} to {new}: {starts}"
                entry = {"machine": now.machine, "kind": "transfer", "next": shown(now), "replaces": shown(was)}
                found.append(
                    (max(state.clock, min(now.start, was.start)), {**entry, "from_factory": old, "text": text})
                )
    return found
