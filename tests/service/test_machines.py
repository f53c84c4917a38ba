"""A machine's state and list."""

from datetime import UTC, datetime, timedelta
from urllib.parse import quote

from tests.processes import until
from tests.service.calls import make, post, problem
from tests.service.plants import breakdown


def cell(first="a", **more):
    """Two machines with two jobs each, and one with none."""
    runs = [("A", first, 0), ("B", first, 10), ("C", "b", 0), ("D", "b", 10)]
    return {
        "stages": [{"id": "cut"}],
        "machines": [{"id": name, "factory": "f", "stage": "cut"} for name in (first, "b", "spare")],
        "jobs": [{"id": job, "times": {machine: 10}} for job, machine, _ in runs],
        "schedule": [
            {"job": job, "stage": "cut", "machine": machine, "start": start, "end": start + 10}
            for job, machine, start in runs
        ],
        **more,
    }


def look(api, shop, machine):
    shown = api.get(f"{shop}/machines/{quote(machine, safe='')}").raise_for_status().json()
    return (
        shown["state"],
        shown["current"] and shown["current"]["job"],
        "".join(op["job"] for op in shown["operations"]),
    )


def test_a_machine_goes_through_its_states(api):
    shop = make(api, cell(tracking="reports"))
    assert (look(api, shop, "a"), look(api, shop, "spare")) == (("idle", None, "AB"), ("idle", None, ""))
    post(api, shop, {"type": "progress", "at": 1, "job": "A", "stage": "cut", "start": 1})
    assert (look(api, shop, "a"), look(api, shop, "b")) == (("running", "A", "AB"), ("idle", None, "CD"))
    post(api, shop, [breakdown(2, "a", 5), {"type": "slowdown", "machine": "a", "factor": 2}])
    shown = api.get(f"{shop}/machines/a").json()
    assert (shown["state"], shown["down_until"], shown["slowdown"], shown["revision"]) == ("down", 7, 2, 3)
    post(api, shop, {"type": "repaired", "at": 4, "machine": "a"})
    post(api, shop, {"type": "progress", "at": 9, "job": "A", "stage": "cut", "end": 9})
    assert look(api, shop, "a") == ("idle", None, "B")
    api.patch(shop, json={"machines": [{"id": "spare", "active": False}]}).raise_for_status()
    assert look(api, shop, "spare") == ("inactive", None, "")


def test_a_machine_is_off_shift_unless_it_works_overtime(api):
    definition = cell(
        origin="2026-01-05T00:00:00Z",
        calendars={"day": {"shifts": [{"days": ["mon"], "start": "06:00", "end": "14:00"}]}},
    )
    definition["machines"][2]["calendar"] = "day"
    shop = make(api, definition)
    assert look(api, shop, "spare")[0] == "off_shift"
    post(api, shop, {"type": "overtime", "at": 1, "machine": "spare", "start": 0, "end": 60})
    assert look(api, shop, "spare")[0] == "idle"


def test_the_etag_changes_only_with_the_state_or_the_list(api):
    shop = make(api, cell())
    post(api, shop, {"type": "tick", "at": 1})
    held = {name: {"If-None-Match": api.get(f"{shop}/machines/{name}").headers["etag"]} for name in ("a", "b", "spare")}

    def changed():
        return [name for name in held if api.get(f"{shop}/machines/{name}", headers=held[name]).status_code == 200]

    post(api, shop, {"type": "tick", "at": 2})
    assert changed() == []
    post(api, shop, breakdown(3, "a", 5), budget=0.05)
    assert changed() == ["a"]
    post(api, shop, breakdown(4, "spare", 50))
    assert changed() == ["a", "spare"]


def test_in_a_live_shop_that_follows_its_plan_the_list_follows_the_wall_clock(api):
    origin = (datetime.now(UTC) - timedelta(seconds=8)).isoformat()
    shop = make(api, cell(origin=origin, live=True, time_unit="second"))
    until(lambda: look(api, shop, "a") == ("running", "B", "B"), 8)
    assert api.get(f"{shop}/machines/a").json()["revision"] == 1


