"""The page for one machine."""

import re
from urllib.parse import urlencode

import pytest
from playwright.sync_api import expect

from tests.board.browser import DEVICES
from tests.board.floor import PRESSING, lot_shop
from tests.service.calls import connect
from tests.service.plants import SHIFT


@pytest.fixture
def page_of(visit, api, put, service_url):
    def page_of(shop, machine, device=DEVICES["phone"], after=()):
        put(shop, *filter(None, [after]))
        board = visit(service_url, device, "machine", shop=api.shop, machine=machine)
        # Without a search, paused work stays on its machine.
        board.page.route("**/events", lambda route: route.continue_(url=f"{route.request.url}?{urlencode(SHIFT)}"))
        return board

    return page_of


def region(board, name):
    return board.page.get_by_role("region", name=name)


def receipt(board):
    return board.page.locator("#receipt")


def poll(board):
    expect(board.button("Stopped")).to_be_visible()
    board.page.evaluate("document.dispatchEvent(new Event('visibilitychange'))")


def press(board, *names):
    """Presses buttons in turn, each in the open dialog if there is one. By a key, which is never half a double tap."""
    for name in names:
        board.meanwhile()
        button = board.page.locator("dialog[open], body:not(:has(dialog[open]))").last.get_by_role(
            "button", name=name, exact=True
        )
        expect(button).to_be_enabled()
        button.press("Enter")


def test_an_operator_finishes_starts_stops_and_goes_on_with_one_press_each(page_of, floor, device):
    board = page_of(floor.shop(), "press-1", device)
    expect(region(board, "Next")).to_contain_text(re.compile(r"B.*lid · 100 pieces.*Needs mould"))
    board.look("operator")
    for name in ("Pause A", "Done A", "Stopped"):
        expect(board.button(name)).to_be_in_viewport(ratio=1)
        assert board.button(name).bounding_box()["height"] >= 60

    board.button("Done A").click()
    expect(region(board, "Now")).to_contain_text("Nothing is running")
    assert floor.operation("A", "10")["reported"] == ["machine", "start", "end"]

    start = board.page.locator("#buttons .start")
    job = start.locator("small").inner_text()
    press(board, f"Start {job}")
    expect(region(board, "Now").locator("strong")).to_have_text(job)
    assert (floor.operation(job, "10")["machine"], floor.operation(job, "10")["set"]) == ("press-1", "running")

    board.button("Stopped").click()
    board.look("operator-stopping")
    press(board, "15 min")
    expect(board.page.locator(".condition")).to_contain_text("press-1 is down, expected back at")
    board.look("operator-down")
    (stop,) = floor.current()["downtime"]
    assert (stop["end"] - stop["start"], stop["open"]) == (pytest.approx(15), True)

    press(board, "Running again")
    expect(board.button("Stopped")).to_be_enabled()
    assert not any(stop.get("open") for stop in floor.current()["downtime"])


def test_a_lot_is_counted_paused_taken_up_and_finished_with_a_thumb(page_of, floor):
    board = page_of(lot_shop(floor), "press-1", after=[PRESSING])
    expect(region(board, "Now")).to_contain_text("Made0 of 100")
    press(board, "Count", "Good +10", "Good +10", "Good \N{MINUS SIGN}1", "Scrap +1")
    board.look("operator-counting")
    press(board, "Count")
    expect(region(board, "Now")).to_contain_text("Made19 of 100Scrap1")
    board.look("operator-lot")

    press(board, "Pause A", "Good +10", "Pause")
    expect(region(board, "Now")).to_contain_text("Nothing is running")
    (stretch,) = floor.current()["partial"]
    assert (stretch["start"], stretch["good"], stretch["scrap"]) == (0, 29, 1)

    press(board, "Start A", "Done A", "Scrap +1")
    expect(board.field("Good")).to_have_value("69")
    press(board, "Good \N{MINUS SIGN}10", "Done")
    expect(board.page.get_by_role("dialog")).to_contain_text("That leaves 10 unmade")
    board.look("operator-short")
    press(board, "Yes, that is right")
    expect(receipt(board)).to_contain_text("A is done: 59 good, 1 scrap.")
    done = floor.operation("A", "10")
    assert (done["set"], done["good"], done["scrap"]) == ("completed", 88, 2)


def test_the_next_step_sees_pieces_arrive_and_starts_on_them_unasked(page_of, floor):
    board = page_of(lot_shop(floor), "trim-1", after=[PRESSING])
    expect(region(board, "Next")).to_contain_text("Arrived0")
    floor.post(PRESSING | {"good": 40, "scrap": 3})
    poll(board)
    expect(region(board, "Next")).to_contain_text("Made0 of 97Arrived40")
    press(board, "Start A")
    expect(region(board, "Now")).to_contain_text("Arrived40")
    board.look("operator-arrived")
    assert [floor.operation("A", step)["set"] for step in ("10", "20")] == ["running", "running"]


