"""What to tell whom: for each machine whose next work has changed, what it should run now; and who is on its work."""

from collections.abc import Callable, Sequence
from operator import itemgetter

import numpy as np

from flowmend.documents import Document as Json
from flowmend.errors import some
from flowmend.model.arrays import NONE, Bools, marked
from flowmend.model.job import Key
from flowmend.model.objective import transferred
from flowmend.model.runs import EarlierRun, Run
from flowmend.model.state import State
from flowmend.past import Floor
from flowmend.publish.crews import Change, first_change, restaffed
from flowmend.publish.lists import named
from flowmend.publish.published import Spans


def instructions(floor: Floor, state: State, previous: State, spans: Spans) -> list[Json]:
    """Material that must change factory comes first, then the most urgent."""
    now, before = state.schedule, previous.schedule

    def shown(run: Run) -> Json:
        """A retraction may have taken away the machine of a run from the revision before."""
        return spans(named(state if run.machine in state.plant.machines else previous, run), run.start, run.end)

    crews = restaffed(previous, state).items()
    changes = ((key, first_change(crew, state, key, state.clock)) for key, crew in crews)
    found, sent = [people(state, state.by_key[key], change, shown) for key, change in changes if change], []
    if state.network is not previous.network or (now.differs(before) | (now.turn != before.turn)).any():
        found, sent = found + _for_machines(floor, state, previous, shown), _transfers(state, previous, shown)
    ordered = (*sorted(sent, key=itemgetter(0)), *sorted(found, key=itemgetter(0)))
    return [{**instruction, "by": floor.scale.number(by)} for by, instruction in ordered]


def _for_machines(floor: Floor, state: State, previous: State, shown: Callable[[Run], Json]) -> list[tuple[int, Json]]:
    now, before = state.schedule, previous.schedule
    rows, numbers = np.append(state.network.rows_in(previous.network), NONE), previous.plant.columns.numbers
    firsts = now.firsts(~state.has_begun)
    was = np.append(before.firsts(_still_to_begin(floor, state, previous)), NONE)[
        [numbers.get(name, NONE) for name in state.plant.machines]
    ]
    stopped = {run.machine: run for run in _taken_off(floor, state, previous)}
    differs = (rows[firsts] != was) | ((firsts != NONE) & (was == NONE))
    found = []
    for name, op, old, is_other in zip(
        state.plant.machines, firsts.tolist(), was.tolist(), differs.tolist(), strict=True
    ):
        if state.plant.machines[name].is_outside:
            continue
        if name in stopped:
            found.append(stop(state, stopped[name], None if op == NONE else now.run(op), shown))
        elif is_other if NONE in (op, old) else _load(state, now.run(op)) != _load(previous, before.run(old), state):
            runs = None if op == NONE else now.run(op), None if old == NONE else before.run(old)
            found.append(run_next(state, name, *runs, shown))
    return found


def _load(state: State, run: Run, later: State | None = None) -> set[Key]:
    """It and the others in its batch, but for those that have begun in a `later` state."""
    return {run.key, *(each.key for each in state.mates(run.key) if later is None or each.key not in later.begun)}


def _taken_off(floor: Floor, state: State, previous: State) -> list[Run]:
    """The runs that would be under way now had this revision not ended them. What the floor ended is no news to it."""
    found = []
    for run in state.earlier_runs:
        is_held = any(since <= run.end < until for since, until in floor.holds.get(run.job, ()))
        was = previous.by_key.get(run.key) if is_held or run.decided is not None or run.fate == "rework" else None
        if was is None or was.machine != run.machine or was.end <= state.clock:
            continue
        is_its_stretch = was.evidence and was.start < run.start and run.end >= previous.clock
        if (was.start == run.start or is_its_stretch) and not _has_gone_on(run, state):
            found.append(was)
    return found


def _has_gone_on(run: EarlierRun, state: State) -> bool:
    """Whether the operation is reported or assumed to have been taken up again on that machine."""
    now = state.begun.get(run.key)
    return now is not None and now.machine == run.machine and now.end >= run.end


def _still_to_begin(floor: Floor, state: State, previous: State) -> Bools:
    """Of the operations of the revision before: those that are waiting as they were planned, or have been dropped."""
    network, had_begun = previous.network, previous.schedule.has_begun(floor.ledger.assumed_until)
    has_place, has_begun = np.zeros((2, network.size + 1), bool)
    rows = state.network.rows_in(network)
    has_place[rows], has_begun[rows] = state.schedule.is_placed, state.has_begun
    is_retired = marked(len(network.jobs), network.numbers(floor.retired))[network.job]
    taken_off = (was for run in state.earlier_runs if (was := previous.by_key.get(run.key)) and was.onset == run.onset)
    is_taken_off = had_begun & marked(network.size, (network.op(run.key) for run in taken_off))
    return np.where(has_place[:-1], ~has_begun[:-1] & ~is_taken_off, ~had_begun & ~is_retired)


