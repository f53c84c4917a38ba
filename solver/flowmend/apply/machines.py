"""Events that befall a machine. `at` is the event's own time, which may lie before the clock."""

from flowmend.apply.floor import Floor
from flowmend.apply.past import settle_past
from flowmend.apply.shop import read_stop
from flowmend.errors import refuse
from flowmend.model.scale import HORIZON
from flowmend.model.state import Run, Stop
from flowmend.wire import limits
from flowmend.wire.events import Breakdown, Maintenance, Repaired, Slowdown


def breakdown(floor: Floor, event: Breakdown, at: int) -> None:
    name, scale = floor.machine(event.machine).id, floor.scale
    if event.duration is not None:
        end = at + scale.duration(event.duration, "duration", machine=name)
    elif event.until is not None:
        end = scale.instant(event.until, "until", machine=name)
        if end < at:
            raise refuse("until", f"lies before the breakdown, which is at {scale.say(at)}", machine=name)
    else:
        end = at + floor.plant.default_repair
        floor.warnings.append(
            f"The breakdown of {name} gives no duration, so {scale.say_duration(end - at)} (`default_repair`) are "
            f"assumed, until {scale.say(end)}. Post `repaired` when it works again."
        )
    if _add_stop(floor, Stop(name, at, end, "breakdown")):
        floor.broken.add(name)
        _release_pins(floor, name, end)


def maintenance(floor: Floor, event: Maintenance, at: int) -> None:
    stop = read_stop(floor.plant, event.machine, event.start, event.end)
    if at == floor.clock and stop.start < floor.clock < stop.end:
        floor.warnings.append(f"The stop of {stop.machine} is counted from the clock, {floor.scale.say(at)}.")
    _add_stop(floor, stop)


def repaired(floor: Floor, event: Repaired, at: int) -> None:
    name, clock = floor.machine(event.machine).id, floor.clock
    own = [stop for stop in floor.stops if stop.machine == name]
    failures = [stop for stop in own if stop.kind == "breakdown" and stop.start <= at]
    current = [stop for stop in own if stop.kind == "planned" and stop.start <= at and clock < stop.end]
    expected = max((stop.end for stop in failures), default=at)
    overdue = expected < at and not _seen_working(floor, name, expected)
    ends = {stop: at if overdue and stop.end == expected else min(stop.end, clock) for stop in failures or current}
    if not ends:
        floor.warnings.append(f"{name} is reported repaired but was not down, so nothing changes.")
        return
    closed = [stop._replace(end=end, kind="repaired") for stop, end in ends.items()]
    floor.set_stops([stop for stop in floor.stops if stop not in ends] + closed)
    floor.opportunity |= any(stop.end > clock for stop in ends)
    if overdue:
        late = f"{floor.scale.say(at)}, not {floor.scale.say(expected)}"
        floor.warnings.append(f"{name} was down until {late}: work that was planned for that time is made up.")
        floor.new_downtime.setdefault(name, []).append((expected, at))
        for run in [run for run in floor.begun.values() if run.machine == name and run.end > expected]:
            floor.begun[run.key] = run._replace(end=floor.lines[name].advance(run.start, run.work))
        settle_past(floor)
    elif running := floor.running_on(name):
        _retime(floor, running)


def slowdown(floor: Floor, event: Slowdown, at: int) -> None:
    name = floor.machine(event.machine).id
    before = floor.factors.pop(name, 1)
    if event.factor != 1:
        floor.factors[name] = event.factor
    floor.opportunity |= event.factor < before
    if event.factor != before:
        floor.hit |= {run.key for run in floor.previous.runs if run.machine == name and event.factor > before}
        if run := floor.running_on(name):
            done = floor.lines[name].working(run.start, floor.clock)
            _retime(floor, run._replace(work=done + max(1, round((run.work - done) * event.factor / before))))


def _add_stop(floor: Floor, stop: Stop) -> bool:
    """Adds the part of a stop that lies after the clock. Returns whether there is one."""
    if stop.end > HORIZON:
        raise refuse("duration", f"ends beyond the horizon of {limits.HORIZON_YEARS} years", machine=stop.machine)
    if stop.end <= max(stop.start, floor.clock):
        floor.warnings.append(f"The stop of {stop.machine} has no time left after the clock, so nothing changes.")
        return False
    if len(floor.stops) >= limits.STOPS:
        raise refuse("machine", f"a shop may have at most {limits.STOPS} stops", machine=stop.machine)
    stop = stop._replace(start=max(stop.start, floor.clock))
    floor.set_stops([*floor.stops, stop])
    floor.new_downtime.setdefault(stop.machine, []).append((stop.start, stop.end))
    if run := floor.running_on(stop.machine):
        _retime(floor, run)
    return True


def _retime(floor: Floor, run: Run) -> None:
    """Gives a run in progress its new end or, if it would have to pause and cannot, loses it."""
    line = floor.lines[run.machine]
    end = line.advance(run.start, run.work)
    if end > HORIZON:
        message = f"the operation would end beyond the horizon of {limits.HORIZON_YEARS} years"
        raise refuse("machine", message, job=run.job, stage=run.stage, machine=run.machine)
    if (
        end > floor.begun[run.key].end
        and not floor.plant.stages[run.stage].resumable
        and line.windows(floor.clock, end)
    ):
        floor.scrap(run)
        floor.warnings.append(f"Job {run.job} cannot pause at {run.stage}, so its run on {run.machine} is lost.")
    else:
        floor.begun[run.key] = run._replace(end=end)


def _release_pins(floor: Floor, machine: str, until: int) -> None:
    for key, pin in list(floor.pins.items()):
        run = floor.begun.get(key) or floor.previous.by_key.get(key)
        if pin.machine == machine and run and run.end > floor.clock and run.start < until and key not in floor.new_pins:
            floor.give_way(pin, f"the machine is down until {floor.scale.say(until)}")


def _seen_working(floor: Floor, machine: str, since: int) -> bool:
    """Whether a report shows that the machine did work after `since`."""
    for run in floor.begun.values():
        if run.machine == machine and run.end > since:
            route = floor.jobs[run.job].route
            later = (floor.begun.get((run.job, stage)) for stage in route[route.index(run.stage) + 1 :])
            if run.fact and (run.fact.seen is None or run.fact.seen > since):
                return True
            if any(other and other.fact for other in later):
                return True
    return any(scrap.machine == machine and scrap.end > since for scrap in floor.scrapped)
