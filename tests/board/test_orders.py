"""The list of orders, the report, and the ways of a file into a shop that exists."""

import csv
import io
import json
import os
import re

import openpyxl
import pytest
from playwright.sync_api import expect

from tests.service.calls import make

DAY = 1440
BREAKDOWN = {"type": "breakdown", "machine": "cut-1", "at": 4, "duration": 20}


def plant(count=4):
    steps = [{"id": "10", "stage": "cut", "per_piece": 5}]
    return {
        "origin": "2027-03-01T00:00",
        "tracking": "reports",
        "stages": [{"id": "cut"}],
        "machines": [{"id": "cut-1", "factory": "F", "stage": "cut"}],
        "products": {"frame": {"steps": steps}},
        "jobs": [{"id": f"<b>{n}/x", "product": "frame", "quantity": 10, "due": 100} for n in range(count)],
    }


def made(number, start, scrap=0):
    pieces = {"start": start, "end": start + 60, "good": 10 - scrap, "scrap": scrap}
    return {"type": "booking", "at": start + 60, "job": f"<b>{number}/x", "step": "10", "machine": "cut-1", **pieces}


WEEK = [made(0, 0), made(1, DAY, scrap=2), BREAKDOWN | {"at": 2 * DAY}]
WEEK += [{"type": "repaired", "machine": "cut-1", "at": 2 * DAY + 30}, {"type": "tick", "at": 5 * DAY}]


def upload(board, way, text, name="list.csv"):
    board.choose_from_menu("Upload or update")
    board.field("Files").set_input_files({"name": name, "mimeType": "text/plain", "buffer": text.encode()})
    board.field("What to do").select_option(way)
    board.button("Upload and plan").click()


def downloaded(board, action):
    with board.page.expect_download() as download:
        action()
    return download.value.suggested_filename, download.value.path().read_bytes()


def test_any_order_is_found_and_a_periods_report_is_drawn(board_of, device):
    board = board_of(plant(), *WEEK, device=device)
    page, orders, report = board.page, board.page.locator("#orders"), board.page.locator("#report")
    board.button("All orders").click()
    expect(orders.locator("tbody tr")).to_have_count(4)
    board.look("orders")
    page.get_by_label("Status of the orders").select_option("finished")
    expect(orders.locator("tbody tr")).to_have_count(2)
    page.locator("#search").fill("B>1")
    expect(orders.locator("tbody tr")).to_have_count(1)
    board.button("<b>1/x").click()
    expect(page.get_by_role("dialog")).to_contain_text(re.compile("Finished.*23 h late.*Tue 2 Mar.*8 good, 2 scrap"))
    board.look("order")
    board.choose("Close")

    board.button("Report on a period").click()
    expect(report).to_contain_text(re.compile("2 orders.*50%.*Mon 1 Mar.*Tue 2 Mar.*cut-12 h.30 min1.*frame: cut"))
    board.look("report")
    late, on_time = (report.locator(f".columns .{kind}").bounding_box() for kind in ("faulty", "fine"))
    assert late["height"] == on_time["height"] > 50 and late["x"] > on_time["x"]
    page.get_by_label("From", exact=True).fill("2027-03-02")
    expect(report).to_contain_text(re.compile("1 order.*0%"))
    _, content = downloaded(board, board.button("Export to Excel").click)
    assert dict(openpyxl.load_workbook(io.BytesIO(content))["Summary"].values)["Orders finished"] == 1


def test_a_whole_list_shows_what_it_closes_asks_before_it_closes_most_and_can_be_undone(board_of, api):
    board = board_of(plant())
    dialog = board.page.get_by_role("dialog")
    upload(board, "sync", "order,due\n<b>0/x,\n")
    expect(dialog.get_by_role("alert")).to_contain_text("The list would close 3 of the 4 open orders")
    dialog.get_by_label("The list is complete").check()
    board.button("Upload and plan").click()
    expect(dialog).to_contain_text("3 orders closed: <b>1/x, <b>2/x, <b>3/x")
    api.post(f"{api.path}/events", json={"type": "job_cancelled", "job": "<b>3/x", "at": 0}).raise_for_status()
    board.choose("Apply")
    expect(dialog).to_contain_text(re.compile("2 orders closed.*The shop changed meanwhile"))
    board.choose("Apply")
    expect(board.page.locator("#announcer")).to_have_text("Revision 3: List of orders taken over.")
    board.page.locator("#toast").get_by_role("button", name="Undo").click()
    expect(board.page.locator("#announcer")).to_contain_text("Revision 4: Undone")
    assert len(api.get(api.path).json()["jobs"]) == 3


