"""Writes moulding.xlsx: an invented plastics works, laid out as an ERP would export it. See docs/moulding.md."""

import random
from datetime import timedelta
from pathlib import Path

from examples.workbooks import MONDAY, write

#: For each item: its name, its resin, and its operations as (work centre, setup in minutes, seconds a piece, tool).
ITEMS = {
    "H-110": (
        "Pump housing",
        "black",
        [("PRESS", 45, 38, "M-110"), ("MILL", 20, 24, None), ("WELD", 10, 15, "Horn A")],
    ),
    "H-120": ("Housing lid", "black", [("PRESS", 30, 22, "M-120"), ("PRINT", 15, 6, None)]),
    "G-200": ("Soft grip", "grey", [("PRESS", 30, 20, "M-200"), ("PRINT", 15, 7, None), ("PRESS", 40, 26, "M-201")]),
    "K-310": ("Knob with insert", "grey", [("MILL", 25, 14, None), ("PRESS", 35, 24, "M-310"), ("PRINT", 10, 5, None)]),
    "L-400": ("Lens cover", "clear", [("PRESS", 50, 30, "M-400"), ("WELD", 10, 9, "Horn A"), ("MILL", 15, 10, None)]),
    "U-900": ("Pump unit", "black", [("BENCH", 10, 45, None), ("WELD", 10, 18, "Horn A"), ("BENCH", 5, 20, None)]),
}
TEXTS = {"PRESS": "Mould", "MILL": "Machine", "WELD": "Weld", "PRINT": "Pad print", "BENCH": "Assemble and test"}
#: The largest mould fits only the two larger presses, of which the newer is faster.
ONLY_ON = {"M-110": {"P-250": 1.0, "P-320": 0.85}}


def orders() -> list[list[object]]:
    rng = random.Random(7)
    rows: list[list[object]] = []

    def add(item: str, quantity: int, day: int, after: str | None = None) -> str:
        number = f"PO-{4101 + len(rows)}"
        due = MONDAY + timedelta(days=day, hours=rng.choice([8, 16]))
        rows.append([number, item, ITEMS[item][0], quantity, due, after, "Released"])
        return number

    for day in (0, 1, 2):
        pumps = rng.randrange(150, 260, 10)
        parts = add("H-110", pumps, day + 1), add("H-120", pumps, day + 1)
        add("U-900", pumps, day + 1, ", ".join(parts))
        for item in ("G-200", "K-310", "L-400", rng.choice(["G-200", "K-310", "L-400"]), "H-120"):
            add(item, rng.randrange(150, 500, 25), day + (item == "G-200"))
    return [["Prod. Order No.", "Item No.", "Description", "Quantity", "Due Date", "Predecessors", "Status"], *rows]


def routing() -> list[list[object]]:
    rows: list[list[object]] = []
    for item, (_, _, operations) in ITEMS.items():
        for number, (centre, setup, seconds, tool) in enumerate(operations, 1):
            for machine, pace in ONLY_ON.get(tool or "", {None: 1.0}).items():
                operator = "Press operator" if centre == "PRESS" else None
                times = [setup, "MINUTES", round(seconds * pace), "SECONDS"]
                rows.append([item, 10 * number, centre, machine, TEXTS[centre], *times, tool, operator])
    times = ["Setup Time", "Setup Time Unit", "Run Time", "Run Time Unit"]
    return [
        ["Item No.", "Operation No.", "Work Center No.", "Machine", "Description", *times, "Tool", "Operator"],
        *rows,
    ]


def sheets() -> dict[str, list[list[object]]]:
    tools = sorted({tool for _, _, operations in ITEMS.values() for *_, tool in operations if tool})
    machines = {"PRESS": ["P-120", "P-160", "P-250", "P-320"], "MILL": ["CNC-1", "CNC-2"], "WELD": ["US-1", "US-2"]}
    machines |= {"PRINT": ["PAD-1"], "BENCH": ["B-1", "B-2"]}
    return {
        "Production Orders": orders(),
        "Routing": routing(),
        "Items": [["Item No.", "Family"], *([item, resin] for item, (_, resin, _) in ITEMS.items())],
        "Work Centers": [
            ["Work Center No.", "Move Time (min)", "Shop Calendar"],
            *([centre, 20 if centre == "PRESS" else 10, "two shifts"] for centre in machines),
        ],
        "Machines": [
            ["Machine No.", "Work Center No.", "Needs"],
            *(
                [name, centre, "Finisher" if centre in ("WELD", "PRINT", "BENCH") else None]
                for centre, names in machines.items()
                for name in names
            ),
        ],
        "Resources": [
            ["Resource", "Count", "Calendar"],
            ["Press operator", 3, "two shifts"],
            ["Finisher", 2, "two shifts"],
            *([tool, 1, None] for tool in tools),
        ],
        "Changeovers PRESS": [
            ["From / to (min)", "clear", "grey", "black"],
            ["clear", 0, 10, 10],
            ["grey", 30, 0, 10],
            ["black", 50, 25, 0],
        ],
        "Shifts": [["Calendar", "Days", "Start", "End"], ["two shifts", "Mon-Fri", "06:00", "22:00"]],
        "Settings": [["Setting", "Value"], ["Origin", MONDAY], ["Time zone", "Europe/Berlin"]],
    }


if __name__ == "__main__":
    write(sheets(), Path(__file__).with_name("moulding.xlsx"))
