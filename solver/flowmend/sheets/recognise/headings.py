"""Which table a grid holds, in which row its headings stand, and what each of them means."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice

from flowmend.errors import InputError, refuse
from flowmend.sheets.cells.numbers import SECONDS
from flowmend.sheets.files.grid import Grid, loose, shown
from flowmend.sheets.recognise.vocabulary import LAYOUTS, SYNONYMS, Layout

_ROWS_SEARCHED = 50
_UNIT = re.compile(
    rf"(.+?)\s*[(\[\uff08]\s*(?:in )?(.*?)\s*[)\]\uff09]|(.+?)[\s_,/]+(?:in[ _])?({'|'.join(SECONDS)})", re.IGNORECASE
)


@dataclass(frozen=True)
class Column:
    index: int
    heading: str
    #: The heading after the planner's mapping.
    name: str
    unit: str | None = None

    def without_unit(self) -> "Column":
        """`time (min)` as `time`, with its unit."""
        match = _UNIT.fullmatch(self.name) if len(self.name) < 200 else None
        return Column(self.index, self.heading, match[1] or match[3], match[2] or match[4]) if match else self


@dataclass(frozen=True)
class Header:
    layout: Layout
    row: int
    known: dict[str, Column]
    others: list[Column]

    @property
    def missing(self) -> list[str]:
        return [name for name in self.layout.required if name not in self.known]


def named_layouts(grid: Grid, mapping: Mapping[str, str]) -> list[Layout]:
    """The tables that the grid's name stands for. Jobs and times may be long or wide under either name."""
    name = loose(mapping.get(loose(grid.name), grid.name)).removesuffix("s")
    for layout in LAYOUTS.values():
        if name in (known.removesuffix("s") for known in (layout.name, *layout.other_names)):
            return [LAYOUTS["times"], LAYOUTS["jobs"]] if layout.name in ("times", "jobs") else [layout]
    return []


def find_header(grid: Grid, layouts: Sequence[Layout], mapping: Mapping[str, str], *, named: bool) -> Header:
    """The row and table that fit best, which is how titles are passed over. It may still lack columns."""
    headers = [
        _match(row, columns, layout, named=named) for row, columns in _top_rows(grid, mapping) for layout in layouts
    ]
    if not named:
        with_job = {header.row for header in headers if "job" in header.known}
        headers = [header for header in headers if "job" in header.layout.required or header.row not in with_job]
    best = max(headers, key=lambda header: (is_complete(header, named=named), len(header.known), len(header.others)))
    if best.layout.name == "jobs" and any(loose(column.name) == "machine" for column in best.others):
        return _match(best.row, [*best.known.values(), *best.others], LAYOUTS["times"], named=named)  # lacking `time`
    return best


def is_complete(header: Header, *, named: bool) -> bool:
    """One familiar word does not make a table of a sheet of notes."""
    enough = named or len(header.known) > 1 or ("job" in header.known and bool(header.others))
    return enough and not header.missing


def lacks_columns(grid: Grid, header: Header, *, named: bool) -> InputError:
    columns = sorted([*header.known.values(), *header.others], key=lambda column: column.index)
    found = f"Its headings are {', '.join(repr(column.heading[:30]) for column in columns[:12])}"
    if not named and "job" not in header.known:
        message = (
            f"is not a table that Flowmend knows. {found}. Times need the columns job, machine and time, or job and "
            "one for each machine or stage: use the option map, as in 'their heading=job'"
        )
    else:
        wanted = [*header.missing, "time"][0]
        message = f"has no column {wanted!r}. {found}. Add it, or use the option map: 'their heading={wanted}'"
    return refuse(grid.place(header.row), message)


def _top_rows(grid: Grid, mapping: Mapping[str, str]) -> Iterator[tuple[int, list[Column]]]:
    filled = ((index, row) for index, row in enumerate(grid.rows) if any(cell != "" for cell in row))
    for index, row in islice(filled, _ROWS_SEARCHED):
        headings = ((column, shown(cell)) for column, cell in enumerate(row))
        yield index, [Column(column, text, mapping.get(loose(text), text)) for column, text in headings if text]


def _match(row: int, columns: list[Column], layout: Layout, *, named: bool) -> Header:
    by_name: dict[str, Column] = {}
    used = [column for column in columns if column.name]
    # A mapping that is meant for another table leaves this table's own heading as it is.
    unmapped = [Column(column.index, column.heading, column.heading) for column in used]
    if "job" not in layout.required:
        used += unmapped
    mapped_first = sorted(used, key=lambda column: column.name == column.heading)
    for column in (*mapped_first, *map(Column.without_unit, mapped_first)):
        by_name.setdefault(loose(column.name), column)

    known: dict[str, Column] = {}
    taken: set[int] = set()
    spellings = [(name, loose(name)) for name in layout.columns]
    spellings += [(name, synonym) for name in layout.columns for synonym in SYNONYMS.get(name, ())]
    spellings += [(layout.required[0], "id"), (layout.required[0], "name")] if named else []
    for name, spelling in spellings:
        if name not in known and spelling in by_name and by_name[spelling].index not in taken:
            known[name] = by_name[spelling]
            taken.add(known[name].index)
    return Header(layout, row, known, [column for column in columns if column.index not in taken])
