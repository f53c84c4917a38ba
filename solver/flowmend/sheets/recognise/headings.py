"""In which row a grid's headings stand, which table they make, and what each of them means."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby, islice

from flowmend.sheets.cells.durations import could_be_length, parse_unit
from flowmend.sheets.cells.numbers import FLAGS
from flowmend.sheets.context import Context
from flowmend.sheets.files.grid import Cell, Grid, loose, shown, squeezed
from flowmend.sheets.recognise.column import Column, split_unit, words
from flowmend.sheets.recognise.profile import Meaning, Profile, built_in
from flowmend.sheets.recognise.vocabulary import REPEATABLE, RUN_COLUMNS, TABLE_KINDS, WORK, TableKind
from flowmend.wire import limits

_ROWS_SEARCHED = 50
_NOTE_ON_UNITS = re.compile(
    r"\b(?:times?|durations?|zeiten|units?|einheit)\b\W+(?:are |given )*(?:in )?(\w+)\W*$", re.IGNORECASE
)
#: These keep their meaning even if a stage or machine has the same name.
_NEVER_PLACES = ("job", "time", "release", "due", "weight", "family", "factory")
#: Under these headings words are a remark, as in `Transport: by rail`.
_EVERYDAY = ("run", "rate", "standard", "setup", "wait", "transport")
_BEFORE_ID = {"jobs": "order id", "machines": "machine name", "stages": "stage name"}
SETUP_WORDS = re.compile(r"\b(?:set ?ups?|changeovers?|rüst(?:zeiten|matrix))(?: times?| costs?| matrix| grid)?\b")
MATRIX = replace(TABLE_KINDS["setups"], required=(), optional=(), choices=(("from", "to"),))
"""Its one known column is the first, and says which way the rows are."""

_MATRIX_ROWS_SEARCHED = 10
_WAYS = {"from", "to", "von", "nach"}


@dataclass(frozen=True)
class Header:
    grid: Grid
    row: int
    profile: Profile
    kind: TableKind
    #: By our name. Further columns for a name have their index behind it.
    known: dict[str, Column]
    others: list[Column]

    @property
    def missing(self) -> list[str]:
        groups = (*((name,) for name in self.kind.required), *self.kind.choices)
        return [group[0] for group in groups if self.known.keys().isdisjoint(group)]

    @property
    def columns(self) -> list[Column]:
        return sorted([*self.known.values(), *self.others], key=lambda column: column.index)

    def cells(self, column: Column) -> Iterator[Cell]:
        below = islice(self.grid.rows, self.row + 1, None)
        return (row[column.index] for row in below if column.index < len(row) and row[column.index] != "")

    def as_table(self, kind: TableKind, keys: Sequence[str] = ()) -> "Header":
        """The same headings as those of this table. `keys` are more headings, such as `id`, for its first column."""
        known = _known(self.columns, kind, self.profile, keys)
        if kind.name in WORK:
            known = {name: c for name, c in known.items() if name not in _EVERYDAY or not self._is_no_amount(c)}
        return replace(self, kind=kind).with_only(known)

    def with_only(self, known: dict[str, Column]) -> "Header":
        taken = {column.index for column in known.values()}
        return replace(self, known=known, others=[column for column in self.columns if column.index not in taken])

    def _is_no_amount(self, column: Column) -> bool:
        """Words under an everyday heading, or flags under `Fixed time`."""
        cells = {shown(cell).lower() for cell in islice(self.cells(column), 999)} - {"-"}
        is_flag = loose(column.name).startswith("fixed") and cells <= FLAGS.keys()
        return bool(cells) and not column.is_mapped and (is_flag or not re.search(r"\d|^$", "".join(cells)))


class HeaderFinder:
    """Of one grid."""

    def __init__(self, grid: Grid, context: Context) -> None:
        self.grid, self.context, self.mapping = grid, context, context.options.mapping_for(grid)
        #: The shop's stages and machines, as `loose` names. In a wide table, `mould` or `transport` may be one of them.
        self.places: Collection[str] = ()
        self._rows = []
        for row, columns in _top_rows(grid, self.mapping):
            profile = next(each for each in context.profiles if each.fits(column.heading for column in columns))
            self._rows.append(Header(grid, row, profile, TABLE_KINDS["times"], {}, columns))

    def find(self, kinds: Sequence[TableKind], keys: Sequence[str] = ()) -> Header:
        """The row and table that fit best, which is how titles are passed over. It may still lack columns.

        `keys` are given if the grid's name says what it holds. In a patch, a table may have any of its columns.
        """
        if self.context.is_patch and keys:
            kinds = [_relaxed(kind) if kind.name == "machines" else kind for kind in kinds]
        rows = [row for row in self._rows if _is_familiar(row, keys)] or self._rows[:3]
        headers = [self._match(row, kind, keys) for row in rows for kind in kinds]
        with_job = {header.row for header in headers if "job" in header.known}
        headers = [header for header in headers if "job" in header.kind.columns or header.row not in with_job]
        best = max(headers, key=lambda h: (self.is_complete(h, named=bool(keys)), len(h.known), len(h.others)))
        if best.kind.name != "jobs":
            return best
        # Operations, which lack their time or, in a patch, keep it.
        times = self._match(next(row for row in rows if row.row == best.row), TABLE_KINDS["times"], keys)
        if self.context.is_patch and times.known.keys() & {"step", "stage", "machine"}:
            return replace(times, kind=_relaxed(times.kind))
        is_placed = "stage" in times.known and times.known.keys() & {"step", "setup"}
        return times if is_placed or any(loose(column.name) == "machine" for column in best.others) else best

    def is_complete(self, header: Header, *, named: bool) -> bool:
        """One familiar word does not make a table of a sheet of notes."""
        known = header.known.keys()
        if header.kind.name == "products":
            gives_times = not known.isdisjoint(RUN_COLUMNS) or any(map(self._is_place, header.others))
            gives_more = {"product", "family"} <= known or (self.context.is_patch and "step" in known)
            return not header.missing and (gives_times or gives_more)
        if header.kind.name == "stock" and any(map(self._is_place, header.others)):
            return False  # products, with their times
        return not header.missing and (named or len(known) > 1 or ("job" in known and bool(header.others)))

    def _is_place(self, column: Column) -> bool:
        names = loose(column.name), loose(column.without_unit().name)
        return any(name in self.places or name.rstrip("0123456789 ") in self.places for name in names)

    def _match(self, row: Header, kind: TableKind, keys: Sequence[str]) -> Header:
        header = row.as_table(kind, keys)
        if kind.name not in WORK or header.known.keys() & {"machine", "stage"}:
            return header
        known = {name: c for name, c in header.known.items() if name in _NEVER_PLACES or not self._is_place(c)}
        return replace(row, kind=kind).with_only(known)


def _is_familiar(row: Header, keys: Sequence[str]) -> bool:
    spellings = {each for c in row.others for name in (c.name, c.heading) for each in row.profile.spellings(name)}
    return any(spelling in keys or row.profile.knows(spelling) for spelling in spellings)


def _relaxed(kind: TableKind) -> TableKind:
    return replace(kind, required=kind.columns[:1], choices=(), optional=kind.columns[1:])


def _known(columns: list[Column], kind: TableKind, profile: Profile, keys: Sequence[str]) -> dict[str, Column]:
    used = [column for column in columns if column.name]
    if "job" not in kind.required:  # A mapping that is meant for another table leaves this table's headings alone.
        used += [replace(column, name=column.heading) for column in used if column.is_mapped]
    fits = []
    for column in used:
        plain = profile.plain(column.name)
        bare, unit = split_unit(plain)
        meanings = profile.meanings(column.name, kind, is_mapped=column.is_mapped)
        meanings = meanings or [m for m in profile.meanings(plain.rstrip("0123456789"), kind) if m.column == "needs"]
        if not meanings and (key := squeezed(bare)) in keys:
            meanings = [Meaning(_rank_of_key(key, keys, kind, profile), "", kind.columns[0], None)]
        kept = column.unit if profile.plain(column.heading) == column.heading else None
        for rank, _, name, usual in meanings:
            if not (name == "weight" and unit in ("kg", "g", "t", "lb", "lbs")):
                order = name not in kind.required, not column.is_mapped, rank, plain == column.name, bare != plain
                fits.append((order, name, replace(column, unit=unit or kept or usual)))
    known: dict[str, Column] = {}
    taken: set[int] = set()
    for _, name, column in sorted(fits, key=lambda fit: fit[0]):
        if column.index not in taken and (name not in known or name in REPEATABLE):
            known[f"{name} {column.index}" if name in known else name] = column
            taken.add(column.index)
    return known


def _rank_of_key(key: str, keys: Sequence[str], kind: TableKind, profile: Profile) -> tuple[int, int]:
    """Behind all other headings, except that `id` yields only to the plainest."""
    if key == "id" and kind.name in _BEFORE_ID:
        return profile.meanings(_BEFORE_ID[kind.name], kind)[0].rank
    return len(profile.layers), keys.index(key)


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
                unit = _if_unit(split_unit(group)[1] or group) or note
                columns.append(replace(Column.mapped(column, heading, mapping), unit_above=unit))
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


def matrix_header(grid: Grid, mapping: Mapping[str, str]) -> Header | None:
    """Of setups from one family to another: a row whose names come again below its first cell, if that cell or the
    grid's name speaks of setups."""
    for index, row in enumerate(grid.rows[:_MATRIX_ROWS_SEARCHED]):
        texts = [shown(cell) for cell in row]
        first = " ".join(texts[:3])
        if not (SETUP_WORDS.search(f"{grid.name} {loose(first)}") or _WAYS & set(words(first))):
            continue
        below = [cells for cells in grid.rows[index + 1 : index + 1 + limits.FAMILIES] if any(c != "" for c in cells)]
        corner = next((at for at, cell in enumerate(below[0]) if cell != ""), 0) if below else len(texts)
        names = {at: text for at, text in enumerate(texts) if at > corner and text and not grid.is_spread(index, at)}
        if not names or {"from", "to"} <= set(map(loose, texts)):
            continue
        ways = [word for word in words(texts[corner]) if word in _WAYS]
        if not (ways or SETUP_WORDS.search(f"{grid.name} {loose(texts[corner])}")):
            continue
        firsts = {loose(shown(cells[corner])): shown(cells[corner]) for cells in below if corner < len(cells)}
        if len(ways) > 1 or 2 * sum(loose(text) in firsts for text in names.values()) > len(names):
            titles = (shown(cell) for cells in grid.rows[:index] for cell in cells if cell != "")
            units = (split_unit(text)[1] for text in (texts[corner], grid.name, *titles))
            unit = next((unit for unit in units if unit and parse_unit(unit)), None)
            others = []
            for at, text in names.items():
                family = text if text in firsts.values() else firsts.get(loose(text), text)
                others.append(Column(at, text, mapping.get(loose(text), text) and family, unit))
            way = "to" if ways[:1] in (["to"], ["nach"]) and ways[1:] else "from"
            known = {way: Column(corner, texts[corner], texts[corner])}
            return Header(grid, index, built_in()["common"], MATRIX, known, others)
    return None
