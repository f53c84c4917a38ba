import csv
import io
import json
import re
from datetime import UTC, datetime

import openpyxl
import pytest
from playwright.sync_api import expect

from flowmend_service.demo import demo_shop
from tests.board.floor import places

BREAKDOWN = {"type": "breakdown", "machine": "cut-1", "at": 4, "duration": 20}


def preview_breakdown(board):
    board.press("cut-1")
    board.choose("Broke down")
    board.field("When (minute)").fill("4")
    board.field("Repair takes (minutes)").fill("20")
    board.button("Preview").click()
    expect(board.page.locator("#banners")).to_contain_text("Preview. cut-1 broke down.")


def current(api):
    return api.get(f"{api.path}/schedule").json()


def test_a_preview_counts_only_once_it_is_applied(board_of, api, two_jobs):
    board = board_of(two_jobs)
    preview_breakdown(board)
    expect(board.page.locator("#tell")).to_contain_text(re.compile("You would tell the floor.*cut-2 run A next"))
    expect(board.button("Discard")).to_be_focused()
    board.page.keyboard.press("Enter")
    expect(board.page.locator("#changes h2")).to_have_text("First plan")
    assert current(api)["revision"] == 1

    preview_breakdown(board)
    board.button("Apply").click()
    expect(board.page.locator("#banners")).to_be_empty()
    assert (current(api)["revision"], current(api)["objective"]["value"]) == (2, 60.9)


def test_what_is_applied_is_the_preview_even_after_a_report_that_changes_nothing_in_it(board_of, api):
    board = board_of(demo_shop(datetime.now(UTC), budget=0.2) | {"improve": False})
    board.button("Report breakdown").click()
    board.field("Machine").select_option("laser-1")
    board.button("2 h").click()
    with board.page.expect_response(re.compile("dry_run")) as answer:
        board.button("Preview").click()
    previewed = answer.value.json()
    assert previewed["objective"]["value"] < previewed["baseline"]["value"]

    over = next(each for each in previewed["operations"] if each["set"] == "completed")
    report = {name: over[name] for name in ("job", "step", "machine", "start", "end")}
    api.post(f"{api.path}/events", json={"type": "progress", "at": previewed["at"], **report}).raise_for_status()
    board.button("Apply").click()
    expect(board.page.locator("#announcer")).to_have_text("Revision 3: laser-1 broke down.")
    assert places(current(api)) == places(previewed)


def test_a_preview_that_another_event_overtook_is_made_again_and_not_applied(board_of, api, two_jobs):
    board = board_of(two_jobs)
    preview_breakdown(board)
    api.post(f"{api.path}/events", json={**BREAKDOWN, "machine": "cut-2", "at": 3}).raise_for_status()
    expect(board.page.locator("#banners")).to_contain_text("The live plan has changed since")
    board.button("Apply").click()
    expect(board.page.locator("#banners")).to_contain_text("The plan changed meanwhile")
    assert current(api)["revision"] == 2
    board.button("Apply").click()
    expect(board.page.locator("#announcer")).to_have_text("Revision 3: cut-1 broke down.")


@pytest.mark.parametrize("what", ["rush order", "overtime"])
def test_a_preview_whose_dates_a_report_has_moved_is_shown_again_first(board_of, floor, mes, what):
    board = board_of(floor.shop())
    if what == "overtime":
        board.press("trim-1")
        board.choose("Overtime")
    else:
        board.button("Rush order").click()
        board.field("Made like").select_option(label="lid")
        board.field("Order").fill("RUSH")
    board.choose("Preview")
    expect(board.page.locator(".verdict")).to_be_visible()
    floor.post({"type": "progress", "job": "A", "step": "10", "remaining": 270})
    board.button("Apply").click()
    expect(board.page.locator("#banners")).to_contain_text("The plan changed meanwhile")
    assert mes.other_posts() == 1
    board.look(f"shown-again-{what[:4]}")
    promised = {job["id"]: job["end"] for job in board.last_preview()["jobs"]}
    assert "preview=" not in board.dry_runs[-1].url, "the old sequences are no longer a good plan"
    applied = floor.applied(board, "Overtime on trim-1" if what == "overtime" else "Order RUSH added")
    assert {job["id"]: job["end"] for job in applied["jobs"]} == pytest.approx(promised, abs=5)


def test_a_routine_report_that_moves_an_end_is_enough_to_ask_again(board_of, api):
    machines = [{"id": name, "factory": "F", "stage": "cut"} for name in ("cut-1", "cut-2")]
    jobs = [{"id": "A", "times": {"cut-1": 60}}, {"id": "B", "times": {"cut-2": 60}}]
    board = board_of({"stages": [{"id": "cut"}], "machines": machines, "jobs": jobs})
    preview_breakdown(board)
    slow = {"type": "progress", "job": "B", "stage": "cut", "at": 4, "remaining": 296}
    api.post(f"{api.path}/events", json=slow).raise_for_status()
    with board.page.expect_response(re.compile("dry_run")) as answer:
        board.button("Apply").click()
    assert answer.value.json()["shifted"] == {"B": 240}
    assert "Job B ends 240 minutes later than the preview showed." in answer.value.json()["warnings"]
    expect(board.button("Apply")).to_be_enabled()
    expect(board.page.locator("#banners")).to_contain_text("The plan changed meanwhile")
    assert current(api)["revision"] == 2


