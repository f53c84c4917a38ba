"""Plays a small story with a known ending: a shop, its posts, and what to expect of the last revision."""

import json
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

import flowmend
from flowmend.replay import Post, retract

NOW = datetime(2027, 1, 4, 12, tzinfo=UTC)
OPTIONS = flowmend.Options(iterations=2, threads=1)


class Log:
    """A shop that keeps its posts as the service does, so that it can take one back."""

    def __init__(self, shop, options=OPTIONS, now=NOW):
        self.options, self.now = options, now
        self.plans, self._posts = [flowmend.plan(flowmend.load_shop(shop), options, now=now)], []
        self._gone = set()

    @property
    def plan(self):
        return self.plans[-1]

    @property
    def revision(self):
        return self.plan.revision

    @property
    def warnings(self):
        return " ".join(self.revision["warnings"])

    def post(self, *events):
        events = flowmend.load_events(events)
        if named := {event.event for event in events if event.type == "retract"}:
            self._gone |= named
            first = len(self._posts)
            for number, post in reversed(list(enumerate(self._posts))):
                first = number if any(event.id in named for event in post.events) else first
                if any(event.id in named for earlier in self._posts[:number] for event in earlier.events):
                    named |= {event.event for event in post.events if event.type == "retract"}
            posts = [post._replace(events=[e for e in post.events if e.id not in self._gone]) for post in self._posts]
            plan = retract(self.plan, self.plans[first], posts[first:], events, self.options, now=self.now)
        else:
            plan = flowmend.repair(self.plan, events, self.options, now=self.now)
        flowmend.validate(plan, self.plan)
        assert not plan.revision["search"]["fallback"], plan.revision["warnings"]
        assert flowmend.Plan.from_bytes(plan.to_bytes()) == plan
        self._posts.append(Post(events, self.now, self.options, plan.revision["search"]["stopped"] != "not_needed"))
        self.plans.append(plan)
        return plan.revision

    def operation(self, job, step=None):
        (found,) = (op for op in self.revision["operations"] if op["job"] == job and step in (None, op["step"]))
        return found

    def place(self, job, step=None):
        op = self.operation(job, step)
        return op["machine"], op["start"], op["end"]

    def reason(self, job, step=None):
        (found,) = (move for move in self.revision["moves"] if move["job"] == job and step in (None, move["step"]))
        return found["reason"]

    def spans(self, name):
        return [(entry["start"], entry["end"]) for entry in self.revision[name]]


def stories(name):
    return json.loads((Path(__file__).with_name("days") / f"{name}.json").read_bytes())


def places(revision):
    return sorted((op["job"], op["machine"], op["start"], op["end"]) for op in revision["operations"])


def play(story):
    shop, expect = dict(story["shop"]), story["expect"]
    if shop.get("origin", "").startswith("now-"):
        shop["origin"] = (NOW - timedelta(minutes=int(shop["origin"][4:]))).isoformat()
    log = Log(shop)
    for number, post in enumerate(story["posts"]):
        events = post if isinstance(post, list) else [post]
        if word := expect.get("refused", {}).get(str(number)):
            with pytest.raises(flowmend.InputError) as error:
                log.post(*events)
            assert word in json.dumps([vars(problem) for problem in error.value.problems])
        else:
            log.post(*events)
    for wanted in expect.get("operations", []):
        key = {field: wanted[field] for field in ("job", "step", "stage") if field in wanted}
        (found,) = (op for op in log.revision["operations"] if key.items() <= op.items())
        assert all(_meets(found[field], value) for field, value in wanted.items()), (wanted, found)
    for term, value in expect.get("objective", {}).items():
        assert _meets(log.revision["objective"][term], value), (term, log.revision["objective"])
    for field, value in expect.get("revision", {}).items():
        assert _has(log.revision[field], value), (field, log.revision[field])
    if "warns" in expect:
        assert any(expect["warns"] in warning for plan in log.plans for warning in plan.revision["warnings"])
    if "as_revision" in expect:
        assert places(log.revision) == places(log.plans[expect["as_revision"] - 1].revision)


def _meets(value, wanted):
    return wanted[0] <= value <= wanted[1] if isinstance(wanted, list) else value == wanted


def _has(value, wanted):
    """A list must have as many items as are wanted, but an item only the fields that are named."""
    if isinstance(wanted, list):
        return len(value) == len(wanted) and all(map(_has, value, wanted))
    return (
        all(_has(value[name], part) for name, part in wanted.items()) if isinstance(wanted, dict) else value == wanted
    )
