import re

import pytest
from playwright.sync_api import expect

from tests.board.floor import PRESSING, lot_shop

BREAKDOWN = {"type": "breakdown", "machine": "cut-1", "at": 4, "duration": 20}
EMPTY = "#ffffff"
TABLET = {"viewport": {"width": 820, "height": 1180}, "has_touch": True, "is_mobile": True, "device_scale_factor": 2}


def test_a_breakdown_posted_elsewhere_appears_with_what_moved_and_why(board_of, api, two_jobs):
    board = board_of(two_jobs)
    assert board.colour("cut-2", 15.5) == EMPTY
    api.post(f"{api.path}/events", json=BREAKDOWN).raise_for_status()

    changes = board.page.locator("#changes")
    expect(changes.get_by_role("heading", level=2)).to_have_text("cut-1 broke down")
    changes.get_by_text("Moved to another machine").click()
    expect(changes.locator("[data-list=machine] li")).to_contain_text(["A cut-1 → cut-2"])
    expect(changes).to_contain_text("cut-1 is down until 24")
    changes.get_by_text("Figures before and after").click()
    for measure, cells in {"Last order ends": "21 40 28", "Total cost": "– 81.3 60.9"}.items():  # noqa: RUF001
        expect(changes.get_by_role("row", name=measure).get_by_role("cell")).to_have_text(cells.split())
    expect(board.page.locator("#figures")).to_contain_text("12 min sooner than just waiting")
    expect(board.page.locator("#figures")).to_contain_text("36 more than just waiting")
    assert board.colour("cut-2", 15.5) != EMPTY


def test_before_and_earlier_revisions_show_the_plan_as_it_was(board_of, two_jobs):
    board = board_of(two_jobs, BREAKDOWN)
    job_a = board.colour("cut-2", 15.5)
    board.button("Before").click()
    expect(board.button("Before")).to_have_attribute("aria-pressed", "true")
    assert (board.colour("cut-2", 15.5), board.colour("cut-1", 8.5)) == (EMPTY, job_a)

    board.button("Previous revision").click()
    expect(board.page.locator("#banners")).to_contain_text("Revision 1 of 2")
    expect(board.page.locator("#changes h2")).to_have_text("First plan")
    board.button("Back to live").click()
    assert board.colour("cut-2", 15.5) == job_a


def test_colouring_by_status_tells_the_sets_apart(board_of, two_jobs):
    board = board_of(two_jobs, BREAKDOWN)
    assert board.colour("cut-2", 15.5) == board.colour("weld-1", 26.5)
    board.button("Status").click()
    spots = {"Running": ("cut-2", 5), "Starts over": ("cut-2", 15.5), "Not started": ("weld-1", 26.5)}
    for label, spot in spots.items():
        red, green, blue = bytes.fromhex(board.colour(*spot)[1:])
        swatch = board.page.locator("#legend li", has_text=label).locator(".swatch")
        expect(swatch).to_have_css("background-color", f"rgb({red}, {green}, {blue})")


def test_hovering_gives_details_and_a_click_follows_the_job(board_of, two_jobs):
    board = board_of(two_jobs, BREAKDOWN)
    tooltip = board.page.locator("#tooltip")
    board.page.mouse.move(*board.spot("cut-1", 15))
    expect(tooltip).to_contain_text(re.compile(r"Down.*4.24 \(20 min\)"))
    board.page.mouse.move(*board.spot("cut-1", 2))
    expect(tooltip).to_contain_text("Lost run of A")

    job_a, job_b = board.colour("weld-1", 26.5), board.colour("weld-1", 12)
    board.press("cut-2", 15.5)
    expect(board.page.get_by_role("dialog")).to_contain_text(re.compile(r"A · cut.*6.18.*Wascut-1, 0.10"))
    board.page.keyboard.press("Escape")
    expect(board.page.locator("#job")).to_contain_text(re.compile(r"cut-2.*weld-1"))
    assert board.colour("weld-1", 26.5) == job_a
    assert board.colour("weld-1", 12) != job_b
    board.page.keyboard.press("Escape")
    assert board.colour("weld-1", 12) == job_b


def test_the_wheel_zooms_about_the_pointer_and_dragging_and_arrows_pan(board_of, two_jobs):
    board = board_of(two_jobs)
    whole, (x, y) = board.window(), board.spot("cut-2", 12)
    board.page.mouse.move(x, y)
    board.page.mouse.wheel(0, -100)
    assert board.spot("cut-2", 12)[0] == pytest.approx(x, abs=1)
    assert whole[0] < board.window()[0] < board.window()[1] < whole[1]

    board.page.mouse.down()
    board.page.mouse.move(x - 200, y)
    board.page.mouse.up()
    assert board.spot("cut-2", 12)[0] == pytest.approx(x - 200, abs=1)
    board.page.keyboard.press("ArrowLeft")
    assert board.spot("cut-2", 12)[0] == pytest.approx(x - 120, abs=1)
    board.button("All").click()
    assert board.window() == pytest.approx(whole)