def test_any_name_can_be_asked_for_and_an_unknown_one_is_404(api):
    name = "Säge 1/2?/schedule"
    shop = make(api, cell(name))
    assert look(api, shop, name)[2] == "AB"
    assert "'nowhere'" in problem(api.get(f"{shop}/machines/nowhere"), 404)["detail"]
    problem(api.get("/v1/shops/nowhere/machines/a"), 404)


def lots(**more):
    """A of 100 pieces is cut on a or b, and then welded. B waits for it, and C for its release."""
    steps = [{"id": name, "stage": name, "per_piece": 0.1} for name in ("cut", "weld")]
    machines = {"a": "cut", "b": "cut", "w": "weld"}
    runs = [("A", "cut", "a", 0), ("A", "weld", "w", 10), ("B", "weld", "w", 20), ("C", "weld", "w", 30)]
    return {
        "stages": [{"id": "cut"}, {"id": "weld"}],
        "machines": [{"id": name, "factory": "f", "stage": stage} for name, stage in machines.items()],
        "jobs": [
            {"id": "A", "quantity": 100, "steps": steps},
            {"id": "B", "times": {"w": 10}, "after": ["A"]},
            {"id": "C", "times": {"w": 10}, "release": 5},
        ],
        "schedule": [
            {"job": job, "step": step, "machine": machine, "start": start, "end": start + 10}
            for job, step, machine, start in runs
        ],
        **more,
    }


def booking(at, start, machine="a", **more):
    return {"type": "booking", "at": at, "job": "A", "step": "cut", "machine": machine, "start": start, **more}


def test_a_list_says_how_many_pieces_have_arrived(api):
    def arrived():
        return [each.get("arrived") for each in api.get(f"{shop}/machines/w").json()["operations"]]

    shop = make(api, lots(tracking="reports"))
    assert arrived() == [0, 0, 0]
    post(api, shop, booking(5, 0, good=40, scrap=3))
    assert arrived() == [40, 0, None]
    post(api, shop, booking(9, 0, end=9, good=90, final=True))
    assert arrived() == [90, 0, None]
    post(api, shop, booking(20, 10, "w", step="weld", end=20, final=True))
    assert arrived() == [None, None]


def test_each_machine_that_works_on_a_lot_lists_it_with_the_pieces_of_its_own_booking(api):
    shop = make(api, lots(tracking="reports"))
    post(api, shop, [booking(1, 0, end=1, good=10), booking(2, 2), booking(3, 3, "b")])
    post(api, shop, [booking(4, 2, good=20, scrap=1), booking(4, 3, "b", good=5), booking(5, 2, good=25)])
    shown = [api.get(f"{shop}/machines/{name}").json()["current"] for name in "ab"]
    assert [(each["machine"], each["start"], each["good"], each["booked"]) for each in shown] == [
        ("a", 2, 40, {"good": 25, "scrap": 1}),
        ("b", 3, 40, {"good": 5, "scrap": 0}),
    ]


def test_the_wall_clock_ends_no_booking(api):
    origin = (datetime.now(UTC) - timedelta(minutes=9.97)).isoformat()
    shop = make(api, lots(origin=origin, live=True))
    post(api, shop, {name: value for name, value in booking(0, 0).items() if name != "at"})
    until(lambda: look(api, shop, "w")[1] == "A", 8)
    assert look(api, shop, "a") == ("running", "A", "A")


def test_a_lot_that_is_on_two_machines_goes_on_running_on_one_when_the_other_fails(api):
    shop = make(api, lots(tracking="reports"))
    post(api, shop, [booking(1, 1), booking(2, 2, "b"), breakdown(3, "b", 5)])
    assert [look(api, shop, name) for name in "ab"] == [("running", "A", "A"), ("down", "A", "A")]
    assert api.get(f"{shop}/machines/a").json()["current"]["set"] == "running"


def test_the_pieces_of_a_stretch_that_nobody_counted_arrive_when_the_step_is_over(api):
    shop = make(api, lots(tracking="reports"))
    post(api, shop, booking(4, 0, end=4, good=40, scrap=3))
    post(api, shop, {"type": "progress", "at": 12, "job": "A", "step": "cut", "start": 5, "end": 12})
    assert api.get(f"{shop}/machines/w").json()["operations"][0]["arrived"] == 97