def stop(state: State, run: Run, following: Run | None, shown: Callable[[Run], Json]) -> tuple[int, Json]:
    now, off = state.by_key.get(run.key), [each for each in state.earlier_runs if each[2:4] == run[2:4]]
    label = _together(state, [run, *(e for e in off if e.key != run.key and state.plant.machines[e.machine].capacity)])
    load = [following, *state.mates(following.key)] if following else []
    is_next, anew = any(each.key == run.key for each in load), None
    if any(other.fate == "rework" and other.onset == run.onset for other in state.earlier_runs):
        why = "it goes to rework"
        if now and is_next and _is_ready(state, now):
            anew = why
    elif now is None or any(hold.until > state.clock for hold in state.facts.about(run.job).held()):
        why = f"it is {_standing(state, run.job)}"
    elif any(other.fate == "partial" and other.onset == run.onset for other in state.earlier_runs):
        why = f"the rest is made on {now.machine}"
    else:
        why = f"it starts over on {now.machine}" if now.machine != run.machine else "it starts over"
        anew = "the work so far is lost" if is_next else None
    others = state.begun.values() if state.plant.machines[run.machine].capacity else ()
    if any(each.machine == run.machine and each.end > state.clock for each in others):
        then = "the rest of its batch goes on"
    elif following is None:
        then = "nothing else is planned here"
    else:
        then = "nothing else runs here before it is back" if is_next else f"run {_together(state, load)} next"
    text = f"start {label} over, as {anew}" if anew else f"take {label} off, as {why}; {then}"
    entry = {"machine": run.machine, "kind": "stop", "next": following and shown(following), "replaces": shown(run)}
    return state.clock, {**entry, "text": f"{run.machine}: {text}"}


def _is_ready(state: State, run: Run) -> bool:
    """Whether the job needs no other work before this run."""
    others = (state.by_key.get(step.key) for step in state.jobs[run.job].steps)
    return not any(other and state.clock < other.end <= run.start for other in others)


def _together(state: State, load: Sequence[Run | EarlierRun]) -> str:
    first, *others = (_label(state, each) for each in load)
    return first + f" with {some(others)}" * bool(others)


def _label(state: State, run: Run | EarlierRun) -> str:
    """The job, with the step where the job alone would not say which."""
    job = state.jobs.get(run.job)
    visits = sum(run.machine in step.times for step in job.steps) if job else 1
    return run.job if visits < 2 else f"{run.job} (step {run.step})"


def run_next(
    state: State, machine: str, now: Run | None, was: Run | None, shown: Callable[[Run], Json]
) -> tuple[int, Json]:
    # Somebody must know before the machine is set up for either operation.
    begins = [run.start if run.setup_start is None else run.setup_start for run in (now, was) if run]
    is_there = state.has_begun & (state.schedule.machine == state.plant.columns.numbers[machine])
    free = int(state.schedule.end.max(initial=0, where=is_there))
    by = max(min(begins), state.hours.lines[machine].up(max(state.clock, free)))
    if now is None:
        assert was is not None
        text = f"do not run {_label(state, was)}{_whither(state, was)}; nothing else is planned here"
    else:
        moved = next((run for run in state.earlier_runs if run.key == now.key and run.decided == state.clock), None)
        source = f" (take it off {moved.machine})" if moved and moved.machine != machine else ""
        load = [now, *state.mates(now.key)]
        text = f"run {_together(state, load)} next{source}"
        text += f", not {_label(state, was)}" if was and all(each.key != was.key for each in load) else ""
    entry = {"machine": machine, "kind": "next", "next": now and shown(now), "replaces": was and shown(was)}
    return by, {**entry, "text": f"{machine}: {text}"}


def people(state: State, run: Run, change: Change, shown: Callable[[Run], Json]) -> tuple[int, Json]:
    (time, was, now), label = change, _together(state, [run, *state.mates(run.key)])
    when = f" at {state.plant.scale.say_briefly(time, state.clock)}" * (time > state.clock)
    if now.is_pause:
        pauses = state.courses[run.key].pauses
        until = state.plant.scale.say_briefly(next(end for _, end in pauses if end > now.start), state.clock)
        text = f"pause {label}{when} until {until}, to wait for {' and '.join(now.names)}"
    elif was.is_pause:
        text = f"carry on with {label}{when}" + f", with {' and '.join(now.names)}" * bool(now.names)
    else:
        old, new = ([name for name in a.names if name not in b.names] for a, b in ((was, now), (now, was)))
        text = f"hand {label} over from {' and '.join(old)} to {' and '.join(new)}{when}"
    entry: Json = {"machine": run.machine, "kind": "people", "next": shown(run), "replaces": None}
    entry |= {"pauses": now.is_pause, "people": [] if now.is_pause else list(now.names)}
    return max(time, state.clock), {**entry, "text": f"{run.machine}: {text}"}


def _whither(state: State, was: Run) -> str:
    if now := state.by_key.get(was.key):
        return f", which goes to {now.machine}"
    is_known = was.job in state.held or was.job in state.unplanned or state.facts.about(was.job).listing.is_finished
    return f", which is {_standing(state, was.job) if is_known else 'dropped'}"


def _standing(state: State, job: str) -> str:
    """Of a job that does not go on for now."""
    if state.facts.about(job).listing.is_finished:
        return "closed"
    return "cancelled" if job in state.facts.cancelled else "unplanned" if job in state.unplanned else "held"


def _transfers(state: State, previous: State, shown: Callable[[Run], Json]) -> list[tuple[int, Json]]:
    pairs = ((now, previous.by_key[now.key]) for now in map(state.schedule.run, transferred(state, previous)))
    return [transfer(state, now, was, previous.plant.factory_of[was.machine], shown) for now, was in pairs]


def transfer(state: State, now: Run, was: Run, old: str, shown: Callable[[Run], Json]) -> tuple[int, Json]:
    starts = f"it starts on {now.machine} at {state.plant.scale.say_briefly(now.start, state.clock)}"
    text = f"Send the material of {now.job} from {old} to {state.plant.factory_of[now.machine]}: {starts}"
    entry = {"machine": now.machine, "kind": "transfer", "next": shown(now), "replaces": shown(was)}
    return max(state.clock, min(now.start, was.start)), {**entry, "from_factory": old, "text": text}
