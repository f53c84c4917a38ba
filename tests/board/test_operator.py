"""The page for one machine."""

import re

import pytest
from playwright.sync_api import expect

from tests.board.browser import DEVICES


@pytest.fixture
def page_of(visit, api, service_url):
    def page_of(shop, machine, device=DEVICES["phone"]):
        api.put(api.path, json=shop).raise_for_status()
        return visit(service_url, device, "machine", shop=api.shop, machine=machine)

    return page_of


def region(board, name):
    return board.page.get_by_role("region", name=name)


def test_an_operator_finishes_starts_stops_and_goes_on_with_one_press_each(page_of, floor, device):
    board = page_of(floor.shop(), "press-1", device)
    expect(region(board, "Next")).to_contain_text(re.compile(r"B.*lid · 100 pieces.*Needs mould"))
    expect(board.button("Start")).to_be_disabled()
    board.look("operator")
    for name in ("Start", "Done A", "Stopped"):
        expect(board.button(name)).to_be_in_viewport(ratio=1)
        assert board.button(name).bounding_box()["height"] >= 60

    board.button("Done A").click()
    expect(region(board, "Now")).to_contain_text("Nothing is running")
    assert floor.operation("A", "10")["reported"] == ["machine", "start", "end"]

    start = board.page.locator("#buttons .start")
    job = start.locator("small").inner_text()
    start.click()
    expect(region(board, "Now").locator("strong")).to_have_text(job)
    assert (floor.operation(job, "10")["machine"], floor.operation(job, "10")["set"]) == ("press-1", "running")

    board.button("Stopped").click()
    board.look("operator-stopping")
    board.choose("15 min")
    expect(board.page.locator(".condition")).to_contain_text("press-1 is down, expected back at")
    board.look("operator-down")
    (stop,) = floor.current()["downtime"]
    assert (stop["end"] - stop["start"], stop["open"]) == (pytest.approx(15), True)

    board.button("Running again").click()
    expect(board.button("Stopped")).to_be_enabled()
    assert not any(stop.get("open") for stop in floor.current()["downtime"])


def test_a_wrong_press_is_undone_and_a_lost_reply_counts_once(page_of, floor):
    def lose_reply(route):
        route.fetch()
        route.abort()

    board = page_of(floor.shop(), "press-1")
    board.button("Done A").click()
    board.button("Undo").click()
    expect(region(board, "Now").locator("strong")).to_have_text("A")
    assert floor.operation("A", "10")["set"] == "running"

    board.page.route("**/events", lose_reply, times=1)
    board.page.route(re.compile("/machines/|/schedule"), lambda route: route.abort())
    board.button("Done A").click()
    expect(board.page.get_by_role("alert")).to_contain_text("did not answer")
    with board.page.expect_response("**/events") as again:
        board.button("Done A").click()
    assert again.value.headers["idempotent-replayed"] == "true"
    expect(board.page.get_by_role("alert")).to_contain_text("This list may be out of date")


def test_a_change_from_elsewhere_arrives_and_is_pointed_out(page_of, floor):
    board = page_of(floor.shop(), "press-2")
    expect(region(board, "Next").locator("strong")).to_have_text("C")
    floor.post({"type": "pin", "job": "B", "step": "10", "machine": "press-2", "start": 40})
    board.page.evaluate("document.dispatchEvent(new Event('visibilitychange'))")
    expect(board.page.locator(".change")).to_have_text("Changed: run B next, not C.")
    expect(region(board, "Next").locator("strong")).to_have_text("B")
    board.look("operator-changed")


def test_a_shop_without_a_wall_clock_asks_for_the_time(page_of, api, two_jobs):
    board = page_of(two_jobs, "cut-1")
    board.button("Start A").click()
    board.field("When (minute)").fill("2")
    board.choose("Report")
    expect(region(board, "Now")).to_contain_text(re.compile("2.12A"))


def test_a_machine_that_does_not_exist_leads_to_the_choice_of_machines(page_of, two_jobs):
    board = page_of(two_jobs, "cut-9")
    expect(board.page.get_by_role("alert")).to_contain_text("cut-9")
    board.page.get_by_role("link", name="Choose a machine").click()
    board.page.get_by_role("link", name="weld-1").click()
    expect(board.page.get_by_role("heading", level=1)).to_have_text("weld-1")
