"""Absences that come with the shop."""

import pytest

import flowmend

SHIFT = flowmend.Options(algorithm="right-shift")
SHOP = {
    "stages": [{"id": "cut"}],
    "machines": [{"id": "saw", "factory": "F", "stage": "cut", "needs": ["ann"]}],
    "resources": [{"id": "ann", "kind": "person"}],
    "jobs": [{"id": "A", "times": {"saw": 20}}],
}
AWAY = {"resource": "ann", "start": 10, "end": 40}


def ends(plan):
    return [each["end"] for each in plan.revision["operations"]]


def test_a_shop_that_is_read_back_keeps_its_absences():
    told = {"type": "absence", "at": 10, "resource": "ann", "until": 40}
    repaired = flowmend.repair(flowmend.plan(SHOP, SHIFT), told, SHIFT)
    again = flowmend.plan(repaired.shop | {"schedule": repaired.revision["operations"]}, SHIFT)
    assert ends(repaired) == ends(again) == ends(flowmend.plan(SHOP | {"absences": [AWAY]}, SHIFT)) == [50]


def test_a_patch_adds_an_absence_once_however_often_it_lists_it():
    plan = flowmend.plan(SHOP, SHIFT)
    for at in (1, 2):
        plan = flowmend.repair(plan, {"type": "shop_updated", "at": at, "shop": {"absences": [AWAY]}}, SHIFT)
    assert (ends(plan), len(plan.revision["absences"])) == ([50], 1)


def test_an_absence_of_nobody_is_refused_by_its_field():
    with pytest.raises(flowmend.InputError, match=r"absences\[0\].resource.*'bob'"):
        flowmend.plan(SHOP | {"absences": [AWAY | {"resource": "bob"}]}, SHIFT)
