"""Events of every type for `service_faults`, and the audit of a shop afterwards. It shares nothing with the library."""

import itertools
from collections import Counter, defaultdict
from typing import NamedTuple

from tests.service.calls import pages
from tests.service.plants import random_shop

FAR = 100_000
"""Planned stops and extra hours lie so far ahead, each in a place of its own, that nothing merges or ends them."""
REPORTS = ("progress", "booking", "tick")


class Sent(NamedTuple):
    event: dict
    began: float
    answered: float
    status: int
    reply: dict


def shop(seed):
    definition = random_shop(15, 3, 2, seed, times=(200, 900))
    for job in definition["jobs"][12:]:
        job["quantity"] = 1000
    return definition | {"tracking": "reports"}


def random_event(rng, definition, at, sent):
    """Each group of jobs has one kind of event to itself, so that what the plan must show is plain."""
    machine, number = rng.choice(definition["machines"])["id"], rng.randrange(3)
    worked, held, pinned, dated, booked = (f"j{first + number}" for first in (0, 3, 6, 9, 12))
    added = [each.event["job"]["id"] for each in sent if each.event["type"] == "job_added"] or ["none"]
    order = {"id": f"new{at}", "times": {each["id"]: 50 for each in definition["machines"]}}
    window = {"machine": machine, "start": FAR + 10 * at, "end": FAR + 10 * at + 5}
    stretch = {"machine": f"m0-{rng.randrange(2)}", "start": at - 1, "end": at}
    choices = {
        "breakdown": {"machine": machine, "duration": rng.randint(1, 8)},
        "repaired": {"machine": machine},
        "maintenance": window,
        "overtime": window,
        "slowdown": {"machine": machine, "factor": rng.choice([1.1, 1.2, 1.5])},
        "progress": {"job": worked, "stage": "s0", "machine": f"m0-{number % 2}", "remaining": rng.randint(50, 90)},
        "booking": {"job": booked, "stage": "s0", **stretch, "good": rng.randint(1, 3), "scrap": rng.randrange(2)},
        "rework": {"job": worked, "stage": "s0"},
        "job_held": {"job": held},
        "job_resumed": {"job": held},
        "pin": {"job": pinned, "stage": "s2", "machine": f"m2-{rng.randrange(2)}"},
        "unpin": {"job": pinned, "stage": "s2"},
        "job_updated": {"job": dated, "due": 5000 + at},
        "shop_updated": {"shop": {"jobs": [{"id": dated, "due": 5000 + at}]}},
        "job_added": {"job": order},
        "job_cancelled": {"job": rng.choice(added)},
        "replan": {},
        "tick": {},
        "retract": {"event": f"e{max(1, at - rng.randint(2, 20))}"},
    }
    kind = rng.choice([*choices, "progress", "booking"])
    return {"type": kind, "id": f"e{at}", "at": at, **choices[kind]}


def audit(api, path, sent, lost, result):
    """Adds to `result`. `lost` are the stretches of time whose writes the store was made to lose."""
    log, wrong = pages(api, f"{path}/events"), result.wrong
    applied = [entry for entry in log if entry["state"] == "applied"]
    history = [api.get(f"{path}/revisions/{each['revision']}").json() for each in pages(api, f"{path}/revisions")]
    by_id = {entry["id"]: entry for entry in log}
    result.applied += Counter(entry["events"][0]["type"] for entry in applied)
    result.fallbacks += Counter(each["warnings"][0] for each in history if each["search"]["fallback"])

    if len(by_id) < len(log):
        wrong.append("an event is in the log twice")
    listed = [(event["id"], one["revision"]) for one in history for event in one["events"]]
    if [(entry["id"], entry["revision"]) for entry in applied] != listed or not all(r["events"] for r in history[1:]):
        wrong.append("the revisions are not those of the log, once each and in order")
    if any(event["type"] not in REPORTS for one in history if len(one["events"]) > 1 for event in one["events"]):
        wrong.append("an event that is no report shares its revision")
    wrong += [f"{e['id']} failed: {e['error']}" for e in log if e["state"] != "applied" and e["error"]["status"] != 422]
    for event, began, answered, status, reply in sent:
        name, at_risk = event["id"], any(began <= end and answered >= start for start, end in lost)
        result.refused += status == 422
        result.acknowledged += status in (200, 202)
        result.rolled_back += status in (200, 202) and at_risk and name not in by_id
        if status not in (200, 202, 422):
            wrong.append(f"{name} got {status}")
        elif status == 200 and name not in (each["id"] for each in reply["events"]):
            wrong.append(f"{name} was answered with another event's revision")
        elif status != 422 and not at_risk and name not in by_id:
            wrong.append(f"{name} is lost")
        elif status == 200 and not at_risk and [reply] != history[reply["revision"] - 1 : reply["revision"]]:
            wrong.append(f"{name} was told something else than the history says")

    for before, revision in itertools.pairwise(history):
        events = [entry["events"][0] for entry in applied if entry["revision"] <= revision["revision"]]
        faults = [*_missing(_counting(events), revision), *_invalid(before, revision)]
        wrong += [f"revision {revision['revision']}: {fault}" for fault in faults]


