"""docs/plant-day.md tells a story. Its printed output and a fresh run must both bear it out, whatever the digits."""

import re
from pathlib import Path

import pytest

import flowmend
from examples import plant_day

PAGE = (Path(__file__).parents[2] / "docs" / "plant-day.md").read_text()
PRINTED = re.findall(r"```text\n(.*?)\n```", PAGE, re.DOTALL)
LUNCH = (360, 390)


@pytest.fixture(scope="module")
def day():
    return list(plant_day.live_the_day(flowmend.Options(budget=0.4)))


@pytest.fixture(params=["page", "run"])
def blocks(request, day):
    return PRINTED if request.param == "page" else ["\n".join(plant_day.report(revision)) for revision in day]


def figures(block, name):
    found = re.search(rf"{name} +ends .*delay +(?P<delay>\d+) +tardiness +(?P<late>\d+) +cost +(?P<cost>\d+)", block)
    return {term: int(value) for term, value in found.groupdict().items()}


def test_the_page_has_a_section_and_output_for_each_event(day):
    headings = [next(plant_day.report(revision)) for revision in day]
    assert [block.splitlines()[0] for block in PRINTED] == headings
    assert re.findall(r"^## (\d\d:\d\d)", PAGE, re.MULTILINE) == [heading.split()[1] for heading in headings]


def test_the_story_holds(blocks):
    _, laser, early, rush, _, oven, _ = blocks
    for block in blocks[1:]:
        assert figures(block, "flowmend")["cost"] <= figures(block, "right shift")["cost"]
    for term in ("delay", "late", "cost"):
        assert figures(laser, "flowmend")[term] < figures(laser, "right shift")[term]
    assert re.search(r"to another machine: [1-9]", laser)
    assert re.search(r"moved: [1-9]", early)
    assert figures(rush, "right shift")["late"] - figures(rush, "flowmend")["late"] > 5 * 120  # weight 5, two hours
    assert "60 minutes" in oven


def test_the_plant_behaves_as_the_page_says(day):
    first, _, early, rush, cancelled, oven, _ = day
    assert {operation["factory"] for operation in first["operations"]} == {"north", "south"}
    assert any("setup_start" in operation for operation in first["operations"])
    for operation in (operation for revision in day for operation in revision["operations"]):
        assert operation["stage"] != "coat" or operation["end"] <= LUNCH[0] or operation["start"] >= LUNCH[1]

    assert any(move["to"]["start"] < move["from"]["start"] for move in early["moves"])
    assert {operation["factory"] for operation in rush["operations"] if operation["job"] == "RUSH"} == {"north"}
    assert all(
        operation["start"] < cancelled["at"] for operation in cancelled["operations"] if operation["job"] == "J38"
    )
    on_oven = [operation for operation in cancelled["operations"] if operation["machine"] == "oven-1"]
    inside = [operation["job"] for operation in on_oven if operation["start"] < oven["at"] < operation["end"]]
    assert [run["job"] for run in oven["scrapped"] if run["machine"] == "oven-1"] == inside
