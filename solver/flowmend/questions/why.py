"""Where an order's time goes. Each moment from its release to its end is work, or has exactly one cause."""

from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain
from operator import attrgetter

from flowmend.model.facts import Asset, RetiredRun
from flowmend.model.job import Step
from flowmend.model.orders import Order, Stretch
from flowmend.model.place import arrival
from flowmend.model.plant import WHOLE, Kit
from flowmend.model.pool import Pool
from flowmend.model.runs import NO_COURSE, EarlierRun, Stint, all_of
from flowmend.model.schedule import Cause as Awaited
from flowmend.model.shifts import Window, merged
from flowmend.model.state import State
from flowmend.questions.needs import short_of, supplies
from flowmend.wire.questions import WaitKind

Cause = tuple[WaitKind, str]
_Claim = tuple[Cause, Iterable[Window]]


def why(order: Order, state: State) -> list[tuple[WaitKind, str, int]]:
    """Each cause with its words and its time, largest first. `state` need no longer have the order."""
    work = [each for each in order.stretches if each.kind in ("work", "setup")]
    left = _without([(order.since, order.date)], (window for each in work for window in each.worked))[0]
    times = Counter[Cause]()

    def charge(waits: list[Window], claims: Iterable[_Claim]) -> list[Window]:
        for cause, windows in claims:
            if not waits:
                break
            waits, taken = _without(waits, windows)
            times[cause] += taken
        return waits

    left, last = charge(left, _of_order(order, state)), None
    for stretch in sorted(work, key=attrgetter("end")):
        own = [(start, min(end, stretch.end)) for start, end in left if start < stretch.end]
        if own:
            charge(own, _before(stretch, last, own[0][0], order, state))
            left = _without(left, own)[0]
        last = stretch
    is_closed = order.status in ("finished", "cancelled")
    rest: Cause = ("idle", "waits until it is closed") if is_closed else ("unplanned", "has work that is not planned")
    if not is_closed and (stuck := state.unplanned.get(order.id)) and stuck.cause == "material":
        rest = "material", f"there is too little {stuck.about} for it"
    times[rest] += sum(end - start for start, end in left)
    return [(kind, text, time) for (kind, text), time in times.most_common() if time]


def _without(waits: list[Window], windows: Iterable[Window]) -> tuple[list[Window], int]:
    """What is left of the `waits`, which are in order, and how much was taken."""
    cuts, left, taken, place = merged(each for each in windows if each[0] < each[1]), [], 0, 0
    for start, end in waits:
        while place < len(cuts) and cuts[place][0] < end and start < end:
            since, until = max(start, cuts[place][0]), min(end, cuts[place][1])
            if since < until:
                left += [(start, since)] * (start < since)
                start, taken = until, taken + until - since
            place += cuts[place][1] <= end
        left += [(start, end)] * (start < end)
    return left, taken


def _of_order(order: Order, state: State) -> Iterator[_Claim]:
    """The causes that hold wherever it is to run next."""
    for each in order.stretches:
        if each.kind == "stop":
            yield ("breakdown", f"work on {each.machine} was lost to a stop"), each.worked
        elif each.kind == "rework":
            yield ("rework", f"step {each.step} is done again"), each.worked
    closed, job = state.facts.closed.get(order.id), state.jobs.get(order.id)
    known = closed.known if closed and not job else state.facts.about(order.id)
    yield ("hold", "it is on hold"), known.held()
    first = min((each.start for each in order.stretches if each.kind != "changeover"), default=order.date)
    for name in job.data.after if job else ():
        if name in state.jobs:
            yield ("order", f"waits for order {name}"), [(order.since, min(first, state.end_of(name) or first))]
    for each in order.stretches:
        if each.kind == "changeover":
            yield ("setup", f"{each.machine} is set up for it"), each.worked


def _before(stretch: Stretch, last: Stretch | None, since: int, order: Order, state: State) -> Iterator[_Claim]:
    """The causes of the waiting for a stretch and within it, in the order in which they count."""
    machine, hours, job = stretch.machine, state.hours, state.jobs.get(order.id)
    steps, whole = job.step if job else {}, [(since, stretch.end)]
    is_outside = machine in hours.lines and state.plant.machines[machine].is_outside
    step, place = steps.get(stretch.step), "the subcontractor" if is_outside else machine
    if job and last and last.step != stretch.step and last.step in steps:
        yield ("transport", f"on its way to {place}"), [(last.end, last.end + steps[last.step].transport)]
        yield ("wait", f"has to rest after {job.name_of(last.step)}"), [(last.end, last.end + steps[last.step].lag)]
    if (there := state.arrivals.get(order.id)) and not last:
        factory = state.plant.factory_of.get(machine)
        yield ("transport", f"on its way to factory {factory}"), [(there - state.plant.transfer_time, there)]
    reports = state.facts.reports.get((order.id, stretch.step), ())
    expected = [(each.at, min(each.not_before, stretch.start)) for each in reports if each.not_before]
    yield ("material", f"is reported as not ready for {place}"), expected
    if step and step.data.uses:
        yield from _for_material(step, since, stretch.start, state)
    assets = hours.assets(machine, step.needs if step else ()) if machine in hours.lines else []
    downtime = [claim for asset in assets for claim in _downtime(asset, since, stretch.end, state)]
    yield from downtime
    for left in (each for each in order.stretches if each.step == stretch.step and each.machine != machine):
        stops = (stop for stop in hours.breakdowns if stop.asset == ("machine", left.machine))
        drove_off = [(stop.start, min(stop.end, stretch.start)) for stop in stops if stop.start <= left.end < stop.end]
        yield ("breakdown", f"{left.machine} is down"), drove_off
    if not is_outside:
        yield ("queue", f"waits its turn on {machine}"), [(since, _free_from(stretch, state))]
    if step and not step.resumable and stretch.start >= state.clock:
        for cause, windows in downtime:  # Work that cannot pause also waits where it would not fit before them.
            yield cause, [(start - (stretch.end - stretch.start), start) for start, _ in windows]
    if step and assets:
        yield from _by_rules(step, stretch, since, state)
    if is_outside:
        yield ("idle", "waits to be sent out"), whole
    yield ("idle", f"{machine} is free, but has not begun it"), [(since, state.clock)]
    yield ("idle", f"is planned later than {machine} could run it"), whole