def _counting(events):
    """Those that are not taken back, in the order in which they happened."""
    gone = set()
    for event in reversed(events):
        if event["type"] == "retract" and event["id"] not in gone:
            gone.add(event["event"])
    return sorted((e for e in events if e["id"] not in gone and e["type"] != "retract"), key=lambda e: e["at"])


def _missing(events, revision):
    """What the events must have left in the plan, and did not, or what is there without an event."""
    of = defaultdict(list)
    for event in events:
        of[event["type"]].append(event)

    def last(kinds, key, value):
        return {key(event): value(event) for event in events if event["type"] in kinds}

    def patched(event):
        return event["shop"]["jobs"][0] if "shop" in event else {"id": event["job"], "due": event["due"]}

    def windows(items):
        return {(item["machine"], item["start"]) for item in items if item["start"] >= FAR}

    def stretches(items):
        return {tuple(map(item.get, ("job", "machine", "start", "end", "good", "scrap"))) for item in items}

    cancelled = {event["job"] for event in of["job_cancelled"]}
    holds = last(("job_held", "job_resumed"), lambda e: e["job"], lambda e: e["type"] == "job_held")
    pins = last(("pin", "unpin"), lambda e: e["job"], lambda e: e.get("machine"))
    expected = {
        "the clock": (max((event["at"] for event in events), default=0), revision["at"]),
        "maintenance": (windows(of["maintenance"]), windows(revision["downtime"])),
        "overtime": (windows(of["overtime"]), windows(revision["overtime"])),
        "bookings": (stretches(of["booking"]), stretches(run for run in revision["partial"] if "good" in run)),
        "slowdowns": (
            last(["slowdown"], lambda e: e["machine"], lambda e: e["factor"]),
            {each["machine"]: each["factor"] for each in revision["slowdowns"]},
        ),
        "due dates": (
            last(("job_updated", "shop_updated"), lambda e: patched(e)["id"], lambda e: patched(e)["due"]),
            {job["id"]: job["due"] for job in revision["jobs"] if job["due"]},
        ),
        "new jobs": (
            {event["job"]["id"] for event in of["job_added"]} - cancelled,
            {job["id"] for job in revision["jobs"] if job["id"].startswith("new")} - cancelled,
        ),
        "holds": ({job for job, is_held in holds.items() if is_held}, {each["job"] for each in revision["held"]}),
        "pins": (
            {job: machine for job, machine in pins.items() if machine},
            {pin["job"]: pin["machine"] for pin in revision["pins"]},
        ),
    }
    yield from (f"{name}: {found}, not {wanted}" for name, (wanted, found) in expected.items() if wanted != found)
    if events and events[-1]["type"] == "breakdown":
        machine, at = events[-1]["machine"], events[-1]["at"]
        if not any(stop["machine"] == machine and stop["start"] <= at < stop["end"] for stop in revision["downtime"]):
            yield f"{machine} is not down"


def _invalid(before, revision):
    was = {(op["job"], op["stage"]): op for op in before["operations"]}
    for move in revision["moves"]:
        if not move["from"].items() <= was.get((move["job"], move["stage"]), {}).items():
            yield f"the move of {move['job']} starts from another plan than the revision before"
    for key in ("machine", "job"):
        runs = sorted((op[key], op["start"], op["end"]) for op in revision["operations"])
        if any(one[0] == then[0] and one[2] > then[1] + 1 for one, then in itertools.pairwise(runs)):
            yield f"two operations of one {key} overlap"
