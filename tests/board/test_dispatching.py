"""Instructions, undoing, doubtful dates, the keyboard, and what the chart shows of a floor that reports."""

import re

import pytest
from playwright.sync_api import expect

from tests.board.browser import DEVICES

EMPTY = "#ffffff"
SLIP = {"type": "progress", "job": "A", "step": "10", "remaining": 29}
SWAP = {"type": "pin", "job": "B", "step": "10", "machine": "press-2", "start": 40}


def test_instructions_outlast_reports_and_a_reload_until_they_are_carried_out(board_of, floor):
    board = board_of(floor.shop(), SWAP, SLIP)
    line = board.page.locator("#tell li", has_text="press-2 run")
    assert floor.current()["instructions"] == []
    expect(line).to_have_text(f"press-2 run B next, not C by {floor.hour(40)}")

    board.page.reload()
    expect(line).to_have_count(1)
    floor.post({"type": "progress", "job": "B", "step": "10", "machine": "press-2", "start": 30})
    expect(line).to_have_count(0)


def test_an_order_to_take_work_off_that_was_told_is_called_off_when_the_hold_is_undone(board_of, floor):
    board = board_of(floor.shop(), {"type": "job_held", "job": "A", "id": "hold"})
    line = board.page.locator("#tell li", has_text="take A")
    expect(line).to_have_text(re.compile(r"press-1 take A .* off, as it is on hold; run \w next now"))
    with board.page.expect_response("**/told"):
        board.page.get_by_label("Told: press-1").check()
    assert floor.api.get(f"{floor.api.path}/instructions", params={"machine": "press-1"}).json()["instructions"] == []
    floor.post({"type": "retract", "event": "hold"})
    expect(board.page.locator("#changes h2")).to_have_text("Undone: Order A put on hold")
    expect(line).to_have_count(0)
    called_off = board.page.locator("#tell li", has_text="carry on")
    expect(called_off).to_have_text("press-1 carry on with A after all now")
    board.page.reload()
    expect(called_off).to_have_count(1)
    floor.post({"type": "progress", "job": "A", "step": "10", "remaining": 0})
    expect(called_off).to_have_count(0)


def saws(*jobs):
    """Two factories with a saw each. All jobs are planned in the north, for 30 minutes each."""
    return {
        "stages": [{"id": "saw"}],
        "machines": [{"id": f"saw-{side}", "factory": side, "stage": "saw"} for side in ("north", "south")],
        "jobs": [{"id": name, "times": {"saw-north": 30, "saw-south": 30}} for name in jobs],
        "schedule": [
            {"job": job, "stage": "saw", "machine": "saw-north", "start": 30 * n, "end": 30 * n + 30}
            for n, job in enumerate(jobs)
        ],
    }


def test_a_screen_that_is_opened_late_has_the_instructions_of_long_ago(board_of):
    move = {"type": "pin", "job": "B", "stage": "saw", "machine": "saw-south", "start": 20, "at": 5}
    others = [{"type": "job_updated", "job": "A", "due": 500 + n, "at": 5} for n in range(6)]
    reports = [{"type": "progress", "job": "A", "stage": "saw", "remaining": 25, "at": 5}] * 50
    board = board_of(saws("A", "B"), move, *others, *reports)
    expect(board.page.locator("#tell .transfers")).to_have_text("Send material from north to south B by 20 ")


def test_a_late_order_says_why_and_those_at_risk_stand_beside_it(board_of):
    shop = saws("A", "B", "C")
    for job, due in zip(shop["jobs"], (40, 500, 132), strict=True):
        job |= {"due": due, "times": {"saw-north": 30}}
    breakdown = {"type": "breakdown", "machine": "saw-north", "at": 5, "duration": 40}
    pins = [{"type": "pin", "job": job, "stage": "saw", "start": at, "at": 5} for job, at in (("B", 70), ("C", 100))]
    board = board_of(shop, breakdown, *({**pin, "machine": "saw-north"} for pin in pins))
    expect(board.page.locator("[data-list=risk] li")).to_have_text(re.compile(r"C\d\d% likely to be on time"))
    board.page.locator("[data-list=late] button").click()
    expect(board.page.locator("#job .sure")).to_have_text(re.compile(r"Ends 70, and 9 times in 10 by 7\d. Under 1%"))
    expect(board.page.locator("#job .causes li")).to_have_text(
        ["saw-north is down40 min", "saw-north broke down+40 min"]
    )
    board.look("why")


