"""Clock times and the machine lists, on a plan in the future and a browser on the other side of the world."""

import re

import pytest
from playwright.sync_api import expect

ABROAD = {"timezone_id": "America/Los_Angeles"}
DAYS = ["mon", "tue", "wed", "thu", "fri"]


@pytest.fixture
def morning():
    """A runs from 10:00 to 11:00. B is set up until 11:15, stops for lunch, and is an hour late at 13:00."""
    shifts = [{"days": DAYS, "start": "06:00", "end": "12:00"}, {"days": DAYS, "start": "12:30", "end": "16:00"}]
    return {
        "origin": "2052-03-04T10:00:00+05:30",
        "timezone": "Asia/Kolkata",
        "calendars": {"day": {"shifts": shifts}},
        "stages": [{"id": "bend", "setup": {"change": 15}}],
        "machines": [{"id": "brake", "factory": "east", "stage": "bend", "calendar": "day"}],
        "jobs": [
            {"id": "A", "family": "duct", "times": {"brake": 60}},
            {"id": "B", "family": "panel", "due": 120, "times": {"brake": 75}},
        ],
        "schedule": [
            {"job": "A", "stage": "bend", "machine": "brake", "start": 0, "end": 60},
            {"job": "B", "stage": "bend", "machine": "brake", "start": 75, "end": 180},
        ],
    }


def test_the_chart_shows_setups_breaks_and_lateness_in_the_shops_own_time(board_of, morning):
    board = board_of(morning, device=ABROAD)
    board.page.mouse.move(*board.spot("brake", 70))
    details = r"11:15.13:00Work1 h 15 min, with a pauseSetup15 min from 11:00.*due 12:00, 1 h late"
    expect(board.page.locator("#tooltip")).to_contain_text(re.compile(details))
    assert board.colour("brake", 100) == board.colour("brake", 160) != board.colour("brake", 135)
    expect(board.page.locator("[data-list=late] li")).to_contain_text(["B panel1 h late"])


def test_the_machine_list_is_reached_by_keyboard_and_reads_as_a_table(board_of, morning):
    board = board_of(morning, device=ABROAD)
    for key in ("Tab", "Tab", "Tab", "Enter"):
        board.page.keyboard.press(key)
    rows = board.page.get_by_role("table", name="Next on brake").locator("tbody tr")
    lines = [r"10:00.11:00A duct.Now", r"11:15.13:00B panel12:00LateSet up from 11:00. Pauses at 12:00", r"12:30Off sh"]
    expect(rows).to_have_text([re.compile(line) for line in lines])


def test_printing_gives_every_machines_whole_list_with_its_date_and_revision(board_of, api, two_jobs):
    del two_jobs["schedule"]
    two_jobs["jobs"] = [{"id": f"J{n}", "times": {"weld-1": 5}} for n in range(9)]
    board = board_of(two_jobs)
    board.page.evaluate("dispatchEvent(new Event('beforeprint'))")
    board.page.emulate_media(media="print")
    expect(board.page.get_by_role("table", name="Next on weld-1").get_by_role("rowheader")).to_have_count(9)
    stamp = re.compile(rf"weld-1 · {api.shop} · revision 1 · printed \d+ \w+ \d{{4}}")
    expect(board.page.get_by_role("table", name="Next on weld-1").locator("thead")).to_contain_text(stamp)
    expect(board.page.get_by_role("table", name="Next on weld-1").get_by_text("J8")).to_be_visible()
    board.look("printed")
    expect(board.page.locator("canvas")).to_be_hidden()
    expect(board.button("Report breakdown")).to_be_hidden()


def test_a_time_typed_in_a_form_is_the_shops_time(board_of, api, morning):
    board = board_of(morning, device=ABROAD)
    board.button("Report breakdown").click()
    board.field("When").fill("2052-03-04T10:20")
    board.button("30 min").click()
    board.button("Preview").click()
    board.choose("Yes, that time is right")
    board.button("Apply").click()
    expect(board.page.locator("#announcer")).to_have_text("Revision 2: brake broke down.")
    (stop,) = api.get(f"{api.path}/schedule").json()["downtime"]
    assert (stop["start"], stop["end"]) == (20, 50)


@pytest.mark.parametrize(
    ("origin", "labels"),
    [
        ("2026-10-25T00:00:00+02:00", ["Sun 25 Oct", "01:00", "02:00", "02:00", "03:00"]),
        ("2026-03-29T00:00:00+01:00", ["Sun 29 Mar", "01:00", "03:00", "04:00", "05:00"]),
    ],
)
def test_the_axis_follows_the_clocks_when_they_change(visit, service_url, origin, labels):
    script = """async (origin) => {
        const { clockOf } = await import("./board/plan/clock.js");
        const clock = clockOf({ origin, timezone: "Europe/Berlin", time_unit: "hour", at: 0 });
        return clock.ticks(0, 4, 1).sort((a, b) => a.t - b.t).map(({ t, label }) => [t, label]);
    }"""
    assert visit(service_url).page.evaluate(script, origin) == [list(tick) for tick in enumerate(labels)]
