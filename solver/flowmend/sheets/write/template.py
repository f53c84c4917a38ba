"""A small shop in every table, for planners to overwrite. It loads as it is."""

import io
from datetime import date, datetime, time, timedelta
from zipfile import ZIP_DEFLATED, ZipFile
from zoneinfo import ZoneInfo

from flowmend.sheets.write.encoding import Rows, csv_bytes, xlsx_bytes

_READ_ME: Rows = [
    ["sheet", "what goes in it"],
    ["shop", "Optional. The time unit of all numbers, and the origin: the date and time of time 0, which dates need."],
    ["shop", "Shifts and dates are in the 'timezone'. Check that it is the plant's, such as Europe/Berlin."],
    ["shop", "A live shop runs on the wall clock. With tracking 'reports', only reports begin and end work."],
    ["stages", "The work centres, in the order of the flow. Only the first column is needed."],
    ["machines", "Each machine's stage and, if there are several, its factory. Without a calendar it never stops."],
    ["resources", "Optional. Tools, moulds and crews. An operation or a machine names those that it 'needs'."],
    ["jobs", "A job a row. Name a column after a machine, or after a stage for all its machines; empty: cannot run."],
    ["jobs", "Or leave those columns empty, and give a product with a quantity, or rows in 'times'."],
    ["products", "Optional. The route of each product: a row for each step. It takes setup + quantity x per_piece."],
    ["times", "Optional. The same for jobs with a route of their own. Repeat a step to give it another machine."],
    ["setups", "Optional. Changeovers between two families, where they differ from those in 'stages'."],
    ["shifts", "Optional. The working hours of each calendar. A shift may cross midnight."],
    ["holidays", "Optional. Without a calendar, a holiday holds for all of them."],
    ["downtime", "Optional. Stops of a machine or a resource that are known in advance."],
    ["overtime", "Optional. Hours besides the shifts, for one machine or for all on a calendar."],
    ["schedule", "Optional. The plan that the floor is already running. Leave it empty to have one made."],
]


def template_xlsx(today: date | None = None, timezone: str = "UTC") -> bytes:
    return xlsx_bytes({"read me": _READ_ME, **_tables(today, timezone)})


def template_zip(today: date | None = None, timezone: str = "UTC") -> bytes:
    """The same tables as CSV files."""
    file = io.BytesIO()
    with ZipFile(file, "w", ZIP_DEFLATED) as archive:
        for name, rows in _tables(today, timezone).items():
            archive.writestr(f"{name}.csv", csv_bytes(rows))
        archive.writestr("read me.txt", "".join(f"{name}.csv: {text}\r\n" for name, text in _READ_ME[1:]))
    return file.getvalue()


def _tables(day: date | None, timezone: str) -> dict[str, Rows]:
    """Time 0 is the midnight that has just passed, and nothing is due before tomorrow, so any hour will do."""
    today = day or datetime.now(ZoneInfo(timezone)).date()

    def at(days: int, hours: int) -> datetime:
        return datetime.combine(today, time()) + timedelta(days=days, hours=hours)

    machine = ["machine", "stage", "factory", "power", "idle_power", "calendar"]
    job = ["job", "release", "due", "weight", "family", "product", "quantity", "after"]
    step = ["step", "stage", "machine", "setup", "per_piece", "needs"]
    return {
        "shop": [
            ["setting", "value"],
            ["time_unit", "minute"],
            ["origin", at(0, 0)],
            ["timezone", timezone],
            ["live", "yes"],
            ["tracking", "plan"],
            ["transport_power", 3],
            ["default_repair", 60],
            ["switch_off_after", 60],
        ],
        "stages": [
            ["stage", "transport", "resumable", "setup_same", "setup_change"],
            ["cut", 5, "yes", None, None],
            ["weld", 10, "yes", None, None],
            ["paint", None, "no", 5, 20],
        ],
        "machines": [
            [*machine, "active", "needs", "family", "setup_same", "setup_change", "switch_off_after"],
            ["cut-1", "cut", "north", 6, 1, "two shifts", "yes", None, None, None, None, None],
            ["cut-2", "cut", "north", 8, 1, "two shifts", "yes", None, None, None, None, None],
            ["weld-1", "weld", "north", 5, 2, "two shifts", "yes", "welder", None, None, None, None],
            ["weld-2", "weld", "north", 5, 2, "two shifts", "yes", "welder", None, None, None, None],
            ["paint-1", "paint", "north", 12, 4, None, "yes", None, "white", None, None, 120],
        ],
        "resources": [
            ["resource", "count", "factory", "calendar"],
            ["welder", 2, None, "two shifts"],
            ["frame jig", 1, None, None],
        ],
        "jobs": [
            [*job, "cut-1", "cut-2", "weld", "paint"],
            ["A-100", None, at(1, 10), 2, "white", None, None, None, 40, 48, 55, 30],
            ["A-101", None, at(1, 12), None, "black", None, None, None, 35, 25, 40, 25],
            ["A-102", None, at(1, 14), None, "white", None, None, None, None, 60, 70, 45],
            ["A-103", at(0, 8), at(1, 14), None, "black", None, None, None, 50, 45, None, 35],
            ["B-200", None, at(2, 12), None, "white", "frame", 20, None, None, None, None, None],
            ["C-300", None, at(2, 14), None, "black", None, 5, "A-101", None, None, None, None],
        ],
        "products": [
            ["product", *step],
            ["frame", "10", "cut", None, 10, 1.5, None],
            ["frame", "20", "weld", None, 15, 2, "frame jig"],
            ["frame", "30", "paint", None, None, 1, None],
        ],
        "times": [
            ["job", *step],
            ["C-300", "10", "weld", None, 10, 4, "frame jig"],
            ["C-300", "20", "cut", "cut-2", 5, 2, None],
            ["C-300", "30", "weld", None, 5, 3, None],
        ],
        "setups": [["stage", "from", "to", "time"], ["paint", "black", "white", 45]],
        "shifts": [
            ["calendar", "days", "start", "end"],
            ["two shifts", "mon-sun", "06:00", "14:00"],
            ["two shifts", "mon-fri", "14:00", "22:00"],
        ],
        "holidays": [["date", "calendar"], [date(today.year + 1, 12, 25), None]],
        "downtime": [["machine", "resource", "start", "end"], ["cut-2", None, at(1, 12), at(1, 13)]],
        "overtime": [["machine", "calendar", "start", "end"], ["cut-1", None, at(1, 22), at(1, 23)]],
        "schedule": [["job", "step", "machine", "start", "end"]],
    }
