"""Batches, people, material, overlap, waits and work outside, on the board and on the operator's page."""

import re

from playwright.sync_api import expect

from tests.board.test_operator import page_of, press, receipt, region  # noqa: F401
from tests.service.plants import SHIFT

HALF = [{"resource": "crew", "units": 0.5}]
PLAN = [
    ("A", "10", "saw", 0, 100),
    ("A", "20", "mill", 55, 105),
    ("A", "30", "oven", 105, 165),
    *((job, "10", "oven", 32, 92) for job in "BCD"),
    ("B", "20", "(outside) hall", 92, 212),
    ("C", "20", "(outside) hall", 92, 182),
    ("D", "20", "mill", 105, 135),
    ("E", "10", "saw", 200, 240),
]


def works(floor, **more):
    """It is about minute 30. Ann saws A, B to D go into the oven together, and E waits for a delivery of bar."""
    bake = {"id": "10", "stage": "bake", "time": 60}
    routes = {
        "A": [
            {
                "id": "10",
                "stage": "cut",
                "time": 0,
                "per_piece": 1,
                "transfer_quantity": 10,
                "needs": [{"any": ["ann"]}],
            },
            {"id": "20", "stage": "form", "time": 0, "per_piece": 0.5, "needs": HALF},
            bake | {"id": "30", "family": "hot"},
        ],
        "B": [bake, {"id": "20", "outside": True, "time": 120}],
        "C": [bake, {"id": "20", "outside": True, "time": 90}],
        "D": [bake | {"max_wait": 30}, {"id": "20", "stage": "form", "time": 30, "needs": HALF}],
        "E": [{"id": "10", "stage": "cut", "time": 40, "uses": {"bar": 8}, "needs": ["ann"]}],
    }
    machines = {"saw": {"stage": "cut"}, "mill": {"stage": "form"}, "oven": {"stage": "bake", "capacity": 3}}
    machines["oven"]["needs"] = HALF
    return {name: floor.shop()[name] for name in ("origin", "timezone", "live", "weights")} | {
        "stages": [{"id": "cut"}, {"id": "form"}, {"id": "bake", "resumable": False}],
        "machines": [{"id": name, "factory": "hall", **fields} for name, fields in machines.items()],
        "resources": [{"id": "ann", "kind": "person"}, {"id": "crew", "kind": "person", "count": 2}],
        "materials": [{"id": "bar", "stock": 3, "receipts": [{"id": "PO-7", "time": 200, "quantity": 10}]}],
        "jobs": [{"id": job, "steps": steps, "quantity": 100 if job in "AB" else 1} for job, steps in routes.items()],
        "schedule": [dict(zip(("job", "step", "machine", "start", "end"), row, strict=True)) for row in PLAN],
        **more,
    }


def point(board, row, time, height=0.5):
    """At that share of the row's height. Returns the tooltip."""
    x, y = board.spot(row, time)
    lane = board._with_view("return view.lanes.find(({ row }) => row?.id === argument).height;", row)
    board.page.mouse.move(x, y + (height - 0.27) * lane)
    return board.page.locator("#tooltip")


def listed(board, name):
    return board.page.locator(f"[data-list={name}]")


def test_the_chart_shows_a_load_work_outside_overlap_and_who_is_where(board_of, floor):
    board = board_of(works(floor))
    board.button("All").click()
    board.look("rules")
    for job, height in zip("BCD", (0.25, 0.5, 0.75), strict=True):
        expect(point(board, "oven", 60, height)).to_contain_text(re.compile(f"^{job} · bake.*one load of B, C, D"))
    for job, height in (("C", 0.3), ("B", 0.7)):
        expect(point(board, "(outside) hall", 150, height)).to_contain_text(f"{job} · outside")
    expect(point(board, "mill", 70)).to_contain_text("Overlapssaw")
    expect(point(board, "ann", 70)).to_contain_text(re.compile("1 of 1 at work.*A on saw"))
    expect(point(board, "crew", 70)).to_contain_text(re.compile("1 of 2 at work.*B, C, D on oven, A on mill"))
    board.button("Machine lists").click()
    expect(board.page.get_by_role("table", name="Next on oven")).to_contain_text(
        re.compile("B.*One load of 3.*same loadC.*same loadD.*A")
    )
    expect(board.page.get_by_role("link", name=re.compile("Operator's page of"))).to_have_count(3)
    board.look("rules-lists")


