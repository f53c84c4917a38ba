"""Writes hardening.xlsx: an invented heat-treatment shop, as its planner would type it. See docs/hardening.md."""

from datetime import timedelta
from pathlib import Path

from examples.workbooks import MONDAY, write

#: Item, pieces, their weight in kg, and in how many hours the order is due.
ORDERS = [
    ("Gear", 120, 240, 16),
    ("Gear", 150, 300, 16),
    ("Gear", 100, 200, 34),
    ("Gear", 180, 360, 34),
    ("Shaft", 60, 270, 12),
    ("Shaft", 70, 315, 12),
    ("Shaft", 50, 225, 32),
    ("Pin", 400, 160, 56),
    ("Pin", 500, 200, 56),
    ("Blank", 180, 380, 12),
]
HEADINGS = ["Item", "Op", "Work centre", "Time per lot (min)", "Time per piece (s)", "Needs"]
HEADINGS += ["Operation family", "Max time (min)", "Wait (min)", "Max wait (min)", "Transfer batch", "Outside time (h)"]


def step(
    item: str, number: int, centre: str | None, lot: int | None, piece: int | None = None, **more: object
) -> list[object]:
    rules = (more.get(name) for name in ("needs", "recipe", "max_time", "wait", "max_wait", "transfer", "outside"))
    return [item, number, centre, lot, piece, *rules]


def routing() -> list[list[object]]:
    rows: list[list[object]] = [[*HEADINGS]]
    for item, recipe, soak, temper in (("Gear", "carburise", 240, "180 C"), ("Shaft", "harden", 120, "560 C")):
        rows += [
            step(item, 10, "Wash", None, 12, needs="0.5 x Operator"),
            step(item, 20, "Furnace", soak, recipe=recipe, max_time=soak + 30, wait=20, max_wait=120),
            step(item, 30, "Temper", 120, recipe=temper, wait=45),
            step(item, 40, "Blast", None, 20, needs="Operator", transfer=20),
            step(item, 50, "Inspect", None, 20, needs="Ines or Karl"),
        ]
    return [
        *rows,
        step("Pin", 10, "Wash", None, 3, needs="0.5 x Operator"),
        step("Pin", 20, "Furnace", 100, recipe="harden", max_time=150, wait=20, max_wait=120),
        step("Pin", 30, "Temper", 120, recipe="180 C", wait=45),
        step("Pin", 40, None, None, outside=24),
        step("Pin", 50, "Inspect", None, 4, needs="Ines or Karl"),
        step("Blank", 10, "Temper", 180, recipe="560 C", wait=60),
        step("Blank", 20, "Blast", None, 10, needs="Operator"),
    ]


def sheets() -> dict[str, list[list[object]]]:
    orders: list[list[object]] = [
        [f"H-{201 + n}", item, pieces, kg, MONDAY + timedelta(hours=due), "Gear blank" if item == "Blank" else None]
        for n, (item, pieces, kg, due) in enumerate(ORDERS)
    ]
    return {
        "Orders": [["Order", "Item", "Quantity", "Size (kg)", "Due date", "Makes"], *orders],
        "Routing": routing(),
        "Work centres": [
            ["Work centre", "Move time (min)", "Resumable", "Setup needs"],
            ["Wash", 10, "yes", None],
            ["Furnace", 10, "no", "Operator"],
            *([name, 10, "yes", None] for name in ("Temper", "Blast", "Inspect")),
        ],
        "Machines": [
            ["Machine", "Work centre", "Batch capacity (kg)", "Efficiency", "Power", "Family"],
            ["Washer", "Wash", None, None, 15, None],
            ["F-1", "Furnace", 600, None, 90, "carburise"],
            ["F-2", "Furnace", 600, None, 90, "harden"],
            ["T-1", "Temper", 600, None, 40, None],
            ["T-2", "Temper", 600, None, 40, None],
            ["Blaster", "Blast", None, "80%", 20, None],
            ["Lab", "Inspect", None, None, 1, None],
        ],
        "Changeovers": [
            ["Work centre", "From", "To", "Time (min)", "Cost"],
            ["Furnace", "carburise", "harden", 40, 60],
            ["Furnace", "harden", "carburise", 60, 90],
            ["Temper", "180 C", "560 C", 30, 20],
            ["Temper", "560 C", "180 C", 60, None],
        ],
        "Resources": [
            ["Resource", "Kind", "Count", "Calendar"],
            ["Operator", "person", 2, "early"],
            ["Operator", "person", 1, "late"],
            ["Ines", "person", 1, "early"],
            ["Karl", "person", 1, "late"],
        ],
        "Components": [
            ["Item", "Op", "Component", "Quantity per"],
            ["Gear", 10, "Gear blank", 1],
            ["Shaft", 10, "Shaft blank", 1],
        ],
        "Stock": [["Material", "Stock"], ["Gear blank", 370], ["Shaft blank", 130]],
        "Receipts": [
            ["Material", "Delivery", "Arrival", "Quantity"],
            ["Shaft blank", "D-88", MONDAY.replace(hour=13), 50],
        ],
        "Shifts": [
            ["Calendar", "Days", "Start", "End"],
            ["early", "Mon-Fri", "06:00", "14:00"],
            ["late", "Mon-Fri", "14:00", "22:00"],
        ],
        "Settings": [["Setting", "Value"], ["Origin", MONDAY], ["Time zone", "Europe/Berlin"]],
    }


if __name__ == "__main__":
    write(sheets(), Path(__file__).with_name("hardening.xlsx"))
