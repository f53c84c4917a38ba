"""What a shop's machines are and have to do, as far as its revisions do not say."""

import asyncio
from collections import ChainMap, defaultdict
from operator import itemgetter
from typing import NamedTuple
from weakref import WeakKeyDictionary

from flowmend.model.scale import TICKS
from flowmend.storage import published, state_document
from flowmend.storage.format_3 import stored_key
from flowmend_service.store.body import Body
from flowmend_service.store.records import Head, Json
from flowmend_service.store.revisions import Snapshot
from flowmend_service.store.shops import Shops

_PLACE = ("machine", "start", "end", "start_time", "end_time")
_SPAN = itemgetter("start", "end")


class Directory(NamedTuple):
    machines: dict[str, Json]
    jobs: dict[str, Json]
    """Both by id, as the shop has them now."""
    revision: Json
    operations: dict[str, list[Json]]
    """Each machine's in that revision, in order."""
    routes: dict[str, list[Json]]
    """Each job's, likewise."""


_KNOWN = WeakKeyDictionary[Body, Directory]()
"""Made once for a revision, however many screens ask, and kept for as long as the store's cache keeps that."""


async def directory_of(shops: Shops, head: Head) -> Directory:
    _, snapshot = await shops.snapshot(head)
    if snapshot.body not in _KNOWN:
        _KNOWN[snapshot.body] = await asyncio.to_thread(_read, snapshot)
    return _KNOWN[snapshot.body]


def step_of(run: Json) -> str:
    """In revisions of format 1, a step is its stage."""
    return str(run.get("step") or run["stage"])


def _read(snapshot: Snapshot) -> Directory:
    revision, shop, plan = snapshot.body.data, snapshot.plan.shop, snapshot.plan
    reports, ticks = state_document(plan)["reports"], TICKS[revision["time_unit"]]

    def with_booking(run: Json) -> Json:
        """A running operation's row has the pieces of all its bookings, so those of one come from its reports."""
        told = reports.get(stored_key((run["job"], step_of(run))), ()) if run["set"] != "completed" else ()
        place = run["machine"], round(run["start"] * ticks)
        own = [each for each in told if each.get("is_booking") and (each["machine"], each["start"]) == place]
        booking = ChainMap(*reversed(own))
        counts = {name: booking.get(name, 0) for name in ("good", "scrap")}
        return run | {"booked": counts} if own and "start" in run.get("reported", ()) else run

    rows = {(run["job"], step_of(run)): run for run in revision["operations"]}
    elsewhere = [  # an operation that is under way on two machines has its row on only one
        with_booking(rows[key] | {name: run[name] for name in _PLACE if name in run} | {"set": "running"})
        for run in revision.get("partial", ())
        if run["end"] > revision["at"] and "setup" not in run and (key := (run["job"], step_of(run))) in rows
    ]
    rows = {key: with_booking(run) for key, run in rows.items()}
    operations, routes = defaultdict(list), defaultdict(list)
    for run in sorted([*rows.values(), *elsewhere], key=_SPAN):
        operations[run["machine"]].append(run)
    for run in sorted(rows.values(), key=_SPAN):
        routes[run["job"]].append(run)
    for job, route in published(plan).document.get("routes", {}).items():  # steps that overlap can start in any order
        routes[job] = [rows[job, step] for step in route["steps"] if (job, step) in rows]
    machines, jobs = ({each["id"]: each for each in shop[kind]} for kind in ("machines", "jobs"))
    return Directory(machines, jobs, revision, dict(operations), dict(routes))
