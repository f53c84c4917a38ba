"""Every event from the chart, on a wall screen, a tablet and a phone."""

import re

import pytest
from playwright.sync_api import expect

from tests.board.floor import places


@pytest.fixture
def board(board_of, floor, device):
    board = board_of(floor.shop(), device=device)
    board.button("All").click()
    return board


def test_an_operation_is_reported_late_finished_started_and_sent_to_rework(board, floor):
    board.press("press-1", 20)
    expect(board.page.get_by_role("dialog", name="A · press, step 10")).to_contain_text("Running, as reported")
    board.look("operation")
    board.choose("Running late")
    board.field("Work still left (minutes)").fill("25")
    board.choose("Preview")
    now = floor.applied(board, "A needs 25 min more on press-1")["at"]
    assert floor.operation("A", "10")["end"] == pytest.approx(now + 25, abs=1)

    board.press("press-1", 20)
    board.choose("Finished")
    board.choose("Report")
    expect(board.page.locator("#toast")).to_contain_text("A finished on press-1.")
    assert (floor.operation("A", "10")["set"], floor.operation("A", "30")["set"]) == ("completed", "full")

    board.press(*floor.place("B", "10"))
    board.choose("Started")
    board.field("Machine").select_option("press-2")
    board.look("started")
    board.choose("Report")
    expect(board.page.locator("#toast")).to_contain_text("B started on press-2.")
    assert floor.operation("B", "10")["reported"] == ["machine", "start"]

    board.press(*floor.place("C", "10"))
    board.choose("Starts late")
    board.field("Cannot start before").fill(floor.local(85))
    board.choose("Preview")
    floor.applied(board, "C starts late at step 10")
    assert floor.operation("C", "10")["start"] >= 85

    board.press("press-1", 20)
    board.choose("Send to rework")
    board.choose("Preview")
    (lost,) = floor.applied(board, "A sent to rework at step 10")["scrapped"]
    assert (lost["job"], lost["step"], lost["cause"]) == ("A", "10", "rework")


def test_an_order_is_held_resumed_changed_and_cancelled(board, floor):
    board.press("press-1", 20)
    board.choose("Put on hold")
    board.choose("Preview")
    held = floor.applied(board, "Order A put on hold")
    assert [(each["job"], each["until"]) for each in held["held"]] == [("A", None)]
    expect(board.page.locator("#legend")).to_contain_text(re.compile("Part done.*On hold"))
    board.look("held")

    board.press("A")
    board.choose("Resume")
    assert floor.applied(board, "Order A resumed")["held"] == []

    board.press(*floor.place("C", "10"))
    board.choose("Change order")
    board.field("Due").fill(floor.local(300))
    board.field("Priority").fill("3")
    board.choose("Preview")
    floor.applied(board, "Order C changed")
    changed = floor.api.get(floor.api.path).json()["jobs"][2]
    assert (changed["id"], changed["due"], changed["weight"]) == ("C", 300, 3)

    board.press(*floor.place("C", "10"))
    board.choose("Cancel order")
    assert "C" not in [job for _, job, _ in places(floor.applied(board, "Order C cancelled"))]


def test_a_machine_breaks_is_repaired_serviced_slowed_given_overtime_and_taken_out_of_use(board, floor):
    def ask(name, choice):
        board.press(name)
        board.choose(choice)

    board.press("press-2")
    board.look("machine")
    board.choose("Broke down")
    board.look("breakdown")
    board.choose("Preview")
    (stop,) = floor.applied(board, "press-2 broke down")["downtime"]
    assert (stop["machine"], stop["open"]) == ("press-2", True)
    expect(board.page.locator("#changes .warning")).to_contain_text(
        re.compile(r"so 1 h is assumed.*Report it repaired")
    )
    board.look("broken")

    ask("press-2", "Repaired")
    board.choose("Preview")
    assert not any(stop.get("open") for stop in floor.applied(board, "press-2 repaired")["downtime"])

    ask("mould", "Maintenance")
    board.field("From").fill(floor.local(200))
    board.choose("30 min")
    board.choose("Preview")
    (stop,) = floor.applied(board, "Maintenance on mould")["resource_downtime"]
    assert (stop["resource"], stop["start"], stop["end"]) == ("mould", 200, 230)

    ask("trim-1", "Overtime")
    board.look("overtime")
    board.choose("Preview")
    (extra,) = floor.applied(board, "Overtime on trim-1")["overtime"]
    assert (extra["machine"], extra["start"], extra["end"]) == ("trim-1", 180, 300)

    ask("press-1", "Runs slower")
    board.choose("Twice as long")
    board.choose("Preview")
    slowed = floor.applied(board, "press-1 takes 2× as long")  # noqa: RUF001
    assert slowed["slowdowns"] == [{"machine": "press-1", "factor": 2}]

    ask("press-2", "Take out of use")
    assert "press-2" not in [machine for machine, _, _ in places(floor.applied(board, "press-2 out of use"))]
    expect(board.page.locator("#figures")).to_contain_text("Machines up2 of 2")
    board.look("marks")