def test_an_absence_pauses_the_work_and_the_return_ends_it(board_of, floor, device):
    board = board_of(works(floor), device=device)
    board.press("ann")
    board.choose("Absent")
    board.field("Until").fill(floor.local(90))
    board.look("rules-absence")
    board.choose("Preview")
    revision = floor.applied(board, "ann absent")
    assert [(each["resource"], each["end"]) for each in revision["absences"]] == [("ann", 90)]
    assert floor.operation("A", "10")["pauses"][0]["end"] == 90
    board.look("rules-absent")
    board.press("saw", 12)
    expect(board.page.get_by_role("dialog")).to_contain_text(re.compile(f"for people or pieces, .*{floor.hour(90)}"))
    board.choose("Close")
    board.press("ann")
    expect(board.page.get_by_role("dialog")).to_contain_text(f"absent until {floor.hour(90)}")
    board.choose("Back")
    board.choose("Preview")
    floor.applied(board, "ann is back")
    assert floor.operation("A", "10")["end"] < 105


def test_a_shortage_is_named_until_a_count_ends_it(board_of, floor, device):
    board = board_of(works(floor), device=device)
    expect(listed(board, "short")).to_contain_text(f"bar: 5 missing until {floor.hour(200)}")
    listed(board, "short").get_by_role("button").click()
    expect(board.page.get_by_role("dialog")).to_contain_text("3 in stock")
    board.look("rules-material")
    board.choose(f"PO-7: 10 at {floor.hour(200)}")
    board.field("Comes at").fill(floor.local(260))
    board.choose("Preview")
    board.button("Apply").click()
    expect(board.page.locator("#toast")).to_contain_text("Applied.")
    expect(listed(board, "short")).to_contain_text(f"until {floor.hour(260)}")
    assert floor.operation("E", "10")["start"] == 260

    board.choose_from_menu("Report a delivery or a count")
    board.choose("Stock count")
    board.field("In stock").fill("8")
    board.choose("Preview")
    board.button("Apply").click()
    expect(board.page.locator("#toast")).to_contain_text("Applied.")
    expect(listed(board, "short")).to_have_count(0)
    assert floor.current()["shortages"] == []


def test_news_from_elsewhere_shows_a_broken_longest_wait_and_an_absence(board_of, floor, api):
    board = board_of(works(floor))
    started = {"type": "progress", "job": "D", "step": "10", "start": 29}
    events = [started, {"type": "breakdown", "machine": "mill", "duration": 200}]
    api.post(f"{api.path}/events", json=events, params=SHIFT).raise_for_status()
    expect(listed(board, "broken")).to_contain_text(re.compile("D at 20by .*waits longer than it may"))
    floor.post({"type": "absence", "resource": "crew", "until": 150})
    expect(board.page.locator("#changes h2")).to_have_text("crew short of 1")
    board.button("All").click()
    expect(point(board, "crew", 140)).to_contain_text(re.compile("Absent.*1 of 2"))
    board.look("rules-broken")


def test_an_operator_starts_and_ends_a_load_with_one_press_each(page_of, floor, device):  # noqa: F811
    board = page_of(works(floor, tracking="reports"), "oven", device)
    expect(region(board, "Next")).to_contain_text(re.compile("One load of 3B.*C.*D.*Needs crew"))
    board.look("rules-operator")
    press(board, "Start the load")
    expect(region(board, "Now")).to_have_count(1)
    expect(region(board, "Now")).to_contain_text("One load of 3")
    assert {floor.operation(job, "10")["set"] for job in "BCD"} == {"running"}
    press(board, "Done the load")
    expect(region(board, "Now")).to_contain_text("Nothing is running")
    assert all("end" in floor.operation(job, "10")["reported"] for job in "BCD")
    receipt(board).get_by_role("button", name="Undo").click()
    expect(region(board, "Now")).to_contain_text("One load of 3")

    region(board, "Now").get_by_role("button", name="Other report").click()
    press(board, "C")
    expect(region(board, "Now")).to_contain_text(re.compile("One load of 2B.*D"))
    assert floor.operation("C", "10")["set"] == "full"