def test_a_deadline_comes_forward_with_its_work(board_of, floor):
    move = {"type": "pin", "job": "B", "stage": "saw", "machine": "saw-south", "start": 25, "at": 5}
    board = board_of(saws("A", "B"), move)
    deadlines = board.page.locator("#tell li", has_text=re.compile("to south|saw-south run")).locator(".when")
    expect(deadlines).to_have_text(["by 25", "by 25"])
    assert floor.post({**move, "start": 10})["instructions"] == []
    expect(deadlines).to_have_text(["by 10", "by 10"])


@pytest.mark.parametrize(
    ("event", "told"),
    [
        ({"type": "rework", "job": "A", "stage": "saw"}, "start A over, as it goes to rework"),
        ({"type": "breakdown", "machine": "saw-north", "duration": 2}, "start A over, as the work so far is lost"),
        (
            {"type": "job_held", "job": "A", "until": 7},
            "take A off, as it is on hold; nothing else runs here before it is back",
        ),
    ],
)
def test_nobody_is_told_to_take_an_order_off_and_to_run_it_in_one_breath(board_of, event, told):
    shop = saws("A")
    shop["stages"][0]["resumable"] = False
    del shop["jobs"][0]["times"]["saw-south"]
    board = board_of(shop, {**event, "at": 5})
    expect(board.page.locator("#tell .what")).to_have_text(told)


def test_waiting_is_compared_with_another_repair_time_and_lateness_says_that_it_counts_priority(board_of, floor):
    shop = floor.shop()
    shop["jobs"][2]["weight"] = 3
    board = board_of(shop)
    board.press("press-1")
    for choice in ("Broke down", "4 h", "Preview"):
        board.choose(choice)
    board.button("Compare…").click()
    board.choose("Just waiting")
    expect(board.button("Apply B")).to_be_visible()
    board.button("Compare…").click()
    for choice in ("Another repair time", "1 h", "Compare"):
        board.choose(choice)
    headings = ["A: press-1 broke down, just waiting (repair takes 4 h)", "B: press-1 broke down (repair takes 1 h)"]
    expect(board.page.locator("#options thead div")).to_contain_text(headings)
    expect(board.page.locator("#options")).to_contain_text("Lateness × priority")  # noqa: RUF001


def test_overtime_beside_just_waiting_moves_no_work_either(board_of, floor, mes):
    board = board_of(floor.shop())
    board.press("press-1")
    for choice in ("Broke down", "4 h", "Preview"):
        board.choose(choice)
    board.button("Compare…").click()
    board.choose("Just waiting")
    expect(board.button("Apply B")).to_be_visible()
    board.button("Compare…").click()
    for choice in ("Overtime", "Compare"):
        board.choose(choice)
    expect(board.page.locator("#options thead div").last).to_contain_text("Overtime for day, just waiting")
    (offered,) = (each for run in board.dry_runs if (each := run.response().json()).get("overtime"))
    assert offered["search"]["algorithm"] == "right-shift"
    board.look("waiting-overtime")


def test_take_it_off_stands_when_the_next_order_is_held_too(board_of, floor, mes):
    board = board_of(floor.shop())
    for job in "AB":
        board.press(*floor.place(job, "10"))
        for choice in ("Put on hold", "Preview"):
            board.choose(choice)
        floor.applied(board, f"Order {job} put on hold")
        expect(board.page.locator("#tell li", has_text="press-1 take A")).to_have_count(1)
    board.look("held-twice")


def test_a_breakdown_that_is_undone_at_once_leaves_nothing_to_tell(board_of, floor, mes):
    board = board_of(floor.shop())
    board.press("press-1")
    for choice in ("Broke down", "4 h", "Preview"):
        board.choose(choice)
    floor.applied(board, "press-1 broke down")
    expect(board.page.locator("#tell li").first).to_be_visible()
    board.button("Undo").click()
    expect(board.page.locator("#toast")).to_have_text("Undone.")
    expect(board.page.locator("#tell")).to_contain_text("Nothing now")
    board.look("undone")