def _for_material(step: Step, since: int, start: int, state: State) -> Iterator[_Claim]:
    """That which comes last counts first. What is in stock may be kept for a more urgent order."""
    times = [(each.time, name) for name, each in supplies(state).get(step.key, ())]
    if state.schedule.cause[op := state.network.op(step.key)] == Awaited.MATERIAL:
        times.append((start - state.schedule.wait.item(op), max(times, default=(0, step.data.uses[0][0]))[1]))
    for time, name in sorted(times, reverse=True):
        yield ("material", f"waits for {name}"), [(since, min(time, start))]


def _by_rules(step: Step, stretch: Stretch, since: int, state: State) -> Iterator[_Claim]:
    """What it waits for although its machine is free."""
    network, schedule, plant, machine = state.network, state.schedule, state.plant, stretch.machine
    op, run = network.op(step.key), state.by_key.get(step.key)
    if run and (run.machine, run.start) == (machine, stretch.start):
        cause = schedule.cause[op]
        ready = [int(arrival(network, schedule.end, network.op(each.key))[0]) for each in state.mates(step.key)]
        full = run.start if cause == Awaited.BATCH else min(run.start, max(ready, default=0))
        yield ("batch", f"waits for the rest of its batch on {machine}"), [(since, full)]
        if cause == Awaited.MAX_WAIT:
            yield ("wait", f"starts later on {machine}, so as not to wait too long afterwards"), [(since, run.start)]
        if run.setup_start is not None and (kit := plant.setup_kit(machine)):
            yield ("resource", f"waits for {_named(kit)} to set up {machine}"), [(since, run.setup_start)]
    if kit := plant.kit_on(machine, step.data):
        known = max(since, state.clock - plant.keep_finished), min(stretch.start, state.clock)
        unknown = _without([(since, stretch.end)], [known])[0]
        yield ("resource", f"waits for {_named(kit)}"), chain(unknown, _in_use(kit, *known, state))
    yield ("transport", f"waits for pieces on {machine}"), state.courses.get(step.key, NO_COURSE).pauses


def _named(kit: Kit) -> str:
    return " and ".join(" or ".join(need.resources) for need in kit)


def _downtime(asset: Asset, since: int, until: int, state: State) -> Iterator[tuple[Cause, list[Window]]]:
    """A stop costs nothing in hours that are closed anyway."""
    is_machine, hours = asset.kind == "machine", state.hours
    line = (hours.lines if is_machine else hours.of_resources)[asset.id]
    closed = line.shifts_only().windows(since, until) if line.rotas else []
    yield ("shift" if is_machine else "resource", f"{asset.id} is off shift"), closed
    stops = [*hours.stops_of.get(asset, ()), *(s for s in state.facts.closed_stops.values() if s.asset == asset)]
    broken, planned = ([s[1:3] for s in stops if s.kind == kind] for kind in ("breakdown", "planned"))
    yield ("breakdown", f"{asset.id} is down"), broken
    yield ("maintenance", f"{asset.id} has a planned stop"), planned


def _in_use(kit: Kit, since: int, until: int, state: State) -> Iterator[Window]:
    """When too few units were there and free. A run without stints has had one of each throughout."""
    if since >= until:
        return
    pool = Pool(state.plant, state.hours, state.facts.absences)
    rows = state.by_key.among((state.schedule.setup_start < until) & (state.schedule.end > since))
    for run in all_of(rows, state.earlier_runs):
        step = state.jobs[run.job].step.get(run.step) if run.job in state.jobs else None
        if run.key in state.courses and not isinstance(run, EarlierRun):
            pool.take(state.courses[run.key].stints, run.start)
        elif step and not state.plant.machines[run.machine].capacity:
            needs = state.plant.needs_on(run.machine, step.needs)
            pool.take((Stint(name, run.start, run.end, WHOLE) for name in needs), run.start)
    yield from short_of(kit, pool, since, until)


def _free_from(stretch: Stretch, state: State) -> int:
    """When the work ahead of it on its machine ends. What has retired unreported is taken to have been there."""
    schedule, number = state.schedule, state.plant.columns.numbers.get(stretch.machine)
    is_ahead = (schedule.machine == number) & (schedule.start < stretch.start)
    others: list[EarlierRun | RetiredRun] = [*state.earlier_runs, *state.facts.retired_runs]
    aside = (run.end for run in others if run.machine == stretch.machine and run.start < stretch.start)
    is_known = stretch.is_reported and state.plant.tracking == "reports"
    forgotten = 0 if is_known else state.clock - state.plant.keep_finished
    return min(stretch.start, max(int(schedule.end.max(initial=forgotten, where=is_ahead)), max(aside, default=0)))
