"""Columns that no table names. Most are harmless; one that bears on times or routes has to be settled."""

from collections.abc import Callable, Collection, Sequence
from difflib import get_close_matches

from flowmend.sheets.cells.dates import is_date
from flowmend.sheets.cells.durations import SECONDS, could_be_length, parse_unit
from flowmend.sheets.cells.numbers import multiple
from flowmend.sheets.files.grid import Cell, Unreadable, loose, shown
from flowmend.sheets.recognise.column import Column, words
from flowmend.sheets.recognise.totals import amount


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


_HARMLESS = _set(
    "description desc text name comment comments note notes remark remarks cost costs price hourly burden actual act "
    "real created changed modified printed sales purchase po drawing stock inventory bezeichnung kurztext"
)
_TIMES = {*SECONDS} - {"s", "m", "h", "d", "day", "tag", "min"} | _set(
    "time times duration setup setups changeover run runtime cycle takt rate speed output throughput queue wait "
    "waiting move transport teardown cooling curing drying lag overlap ahead break labor labour vgw standard "
    "prep preparation cleaning loading unloading tiempo temps tempo durée duración durata czas tijd"
)
_QUANTITIES = _set("qty quantity quantities pieces pcs units scrap cantidad quantité quantità aantal")
_FACTORS = _set("efficiency utilization utilisation yield oee factor cavities cavity concurrent capacity splits")
_CREWS = _set("operators workers persons people employees crew machines")
_STEMS = ("zeit", "dauer", "menge", "rüst", "时间", "時間", "工时", "数量")
_ORDERING = _set("op oper operation step seq sequence pos position")
_ROUTES = _set(
    "predecessor predecessors successor successors after before depends dependency parent superior prerequisite "
    "alternative alternate alt backup route tool tools mould mold fixture operator subcontract outsourced"
)
_PLACES = _set("machine centre center workcentre workcenter resource")
_DUE = _set("due deadline delivery promised promise required requested need needed ship finish end ending termin")
_RELEASE = _set("release earliest available availability arrival ready")
_NOTHING = _set("no n false none nein n/a na")
#: A slip in one of these is looked for. The other columns have names too close to everyday words.
_OFTEN_MISTYPED = _set("quantity setup product step needs after per_piece")
_NEVER_MISTYPED = _set("lot_time total_time run rate wait standard status complete routing count active")
_NEVER_MISTYPED |= _set("done pace reported calendar_overtime set parent order_status")
#: The column to suggest, by what `bearing` returns: a heading needs one of these words, and no other but fillers.
_LIKELY = (
    ("quantities", "quantity", _QUANTITIES - {"scrap"} | _set("amount count anzahl volume size menge 数量")),
    ("routes or tools", "needs", _set("tool tools mould mold fixture operator")),
    ("routes or tools", "after", _set("predecessor predecessors prerequisite depends dependency")),
    ("routes or tools", "parent", _set("parent superior successor successors")),
    ("capacity", "machines", _set("machines")),
    ("times", "setup", _set("setup setups changeover prep preparation")),
    ("times", "teardown", _set("teardown cleaning unloading")),
)
_FILLERS = {*SECONDS} | _set(
    "no nr id number of in to x the time times duration std standard planned plan est order orders job lot batch total "
    "required req needed used make build main parallel thousand thousands"
)


def likely_meaning(column: Column, about: str) -> str | None:
    """The column to suggest for one that bears on `about`. None unless its heading leaves little doubt."""
    found = set(words(column.heading))
    if about.startswith("a job's"):
        return "due" if found & _DUE else "release"
    if about == "the order of operations":
        return "step"
    return next(
        (name for topic, name, hints in _LIKELY if topic == about and found & hints and found <= hints | _FILLERS), None
    )


def bearing(
    column: Column, cells: Sequence[Cell], present: Collection[str], depends_on: Callable[[str], bool]
) -> str | None:
    """What the column seems to be about, if the plan would be wrong without it.

    `present` are the known columns of its table and `due` or `release` if any table has them. `depends_on` tells
    whether the column has one value for each value of a known column.
    """
    found = set(words(column.heading))
    cells = [cell for cell in cells if loose(shown(cell)) not in ("", *_NOTHING) or isinstance(cell, Unreadable)]
    if not cells or found & _HARMLESS:
        return None
    if (
        found & {"unit", "uom", "einheit"}
        and "quantity" in present
        and any(multiple(shown(c)) != 1 for c in set(cells))
    ):
        return "quantities"
    if 2 * sum(map(is_date, cells[:50])) > len(cells[:50]):
        # Dates that differ along a job's route are the plan of the system that made the file.
        wanted = [name for name, hints in (("due", _DUE), ("release", _RELEASE)) if found & hints]
        is_open = wanted and wanted[0] not in present and "job" in present and depends_on("job")
        return f"a job's {wanted[0]} date" if is_open else None
    if holds_times(cells):
        return _of_numbers(column, found, {amount(cell) for cell in cells}, present, depends_on("job"))
    if found & _ROUTES or (found & _PLACES and not any(map(depends_on, ("machine", "stage")))):
        return "routes or tools"
    return None


def _of_numbers(
    column: Column, found: set[str], values: set[float | None], present: Collection[str], is_of_job: bool
) -> str | None:
    if values <= {0}:
        return None
    if found & (_FACTORS | _CREWS):
        return None if values <= {0, 1} or (values <= {0, 100} and "capacity" not in found) else "capacity"
    if found & {"sum", "total"} and not found & _QUANTITIES and {"machine", "stage"}.isdisjoint(present):
        return None  # what the operations add up to
    if found & {"amount", "count", "anzahl", "volume"} and "job" in present and "quantity" not in present:
        return "quantities" if "setup" in present or "product" in present else None
    if found <= {"no", "nr", "num", "number"} and all(value and not value % 10 for value in values):
        found = {"step"}
    unit = column.without_unit().unit
    if found & _TIMES or (unit and unit != "m" and parse_unit(unit)) or any(map(column.heading.lower().count, _STEMS)):
        return "times"
    is_work = not {"job", "product", "routing"}.isdisjoint(present)
    if is_work and (found & _QUANTITIES or ("size" in found and found & {"lot", "batch"})):
        return "quantities"
    if (
        found & _ORDERING
        and len(values) > 1
        and not is_of_job
        and ("step" not in present or found & {"seq", "sequence"})
    ):
        return "the order of operations" if {"machine", "stage"} & {*present} and "job" in present else None
    if found & (_DUE | _RELEASE) - {"available", "end"} and "job" in present and "due" not in present:
        return "a job's dates"
    return "routes or tools" if found & _ROUTES else None


def holds_times(cells: Sequence[Cell]) -> bool:
    """Whether these are numbers or durations, with perhaps some such as `n/a` or `?` among them."""
    rest = [shown(cell) for cell in cells if not (could_be_length(cell) or isinstance(cell, Unreadable))]
    return len(rest) < len(cells) and (2 * len(rest) <= len(cells) or all(len(text) <= 4 for text in rest))


def mistyped(column: Column, cells: Sequence[Cell], absent: Collection[str]) -> str | None:
    """The absent column that this heading nearly names."""
    names = {loose(name): name for name in absent if name not in _NEVER_MISTYPED and not name.endswith("_unit")}
    heading = loose(column.without_unit().name)
    for close in get_close_matches(heading, names, 3, 0.75):
        is_sure = names[close] not in _OFTEN_MISTYPED or get_close_matches(heading, [close], 1, 0.85)
        if close != heading and (is_sure or holds_times(cells)) and not set(words(column.heading)) & _HARMLESS:
            return names[close]
    return None
