"""Where an order's time goes. Each moment from its release to its end is work, or has exactly one cause."""

from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, pairwise
from operator import attrgetter

from flowmend.model.facts import Asset, RetiredRun
from flowmend.model.orders import Order, Stretch
from flowmend.model.runs import EarlierRun, all_of
from flowmend.model.shifts import Window, merged
from flowmend.model.state import State
from flowmend.wire.questions import WaitKind

Cause = tuple[WaitKind, str]
_Claim = tuple[Cause, Iterable[Window]]


def why(order: Order, state: State) -> list[tuple[WaitKind, str, int]]:
    """Each cause with its words and its time, largest first. `state` need no longer have the order."""
    work = [each for each in order.stretches if each.kind in ("work", "setup")]
    left = _without([(order.since, order.date)], (window for each in work for window in _worked(each)))[0]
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
    times[rest] += sum(end - start for start, end in left)
    return [(kind, text, time) for (kind, text), time in times.most_common() if time]


def _worked(stretch: Stretch) -> list[Window]:
    return _without([(stretch.start, stretch.end)], stretch.pauses)[0]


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
            yield ("breakdown", f"work on {each.machine} was lost to a stop"), _worked(each)
        elif each.kind == "rework":
            yield ("rework", f"step {each.step} is done again"), _worked(each)
    closed, job = state.facts.closed.get(order.id), state.jobs.get(order.id)
    known = closed.known if closed and not job else state.facts.about(order.id)
    yield ("hold", "it is on hold"), known.held()
    first = min((each.start for each in order.stretches if each.kind != "changeover"), default=order.date)
    for name in job.data.after if job else ():
        if name in state.jobs:
            yield ("order", f"waits for order {name}"), [(order.since, min(first, state.end_of(name) or first))]
    for each in order.stretches:
        if each.kind == "changeover":
            yield ("setup", f"{each.machine} is set up for it"), _worked(each)


def _before(stretch: Stretch, last: Stretch | None, since: int, order: Order, state: State) -> Iterator[_Claim]:
    """The causes of the waiting for a stretch and within it, in the order in which they count."""
    machine, hours, job = stretch.machine, state.hours, state.jobs.get(order.id)
    steps, whole = job.step if job else {}, [(since, stretch.end)]
    if last and last.step != stretch.step and last.step in steps:
        yield ("transport", f"on its way to {machine}"), [(last.end, last.end + steps[last.step].transport)]
    reports = state.facts.reports.get((order.id, stretch.step), ())
    expected = [(each.at, min(each.not_before, stretch.start)) for each in reports if each.not_before]
    yield ("material", f"is reported as not ready for {machine}"), expected
    assets = (
        hours.assets(machine, steps[stretch.step].needs if stretch.step in steps else ())
        if (machine in hours.lines)
        else []
    )
    downtime = [claim for asset in assets for claim in _downtime(asset, since, stretch.end, state)]
    yield from downtime
    for left in (each for each in order.stretches if each.step == stretch.step and each.machine != machine):
        stops = (stop for stop in hours.breakdowns if stop.asset == ("machine", left.machine))
        drove_off = [(stop.start, min(stop.end, stretch.start)) for stop in stops if stop.start <= left.end < stop.end]
        yield ("breakdown", f"{left.machine} is down"), drove_off
    yield ("queue", f"waits its turn on {machine}"), [(since, _free_from(stretch, state))]
    if stretch.step in steps and not steps[stretch.step].resumable and stretch.start >= state.clock:
        for cause, windows in downtime:  # Work that cannot pause also waits where it would not fit before them.
            yield cause, [(start - (stretch.end - stretch.start), start) for start, _ in windows]
    if needs := [asset.id for asset in assets[1:]]:
        known = max(since, state.clock - state.plant.keep_finished), min(stretch.start, state.clock)
        in_use = (window for name in needs for window in _in_use(name, *known, state))
        yield ("resource", f"waits for {' and '.join(needs)}"), chain(_without(whole, [known])[0], in_use)
    yield ("idle", f"{machine} is free, but has not begun it"), [(since, state.clock)]
    yield ("idle", f"is planned later than {machine} could run it"), whole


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


def _in_use(resource: str, since: int, until: int, state: State) -> Iterator[Window]:
    """When all its units were."""
    if since >= until:
        return
    edges = list[tuple[int, int]]()
    rows = state.by_key.among((state.schedule.start < until) & (state.schedule.end > since))
    for run in all_of(rows, state.earlier_runs):
        step = state.jobs[run.job].step.get(run.step) if run.job in state.jobs else None
        if step and resource in state.plant.needs_on(run.machine, step.needs):
            edges += (run.start, 1), (run.end, -1)
    free = state.plant.resources[resource].count
    for (start, taken), (end, _) in pairwise(sorted(edges)):
        if (free := free - taken) <= 0:
            yield start, end


def _free_from(stretch: Stretch, state: State) -> int:
    """When the work ahead of it on its machine ends. What has retired unreported is taken to have been there."""
    schedule, number = state.schedule, state.plant.columns.numbers.get(stretch.machine)
    is_ahead = (schedule.machine == number) & (schedule.start < stretch.start)
    others: list[EarlierRun | RetiredRun] = [*state.earlier_runs, *state.facts.retired_runs]
    aside = (run.end for run in others if run.machine == stretch.machine and run.start < stretch.start)
    is_known = stretch.is_reported and state.plant.tracking == "reports"
    forgotten = 0 if is_known else state.clock - state.plant.keep_finished
    return min(stretch.start, max(int(schedule.end.max(initial=forgotten, where=is_ahead)), max(aside, default=0)))
