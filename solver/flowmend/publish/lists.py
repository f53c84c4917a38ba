"""The short lists of a revision: what stands still, what has no place, and what is in force."""

from collections import Counter
from collections.abc import Callable
from operator import attrgetter

from pydantic_core import from_json, to_json

from flowmend.documents import Document
from flowmend.master.describe import describe_resource
from flowmend.model.arrays import FAR, NONE, marked, where
from flowmend.model.facts import FOREVER, Asset
from flowmend.model.plant import WHOLE
from flowmend.model.pool import absent
from flowmend.model.runs import Course, EarlierRun, Run
from flowmend.model.scale import DAY
from flowmend.model.shifts import Rota
from flowmend.model.state import Pin, State
from flowmend.partition.remaining import Remaining
from flowmend.partition.supply import Lack
from flowmend.past import Floor
from flowmend.publish.courses import course_entry
from flowmend.publish.published import Spans
from flowmend.wire import limits

_CALENDAR_SHOWN = 400 * DAY


def short_lists(rest: Remaining, state: State, previous: State | None, old: Document, spans: Spans) -> Document:
    """`old` is the document of the revision before, whose lists are kept where the same facts would give them again."""
    floor, facts, number = rest.floor, state.facts, state.plant.scale.number
    found: Document = {
        "held": _held(floor, state),
        "unplanned": _unplanned(state),
        "pins": [
            {**named(state, pin), "start": None if pin.start is None else number(pin.start)} for pin in state.pins
        ],
        "slowdowns": [
            {"machine": name, "factor": factor} for name in facts.speeds if (factor := facts.factor(name)) != 1
        ],
        "absences": [
            spans({"resource": each.resource, "units": each.parts / WHOLE}, each.start, each.end)
            for each in absent(facts.absences)
        ],
        "shortages": [_shortage(state, lack) for lack in rest.lacks],
    }
    for names, sources, write in _KEPT:
        is_same = old and previous and sources(previous) == sources(state)
        found |= (
            {name: old[name] for name in names}
            if is_same
            else dict(zip(names, write(floor, state, spans), strict=True))
        )
    return found


def named(state: State, run: Run | EarlierRun | Pin) -> Document:
    return {"job": run.job, "stage": state.plant.machines[run.machine].stage, "step": run.step, "machine": run.machine}


def gone(state: State, previous: State | None) -> list[Document]:
    if previous is None:
        return []
    stays = marked(previous.network.size + 1, ())
    stays[state.network.rows_in(previous.network)[state.schedule.is_placed]] = True
    runs = map(previous.schedule.run, where(previous.schedule.is_placed & ~stays[:-1]))
    return [named(previous, run) | {"factory": previous.plant.factory_of[run.machine]} for run in runs]


def partial_change(new: list[Document], old: list[Document]) -> Document:
    """The entries that have come and gone. On a floor that books its work, the whole list is long."""
    if new is old:
        return {}
    now, was = (Counter(map(to_json, runs)) for runs in (new, old))
    come, left = (list(map(from_json, more.elements())) for more in (now - was, was - now))
    return {"partial": come, "gone_partial": left} if come or left else {}


def held_jobs(floor: Floor, state: State) -> dict[str, str]:
    """Each with the job whose hold it stands still for."""
    own = (name for name, holds in floor.holds.items() if name in state.jobs and holds[-1].until > state.clock)
    is_open = (
        name
        for name in own
        if name not in state.facts.cancelled and state.job_ends[state.network.number[name]] > state.clock
    )
    return {name: name for name in is_open} | state.held


def _held(floor: Floor, state: State) -> list[Document]:
    number, held = floor.scale.number, []
    for name, cause in held_jobs(floor, state).items():
        since, until = floor.holds[cause][-1]
        entry = {"job": name, "since": number(max(0, since)), "until": None if until == FOREVER else number(until)}
        held.append(entry if cause == name else {**entry, "waits_for": cause})
    return held


def _shortage(state: State, lack: Lack) -> Document:
    (job, step), ends = state.network.steps[lack.op].key, state.schedule.end
    time, maker = max([(lack.time, NONE), *((ends.item(op), op) for op in lack.makers)])
    entry = {"job": job, "step": step, "material": lack.material, "missing": round(lack.missing, 6)}
    entry["until"] = None if time == FAR else state.plant.scale.number(time)
    return entry | ({} if maker == NONE else {"made_by": state.network.job_of(maker).id})


def _unplanned(state: State) -> list[Document]:
    entries = []
    for name, why in state.unplanned.items():
        job = state.jobs[name]
        first, *later = (step for step in job.steps[job.step[why.step].index :] if step.key not in state.by_key)
        entries.append({"job": name, "step": first.id, "reason": why_unplanned(state, name)})
        reason = f"waits for {job.name_of(first.id)}, which is unplanned"
        entries += [{"job": name, "step": step.id, "reason": reason} for step in later]
    return entries


