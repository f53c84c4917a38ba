"""Two weeks beside a simulated ERP, which exports its whole list each morning. The simulation keeps its own books.

The floor makes whatever the plan lists, so an order that Flowmend plans twice is made twice, and one that it loses is
never made.
"""

import random
from collections import Counter
from dataclasses import dataclass, field

import pytest

from tests.service.calls import make, pages, post

DAY, SLOT, OPENS = 1440, 120, 360
STAGES = ("saw", "mill", "pack")
MACHINES = {"saw-1": "saw", "mill-1": "mill", "mill-2": "mill", "pack-1": "pack"}
SHOP = {
    "origin": "2027-03-01T00:00:00",
    "tracking": "reports",
    "calendars": {"day": {"shifts": [{"days": ["mon", "tue", "wed", "thu", "fri"], "start": "06:00", "end": "14:00"}]}},
    "stages": [{"id": stage} for stage in STAGES],
    "machines": [{"id": name, "factory": "F", "stage": stage, "calendar": "day"} for name, stage in MACHINES.items()],
    "weights": {"tardiness": 1, "makespan": 0.1},
    "jobs": [],
}
SHIFT = {"algorithm": "right-shift"}


@dataclass
class Order:
    id: str
    quantity: int
    due: int
    rates: dict
    """Minutes for each piece, by step."""
    erp: str = "open"
    """Or `held`, `withdrawn`, `archived`, or `unknown` for one that only the board has."""
    board_due: int | None = None
    is_cancelled_here: bool = False
    good: Counter = field(default_factory=Counter)
    scrap: Counter = field(default_factory=Counter)
    end: int | None = None

    def left(self, step):
        return self.quantity - sum(self.scrap[each] for each in self.rates if each <= step) - self.good[step]

    @property
    def is_wanted(self):
        return self.erp != "withdrawn" and not self.is_cancelled_here

    @property
    def real_due(self):
        return self.board_due or self.due