def test_overtime_is_an_instruction_and_gets_a_warning_in_open_hours(board_of, floor, mes):
    def preview(start):
        board.press("trim-1")
        board.choose("Overtime")
        board.field("From").fill(floor.local(start))
        board.choose("Preview")

    board = board_of(floor.shop())
    preview(40)
    expect(board.page.locator("#changes .warning")).to_contain_text("lies in open hours")
    board.look("overtime-in-open-hours")
    board.button("Discard").click()
    preview(180)
    floor.applied(board, "Overtime on trim-1")
    mes.report()
    expect(board.page.locator("#tell")).to_contain_text(f"work overtime from {floor.hour(180)} to {floor.hour(300)}")
    expect(board.page.locator("#changes h2")).to_contain_text("M runs until")
    board.look("overtime-told")


def test_lateness_agrees_with_the_times_beside_it_and_a_shift_of_seconds_is_no_move(board_of, floor):
    shop = floor.shop()
    shop["jobs"][2]["due"] = 170
    shop["calendars"]["day"]["shifts"][0]["end"] = floor.hour(300)
    board = board_of(shop)
    slip = {"type": "progress", "job": "A", "step": "10", "end": f"{floor.local(60)}:50"}
    assert floor.api.post(f"{floor.api.path}/events?algorithm=right-shift", json=slip).json()["moves"]
    expect(board.page.locator("#changes")).to_contain_text("Nothing that was planned had to move.")
    assert floor.operation("C", "20")["end"] == pytest.approx(180 + 5 / 6, abs=0.01)
    late = f"C10 min latedue {floor.hour(170)}, ends {floor.hour(180)}"
    expect(board.page.locator("[data-list=late] li")).to_have_text(late)


def test_a_change_of_factory_stands_first_and_in_sight(board_of, device):
    shop = saws("A", "B", "C")
    board = board_of(shop, {"type": "breakdown", "machine": "saw-north", "at": 5, "duration": 500}, device=device)
    lines = board.page.locator("#tell li")
    expect(lines.first).to_have_text(re.compile(r"Send material from north to south [BC] .*[BC] "))
    expect(lines.filter(has_text="saw-south run")).to_be_in_viewport(ratio=1)
    board.look("instructions")


def test_an_earlier_event_is_undone_from_the_history_and_can_be_restored(board_of, floor):
    board = board_of(floor.shop(), {"type": "slowdown", "machine": "press-2", "factor": 1.1}, SLIP)
    slowed = "press-2 takes 1.1× as long"  # noqa: RUF001
    board.button("Undo…").click()
    board.choose(f"Undo: {slowed}")
    assert floor.applied(board, f"Undone: {slowed}")["slowdowns"] == []
    assert floor.operation("A", "10")["end"] != 60

    board.button("Undo…").click()
    expect(board.page.locator(".history li", has=board.page.locator("s"))).to_contain_text(slowed)
    board.choose(f"Undo: Undone: {slowed}")
    assert len(floor.applied(board, f"Restored: {slowed}")["slowdowns"]) == 1


def test_a_report_is_undone_at_once_from_its_receipt(board_of, floor):
    board = board_of(floor.shop())
    board.press("press-1", 20)
    board.choose("Finished")
    board.choose("Report")
    board.page.locator("#toast").get_by_role("button", name="Undo").click()
    expect(board.page.locator("#changes h2")).to_have_text("Undone: A finished on press-1")
    assert floor.operation("A", "10")["set"] == "running"


@pytest.mark.parametrize("live", [True, False])
def test_a_date_in_the_future_asks_first(board_of, floor, live):
    board = board_of({**floor.shop("plan"), "live": live}, device=DEVICES["phone"])
    sent = []
    board.page.on("request", lambda request: request.method == "POST" and sent.append(request.post_data_json))
    board.button("Report breakdown").click()
    board.field("Machine").select_option("press-2")
    board.field("When").fill(floor.local(30 + 365 * 1440))
    for _ in range(2):
        board.field("When").press("Enter")
    expect(board.page.get_by_role("dialog").get_by_role("alert")).to_contain_text("is 365 days from now")
    expect(board.button("Yes, that time is right")).to_have_count(0 if live else 1)
    board.look("future")
    assert sent == []

    board.page.get_by_role("button", name="use the present time").click()
    assert floor.applied(board, "press-2 broke down")["at"] == pytest.approx(31, abs=1.5)