def test_a_lot_on_two_machines_is_counted_apart_on_each(page_of, floor):
    both = [PRESSING | {"good": 30}, PRESSING | {"machine": "press-2", "start": 10, "good": 5}]
    board = page_of(lot_shop(floor), "press-1", after=both)
    expect(region(board, "Now")).to_contain_text("Made35 of 100")
    press(board, "Pause A", "Good +1", "Pause")
    expect(receipt(board)).to_contain_text("A paused: 31 good.")
    rest = floor.operation("A", "10")
    assert (rest["machine"], rest["set"], rest["good"]) == ("press-2", "running", 36)


def test_each_press_can_be_undone_also_after_a_reload(page_of, floor, mes):
    board = page_of(lot_shop(floor), "press-1", after=[PRESSING])
    press(board, "Count", "Good +10", "Count", "Pause A", "Good +1", "Pause", "Stopped", "15 min")
    expect(board.button("Running again")).to_be_enabled()
    board.page.reload()
    press(board, "Undo: A counted: 10 good")
    expect(region(board, "Reported here").get_by_role("listitem")).to_have_text([re.compile("press-1 has stopped")])
    assert ("good" in floor.operation("A", "10"), floor.current()["partial"]) == (False, [])
    press(board, "Undo: press-1 has stopped")
    expect(region(board, "Reported here")).to_have_count(0)
    assert floor.current()["downtime"] == []


def test_the_page_finds_out_whether_a_press_without_a_reply_has_counted(page_of, floor, mes):
    def lose_reply(route):
        route.fetch()
        route.abort()

    board = page_of(floor.shop(), "press-1")
    board.page.route("**/events", lambda route: route.abort(), times=1)
    press(board, "Done A")
    expect(receipt(board)).to_contain_text("That did not arrive. Press again.")

    board.page.route("**/events", lose_reply, times=1)
    board.page.route("**/events/*", lambda route: route.abort())
    press(board, "Done A")
    expect(receipt(board)).to_contain_text("finding out whether it counted")
    expect(board.button("Done A")).to_be_disabled()
    expect(board.page.get_by_role("alert")).to_contain_text("This list may be out of date")
    board.look("operator-unsure")
    board.page.unroute("**/events/*")
    board.page.reload()
    expect(receipt(board)).to_contain_text("A is done.")
    assert mes.other_posts() == 1
    press(board, "Undo")
    expect(region(board, "Now").locator("strong")).to_have_text("A")
    assert floor.operation("A", "10")["reported"] == ["machine", "start"]


def test_a_start_out_of_turn_or_before_the_material_asks_first_and_shows_the_warnings(page_of, floor, mes):
    board = page_of(floor.shop(), "trim-1")
    region(board, "Later").get_by_role("button", name=re.compile(r"\bC\b")).click()
    press(board, "Start this one")
    expect(board.page.get_by_role("dialog")).to_contain_text(
        "A is planned before it.Its material is not reported as ready"
    )
    board.look("operator-asking")
    press(board, "No", "Start A")
    expect(board.page.get_by_role("dialog")).to_contain_text("Its material is not reported as ready")
    assert mes.other_posts() == 0
    press(board, "Start anyway")
    expect(receipt(board).locator(".warning")).to_contain_text("Order A")
    board.look("operator-warned")
    press(board, "OK", "Other report", "Start this one")
    expect(board.page.get_by_role("dialog")).to_contain_text("A is still running here.")
    expect(receipt(board).locator(".warning")).to_have_count(0)


def test_a_double_tap_on_stopped_only_asks(page_of, floor, mes):
    board = page_of(floor.shop(), "press-1")
    box = board.button("Stopped").bounding_box()
    board.page.mouse.dblclick(box["x"] + 60, box["y"] + 20, delay=40)
    expect(board.page.get_by_role("dialog")).to_contain_text("For how long")
    press(board, "15 min")
    expect(board.button("Running again")).to_be_enabled()
    assert [stop["end"] - stop["start"] for stop in floor.current()["downtime"]] == [pytest.approx(15)]
    assert mes.other_posts() == 1


@pytest.mark.parametrize("told", ["booking", "progress"])
def test_a_started_order_waits_for_done_however_long_it_takes(page_of, floor, told, mes):
    shop = floor.shop("plan")
    shop["jobs"][0]["steps"][0] = {"id": "10", "stage": "press", "time": 5}
    shop["schedule"][0]["end"] = 5
    board = page_of(shop, "press-1", after=[PRESSING | {"type": told}])
    expect(region(board, "Now")).to_contain_text(re.compile("A.*Past its planned end"))
    press(board, "Done A")
    expect(receipt(board)).to_contain_text("A is done.")
    assert floor.operation("A", "10")["end"] >= 30


