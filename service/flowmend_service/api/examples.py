"""The examples in the OpenAPI document: two jobs, and what may happen to them."""

from typing import Any

import flowmend
from flowmend_service.api.problems import problem_document
from flowmend_service.store.records import Fault

SHOP: dict[str, Any] = {
    "stages": [{"id": "cut", "transport": 2}, {"id": "weld"}],
    "transport_power": 3,
    "machines": [
        {"id": "cut-1", "factory": "north", "stage": "cut", "power": 6, "idle_power": 1},
        {"id": "cut-2", "factory": "north", "stage": "cut", "power": 8, "idle_power": 1},
        {"id": "weld-1", "factory": "north", "stage": "weld", "power": 5, "idle_power": 2},
    ],
    "resources": [{"id": "welder", "kind": "person"}],
    "jobs": [
        {"id": "A", "times": {"cut-1": 10, "cut-2": 12, "weld-1": 8}},
        {"id": "B", "times": {"cut-1": 9, "cut-2": 6, "weld-1": 5}},
    ],
    "weights": {"makespan": 1, "energy": 0.1, "delay": 1},
    "schedule": [
        {"job": "A", "stage": "cut", "machine": "cut-1", "start": 0, "end": 10},
        {"job": "B", "stage": "cut", "machine": "cut-2", "start": 0, "end": 6},
        {"job": "B", "stage": "weld", "machine": "weld-1", "start": 8, "end": 13},
        {"job": "A", "stage": "weld", "machine": "weld-1", "start": 13, "end": 21},
    ],
}

PATCH = {"machines": [{"id": "cut-2", "power": 7}], "jobs": [{"id": "B", "due": 30}]}

_BREAKDOWN = {"type": "breakdown", "machine": "cut-1", "at": 4, "duration": 20}
_EVENTS = {
    "breakdown": _BREAKDOWN,
    "breakdown of unknown length, safe to retry": {"id": "mes-4711", "type": "breakdown", "machine": "cut-1", "at": 4},
    "two at once": [_BREAKDOWN, {"type": "slowdown", "machine": "weld-1", "at": 4, "factor": 1.5}],
    "repaired": {"type": "repaired", "machine": "cut-1", "at": 9},
    "maintenance": {"type": "maintenance", "machine": "weld-1", "at": 4, "start": 13, "end": 18},
    "absence": {"type": "absence", "resource": "welder", "at": 4, "until": 20},
    "progress": {"type": "progress", "job": "A", "stage": "cut", "at": 4, "remaining": 9},
    "booking": {"type": "booking", "job": "A", "stage": "cut", "machine": "cut-1", "at": 4, "start": 0, "end": 4},
    "rush order": {"type": "job_added", "at": 4, "job": {"id": "C", "times": {"cut-2": 5, "weld-1": 4}, "due": 20}},
    "new due date": {"type": "job_updated", "job": "A", "at": 4, "due": 20, "weight": 3},
    "cancellation": {"type": "job_cancelled", "job": "B", "at": 4},
    "pin": {"type": "pin", "job": "A", "stage": "weld", "machine": "weld-1", "at": 4, "start": 15},
    "hold": {"type": "job_held", "job": "B", "at": 4, "until": 30},
    "rework": {"type": "rework", "job": "B", "stage": "cut", "at": 7},
    "new master data": {"type": "shop_updated", "at": 4, "shop": PATCH},
    "take an event back": {"type": "retract", "event": "mes-4711"},
    "replan": {"type": "replan", "at": 4},
}
EVENTS = {name: {"value": event} for name, event in _EVENTS.items()}


def answers() -> dict[str, object]:
    """By the name of their schema: the library's own answers to the breakdown, and to one of an unknown machine."""
    plan = flowmend.plan(flowmend.load_shop(SHOP))
    options = flowmend.Options(iterations=1, threads=1)
    revision = flowmend.repair(plan, flowmend.load_events(_BREAKDOWN), options).revision
    # Figures that vary from run to run would make the document vary too.
    steady = {"search": {**revision["search"], "seconds": 0.99, "evaluations": 5000, "stopped": "budget"}}
    found: dict[str, object] = {"Revision": {**revision, **steady, "lower_bound": int(revision["lower_bound"])}}
    try:
        flowmend.check_events(plan, flowmend.load_events(_BREAKDOWN | {"machine": "cut-9"}))
    except flowmend.InputError as error:
        found["ProblemDocument"] = problem_document(Fault.of(error))
    return found
