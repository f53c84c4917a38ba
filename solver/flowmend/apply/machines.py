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
            f"assumed, until {floor.say(end)}. Post `repaired` when it works again."
        )
    if _add_stop(floor, Stop(name, at, end, "breakdown")):
        floor.broken.add(name)
        _release_pins(floor, name, end)


def maintenance(floor: Floor, event: Maintenance, at: int) -> None:
    stop = read_stop(floor.plant, event.machine, event.start, event.end)
    if at == floor.clock and stop.start < floor.clock < stop.end:
        floor.warnings.append(f"The stop of {stop.machine} is counted from the clock, {floor.say(at)}.")
    _add_stop(floor, stop)


def repaired(floor: Floor, event: Repaired, at: int) -> None:
    name, clock, say = floor.machine(event.machine).id, floor.clock, floor.say
    begun = [stop for stop in floor.stops if stop.machine == name and stop.start - stop.late_by <= at]
    failures = [stop for stop in begun if stop.kind == "breakdown"]
    planned = [stop for stop in begun if stop.kind == "planned" and at <= stop.end]
    if not failures and not planned:
        floor.warnings.append(f"{name} is reported repaired but was not down, so nothing changes.")
        return
    ends = {stop: min(stop.end, clock) for stop in failures + planned}
    last = max(ends, key=lambda stop: stop.end)
    if last.end < at and _seen_working(floor, name, last.end):
        floor.warnings.append(f"{name} is known to have worked since {say(last.end)}, so nothing changes.")
    elif last.end < at:
        ends[last] = at
    if failures and last.kind == "planned" and last.end > clock:
        floor.warnings.append(f"The planned stop of {name} until {say(last.end)} ends with the repair.")
    closed = [stop._replace(end=end, kind="repaired") for stop, end in ends.items() if stop.start < end]
    floor.set_stops([stop for stop in floor.stops if stop not in ends] + closed)
    floor.new_downtime[name] = [stop for stop in floor.new_downtime.get(name, ()) if stop[0] != clock]
    floor.opportunity |= last.end > clock
    if ends[last] > last.end:
        _make_up(floor, name, last.end, at)
    elif running := floor.running_on(name):
        _retime(floor, running)


def _make_up(floor: Floor, machine: str, expected: int, actual: int) -> None:
    """A repair took longer than was assumed, so what the machine was to do meanwhile has not happened."""
    late = f"{floor.say(actual)}, not {floor.say(expected)}"
    floor.warnings.append(f"{machine} was down until {late}: work that was planned for that time is made up.")
    floor.new_downtime[machine].append((expected, actual))
    for run in [run for run in floor.begun.values() if run.machine == machine and run.start < expected < run.end]:
        floor.begun[run.key] = run._replace(end=floor.lines[machine].advance(run.start, run.work))
    settle_past(floor)


def slowdown(floor: Floor, event: Slowdown, at: int) -> None:
    name = floor.machine(event.machine).id
    before = floor.factors.pop(name, 1)
    if event.factor != 1:
        floor.factors[name] = event.factor
    floor.opportunity |= event.factor < before
    if event.factor != before:
        floor.hit |= {run.key for run in floor.planned.values() if run.machine == name and event.factor > before}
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
    if stop.start < floor.clock:
        stop = stop._replace(start=floor.clock, late_by=floor.clock - stop.start)
    floor.set_stops([*floor.stops, stop])
    floor.new_downtime.setdefault(stop.machine, []).append((stop.start, stop.end))
    if run := floor.running_on(stop.machine):
        _retime(floor, run)
    return True


def _retime(floor: Floor, run: Run) -> None:
    """Gives a run in progress its new end."""
    line = floor.lines[run.machine]
    end = line.advance(floor.clock, run.work - line.working(run.start, floor.clock))
    if end > HORIZON:
        message = f"the operation would end beyond the horizon of {limits.HORIZON_YEARS} years"
        raise refuse("machine", message, job=run.job, stage=run.stage, machine=run.machine)
    floor.begun[run.key] = run._replace(end=end)


def lose_runs_that_cannot_pause(floor: Floor) -> None:
    """Decided once a batch is in, as a later event of it may show that the run is not stopped after all."""
    clock, stages = floor.clock, floor.plant.stages
    for run in [run for run in floor.begun.values() if run.end > clock and not stages[run.stage].resumable]:
        stops, was = floor.lines[run.machine].windows(clock, run.end), floor.planned.get(run.key)
        known = run.fact and was and (was.machine, was.fact) == (run.machine, run.fact) and run.end <= was.end
        if not stops or known:
            continue
        stopped = any(start < run.end and clock < end for start, end in floor.new_downtime.get(run.machine, ()))
        if stopped or floor.factors.get(run.machine, 1) > floor.previous.factors.get(run.machine, 1):
            floor.scrap(run)
            floor.warnings.append(f"Job {run.job} cannot pause at {run.stage}, so its run on {run.machine} is lost.")
        else:
            floor.warnings.append(
                f"Job {run.job} cannot pause at {run.stage}, but will not be done when {run.machine} stops at "
                f"{floor.say(max(clock, stops[0][0]))}. The plan has it go on afterwards; report if it does not."
            )


def _release_pins(floor: Floor, machine: str, until: int) -> None:
    """Frees what is pinned to the machine and would have run there before the repair."""
    for key, pin in list(floor.pins.items()):
        run = floor.begun.get(key) or floor.planned.get(key)
        over = key in floor.begun and floor.begun[key].end <= floor.clock
        start = pin.start if pin.start is not None else run.start if run else floor.clock
        if pin.machine == machine and start < until and not over:
            floor.give_way(pin, f"the machine is down until {floor.say(until)}")


def _seen_working(floor: Floor, machine: str, since: int) -> bool:
    """Whether a report, or the history, shows that the machine did work after `since`."""
    for run in floor.begun.values():
        if run.machine == machine and (run.end > since or run.start == since):
            route = floor.jobs[run.job].route
            later = (floor.begun.get((run.job, stage)) for stage in route[route.index(run.stage) + 1 :])
            if run.fact and (run.fact.seen is None or run.fact.seen > since or run.start >= since):
                return True
            if any(other and other.fact for other in later):
                return True
    retired = floor.last_retired.get(machine)
    lost = any(scrap.machine == machine and scrap.end > since for scrap in floor.scrapped)
    return lost or (retired is not None and retired.end > since)
