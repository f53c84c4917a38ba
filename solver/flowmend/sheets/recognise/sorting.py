"""Sorts the sheets and files of a load into the tables that they hold."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from flowmend.errors import refuse
from flowmend.sheets.context import Context
from flowmend.sheets.files.grid import Grid, loose, shown
from flowmend.sheets.files.sources import stem
from flowmend.sheets.recognise.column import Column
from flowmend.sheets.recognise.headings import Header, HeaderFinder, lacks_columns
from flowmend.sheets.recognise.matrix import SETUP_WORDS, matrix_header
from flowmend.sheets.recognise.table import Table
from flowmend.sheets.recognise.vocabulary import HEADINGS, RUN_COLUMNS, TABLE_KINDS, TableKind, is_of_links, squeezed

Tables = Mapping[str, list[Table]]

# The template's first sheet, events, and what an export holds besides its schedule.
_NOT_OF_THE_SHOP = ("read me", "events", "moves", "job ends", "not in this plan", "summary")
_BY_COLUMNS = [table_kind for table_kind in TABLE_KINDS.values() if table_kind.name != "overtime"]
_OF_STOPS = ("machine", "start", "end")
_ALSO = {"times": ("times", "jobs", "products"), "jobs": ("times", "jobs")}
"""Jobs and times may be long or wide under either name."""


@dataclass(frozen=True)
class _Found:
    grid: Grid
    header: Header
    #: `name`, `likely` for a name that the columns bear out, `columns`, or empty if it is no table.
    by: str


def sort_tables(grids: Sequence[Grid], context: Context) -> Tables:
    mapping = column_mapping(context)
    _check_mapping(grids, context)
    wanted = [grid for grid in grids if not _is_unwanted(grid, mapping)]
    places = {
        loose(name) for name in (*context.options.stages, *context.existing("stages"), *context.existing("machines"))
    }
    finder = HeaderFinder(mapping, places, context.is_patch)
    found = [_recognise(grid, finder, strict=False) for grid in wanted]
    finder = replace(finder, places=places | set(_places(found)))
    for index, each in enumerate(found):  # again, now that the stages and machines are known
        if each.by != "name" or each.header.table_kind.name in _ALSO["times"]:
            found[index] = _recognise(wanted[index], finder, strict=True)
    found = _settled(found, context)

    tables: dict[str, list[Table]] = defaultdict(list)
    for each in sorted(found, key=lambda each: each.by != "name"):
        grid, name = each.grid, each.header.table_kind.name
        if each.by:
            tables[name].append(Table(grid, each.header, context))
            if each.by == "columns" and grid.in_workbook and len(wanted) > 1:
                context.warn(f"{grid.title} was read as the table {name!r}, by its columns")
        elif grid.in_workbook:
            context.warn(f"{grid.title} was ignored")
        else:
            raise lacks_columns(grid, each.header, named=False)
    work = [*tables["jobs"], *tables["times"]]
    if not (any(tables.values()) if context.is_patch else work):
        if unknown := [each for each in found if not each.by]:
            largest = max(unknown, key=lambda each: len(each.grid.rows))
            raise lacks_columns(largest.grid, largest.header, named=False)
        raise refuse("", "there is no table of jobs or times; the template shows what is needed")
    for table in work:
        table.dates_given = {name for other in work for name in ("due", "release") if name in other.columns}
    return tables


def column_mapping(context: Context) -> dict[str, str]:
    return {loose(theirs): ours for theirs, ours in context.options.columns.items()}


def is_blank(grid: Grid) -> bool:
    return not any(shown(cell) for row in grid.rows for cell in row)


def _is_unwanted(grid: Grid, mapping: Mapping[str, str]) -> bool:
    is_ignored = "" in (mapping.get(loose(grid.name)), mapping.get(loose(stem(grid.file))) if grid.file else None)
    return is_ignored or is_blank(grid) or loose(grid.name) in _NOT_OF_THE_SHOP


def _recognise(grid: Grid, finder: HeaderFinder, *, strict: bool) -> _Found:
    """By the grid's name if that says something, or else by its columns."""
    names = [loose(finder.mapping.get(loose(name), name)) for name in (grid.name, stem(grid.file))]
    grid = replace(grid, name=names[1] if re.fullmatch(r"(sheet|tabelle) ?\d*", names[0]) and names[1] else names[0])
    if header := matrix_header(grid, finder.mapping):
        return _Found(grid, header, "name")
    table_kind, is_sure = _named(grid.name)
    is_sure &= grid.name == names[0]
    named = None
    if table_kind:
        keys = ("id", "name", "no", "reference") if is_sure else ("id", "no", "code", "reference", "name")
        table_kinds = [TABLE_KINDS[name] for name in _ALSO.get(table_kind.name, [table_kind.name])]
        named = finder.find(grid, table_kinds, ("id", "name") if table_kind.name == "times" else keys)
        if is_sure and finder.is_complete(named, named=True):
            return _Found(grid, named, "name")
    by_columns = finder.find(grid, _BY_COLUMNS)
    is_table = finder.is_complete(by_columns, named=False)
    if named and finder.is_complete(named, named=True) and not (is_table and len(by_columns.known) > len(named.known)):
        return _Found(grid, named, "likely")
    # A lone file may well be called shop.csv whatever it holds.
    if named and strict and is_sure and not (named.table_kind.name == "shop" and is_table):
        raise lacks_columns(grid, named, named=True)
    return _Found(grid, by_columns, "columns" if is_table else "")