def test_the_keyboard_alone_chooses_a_bar_moves_it_and_applies_the_pin(board_of, floor):
    def press(*keys):
        for key in keys:
            board.page.keyboard.press(key)

    board = board_of(floor.shop())
    said = board.page.locator("#chart-help")
    board.page.locator("canvas").focus()
    press("Enter", "Space")
    expect(said).to_contain_text("A cannot be moved")
    press("ArrowRight", "Enter")
    expect(board.page.get_by_role("dialog", name="B · press, step 10")).to_be_visible()
    press("Escape", "Space", "ArrowDown", "ArrowDown")
    expect(said).to_contain_text("B on press-2 at the best time")
    press("Escape", "Space", "ArrowDown", "ArrowLeft", "ArrowLeft")
    hour = re.search(r"B on press-2 at (\d\d:\d\d)", said.inner_text())[1]
    board.look("keyboard")
    press("Enter")
    expect(board.button("Discard")).to_be_focused()
    press("Tab", "Tab", "Enter")
    expect(board.page.locator("#toast")).to_contain_text(f"Applied. B pinned to press-2 at {hour}.")
    assert floor.hour(floor.operation("B", "10")["start"]) == hour < floor.hour(60)


def test_a_bar_dropped_where_it_cannot_run_changes_nothing_and_a_quick_swipe_only_pans(board_of, floor):
    board = board_of(floor.shop(), device=DEVICES["tablet"])
    sent = []
    board.page.on("request", lambda request: request.method == "POST" and sent.append(request.url))
    board.drag(("press-1", 90), ("trim-1", 90))
    (start, _), (x, y) = board.window(), board.spot("press-1", 90)
    board.page.clock.install()
    board.page.clock.pause_at(floor.origin.timestamp() + 3600)  # However slow the test, the finger has not rested.
    board.finger("touchStart", (x, y))
    board.finger("touchMove", (x - 80, y))
    board.finger("touchEnd")
    board.page.clock.resume()
    assert board.window()[0] > start
    assert sent == []


def test_a_pin_that_cannot_be_kept_is_refused_in_plain_words(board_of, floor, mes):
    board = board_of(floor.shop())
    board.press(*floor.place("B", "20"))
    board.choose("Move or pin")
    board.field("Start").fill(floor.local(45))
    board.choose("Preview")
    expect(board.page.get_by_role("dialog").get_by_role("alert")).to_contain_text("B on trim-1: ")
    board.look("refused")
    claim = re.search(r"before .*?(\d\d:\d\d)", board.page.get_by_role("dialog").get_by_role("alert").inner_text())[1]
    first = next(minute for minute in range(45, 180) if floor.hour(minute) == claim)
    board.field("Start").fill(floor.local(first - 1))
    expect(board.page.get_by_role("dialog").get_by_role("alert")).to_have_count(0)
    board.choose("Preview")
    still_early = re.compile(f"{claim}|{floor.hour(first + 1)}")  # The clock may have passed a whole minute.
    expect(board.page.get_by_role("dialog").get_by_role("alert")).to_contain_text(still_early)
    board.field("Start").fill(floor.local(first + 1))  # The clock has run on, by less than a minute.
    board.choose("Preview")
    expect(board.page.locator(".banner.preview")).to_be_visible()


def test_the_chart_shows_load_slowdowns_overtime_pins_and_overdue_reports(board_of, floor):
    shop = floor.shop()
    shop["schedule"][0]["end"], shop["jobs"][0]["steps"][0] = 20, {"id": "10", "stage": "press", "time": 20}
    events = [
        {"type": "slowdown", "machine": "press-2", "factor": 1.01},
        {"type": "overtime", "machine": "trim-1", "start": 180, "end": 240},
        {"type": "pin", "job": "B", "step": "10", "machine": "press-1", "start": 100},
        {"type": "maintenance", "resource": "mould", "start": 120, "end": 140},
    ]
    board = board_of(shop, events)
    board.button("All").click()
    tooltip = board.page.locator("#tooltip")
    expect(board.page.locator("[data-list=overdue] li")).to_contain_text(["A on press-1"])
    expect(board.page.locator("#figures")).to_contain_text("Reports overdue1press-1")
    for spot, text in {
        ("press-1", 10): "Overdue: its end has not been reported",
        ("press-1", 110): f"pinned at {floor.hour(100)}.*1 h, with a pause.*Needsmould",
        ("press-2", None): "takes 1.01",
        ("mould", 110): "1 of 1 in use.*B on press-1",
        ("mould", 130): "Planned stop",
        ("crew", 190): "1 of 2 in use",
    }.items():
        board.page.mouse.move(*board.spot(*spot))
        expect(tooltip).to_contain_text(re.compile(text))
    board.look("floor")
    assert board.colour("mould", floor.off_the_grid(80)) == board.colour("press-2", floor.off_the_grid(10)) == EMPTY
    assert board.colour("mould", 110) == "#b5d3f5"
    assert board.colour("press-2", floor.off_the_grid(200)) == "#fff3d1"
    assert board.colour("press-1", 110) == board.colour("press-1", 165) == board.colour("trim-1", 186)


