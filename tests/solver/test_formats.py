"""Plans that earlier releases stored, and the stored form of today's.

`plans-format-2.jsonl` has one `Plan.to_bytes()` of 0.2.0 on each line. Between them they fill every stored field.
"""

import json
from dataclasses import fields, is_dataclass
from datetime import datetime
from pathlib import Path

import pytest

import flowmend
from flowmend.storage.format_3 import RECORDS
from tests.solver.plants import event, two_jobs

HERE = Path(__file__).parent
STORED = [(HERE / "plan-format-1.json").read_bytes(), *(HERE / "plans-format-2.jsonl").read_bytes().splitlines()]
SHIFT = flowmend.Options(algorithm="right-shift")


@pytest.mark.parametrize("raw", STORED, ids=range(len(STORED)))
def test_a_plan_of_an_earlier_release_opens_whole_and_goes_on_as_it_was(raw):
    plan, stored = flowmend.Plan.from_bytes(raw), json.loads(raw)["revision"]
    flowmend.validate(plan)
    assert stored.items() <= plan.revision.items()
    assert flowmend.Plan.from_bytes(plan.to_bytes()) == plan
    now = datetime.fromisoformat(stored["at_time"]) if stored.get("at_time") else None
    after = flowmend.repair(plan, event("replan", stored["at"]), SHIFT, now=now)
    flowmend.validate(after, plan)
    unplanned = {entry["job"] for entry in after.revision["unplanned"]}
    for name in ("operations", "pins", "scrapped", "jobs"):
        old, new = (
            [each for each in r[name] if each.get("job", each.get("id")) not in unplanned]
            for r in (stored, after.revision)
        )
        for was, now in zip(old, new, strict=True):
            assert (was | {"delay": 0}).items() <= (now | {"delay": 0}).items()


def test_work_that_was_stored_on_an_inactive_machine_is_unplanned_by_the_next_event():
    plan = flowmend.Plan.from_bytes(STORED[1])
    (unplanned,) = flowmend.repair(plan, event("tick", 480), SHIFT).revision["unplanned"]
    assert unplanned == {"job": "j2", "step": "10", "reason": "factory f0 has no active machine that can run it"}


@pytest.mark.parametrize("kind", RECORDS, ids=lambda kind: kind.__name__)
def test_every_field_of_the_model_is_stored_under_its_own_name(kind):
    """A new field needs a default and its name in `RECORDS`. One that is renamed needs a new format."""
    names = [each.name for each in fields(kind) if each.compare] if is_dataclass(kind) else kind._fields
    assert sorted(names) == sorted(RECORDS[kind].split())


@pytest.mark.parametrize("raw", [b"", b"[]", b"\xff", b'{"format": 1}', b'{"format": 1, "revision": {}, "state": 3}'])
def test_damaged_data_is_not_taken_for_a_plan(raw):
    with pytest.raises(flowmend.FormatError):
        flowmend.Plan.from_bytes(raw)


def test_a_plan_from_a_later_format_is_refused_as_such():
    stored = json.loads(flowmend.plan(flowmend.load_shop(two_jobs()), SHIFT).to_bytes())
    with pytest.raises(flowmend.FormatError, match="stored in format 99"):
        flowmend.Plan.from_bytes(json.dumps(stored | {"format": 99}).encode())