def _named(name: str) -> tuple[TableKind | None, bool]:
    """The table that this name stands for, and whether it surely does."""
    name = name.removesuffix("s")
    for table_kind in TABLE_KINDS.values():
        sure = () if table_kind.name in table_kind.likely_names else (table_kind.name, *table_kind.other_names)
        if name in (known.removesuffix("s") for known in sure):
            return table_kind, True
    for table_kind in TABLE_KINDS.values():
        if any(f" {name}".endswith(f" {known.removesuffix('s')}") for known in table_kind.likely_names):
            return table_kind, False
    return (TABLE_KINDS["setups"] if SETUP_WORDS.search(name) else None), False


def _places(found: Sequence[_Found]) -> Iterator[str]:
    for each in found:
        if each.by and each.header.table_kind.name in ("stages", "machines"):
            at = [column.index for name, column in each.header.known.items() if name in ("stage", "machine")]
            rows = each.grid.rows[each.header.row + 1 :]
            yield from filter(None, (loose(shown(row[index])) for row in rows for index in at if index < len(row)))


def _settled(found: list[_Found], context: Context) -> list[_Found]:
    """What a sheet is, or whether it is of any use, can depend on the others."""
    kinds = {each.header.table_kind.name for each in found if each.by}
    named = {each.header.table_kind.name for each in found if each.by == "name"}
    needs = any("needs" in each.header.known for each in found if each.by) or context.is_patch
    settled = []
    for each in found:
        grid, name = each.grid, each.header.table_kind.name
        if each.by == "columns" and name == "schedule":  # operations beside the dates that an ERP has planned
            times = HeaderFinder(column_mapping(context)).find(grid, [TABLE_KINDS["times"]])
            is_alone = not kinds & {"jobs", "times"}
            if not times.missing and (is_alone or times.known.keys() & {"setup", *RUN_COLUMNS[1:]}):
                each = replace(each, header=times)
            elif squeezed(each.header.known["job"].name).startswith(("wo", "mo")):  # a work order for maintenance
                columns = {name: column for name, column in each.header.known.items() if name in _OF_STOPS}
                others = [column for column in each.header.columns if column not in columns.values()]
                if len(columns) == len(_OF_STOPS) and not _names_a_job(each, found):
                    each = replace(each, header=Header(TABLE_KINDS["downtime"], each.header.row, columns, others))
        elif grid.in_workbook and each.by in ("columns", "likely"):
            is_idle = name == "resources" and not needs and loose(each.header.known["resource"].name) != "resource"
            is_spare = (
                name in named and (name, each.by) != ("products", "likely") and not is_of_links(each.header.known)
            )
            if is_spare or is_idle or _is_glossary(each, found):
                each = replace(each, by="")
        settled.append(each)
    return settled


def _names_a_job(sheet: _Found, found: Sequence[_Found]) -> bool:
    def jobs(each: _Found) -> set[str]:
        at, rows = each.header.known["job"].index, each.grid.rows[each.header.row + 1 :]
        return {shown(row[at]) for row in rows if at < len(row)} - {""}

    return any(jobs(sheet) & jobs(each) for each in found if each is not sheet and "job" in each.header.known)


def _is_glossary(sheet: _Found, found: Sequence[_Found]) -> bool:
    """A sheet that lists headings downwards, with words beside them, explains a table and is none."""
    header = sheet.header
    rows = [row for row in sheet.grid.rows[header.row + 1 : header.row + 50] if any(cell != "" for cell in row)]
    is_bare = len(header.known) == 1 and header.table_kind.name == "jobs"
    is_prose = all(isinstance(cell, str) and not any(map(str.isdigit, cell[:1])) for row in rows for cell in row)
    if not is_bare and not (is_prose and header.table_kind.name in _ALSO["times"]):
        return False
    headings = {squeezed(column.heading) for each in found if each is not sheet for column in each.header.columns}
    terms = [squeezed(shown(row[header.columns[0].index])) for row in rows]
    return 2 * sum(term in headings or term in HEADINGS for term in terms) >= len(terms) and bool(terms or header.row)


def _check_mapping(grids: Sequence[Grid], context: Context) -> None:
    if context.options.columns:
        names = {loose(name) for grid in grids for name in (grid.name, stem(grid.file))}
        texts = {shown(cell) for grid in grids for row in grid.rows[:200] for cell in row}
        names |= {loose(name) for text in texts for name in (text, Column(0, text, text).without_unit().name)}
        for theirs in context.options.columns:
            if loose(theirs) not in names:
                raise refuse("option map", f"no column, sheet or file is called {theirs!r}")