def test_the_chart_and_the_lists_are_filtered_to_late_orders(board_of, floor):
    shop = floor.shop()
    shop["jobs"][2]["due"] = 170
    board = board_of(shop)
    late, on_time = board.colour("press-2", 70), board.colour("press-1", 90)
    board.button("Late orders").click()
    assert board.colour("press-2", 70) == late
    assert board.colour("press-1", 90) != on_time
    board.button("Machine lists").click()
    board.page.reload()
    expect(board.page.locator("#lists").get_by_role("rowheader")).to_have_text(["C step 10", "C step 20"])


def test_the_lists_fit_and_open_the_same_choices_as_the_chart(board_of, floor, device):
    board = board_of(floor.shop(), SWAP, device=device, view="list")
    board.page.get_by_role("table", name="Next on trim-1").scroll_into_view_if_needed()
    board.look("lists")
    board.page.get_by_role("table", name="Next on press-2").get_by_role("button", name="B").click()
    board.choose("Unpin")
    assert floor.applied(board, "B unpinned at step 10")["pins"] == []


def test_the_chart_goes_to_where_the_event_happened(board_of, api):
    names = [f"saw-{n}" for n in range(60)]
    jobs = [{"id": f"J{n}", "times": {names[n % 60]: 10}} for n in range(60)]
    jobs += [{"id": f"K{n}", "times": {"saw-0": 10}} for n in range(100)]
    machines = [{"id": name, "factory": "hall", "stage": "saw"} for name in names]
    board = board_of({"stages": [{"id": "saw"}], "machines": machines, "jobs": jobs})

    def is_in_view(machine):
        box = board.page.locator("canvas").bounding_box()
        return box["y"] < board.spot(machine)[1] < box["y"] + box["height"]

    assert not is_in_view("saw-55")
    assert board.window()[1] < 900
    api.post(f"{api.path}/events", json={"type": "maintenance", "machine": "saw-55", "at": 1, "start": 900, "end": 950})
    expect(board.page.locator("#changes h2")).to_have_text("Maintenance on saw-55")
    assert is_in_view("saw-55")
    board.button("Show on chart").click()
    assert board.window()[0] < 900 < board.window()[1]


def test_a_revision_in_format_1_is_shown(board_of, api, two_jobs):
    def as_it_was(value):
        later = {"step", "cause", "tracking", "live", "held", "partial", "instructions", "slowdowns", "overtime"}
        later |= {"resources", "resource_downtime", "flow_time", "order_changes", "next_changes"}
        if isinstance(value, dict):
            return {name: as_it_was(each) for name, each in value.items() if name not in later}
        return [as_it_was(each) for each in value] if isinstance(value, list) else value

    breakdown = {"type": "breakdown", "machine": "cut-1", "at": 4, "duration": 20}
    board = board_of(two_jobs, breakdown, {"type": "replan", "at": 5})
    board.page.route("**/revisions/2", lambda route: route.fulfill(json=as_it_was(route.fetch().json())))
    board.button("Previous revision").click()
    expect(board.page.locator("#tell")).to_contain_text("no instructions on record")
    board.page.get_by_text("Figures before and after").click()
    board.page.mouse.move(*board.spot("cut-2", 15.5))
    expect(board.page.locator("#tooltip")).to_contain_text(re.compile(r"A · cut.*Wascut-1"))
    board.look("format-1")
