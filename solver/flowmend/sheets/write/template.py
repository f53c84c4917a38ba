"""A small shop in every table, for planners to overwrite. It loads as it is."""

import io
from datetime import date, datetime, time, timedelta
from zipfile import ZIP_DEFLATED, ZipFile

from flowmend.sheets.write.formats import Rows, csv_bytes, xlsx_bytes

_READ_ME: Rows = [
    ["sheet", "what goes in it"],
    ["shop", "Optional. The time unit of all numbers; the origin (the date and time of time 0), which dates need."],
    ["stages", "The steps of the flow, in order. Only the first column is needed."],
    ["machines", "Each machine's stage and, if there are several, its factory. Without a calendar it never stops."],
    ["jobs", "A job a row. Name a column after a machine, or after a stage for all its machines; empty: cannot run."],
    ["times", "Instead of those columns: a row for each job and machine."],
    ["setups", "Optional. Changeovers between two families, where they differ from those in 'stages'."],
    ["shifts", "Optional. The working hours of each calendar. A shift may cross midnight."],
    ["holidays", "Optional. Without a calendar, a holiday holds for all of them."],
    ["downtime", "Optional. Stops that are known in advance."],
    ["schedule", "Optional. The plan that the floor is already running. Leave it empty to have one made."],
]


def template_xlsx(today: date | None = None) -> bytes:
    return xlsx_bytes({"read me": _READ_ME, **_tables(today or date.today())})


def template_zip(today: date | None = None) -> bytes:
    """The same tables as CSV files."""
    file = io.BytesIO()
    with ZipFile(file, "w", ZIP_DEFLATED) as archive:
        for name, rows in _tables(today or date.today()).items():
            archive.writestr(f"{name}.csv", csv_bytes(rows))
        archive.writestr("read me.txt", "".join(f"{name}.csv: {text}\r\n" for name, text in _READ_ME[1:]))
    return file.getvalue()


def _tables(today: date) -> dict[str, Rows]:
    def at(hours: int) -> datetime:
        return datetime.combine(today, time()) + timedelta(hours=hours)

    return {
        "shop": [
            ["setting", "value"],
            ["time_unit", "minute"],
            ["origin", at(6)],
            ["timezone", "UTC"],
            ["transport_power", 3],
            ["default_repair", 60],
        ],
        "stages": [
            ["stage", "transport", "resumable", "setup_same", "setup_change"],
            ["cut", 5, "yes", None, None],
            ["weld", 10, "yes", None, None],
            ["paint", None, "no", 5, 20],
        ],
        "machines": [
            ["machine", "stage", "factory", "power", "idle_power", "calendar"],
            ["cut-1", "cut", "north", 6, 1, "two shifts"],
            ["cut-2", "cut", "north", 8, 1, "two shifts"],
            ["weld-1", "weld", "north", 5, 2, "two shifts"],
            ["weld-2", "weld", "north", 5, 2, "two shifts"],
            ["paint-1", "paint", "north", 12, 4, None],
        ],
        "jobs": [
            ["job", "release", "due", "weight", "family", "cut-1", "cut-2", "weld", "paint"],
            ["A-100", None, at(10), 2, "white", 40, 48, 55, 30],
            ["A-101", None, at(12), None, "black", 35, 25, 40, 25],
            ["A-102", None, at(14), None, "white", None, 60, 70, 45],
            ["A-103", at(8), at(14), None, "black", 50, 45, None, 35],
        ],
        "times": [["job", "machine", "time"]],
        "setups": [["stage", "from", "to", "time"], ["paint", "black", "white", 45]],
        "shifts": [
            ["calendar", "days", "start", "end"],
            ["two shifts", "mon-sun", "06:00", "14:00"],
            ["two shifts", "mon-fri", "14:00", "22:00"],
        ],
        "holidays": [["date", "calendar"], [date(today.year + 1, 12, 25), None]],
        "downtime": [["machine", "start", "end"], ["cut-2", at(12), at(13)]],
        "schedule": [["job", "stage", "machine", "start", "end"]],
    }
