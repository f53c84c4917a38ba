"""How a period went. An order or an operation counts where it ends, and time counts as far as it lies in the period."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, cast

from flowmend.model.facts import Stop, stop_name
from flowmend.model.orders import Order
from flowmend.model.plant import Machine
from flowmend.model.scale import DAY, Scale, since_epoch
from flowmend.model.shifts import Window, merged
from flowmend.orders.view import Present, as_count, pieces
from flowmend.wire.orders import Figure, Report

_TIMES = ("working", "setup", "down", "breakdown_time")
_OF_MACHINES = ("working", "setup", "down", "breakdowns", "breakdown_time", "good", "scrap")


def report(present: Present, retired: Iterable[Order], stops: Iterable[Stop], since: int, until: int) -> Report:
    """`retired` and `stops` must hold all that reach into the period, which ends at the clock if that is sooner.

    What ends at the very end of a period belongs to it, and not to the next.
    """
    scale, tally = present.scale, _Tally(present.machines, since, min(until, present.clock))
    for order in (*retired, *present.so_far()):
        tally.add_times(order)
        tally.add(_as_it_stood(order, until))
    tally.add_loads()
    tally.add_stops({stop_name(stop): stop for stop in (*stops, *present.stops)}.values())
    finished, started = tally.finished, len(tally.kept)
    found: dict[str, Any] = {"from": scale.number(since), "to": scale.number(until)}
    if scale.origin is not None:
        found |= {"from_time": scale.timestamp(since), "to_time": scale.timestamp(until)}
    found |= {
        "time_unit": scale.unit,
        "finished": len(finished),
        "on_time": sum(not order.tardiness for order in finished),
        "cancelled": tally.cancelled,
        "lateness": _figure([order.tardiness for order in finished], scale),
        "lead_time": _figure([_lead_time(order) for order in finished], scale),
        "good": as_count(sum(pieces(order)[0] for order in finished)),
        "scrap": as_count(sum(each["scrap"] for each in tally.machines.values())),
        "plan_kept": {
            "started": started,
            "as_planned": sum(tally.kept),
            "share": round(sum(tally.kept) / started, 4) if started else None,
        },
        "days": _days(finished, scale, since),
        "steps": [
            {"product": product or None, "step": step, "stage": stage, "operations": sums["operations"]}
            | {name: scale.number(sums[name]) for name in ("planned", "real")}
            for (product, step, stage), sums in sorted(tally.steps.items())
        ],
        "machines": [
            {"id": machine}
            | {n: scale.number(int(sums[n])) if n in _TIMES else as_count(sums[n]) for n in _OF_MACHINES}
            for machine, sums in tally.machines.items()
            if not present.machines[machine].is_outside
        ],
    }
    return cast(Report, found)


class _Tally:
    def __init__(self, machines: Mapping[str, Machine], since: int, until: int) -> None:
        self._since, self._until = since, until
        self.finished: list[Order] = []
        self.cancelled = 0
        self.kept: list[bool] = []
        self.steps = defaultdict[tuple[str, str, str], Counter[str]](Counter)
        self.machines: dict[str, dict[str, float]] = {name: dict.fromkeys(_OF_MACHINES, 0) for name in machines}
        self._batching = {name for name, machine in machines.items() if machine.capacity}
        self._loads = defaultdict[tuple[str, str], list[Window]](list)

    def _ends_within(self, time: int) -> bool:
        return self._since < time <= self._until or time == self._since == 0

    def add_times(self, order: Order) -> None:
        for each in order.stretches:
            sums, kind = self.machines[each.machine], "setup" if each.sets_up else "working"
            if each.machine in self._batching:
                self._loads[each.machine, kind] += each.worked
            else:
                sums[kind] += each.within(self._since, self._until)
            if self._ends_within(each.end):
                sums["good"] += each.good
                sums["scrap"] += each.scrap

    def add_loads(self) -> None:
        """The members of a batch take their machine's time once."""
        for (machine, kind), windows in self._loads.items():
            self.machines[machine][kind] = self._length(merged(windows))

    def _length(self, windows: Iterable[Window]) -> int:
        return sum(max(0, min(end, self._until) - max(start, self._since)) for start, end in windows)

    def add(self, order: Order) -> None:
        if self._ends_within(order.date):
            self.finished += [order] * (order.status == "finished")
            self.cancelled += order.status == "cancelled"
        real, starts = Counter[str](), dict[str, int]()
        for each in sorted(order.stretches, key=lambda each: (not each.is_reported, each.start)):
            if each.kind in ("work", "setup"):
                real[each.step] += each.within(each.start, each.end)
            if each.kind != "changeover":
                starts.setdefault(each.step, each.start)
        for visit in order.visits:
            if visit.was_next is not None and self._since <= starts.get(visit.step, self._until) < self._until:
                self.kept.append(visit.was_next)
            if visit.is_timed and visit.end is not None and self._ends_within(visit.end):
                of_step = self.steps[order.product or "", visit.step, visit.stage]
                of_step["operations"] += 1
                of_step["planned"] += visit.planned
                of_step["real"] += real[visit.step]

    def add_stops(self, stops: Iterable[Stop]) -> None:
        by_machine = defaultdict[str, list[Stop]](list)
        for stop in (stop for stop in stops if stop.asset.kind == "machine"):
            by_machine[stop.asset.id].append(stop)
        for machine, own in by_machine.items():
            down, sums = merged(stop[1:3] for stop in own), self.machines[machine]
            broken = merged(stop[1:3] for stop in own if stop.kind == "breakdown")
            sums["down"], sums["breakdown_time"] = self._length(down), self._length(broken)
            sums["breakdowns"] = sum(self._since <= start < self._until for start, _ in broken)


def _as_it_stood(order: Order, until: int) -> Order:
    """A rework after the end of a period takes nothing from it."""
    was = next((each for each in order.former_ends if until <= each.until), None)
    if was is None:
        return order
    stretches = tuple(
        each._replace(kind="setup" if each.was_setup else "work")
        if each.kind == "rework" and (each.step, each.start, each.end) not in was.lost
        else each
        for each in order.stretches
        if each.start < was.until
    )
    if was.end is not None:
        order = order._replace(status="finished", date=was.end, due=was.due, confirmed=was.confirmed, made=was.made)
    return order._replace(visits=was.visits, stretches=stretches)


def _lead_time(order: Order) -> int:
    """The floor may have begun before the release."""
    return max(0, order.date - min([order.since, *(each.start for each in order.stretches)]))


def _figure(times: Sequence[int], scale: Scale) -> Figure:
    if not times:
        return {"mean": None, "max": None}
    return {"mean": round(scale.number(sum(times) // len(times)), 6), "max": scale.number(max(times))}


def _days(finished: list[Order], scale: Scale, since: int) -> list[dict[str, Any]]:
    """By the shop's wall clock, if it has one."""
    found: dict[int, dict[str, Any]] = {}
    for order in finished:
        last = max(since, order.date - 1)
        start, named = last // DAY * DAY, {}
        if scale.origin is not None:
            midnight = scale.moment(last).replace(hour=0, minute=0, second=0, microsecond=0)
            start, named = since_epoch(midnight) - scale.origin, {"date": midnight.date().isoformat()}
        day = found.setdefault(start, {"start": scale.number(start), **named, "finished": 0, "on_time": 0})
        day["finished"] += 1
        day["on_time"] += not order.tardiness
    return [found[start] for start in sorted(found)]
