"""In which row a grid's headings stand, which table they make, and what each of them means."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import chain, groupby, islice

from flowmend.errors import InputError, refuse
from flowmend.sheets.cells.durations import could_be_length, parse_unit
from flowmend.sheets.files.grid import Grid, loose, shown
from flowmend.sheets.recognise.column import Column
from flowmend.sheets.recognise.vocabulary import HEADINGS, RUN_COLUMNS, TABLE_KINDS, TableKind, squeezed

_ROWS_SEARCHED = 50
_NOTE_ON_UNITS = re.compile(
    r"\b(?:times?|durations?|zeiten|units?|einheit)\b\W+(?:are |given )*(?:in )?(\w+)\W*$", re.IGNORECASE
)
#: Odoo puts this before the columns of an order's operations.
_OF_OPERATIONS = re.compile(r"(?:work ?orders?|operations)/", re.IGNORECASE)
#: These keep their meaning even if a stage or machine has the same name.
_NEVER_PLACES = ("job", "time", "release", "due", "weight", "family", "factory")
#: Under these headings words are a remark, as in `Transport: by rail`.
_EVERYDAY = ("run", "rate", "standard", "setup", "wait", "transport", "quantity")
#: In a list of these, `id` yields only to the headings up to this one.
_BEFORE_ID = {"jobs": "orderid", "machines": "machinename", "stages": "stagename"}


@dataclass(frozen=True)
class Header:
    table_kind: TableKind
    row: int
    known: dict[str, Column]
    others: list[Column]

    @property
    def missing(self) -> list[str]:
        groups = (*((name,) for name in self.table_kind.required), *self.table_kind.choices)
        return [group[0] for group in groups if self.known.keys().isdisjoint(group)]

    @property
    def columns(self) -> list[Column]:
        return sorted([*self.known.values(), *self.others], key=lambda column: column.index)


@dataclass(frozen=True)
class HeaderFinder:
    mapping: Mapping[str, str]
    #: The shop's stages and machines, as `loose` names. In a wide table, `mould` or `transport` may be one of them.
    places: Collection[str] = ()
    #: In a patch, a table may have any of its columns, so long as it says what is to change.
    partial: bool = False

    def find(self, grid: Grid, table_kinds: Sequence[TableKind], keys: Sequence[str] = ()) -> Header:
        """The row and table that fit best, which is how titles are passed over. It may still lack columns.

        `keys` are given if the grid's name says what it holds. They are headings such as `id` for its first column.
        """
        if self.partial:
            table_kinds = [_relaxed(table_kind) if keys else table_kind for table_kind in table_kinds]
        rows = list(_top_rows(grid, self.mapping))
        rows = [(row, columns) for row, columns in rows if any(_is_familiar(c, keys) for c in columns)] or rows
        headers = [
            self._match(grid, row, columns, table_kind, keys) for row, columns in rows for table_kind in table_kinds
        ]
        with_job = {header.row for header in headers if "job" in header.known}
        headers = [header for header in headers if "job" in header.table_kind.columns or header.row not in with_job]
        best = max(headers, key=lambda h: (self.is_complete(h, named=bool(keys)), len(h.known), len(h.others)))
        if best.table_kind.name == "jobs":
            # Operations, which lack their time or, in a patch, keep it.
            times = self._match(grid, best.row, best.columns, TABLE_KINDS["times"], keys)
            if self.partial and times.known.keys() & {"step", "stage", "machine"}:
                return replace(
                    times, table_kind=replace(times.table_kind, choices=(), optional=times.table_kind.columns[1:])
                )
            if {"stage", "setup"} <= times.known.keys() or any(loose(c.name) == "machine" for c in best.others):
                return times
        return best

    def is_complete(self, header: Header, *, named: bool) -> bool:
        """One familiar word does not make a table of a sheet of notes."""
        known = header.known.keys()
        if header.table_kind.name == "products":
            gives_times = not known.isdisjoint(RUN_COLUMNS) or any(map(self.is_place, header.others))
            gives_more = {"product", "family"} <= known or (self.partial and "step" in known)
            return not header.missing and (gives_times or gives_more)
        return not header.missing and (named or len(known) > 1 or ("job" in known and bool(header.others)))

    def is_place(self, column: Column) -> bool:
        names = loose(column.name), loose(column.without_unit().name)
        return any(name in self.places or name.rstrip("0123456789 ") in self.places for name in names)

    def _match(self, grid: Grid, row: int, columns: list[Column], table_kind: TableKind, keys: Sequence[str]) -> Header:
        known = _known(columns, table_kind, keys)
        if table_kind.name in ("jobs", "times", "products"):
            known = {name: c for name, c in known.items() if name not in _EVERYDAY or not _holds_words(grid, row, c)}
        if table_kind.name in ("jobs", "times", "products") and not known.keys() & {"machine", "stage"}:
            known = {name: c for name, c in known.items() if name in _NEVER_PLACES or not self.is_place(c)}
        taken = {column.index for column in known.values()}
        return Header(table_kind, row, known, [column for column in columns if column.index not in taken])


def lacks_columns(grid: Grid, header: Header, *, named: bool) -> InputError:
    found = f"Its headings are {', '.join(repr(column.heading[:30]) for column in header.columns[:12])}"
    if not named and "job" not in header.known:
        message = (
            f"is not a table that Flowmend knows. {found}. Times need the columns job, machine and time, or job and "
            "one for each machine or stage: use the option map, as in 'their heading=job'"
        )
    else:
        wanted = [*header.missing, "time"][0]
        message = f"has no column {wanted!r}. {found}. Add it, or use the option map: 'their heading={wanted}'"
    return refuse(grid.place(header.row), message)


def _is_familiar(column: Column, keys: Sequence[str]) -> bool:
    spellings = (spelling for name in (column.name, column.heading) for spelling in _spellings(name))
    return any(spelling in HEADINGS or spelling in keys for spelling in spellings)


@lru_cache(maxsize=4096)
def _spellings(name: str) -> tuple[str, ...]:
    """With and without its unit."""
    return tuple(squeezed(_OF_OPERATIONS.sub("", text)) for text in (name, Column(0, name, name).without_unit().name))


def _holds_words(grid: Grid, row: int, column: Column) -> bool:
    if column.name != column.heading:
        return False
    below = (cells[column.index] for cells in islice(grid.rows, row + 1, None) if column.index < len(cells))
    cells = (cell for cell in below if cell not in ("", "-"))
    first = next(cells, None)
    return first is not None and all(isinstance(c, str) and not any(map(str.isdigit, c)) for c in chain([first], cells))


def _relaxed(table_kind: TableKind) -> TableKind:
    if table_kind.name != "machines":
        return table_kind
    return replace(table_kind, required=("machine",), optional=table_kind.columns[1:])


def _known(columns: list[Column], table_kind: TableKind, keys: Sequence[str]) -> dict[str, Column]:
    used = [column for column in columns if column.name]
    if (
        "job" not in table_kind.required
    ):  # A mapping that is meant for another table leaves this table's headings alone.
        used += [replace(column, name=column.heading) for column in used if column.name != column.heading]
    key = table_kind.columns[0]
    if "job" in table_kind.required and any(_OF_OPERATIONS.match(column.name) for column in used):
        keys = (*keys, "reference")
    fallbacks = {name: [(10_000 + rank, key)] for rank, name in enumerate(keys)}
    if "id" in keys and table_kind.name in _BEFORE_ID:
        fallbacks["id"] = [(table_kind.spellings[_BEFORE_ID[table_kind.name]][0][0], key)]
    fits = []
    for column in used:
        whole, bare = _spellings(column.name)
        is_bare = whole not in table_kind.spellings and whole not in fallbacks
        for rank, name in table_kind.spellings.get(bare if is_bare else whole) or fallbacks.get(bare, []):
            is_mass = name == "weight" and is_bare and column.without_unit().unit in ("kg", "g", "t", "lb", "lbs")
            if not is_mass and not (name == "job" and _OF_OPERATIONS.match(column.name)):
                order = name not in table_kind.required, rank, is_bare, column.name == column.heading, column.index
                fits.append((order, name, column.without_unit()))
    known: dict[str, Column] = {}
    taken: set[int] = set()
    for _, name, column in sorted(fits, key=lambda fit: fit[0]):
        if name not in known and column.index not in taken:
            known[name] = column
            taken.add(column.index)
    # Business Central says in `Type` whether `No.` is a work centre or a machine.
    rest = {squeezed(column.name): column for column in used if column.index not in taken}
    if "step" in known and "machine" in table_kind.columns and {"type", "no"} <= rest.keys():
        known.setdefault("machine", rest["no"])
    return known


def _top_rows(grid: Grid, mapping: Mapping[str, str]) -> Iterator[tuple[int, list[Column]]]:
    """The rows that may be headings, each with what the rows above say about its columns."""
    filled = ((index, row) for index, row in enumerate(grid.rows) if any(cell != "" for cell in row))
    note: str | None = None
    above: list[str] = []
    for index, row in islice(filled, _ROWS_SEARCHED):
        texts = [shown(cell) for cell in row]
        if not above and _heads_groups(grid, index):
            above = texts
            continue
        columns, group = [], ""
        for column, text in enumerate(texts + [""] * (len(above) - len(texts))):
            own = above[column] if column < len(above) else ""
            group = (own or group) if text and text != own else ""
            if (heading := text or own) and not grid.is_spread(index, column):
                unit = Column(column, group, group).without_unit().unit or group
                columns.append(replace(Column.mapped(column, heading, mapping), unit_above=_if_unit(unit) or note))
        yield index, columns
        above = []
        if len(set(filter(None, texts))) <= 2:
            match = _NOTE_ON_UNITS.search(" ".join(dict.fromkeys(texts))[:400])
            note = (match and _if_unit(match[1])) or note


def _if_unit(text: str) -> str | None:
    return text if parse_unit(text) else None


def _heads_groups(grid: Grid, index: int) -> bool:
    """Whether this is the upper of two rows of headings, in which one heading stands over several of the lower."""
    if index + 1 == len(grid.rows):
        return False
    upper, lower = grid.rows[index], grid.rows[index + 1]
    if not all(isinstance(cell, str) for cell in (*upper, *lower)) or (upper[0] and lower[:1] not in ([""], upper[:1])):
        return False
    if any(could_be_length(cell) or parse_unit(shown(cell).strip("()[]")) for cell in lower):
        return False
    group, groups = "", []
    for column, cell in enumerate(lower):
        group = (shown(upper[column]) if column < len(upper) else "") or group
        groups.append((group, cell) if cell and cell != group else ("", ""))
    sizes = [len({cell for _, cell in run}) for name, run in groupby(groups, key=lambda pair: pair[0]) if name]
    return any(size > 1 for size in sizes) and (len(sizes) > 1 or not groups[0][0])