def test_on_a_tablet_a_pinch_zooms_a_tap_follows_and_nothing_sticks_out(board_of, two_jobs):
    board = board_of(two_jobs, BREAKDOWN, device=TABLET)
    (start, end), (x, y) = board.window(), board.spot("cut-2", 14)
    for phase, reach in [("touchStart", 50), ("touchMove", 75), ("touchMove", 100), ("touchEnd", None)]:
        board.finger(phase, *[(x + side * reach, y) for side in (-1, 1) if reach])
    assert board.window()[1] - board.window()[0] == pytest.approx((end - start) / 2, rel=0.05)

    board.page.touchscreen.tap(*board.spot("cut-2", 14))
    expect(board.page.locator("#job h2")).to_have_text("A")
    assert board.page.evaluate("document.documentElement.scrollWidth") == TABLET["viewport"]["width"]


def test_filters_narrow_the_chart_and_outlast_a_reload(board_of, two_jobs):
    board = board_of(two_jobs)
    board.page.get_by_role("searchbox").fill("WELD")
    assert board.machines() == ["weld-1"]
    board.page.get_by_role("searchbox").fill("")
    board.page.get_by_label("Stage", exact=True).select_option("cut")
    board.page.reload()
    expect(board.page.get_by_label("Stage")).to_have_value("cut")
    assert board.machines() == ["cut-1", "cut-2"]


def test_markup_in_any_name_stays_text(board_of):
    name = "<b>x</b><img src=x>"
    job, spare = f"{name}job", f"{name}spare"
    shop = {
        "stages": [{"id": name}],
        "machines": [{"id": machine, "factory": name, "stage": name} for machine in (name, spare)],
        "jobs": [{"id": job, "family": name, "due": 1, "times": {name: 10, spare: 12}}],
        "schedule": [{"job": job, "stage": name, "machine": name, "start": 0, "end": 10}],
    }
    board = board_of(shop, {"type": "breakdown", "machine": name, "at": 1, "duration": 100})
    board.page.mouse.move(*board.spot(spare, 6))
    expect(board.page.locator("#tooltip")).to_contain_text(job)
    board.press(spare, 6)
    for part in ("dialog", "#tell", "#job", "#changes", "#history", "#stage", "#figures"):
        expect(board.page.locator(part)).to_contain_text(name)
    board.choose("Close")
    board.button("Machine lists").click()
    expect(board.page.locator("#lists")).to_contain_text(job)
    board.button("Rush order").click()
    expect(board.page.get_by_role("dialog")).to_contain_text(spare)
    expect(board.page.locator("img[src=x]")).to_have_count(0)


def test_a_bar_shows_its_pieces_and_every_stretch_that_was_booked(board_of, floor):
    setup, first = PRESSING | {"end": 4, "setup": True}, PRESSING | {"start": 4, "end": 14, "good": 20, "scrap": 10}
    helping = PRESSING | {"machine": "press-2", "start": 6, "end": 16, "good": 12, "final": False}
    board = board_of(lot_shop(floor), [setup, first, helping], PRESSING | {"start": 18, "good": 18})
    expect(board.page.locator("#changes h2")).to_contain_text("A is running on press-1: 18 good")
    expect(board.page.locator("#legend")).to_contain_text("Pieces made")
    end = floor.operation("A", "10")["end"]
    gauge = [board.colour("press-1", 18 + share * (end - 18), foot=True) for share in (0.25, 0.55, 0.8)]
    assert gauge == ["#101820", "#d1350b", "#ffffff"]
    board.look("booked")

    board.press("press-2", 11)
    expect(board.page.locator("#tooltip")).to_contain_text(re.compile("Part of A.*12 good"))
    board.press("press-1", 25)
    sheet, hour = board.page.get_by_role("dialog"), floor.hour
    expect(sheet).to_contain_text("50 of 100 good, 10 scrap")
    stretches = [
        f"{hour(0)}\N{EN DASH}{hour(4)}",
        f"{hour(4)}\N{EN DASH}{hour(14)}: 20 good, 10 scrap",
        f"{hour(6)}\N{EN DASH}{hour(16)} on press-2: 12 good",
    ]
    expect(sheet.get_by_role("listitem")).to_have_text(stretches)
    board.look("booked-sheet")