def why_unplanned(state: State, job: str) -> str:
    step_id, cause, about = state.unplanned[job]
    if cause == "after":
        return f"waits for job {about}, which is unplanned"
    if cause == "machine":
        return f"factory {about} has no active machine that can run it"
    if cause == "horizon":
        return f"would end more than {limits.HORIZON_YEARS} years after the shop's start on {about}"
    if cause == "material":
        return f"there is not enough {about} for it, and no more is to come"
    step, say = state.jobs[job].step[step_id], state.plant.scale.say_duration
    if cause == "units":
        kit = (*state.plant.kit_on(about, step.data), *state.plant.setup_kit(about))
        needs = " and ".join(f"{need.parts / WHOLE:g} of {' or '.join(need.resources)}" for need in kit)
        return f"never has {needs} for long enough while {about} works"
    work = round(state.left.time_on(step)[about] * state.facts.factor(about))
    team = " and ".join([about, *state.plant.needs_on(about, step.needs)])
    line = state.hours.line(about, step.needs)
    if longest := line.longest:
        fault = f"takes {say(work)} and cannot pause, but the longest shift of {team} has {say(longest)}"
    else:
        fault = f"the shifts of {team} never meet"
    if cause == "slot":
        return f"{fault}; it cannot get the overtime that would do"
    length, end = line.longest_with_overtime(state.clock)
    if longest and longest < length < work:
        until = state.plant.scale.say(end)
        return f"{fault}; it needs overtime, as the hours until {until} are too short by {say(work - length)}"
    return f"{fault}; it needs overtime"


def _downtime(floor: Floor, state: State, spans: Spans) -> tuple[list[Document], ...]:
    """Of machines and of resources. Stops that touch are shown as one."""
    stops: dict[Asset, list[Document]] = {}
    end = 0
    for stop in state.current_stops:  # by asset, then by start
        own = stops.setdefault(stop.asset, [])
        if own and stop.start <= end:
            end = max(end, stop.end)
        else:
            own.append({stop.asset.kind: stop.asset.id, "start": stop.start})
            end = stop.end
        own[-1]["end"] = end
        if floor.stop_log.is_open(stop):
            own[-1]["open"] = True
    machines = (entry for name in state.plant.machines for entry in stops.get(Asset("machine", name), ()))
    resources = (entry for name in state.plant.resources for entry in stops.get(Asset("resource", name), ()))
    return tuple([spans(entry, entry["start"], entry["end"]) for entry in entries] for entries in (machines, resources))


def _days_shown(state: State) -> tuple[int, int]:
    """Whole days, from at least one before the plan to at least one after it."""
    first = min(state.clock, int(state.schedule.start.min(initial=FAR, where=state.schedule.is_placed)))
    start, end = (
        max(0, first - DAY, state.clock - _CALENDAR_SHOWN),
        min(max(state.clock, state.makespan) + DAY, state.clock + _CALENDAR_SHOWN),
    )
    return start // DAY * DAY, -(-end // DAY) * DAY


def _off_shift(_: Floor, state: State, spans: Spans) -> tuple[dict[str, list[Document]]]:
    closed = {}
    for name, calendar in state.plant.calendars.items():
        rota = Rota(
            calendar, (), tuple((each.start, each.end) for each in state.facts.overtime if each.calendar == name)
        )
        closed[name] = [spans({}, *window) for window in rota.closed(state.plant.scale, *_days_shown(state))]
    return (closed,)


def _in_force(_: Floor, state: State, spans: Spans) -> tuple[list[Document], ...]:
    overtime = (each for each in state.facts.overtime if each.end > 0)
    resources = state.plant.resources.values()
    return (
        [
            spans(
                {"machine": each.machine} if each.machine else {"calendar": each.calendar}, max(0, each.start), each.end
            )
            for each in overtime
        ],
        [{"id": each.id, "count": each.count} | describe_resource(each) for each in resources],
    )


def _set_aside(_: Floor, state: State, spans: Spans) -> tuple[list[Document], ...]:
    runs = sorted(
        (run for run in state.earlier_runs if run.is_real), key=attrgetter("start", "end", "job", "step", "machine")
    )
    return (
        [_stretch(state, run, spans) | {"cause": run.fate} for run in runs if run.fate != "partial"],
        [_stretch(state, run, spans) for run in runs if run.fate == "partial"],
    )


def _stretch(state: State, run: EarlierRun, spans: Spans) -> Document:
    setup = {"setup": True} | course_entry(Course((), run.stints), spans) if run.is_ahead else {}
    counts = {"good": run.good, "scrap": run.scrap} if run.good or run.scrap else {}
    return spans(named(state, run), run.start, run.end) | counts | setup


_KEPT: list[tuple[tuple[str, ...], Callable[[State], object], Callable[[Floor, State, Spans], tuple[object, ...]]]] = [
    (
        ("downtime", "resource_downtime"),
        lambda s: (s.plant, s.stops, s.hours.ended_before(s.kept_since), s.facts.reports_since),
        _downtime,
    ),
    (("off_shift",), lambda s: (s.plant, s.facts.overtime, s.plant.calendars and _days_shown(s)), _off_shift),
    (("overtime", "resources"), lambda s: (s.plant, s.facts.overtime), _in_force),
    (("scrapped", "partial"), lambda s: (s.plant, s.earlier_runs), _set_aside),
]
"""Lists that are long to write and seldom change: their names, all that they follow from, and what writes them."""