def test_down_for_longer_adds_to_the_stop(board_of, api, two_jobs, mes):
    board = board_of(two_jobs, BREAKDOWN | {"duration": 240})
    board.press("cut-1")
    for choice in ("Down for longer", "1 h", "Preview"):
        board.choose(choice)
    board.button("Apply").click()
    expect(board.page.locator("#toast")).to_contain_text("Applied")
    assert current(api)["downtime"] == [{"machine": "cut-1", "start": 4, "end": 304}]


def test_a_printed_list_has_products_quantities_and_its_filter(board_of, floor, mes):
    name = "WO-2027-PLANT-NORTH-HALL-00004711-000B"
    board = board_of(json.loads(json.dumps(floor.shop()).replace('"B"', f'"{name}"')))
    board.page.get_by_label("Stage").select_option("press")
    mes.report()
    board.look("long-names")
    board.page.emulate_media(media="print")
    board.page.evaluate("dispatchEvent(new Event('beforeprint'))")
    expect(board.page.locator("#lists tr", has_text="lid, 100 pieces")).to_contain_text(name)
    expect(board.page.locator("#lists .stamp").first).to_contain_text("only press")
    board.look("printed")


@pytest.mark.parametrize("losses", [1, 2])
def test_the_board_finds_out_that_an_apply_without_a_reply_has_counted(board_of, floor, mes, losses):
    def lose_reply(route):
        if (reply := route.fetch()).status == 200 and len(lost) < losses:
            lost.append(reply)
            return route.abort()
        return route.fulfill(response=reply)

    board, lost = board_of(floor.shop()), []
    board.press("press-1")
    for choice in ("Broke down", "4 h", "Preview"):
        board.choose(choice)
    board.page.route(re.compile(r"/events\?preview"), lose_reply)
    floor.applied(board, "press-1 broke down")
    expect(board.page.locator("#banners")).to_be_empty()
    assert (mes.other_posts(), len(lost)) == (1, losses)
    board.button("Undo").click()
    expect(board.page.locator("#toast")).to_have_text("Undone.")
    assert floor.current()["downtime"] == []


def test_a_repair_is_offered_for_the_machine_that_is_down(board_of, api, two_jobs):
    board = board_of(two_jobs, BREAKDOWN)
    board.button("Report repair").click()
    expect(board.field("Machine")).to_have_value("cut-1")
    board.field("When (minute)").fill("5")
    board.button("Preview").click()
    board.button("Apply").click()
    expect(board.page.locator("#announcer")).to_have_text("Revision 3: cut-1 repaired.")
    assert current(api)["downtime"] == [{"machine": "cut-1", "start": 4, "end": 5}]


def test_a_rush_order_copies_a_job_and_a_refusal_keeps_what_was_typed(board_of, api, two_jobs):
    board = board_of(two_jobs)
    board.button("Rush order").click()
    board.field("Made like").select_option(label="B")
    board.field("Wanted by (minute)").fill("17")
    board.field("Order").fill("A")
    board.button("Preview").click()
    expect(board.page.get_by_role("dialog").get_by_role("alert")).to_contain_text("A")
    board.field("Order").fill("C")
    board.button("Preview").click()
    board.button("Apply").click()
    expect(board.page.locator("#announcer")).to_have_text("Revision 2: Order C added.")
    added = api.get(api.path).json()["jobs"][-1]
    assert (added["id"], added["due"], added["weight"], added["times"]) == ("C", 17, 5, two_jobs["jobs"][1]["times"])


def test_the_schedule_exports_to_csv_and_excel(board_of, two_jobs):
    def export(name):
        with board.page.expect_download() as download:
            board.choose_from_menu(name)
        return download.value.path().read_bytes()

    board = board_of(two_jobs, BREAKDOWN)
    rows = list(csv.DictReader(io.StringIO(export("to CSV").decode("utf-8-sig"))))
    assert [row["Machine"] for row in rows if row["Order"] == "A"] == ["cut-2", "weld-1"]
    assert openpyxl.load_workbook(io.BytesIO(export("to Excel"))).active.max_row == len(rows) + 1


def test_work_without_a_place_and_a_broken_rule_are_shown_until_the_work_has_one_again(board_of, api, two_jobs):
    early = {"type": "progress", "job": "B", "stage": "weld", "start": 7, "at": 7}
    ended = {"type": "progress", "job": "B", "stage": "cut", "end": 6, "at": 7}

    def welder(active):
        return {"type": "shop_updated", "at": 7, "shop": {"machines": [{"id": "weld-1", "active": active}]}}

    board = board_of(two_jobs, [ended, early, welder(False)])
    changes = board.page.locator("#changes")
    expect(changes).to_contain_text(re.compile("Not planned.*A from weld on.*no active machine"))
    expect(changes).to_contain_text(re.compile("Rules broken.*B.*transport"))
    api.post(f"{api.path}/events", json=welder(True)).raise_for_status()
    expect(changes).not_to_contain_text("Not planned")
