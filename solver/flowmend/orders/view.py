"""The orders of a working plan at one moment, and any order as users read it."""

from collections.abc import Iterable, Iterator
from datetime import datetime
from typing import Any, cast

from flowmend.events.posting import wall_clock
from flowmend.model.facts import Stop
from flowmend.model.orders import Order
from flowmend.model.scale import Scale
from flowmend.past.orders import Books
from flowmend.publish.published import Spans
from flowmend.storage import Plan
from flowmend.wire.orders import OrderDetail, OrderEntry, OrderRun, Status


class Present:
    def __init__(self, plan: Plan, now: datetime) -> None:
        self._state = state = plan._state
        self.scale, self.machines = state.plant.scale, state.plant.machines
        self.clock = max(state.clock, wall_clock(self.scale, now)) if state.plant.live else state.clock
        self._books = Books.of(state, self.clock)

    def __contains__(self, name: str) -> bool:
        return name in self._state.jobs

    @property
    def stops(self) -> list[Stop]:
        return self._state.stops

    def order(self, name: str) -> Order:
        order = self._books.order(self._state.jobs[name])
        return order._replace(former_ends=self._state.facts.about(name).former_ends)

    def standings(self, names: Iterable[str] | None = None) -> Iterator[tuple[str, Status, int]]:
        """Each order's id, status and date, at a small part of the cost of `order`."""
        jobs = self._state.jobs
        return ((name, *self._books.standing(jobs[name])[:2]) for name in (jobs if names is None else names))

    def open_jobs(self) -> set[str]:
        return {name for name, status, _ in self.standings() if status not in ("finished", "cancelled")}

    def so_far(self) -> Iterator[Order]:
        """Those that have begun or are closed, with only the work that has begun."""
        until = self._books.known_until
        for name, status, _ in self.standings():
            if status != "planned" or self._state.facts.about(name).former_ends:
                order = self.order(name)
                work = [s for s in order.stretches if s.kind != "changeover" and (s.is_reported or s.start < until)]
                begun = {s[:2]: s.start for s in work}
                setups = (s for s in order.stretches if s.kind == "changeover" and s.end <= begun.get(s[:2], -1))
                yield order._replace(stretches=(*work, *setups))


def as_count(pieces: float) -> float:
    """Whole pieces read the same before and after they were stored."""
    return int(pieces) if pieces == int(pieces) else round(pieces, 6)


def pieces(order: Order) -> tuple[float, float]:
    """The good ones that have left its last step, and all that are scrapped. Where none are counted, all have left."""
    kept = [each for each in order.stretches if each.kind == "work"]
    last = [each for each in kept if each.step == order.visits[-1].step]
    good, scrap = order.confirmed + sum(each.good for each in last), sum(each.scrap for each in order.stretches)
    if order.status == "finished" and order.made is None and not any(each.good or each.scrap for each in last):
        good = max(0, order.quantity - sum(each.scrap for each in kept))
    return as_count(max(good, order.made or 0)), as_count(scrap)


def entry(order: Order, scale: Scale) -> OrderEntry:
    times = {"release": order.since, "due": order.due, "end": order.date if order.has_end else None}
    found: dict[str, Any] = {"id": order.id, "status": order.status}
    found |= {name: None if time is None else scale.number(time) for name, time in times.items()}
    found |= {"tardiness": scale.number(order.tardiness), "quantity": as_count(order.quantity)}
    found |= zip(("good", "scrap"), pieces(order), strict=True)
    found |= {name: text for name in ("product", "family") if (text := getattr(order, name)) is not None}
    if order.status == "cancelled":
        found["cancelled_at"] = scale.number(order.date)
    if scale.origin is not None:
        found |= {f"{name}_time": scale.timestamp(time) for name in ("due", "end") if (time := times[name]) is not None}
    return cast(OrderEntry, found)


def detail(order: Order, scale: Scale) -> OrderDetail:
    spans, stages, runs = Spans(scale), {visit.step: visit.stage for visit in order.visits}, []
    for each in order.stretches:
        run = {"step": each.step, "stage": stages.get(each.step, each.step), "machine": each.machine}
        more: dict[str, Any] = {"time": scale.number(each.within(each.start, each.end))}
        more |= {"good": as_count(each.good), "scrap": as_count(each.scrap), "reported": each.is_reported}
        more |= {"lost": each.kind} if each.kind in ("stop", "rework") else {}
        more |= {"setup": True} if each.sets_up else {}
        runs.append(cast(OrderRun, spans(run, each.start, each.end) | more))
    return cast(OrderDetail, {**entry(order, scale), "runs": runs})