def test_a_bar_is_dragged_to_a_machine_or_a_time_and_unpinned(board, floor):
    board.drag(("press-2", 130), ("press-2", 155))
    expect(board.page.locator(".banner.preview")).to_be_visible()
    hour = floor.hour(board.last_preview()["pins"][0]["start"])
    (pin,) = floor.applied(board, f"A pinned to press-2 at {hour}")["pins"]
    assert (pin["step"], pin["start"]) == ("30", pytest.approx(145, abs=3))
    assert floor.operation("A", "30")["start"] == pin["start"]
    board.press(*floor.place("A", "30"))
    board.choose("Unpin")
    assert floor.applied(board, "A unpinned at step 30")["pins"] == []

    machine, time = floor.place("B", "10")
    (other,) = {"press-1", "press-2"} - {machine}
    board.drag((machine, time), (other, time), lambda: board.look("dragging"))
    expect(board.page.locator(".banner.preview")).to_be_visible()
    assert floor.current()["pins"] == []
    (pin,) = floor.applied(board, f"B pinned to {other}")["pins"]
    assert (pin["job"], pin["step"], pin["machine"], pin["start"]) == ("B", "10", other, None)


def test_waiting_and_overtime_are_compared_and_the_chosen_one_is_applied_and_undone(board, floor):
    before = floor.current()
    board.press("trim-1")
    board.choose("Broke down")
    board.choose("2 h")
    board.choose("Preview")
    expect(board.page.locator(".verdict")).to_contain_text(re.compile("Makes late: [ABC]"))
    board.button("Compare…").click()
    board.choose("Overtime")
    board.choose("Compare")
    late = board.page.locator("#options").get_by_role("row", name="Late orders").locator("td:not(.current)")
    expect(late).to_have_text([re.compile("^[123]$"), "0 ✓"])
    board.look("options")
    board.button("Show A").click()
    expect(board.page.locator("#changes h2")).to_have_text("trim-1 broke down")
    assert floor.current()["revision"] == 1

    board.button("Apply B").click()
    both = "trim-1 broke down + Overtime for day"
    expect(board.page.locator("#toast")).to_contain_text(both)
    assert [job["tardiness"] for job in floor.current()["jobs"]] == [0, 0, 0]

    board.button("Undo…").click()
    expect(board.button(f"Undo: {both}")).to_be_visible()
    board.look("history")
    board.choose(f"Undo: {both}")
    undone = floor.applied(board, f"Undone: {both}")
    assert (undone["downtime"], undone["overtime"], places(undone)) == ([], [], places(before))


def test_a_rush_order_gets_a_promise_and_names_the_order_that_it_makes_late(board, floor):
    floor.post({"type": "maintenance", "machine": "trim-1", "start": 90, "end": 120})  # The shift is now full.
    expect(board.page.locator("#announcer")).to_contain_text("Revision 2")
    board.button("Rush order").click()
    board.field("Made like").select_option(label="lid")
    board.field("Quantity").fill("40")
    board.field("Wanted by").fill(floor.local(160))
    board.look("rush")
    board.choose("Preview")
    verdict = board.page.locator(".verdict")
    expect(verdict).to_contain_text("RUSH-2 can be promised for")
    expect(verdict).to_contain_text("and 9 times in 10 by")
    said = verdict.inner_text()
    board.look("promise")

    jobs = {job["id"]: job for job in floor.applied(board, "Order RUSH-2 added")["jobs"]}
    promised = re.search(r"(\d\d:\d\d), in time", said)[1]
    assert floor.hour(jobs["RUSH-2"]["end"] - 0.5) <= promised <= floor.hour(jobs["RUSH-2"]["end"] + 1)
    late = [name for name, job in jobs.items() if job["tardiness"]]
    assert re.findall(r"Makes late: (\w+) \(", said) == late != []
    added = floor.api.get(floor.api.path).json()["jobs"][-1]
    assert (added["product"], added["quantity"]) == ("lid", 40)