def test_the_same_file_starts_afresh_with_no_cancel_on_the_way_and_no_undo_of_what_was(board_of, api):
    board = board_of(plant(), made(0, 0))
    held, dialog = [], board.page.get_by_role("dialog")
    board.page.route(re.compile("afresh"), lambda route: held.append(route), times=1)
    upload(board, "replace", json.dumps(plant()), "shop.json")
    expect(board.button("Cancel")).to_be_disabled()
    for _ in range(3):
        board.page.keyboard.press("Escape")
    expect(dialog).to_be_visible()
    while not held:
        board.page.wait_for_timeout(10)
    held[0].continue_()
    board.choose("Show the plan")
    assert api.get(f"{api.path}/schedule").json()["partition"]["completed"] == 0

    upload(board, "replace", json.dumps(plant() | {"origin": "2027-06-01T00:00"}), "shop.json")
    board.choose("Show the plan")
    expect(board.page.locator("#announcer")).to_have_text("Revision 4: First plan.")
    board.button("Undo…").click()
    expect(dialog.locator("li")).to_have_text(re.compile("Mon 1 Mar 01:00 · revision 2Replaced since"))
    expect(dialog.locator("li button")).to_have_count(0)


def test_a_file_that_is_corrected_under_the_open_form_is_asked_for_again(board_of, two_jobs, tmp_path):
    board, file = board_of(two_jobs), tmp_path / "list.csv"
    file.write_text("order,weight\nA,heavy\n")
    board.choose_from_menu("Upload or update")
    board.field("Files").set_input_files(file)
    board.button("Upload and plan").click()
    problem = board.page.get_by_role("dialog").get_by_role("alert")
    expect(problem).to_contain_text("heavy")
    file.write_text("order,weight\nA,3\n")
    os.utime(file, (0, file.stat().st_mtime + 5))
    board.button("Upload and plan").click()
    expect(problem).to_have_text("list.csv has changed since it was chosen. Choose it again.")
    board.field("Files").set_input_files(file)
    board.button("Upload and plan").click()
    expect(board.page.get_by_role("dialog")).to_contain_text("1 order changed: A")
    board.page.keyboard.press("Escape")
    expect(board.page.get_by_role("dialog")).to_have_count(0)


def test_an_export_is_of_the_revision_or_the_preview_that_is_shown(board_of, api, two_jobs):
    def export():
        name, content = downloaded(board, lambda: board.choose_from_menu("to CSV"))
        rows = csv.DictReader(io.StringIO(content.decode("utf-8-sig")))
        return name.removeprefix(api.shop), [row["Status"] for row in rows if row["Order"] == "A"]

    board = board_of(two_jobs, {"type": "job_held", "job": "A", "at": 4, "until": 30})
    assert export() == ("-revision-2.csv", ["to do; the order is on hold"] * 2)
    board.button("Previous revision").click()
    expect(board.page.locator("#banners")).to_contain_text("Revision 1 of 2")
    assert export() == ("-revision-1.csv", ["to do"] * 2)
    board.button("Next revision").click()
    board.button("Undo this").click()
    expect(board.page.locator("#banners")).to_contain_text("Preview")
    assert export() == ("-preview-on-revision-2.csv", ["to do"] * 2)
    name, content = downloaded(board, lambda: board.choose_from_menu("for editing"))
    assert (
        name.endswith("-to-edit.xlsx") and openpyxl.load_workbook(io.BytesIO(content))["schedule"]["A1"].value == "job"
    )


def test_the_template_has_the_users_time_zone_and_another_clock_says_so_and_can_be_corrected(board_of, api):
    board = board_of(plant(), device={"timezone_id": "Europe/Berlin", "viewport": {"width": 1200, "height": 800}})
    _, content = downloaded(board, lambda: board.choose_from_menu("Download the Excel template"))
    assert dict(openpyxl.load_workbook(io.BytesIO(content))["shop"].values)["timezone"] == "Europe/Berlin"
    expect(board.page.locator("#clock").get_by_text("UTC")).to_be_visible()
    board.choose_from_menu("Change the time zone")
    board.choose("Preview")
    board.button("Apply").click()
    expect(board.page.locator("#clock")).to_contain_text("Berlin")
    assert api.get(api.path).json()["timezone"] == "Europe/Berlin"


@pytest.fixture
def other(api):
    definition = plant() | {"machines": [{"id": "saw", "factory": "G", "stage": "cut"}]}
    yield (path := make(api, definition)).rpartition("/")[2]
    api.delete(path)


def test_a_bookmark_of_another_shop_keeps_its_filter_and_a_stray_shop_can_be_removed(board_of, api, two_jobs, other):
    board = board_of(two_jobs)
    board.page.evaluate("(hash) => (location.hash = hash)", f"shop={other}&view=list&machine=saw")
    expect(board.page.locator("#machine")).to_have_value("saw")
    assert board.page.url.endswith(f"#shop={other}&view=list&machine=saw")
    board.choose_from_menu("Remove this shop")
    board.choose("Remove it")
    expect(board.page.locator("#shop")).not_to_contain_text(other)
    assert api.get(f"/v1/shops/{other}").status_code == 404 and api.get(api.path).is_success
