"""What a failure says, and when it goes."""

import re

import pytest
from playwright.sync_api import expect

from tests.board.browser import DEVICES
from tests.service.calls import make

FOR_PROGRAMMERS = "`If-Match` does not name the ETag; set FLOWMEND_WRITE_KEYS or dry_run to None"
HELD = {"type": "job_held", "job": "A"}


def alerts(board):
    return board.page.get_by_role("alert")


def test_no_failure_speaks_to_programmers(board_of, floor):
    board = board_of(floor.shop())
    answers = [{"status": status, "json": {"detail": FOR_PROGRAMMERS}} for status in (403, 409, 412, 413, 429, 500)]
    answers += [{"status": status, "body": "<h1>A proxy</h1>"} for status in (200, 422, 502)]
    board.page.route(re.compile("/events"), lambda route: route.fulfill(**answer))
    board.button("Report breakdown").click()
    board.field("Machine").select_option("press-1")
    for answer in answers:
        with board.page.expect_response(re.compile("/events")):
            board.choose("Preview")
        expect(alerts(board)).to_have_text(re.compile(r"^(That|The) [\w .,]+\.$"))
        board.look(f"failure-{answer['status']}")
    board.field("Machine").select_option("press-2")
    expect(alerts(board)).to_have_count(0)


def test_a_period_that_ends_before_it_begins_is_refused_in_words_until_it_is_corrected(board_of, floor):
    board = board_of(floor.shop(), view="report", **{"from": "2030-01-02", "to": "2030-01-01"})
    board.page.locator("#from").fill("2030-01-03")
    expect(board.page.locator("#report .problem")).to_have_text("The end lies before the start.")
    board.page.locator("#to").fill("2030-01-04")
    expect(board.page.locator("#report .problem")).to_have_count(0)


@pytest.mark.parametrize("path", ["", "machine"])
def test_a_failure_for_lack_of_an_answer_goes_when_the_service_is_back(visit, service_url, put, floor, path):
    put(floor.shop(), HELD)
    board = visit(service_url, DEVICES["phone"], path, shop=floor.api.shop, machine="press-1")
    told = board.button("Got it") if path else board.page.get_by_label("Told: press-1")
    expect(told).to_be_visible()
    board.page.route("**/v1/**", lambda route: route.abort())
    told.click()
    expect(alerts(board).filter(has_text="did not answer")).to_have_count(1)
    if not path:  # An open stream outlasts the routes.
        expect(told).not_to_be_checked()
        board.page.evaluate("import('./board/api/follow.js').then(({ follow }) => void follow())")
    expect(alerts(board).filter(has_text="may be out of date")).to_have_count(1)
    board.look(f"away-{path}")
    board.page.unroute("**/v1/**")
    expect(alerts(board).filter(has_text=re.compile("."))).to_have_count(0)


def test_a_failure_goes_once_it_has_been_read_or_with_its_shop(board_of, floor, api):
    def fail():
        board.page.get_by_label("Told: press-1").click()
        expect(alerts(board)).to_contain_text("That instruction has changed meanwhile")

    board = board_of(floor.shop(), HELD)
    board.page.route("**/told", lambda route: route.fulfill(status=404))
    board.page.clock.install()
    fail()
    board.page.clock.fast_forward(30_000)
    expect(alerts(board)).to_have_count(1)
    board.page.clock.fast_forward(31_000)
    expect(alerts(board)).to_have_count(0)
    fail()
    other = make(api, floor.shop())
    board.page.evaluate("(shop) => location.hash = `shop=${shop}`", other.rpartition("/")[2])
    expect(alerts(board)).to_have_count(0)
    api.delete(other)