def test_a_mistyped_write_key_leaves_the_read_key_in_place(visit, servers, floor):
    def enter(key):
        board.field("Key").fill(key)
        press(board, "Use key")

    read, write = "reader-0123456789abcdef", "writer-0123456789abcdef"
    url = servers.serve(env={"FLOWMEND_READ_KEYS": read, "FLOWMEND_WRITE_KEYS": write}).url
    with connect(url, headers={"Authorization": f"Bearer {write}"}) as mes:
        for name in ("north", "south"):
            mes.put(f"/v1/shops/{name}", json=floor.shop()).raise_for_status()
        board = visit(url, DEVICES["phone"], "machine")
        board.meanwhile = lambda: mes.post("/v1/shops/south/events", json=PRESSING, params=SHIFT).raise_for_status()
        press(board, "Cancel", "Enter key")
        enter(read)
        expect(board.page.get_by_role("heading", level=1)).to_have_text("Which shop?")
        board.look("operator-shops")
        for name in ("south", "press-1"):
            board.page.get_by_role("link", name=name).click()

        press(board, "Done A")
        for key, answer in (("writer-0123", "does not accept that key"), (read, "only for watching too")):
            enter(key)
            expect(board.page.get_by_role("dialog").get_by_role("alert")).to_contain_text(answer)
        board.look("operator-key")
        press(board, "Cancel")
        expect(board.page.get_by_role("alert")).to_contain_text("That was not done, as it needs a write key.")
        mes.post("/v1/shops/south/events", json={"type": "slowdown", "machine": "press-1", "factor": 2}, params=SHIFT)
        poll(board)
        expect(board.page.locator(".condition")).to_contain_text("as long")

        press(board, "Done A")
        enter(write)
        expect(receipt(board)).to_contain_text("A is done.")


def test_long_order_numbers_are_there_in_full(page_of, floor, mes):
    names = {job: f"<b>WO-2027-PLANT-NORTH-HALL-00004711-000{job}" for job in "ABC"}
    shop = floor.shop()
    for job in shop["jobs"]:
        job["id"] = names[job["id"]]
    for run in shop["schedule"]:
        run["job"] = names[run["job"]]
    board = page_of(shop, "trim-1")
    expect(board.button(f"Start {names['A']}")).to_be_in_viewport(ratio=1)
    board.look("operator-long")
    cut = "(all) => all.filter((each) => each.scrollWidth > each.clientWidth + 1).map((each) => each.textContent)"
    assert board.page.locator("#buttons small, #queue strong, .later b").evaluate_all(cut) == []


def test_a_change_from_elsewhere_arrives_and_is_pointed_out(page_of, floor):
    board = page_of(floor.shop(), "press-2")
    expect(region(board, "Next").locator("strong")).to_have_text("C")
    floor.post({"type": "pin", "job": "B", "step": "10", "machine": "press-2", "start": 40})
    poll(board)
    expect(board.page.locator(".change")).to_have_text("Changed: run B next, not C.")
    expect(region(board, "Next").locator("strong")).to_have_text("B")
    board.look("operator-changed")


def test_take_it_off_stands_on_a_phone_that_missed_its_revision(page_of, floor, mes):
    board = page_of(floor.shop(), "press-1")
    floor.post({"type": "job_held", "job": "A"})
    floor.post({"type": "job_held", "job": "B"})
    poll(board)
    expect(board.page.locator(".change.stop")).to_contain_text("take A")
    board.look("operator-stop")
    board.button("Got it").click()
    expect(board.page.locator(".change")).to_have_count(0)
    assert floor.api.get(f"{floor.api.path}/instructions", params={"machine": "press-1"}).json()["instructions"] == []


def test_a_shop_without_a_wall_clock_asks_for_the_time(page_of, api, two_jobs):
    board = page_of(two_jobs, "cut-1")
    board.button("Start A").click()
    board.field("When (minute)").fill("2")
    press(board, "Report")
    expect(region(board, "Now")).to_contain_text(re.compile("2.12A"))


def test_a_machine_that_does_not_exist_leads_to_the_choice_of_machines(page_of, two_jobs):
    board = page_of(two_jobs, "cut-9")
    expect(board.page.get_by_role("alert")).to_contain_text("cut-9")
    board.page.get_by_role("link", name="Choose a machine").click()
    board.page.get_by_role("link", name="weld-1").click()
    expect(board.page.get_by_role("heading", level=1)).to_have_text("weld-1")


def test_a_cancelled_running_order_and_a_stop_that_is_near_are_shown(page_of, floor, mes):
    stop = {"type": "maintenance", "machine": "press-1", "start": 40, "end": 50}
    board = page_of(floor.shop(), "press-1", after=[{"type": "job_cancelled", "job": "A"}, stop])
    near = f"to stop from {floor.hour(40)} to {floor.hour(50)}"
    expect(region(board, "Now")).to_contain_text("Order cancelled")
    expect(board.page.locator(".condition")).to_have_text(f"press-1 is {near}")
    board.page.get_by_role("link", name="Whole board").click()
    expect(board.page.locator("[data-list=cancelled] li")).to_contain_text("A on press-1")
    board.button("Machine lists").click()
    expect(board.page.locator("#lists h3", has_text="press-1")).to_contain_text(near)
