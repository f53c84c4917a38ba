"""A schedule goes out, is edited or not, and comes back."""

import csv
import io
from datetime import date, datetime
from pathlib import Path

import openpyxl
import pytest
from pydantic_core import to_json

import flowmend
from flowmend import sheets
from tests.sheets.files import csv_files, read, refusal

GREEDY = flowmend.Options(algorithm="right-shift")
TEMPLATE = [("shop.xlsx", sheets.template_xlsx(date(2027, 1, 4)))]
EXPORTS = pytest.mark.parametrize(("name", "export"), [("p.csv", sheets.export_csv), ("p.xlsx", sheets.export_xlsx)])
ONE = {"stages": {"cut": 2, "weld": 1}, "settings": {"origin": "2027-02-01", "timezone": "Europe/Berlin"}}
ONE_JOB = [Path(__file__).parent / "cases/one.csv"]


def places(revision):
    names = ("job", "step", "machine", "start", "end")
    facts = ({"start", "end"}.intersection(op.get("reported", ())) for op in revision["operations"])
    pairs = zip(revision["operations"], facts, strict=True)
    return sorted((*(op[name] for name in names), reported, op.get("done")) for op, reported in pairs)


def stories(operations):
    first = min(operations, key=lambda op: op["start"])
    on_jig = next(op for op in operations if "frame jig" in op.get("needs", ()))
    painted = next(op for op in operations if op["stage"] == "paint")
    job, step, at = {"job": first["job"]}, {"step": first["step"]}, first["start"] + 10
    return {
        "a paused operation": [{"type": "breakdown", "machine": first["machine"], "at": at, "duration": 100}],
        "a scrapped run": [{"type": "breakdown", "machine": "paint-1", "at": painted["start"] + 5}],
        "a broken tool": [{"type": "breakdown", "resource": "frame jig", "at": on_jig["start"] + 5}],
        "another length": [{"type": "progress", **job, **step, "start": at, "end": at + 77, "at": at + 77}],
        "more to do": [{"type": "progress", **job, **step, "start": at - 7, "remaining": 99, "at": at}],
        "a hold": [{"type": "job_held", **job, "at": at}, {"type": "job_resumed", **job, "at": at + 60}],
        "a slowdown": [{"type": "slowdown", "machine": first["machine"], "factor": 1.5, "at": at}],
        "an estimate": [{"type": "progress", **job, **step, "remaining": 99, "at": at}],
        "rework": [{"type": "rework", **job, **step, "at": first["end"] + 30}],
        "overtime": [{"type": "overtime", "calendar": "two shifts", "start": 100, "end": 360, "at": 50}],
    }


@EXPORTS
@pytest.mark.parametrize("tracking", ["plan", "reports"])
def test_an_export_loads_again_whatever_has_happened(name, export, tracking):
    settings = {"live": "no", "tracking": tracking}
    shop = read(TEMPLATE, settings=settings).shop
    first = flowmend.plan(shop, GREEDY)
    for story, events in stories(first.revision["operations"]).items():
        plan = first
        for event in events:
            plan = flowmend.repair(plan, flowmend.load_events(event), GREEDY)
        again = flowmend.plan(read([*TEMPLATE, (name, export(plan.revision))], settings=settings).shop).revision
        assert places(again) == places(plan.revision), story
        assert len(again["downtime"]) == len(plan.revision["downtime"]), story


@EXPORTS
def test_an_export_loads_beside_the_json_of_a_shop_that_events_have_changed(name, export):
    plan = flowmend.plan(read(ONE_JOB, **ONE).shop, GREEDY)
    added = {"type": "job_added", "at": 2, "job": {"id": "N", "times": {"weld-1": 3}}}
    for event in (added, {"type": "breakdown", "machine": "weld-1", "at": 15}):
        plan = flowmend.repair(plan, flowmend.load_events(event), GREEDY)
    again = flowmend.plan(read([("shop.json", to_json(plan.shop)), (name, export(plan.revision))]).shop).revision
    assert places(again) == places(plan.revision)


def test_a_job_that_the_export_lacks_is_planned_after_the_rest():
    export = sheets.export_csv(flowmend.plan(read(ONE_JOB, **ONE).shop, GREEDY).revision)
    revision = flowmend.plan(read(csv_files(jobs="job,cut,weld\nA,10,20\nB,,5", plan=export), **ONE).shop).revision
    assert [(op["job"], op["start"]) for op in revision["operations"] if op["stage"] == "weld"] == [
        ("A", 10),
        ("B", 30),
    ]


def edited(row, **cells):
    revision = flowmend.plan(read(ONE_JOB, **ONE).shop, GREEDY).revision
    rows = list(csv.DictReader(io.StringIO(sheets.export_csv(revision).decode("utf-8-sig"))))
    rows[row] |= cells
    writer = csv.DictWriter(text := io.StringIO(), rows[0])
    writer.writeheader()
    writer.writerows(rows)
    return [*ONE_JOB, ("plan.csv", text.getvalue().encode())]


@pytest.mark.parametrize(
    "cells",
    [
        {"start": 130, "end": 150},
        {"start": 130},
        {"start_time": "2027-02-01 02:10", "end_time": "01.02.2027 02:30"},
        {"start_time": "2027-02-01T01:10:00Z"},
        {"start": 130, "start_time": "2027-02-01 02:10"},
        {"start": "", "end": "", "start_time": "2027-02-01 02:10", "end_time": "2027-02-01 02:30"},
    ],
)
def test_whichever_time_the_planner_changes_is_the_one_that_counts(cells):
    weld = flowmend.plan(read(edited(1, **cells), **ONE).shop).revision["operations"][1]
    assert (weld["start"], weld["end"]) == (130, 150)


def test_two_changes_that_disagree_are_refused():
    assert "disagrees with 'start', which is 60" in refusal(edited(1, start=60, start_time="2027-02-01 02:10"), **ONE)


def test_an_operation_can_be_given_to_another_machine():
    assert flowmend.plan(read(edited(0, machine="cut-2"), **ONE).shop).revision["operations"][0]["machine"] == "cut-2"


def test_a_date_cell_of_a_workbook_can_be_edited():
    revision = flowmend.plan(read(ONE_JOB, **ONE).shop, GREEDY).revision
    book = openpyxl.load_workbook(io.BytesIO(sheets.export_xlsx(revision)))
    headings = [cell.value for cell in book["schedule"][1]]
    book["schedule"].cell(3, headings.index("start_time") + 1, datetime(2027, 2, 1, 2, 10))
    book.save(file := io.BytesIO())
    weld = flowmend.plan(read([*ONE_JOB, ("plan.xlsx", file.getvalue())], **ONE).shop).revision["operations"][1]
    assert (weld["start"], weld["end"]) == (130, 150)