class Plant:
    def __init__(self, api, seed):
        self.api, self.shop, self.rng = api, make(api, SHOP), random.Random(seed)
        self.orders, self.stretches, self.stops, self.happened = {}, [], [], Counter()
        self.revision, self.mistake, self.first_week = None, None, None

    def post(self, events):
        self.revision = post(self.api, self.shop, events)

    def some(self, is_meant, what):
        found = [order for order in self.orders.values() if is_meant(order)]
        self.happened[what] += bool(found)
        return self.rng.sample(found, min(1, len(found)))

    def new_order(self, now, **more):
        rates = {step: self.rng.randint(1, 3) for step in ("10", "20", "30")}
        order = Order(
            f"P{len(self.orders)}", self.rng.randint(20, 60), now + self.rng.randint(1, 4) * DAY, rates, **more
        )
        return self.orders.setdefault(order.id, order)

    def morning(self, now, takes_orders):
        def is_open(order):
            return order.erp == "open" and order.end is None and not order.is_cancelled_here

        expected = {"added": [self.new_order(now).id for _ in range(5 * takes_orders)], "closed": [], "reopened": []}
        for order in self.orders.values():
            if order.end is not None and order.end < now - 2 * DAY and order.erp == "open":
                order.erp = "archived"
            order.erp = "open" if order.erp == "held" else order.erp
        for order in self.some(lambda o: o.erp == "withdrawn" and self.rng.random() < 0.3, "reopened"):
            order.erp = "open"
            expected["reopened"].append(order.id)
        settled = [*expected["added"], *expected["reopened"]]
        if takes_orders:
            for order in self.some(lambda o: is_open(o) and o.id not in settled and not o.good["30"], "withdrawn"):
                order.erp = "withdrawn"
                expected["closed"].append(order.id)
            for order in self.some(lambda o: is_open(o) and o.board_due is None, "moved"):
                order.due += DAY
            for order in self.some(lambda o: is_open(o) and not o.good, "raised"):
                order.quantity += 5
            for order in self.some(lambda o: is_open(o) and self.rng.random() < 0.2, "held"):
                order.erp = "held"
        self.revision = self.export(now)
        assert {name: sorted(self.revision["orders"][name]) for name in expected} == expected
        assert not any(self.export(now)["orders"].values()), "the same list again changes nothing"

    def export(self, now):
        rows = ["Order,Op,Work centre,Menge lt. Auftrag,Confirmed yield,Time per piece (min),Due,Order status"]
        for order in (order for order in self.orders.values() if order.erp in ("open", "held")):
            status = "On hold" if order.erp == "held" else "Released"
            for (step, rate), stage in zip(order.rates.items(), STAGES, strict=True):
                cells = order.id, step, stage, order.quantity, order.good[step], rate, order.due, status
                rows.append(",".join(map(str, cells)))
        options = {} if self.revision else {"map": "Menge lt. Auftrag=quantity", "dates": "numbers"}
        reply = self.api.patch(self.shop, content="\n".join(rows), params={"sync": True, "at": now, **SHIFT, **options})
        assert reply.status_code == 200, reply.text
        return reply.json()

    def supervise(self, day, now):
        def is_open(order):
            return order.erp == "open" and order.end is None and not order.is_cancelled_here

        if day in (1, 8):
            order = self.new_order(now, erp="unknown")
            steps = [
                {"id": s, "stage": at, "per_piece": order.rates[s]} for s, at in zip(order.rates, STAGES, strict=True)
            ]
            job = {"id": order.id, "quantity": order.quantity, "due": order.due, "steps": steps}
            self.post({"type": "job_added", "at": now, "job": job})
        for order in self.some(is_open, "hurried") if day in (2, 3, 9) else ():
            order.board_due = now + 100
            self.post({"type": "job_updated", "at": now, "job": order.id, "due": order.board_due})
        for order in self.some(is_open, "cancelled") if day in (4, 10) else ():
            order.is_cancelled_here, self.mistake = True, order
            self.post({"type": "job_cancelled", "id": f"slip-{day}", "at": now, "job": order.id})
        if day == 7:
            self.mistake.is_cancelled_here = False
            self.post({"type": "retract", "event": "slip-4", "at": now})
            for order in self.some(lambda o: o.erp == "archived", "reworked"):
                self.first_week = self.check_report(0, 7 * DAY)
                order.end, order.good["30"], order.scrap["30"] = None, 0, 0
                self.post({"type": "rework", "at": now, "job": order.id, "step": "30"})

    def work(self, now):
        """One slot. Each machine takes the first work of its list whose pieces have arrived."""
        events, todo = [], [op for op in self.revision["operations"] if op["set"] != "completed"]
        first_open = {op["job"]: op["step"] for op in sorted(todo, key=lambda op: op["step"], reverse=True)}
        for machine in MACHINES:
            if self.rng.random() < 0.05:
                self.stops.append((machine, now))
                events += [{"type": "breakdown", "at": now, "machine": machine}]
                events += [{"type": "repaired", "at": now + SLOT, "machine": machine}]
                continue
            start = now
            for op in (op for op in todo if op["machine"] == machine and first_open[op["job"]] == op["step"]):
                order, step = self.orders[op["job"]], op["step"]
                assert order.left(step) > 0, f"{order.id} is made twice at {step}"
                assert order.is_wanted and order.erp != "held", f"{order.id} is made although nobody wants it"
                if pieces := min(order.left(step), (now + SLOT - start) // (order.rates[step] + 1)):
                    scrap, end = int(pieces > 5 and self.rng.random() < 0.2), start + pieces * (order.rates[step] + 1)
                    order.good[step] += pieces - scrap
                    order.scrap[step] += scrap
                    order.end = end if step == "30" and not order.left(step) else None
                    self.stretches.append((order.id, machine, start, end, scrap))
                    told = {"machine": machine, "start": start, "end": end, "good": pieces - scrap, "scrap": scrap}
                    events.append({"type": "booking", "at": end, "job": order.id, "step": step, **told})
                    start = end
        self.post([*events, {"type": "tick", "at": now + SLOT}])

    def check_orders(self):
        listed = pages(self.api, f"{self.shop}/jobs", limit=7)
        assert sorted(each["id"] for each in listed) == sorted(self.orders)
        for each in listed:
            order = self.orders[each["id"]]
            status = "finished" if order.end else "cancelled" if not order.is_wanted else order.erp
            assert each["status"] in {"finished": [status], "cancelled": [status], "held": [status]}.get(
                status, ["planned", "running"]
            ), each
            assert (each["due"], each["quantity"], each["good"]) == (order.real_due, order.quantity, order.good["30"])
            assert order.end is None or (each["end"], each["tardiness"]) == (order.end, max(0, order.end - each["due"]))

    def check_report(self, since, until):
        report = self.api.get(f"{self.shop}/report", params={"from": since, "to": until}).raise_for_status().json()
        finished = [order for order in self.orders.values() if order.end and since < order.end <= until]
        assert report["finished"] == len(finished) == sum(day["finished"] for day in report["days"]) > 0
        assert report["on_time"] == sum(order.end <= order.real_due for order in finished)
        assert report["lateness"]["max"] == max(max(0, order.end - order.real_due) for order in finished)
        assert report["good"] == sum(order.good["30"] for order in finished)
        assert report["scrap"] == sum(scrap for *_, end, scrap in self.stretches if since < end <= until)
        for machine in report["machines"]:
            spans = [(start, end) for _, on, start, end, _ in self.stretches if on == machine["id"]]
            assert machine["working"] == sum(max(0, min(end, until) - max(start, since)) for start, end in spans)
            stops = [start for on, start in self.stops if on == machine["id"] and since <= start < until]
            assert machine["down"] == SLOT * len(stops)
            assert machine["breakdowns"] == sum((machine["id"], start - SLOT) not in self.stops for start in stops)
        assert all(step["real"] > step["planned"] for step in report["steps"]) and report["steps"]
        return report


@pytest.mark.slow
@pytest.mark.parametrize("seed", [2, 3])
def test_no_order_is_lost_or_made_twice_and_the_report_agrees_with_the_books(api, seed):
    plant = Plant(api, seed)
    for day in range(14):
        plant.morning(day * DAY + OPENS - 60, takes_orders=day % 7 < 5)
        for slot in range(4 * (day % 7 < 5)):
            plant.work(now := day * DAY + OPENS + slot * SLOT)
            if slot == 1:
                plant.supervise(day, now + SLOT)
        plant.check_orders()
    for since, until in ((7 * DAY, 14 * DAY), (2 * DAY + OPENS + SLOT, 9 * DAY + OPENS + SLOT)):
        plant.check_report(since, until)
    again = api.get(f"{plant.shop}/report", params={"from": 0, "to": 7 * DAY}).json()
    assert again == plant.first_week, "a rework in the second week leaves the first as it was"
    assert +plant.happened == plant.happened and len(plant.happened) == 8, "the ERP and the board have done everything"
