"""Sorts the sheets and files of a load into the tables that they hold."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Literal, NamedTuple

from flowmend.errors import InputError, refuse
from flowmend.sheets.context import Context
from flowmend.sheets.files.grid import Grid, cell_at, loose, shown, squeezed
from flowmend.sheets.recognise.column import split_unit
from flowmend.sheets.recognise.headings import SETUP_WORDS, Header, HeaderFinder, matrix_header
from flowmend.sheets.recognise.profile import STATUSES
from flowmend.sheets.recognise.table import Table
from flowmend.sheets.recognise.vocabulary import RUN_COLUMNS, TABLE_KINDS, WORK, TableKind, is_of_links

Tables = Mapping[str, list[Table]]

# The template's first sheet, events, and what an export holds besides its schedule.
_NOT_OF_THE_SHOP = ("read me", "events", "moves", "job ends", "not in this plan", "shortages", "summary")
_BY_COLUMNS = [kind for kind in TABLE_KINDS.values() if kind.name not in ("overtime", "receipts", "components")]
_ALSO = {"times": ("times", "jobs", "products"), "jobs": ("times", "jobs"), "products": ("products", "stock")}
"""Jobs and times may be long or wide under either name, and `Materials` may be made or used."""
#: A sheet about materials is of use only beside one with such a column.
_PARTNERS = {"components": {"material"}, "stock": {"component", "makes"}, "receipts": {"component"}}


class _Found(NamedTuple):
    header: Header
    #: What told which table it is. `likely` is a name that the columns bear out, and None is no table.
    by: Literal["name", "likely", "columns"] | None


def sort_tables(grids: Sequence[Grid], context: Context) -> Tables:
    _check_mapping(grids, context)
    finders = [HeaderFinder(grid, context) for grid in grids if _is_wanted(grid, context)]
    places = [*context.options.stages, *context.existing("stages"), *context.existing("machines")]
    for header, by in (_recognise(finder, set(map(loose, places)), strict=False) for finder in finders):
        if by and header.kind.name in ("stages", "machines"):
            named = (column for name, column in header.known.items() if name in ("stage", "machine"))
            places += [shown(cell) for column in named for cell in header.cells(column)]
    found = [_recognise(finder, set(map(loose, places)), strict=True) for finder in finders]
    found = [_settled(each, found, context) for each in found]

    tables: dict[str, list[Table]] = defaultdict(list)
    for header, by in sorted(found, key=lambda each: each.by != "name"):
        grid, name = header.grid, header.kind.name
        if by and header.missing and name in ("receipts", "components"):
            raise lacks_columns(header, context, named=True)
        if by:
            tables[name].append(Table(header, context))
            if by == "columns" and grid.in_workbook and len(found) > 1 and not header.profile.name:
                context.warn(f"{grid.title} was read as the table {name!r}, by its columns")
        elif grid.in_workbook and not (header.missing and {"job", "step", "stage"} <= header.known.keys()):
            context.warn(f"{grid.title} was ignored")
        else:
            raise lacks_columns(header, context, named=False)
    work = [*tables["jobs"], *tables["times"]]
    if not (any(tables.values()) if context.is_patch else work):
        if unknown := [header for header, by in found if not by]:
            raise lacks_columns(max(unknown, key=lambda header: len(header.grid.rows)), context, named=False)
        raise refuse("", "there is no table of jobs or times; the template shows what is needed")
    if not (context.is_patch or any(table.rows for table in work)):
        raise refuse(work[-1].grid.title, "has headings but no jobs below them")
    for table in work:
        table.dates_given = {name for other in work for name in ("due", "release") if name in other.columns}
    return tables


def _is_wanted(grid: Grid, context: Context) -> bool:
    mapping = context.options.mapping_for(grid)
    return "" not in map(mapping.get, grid.names) and not grid.is_blank and loose(grid.name) not in _NOT_OF_THE_SHOP


def _recognise(finder: HeaderFinder, places: set[str], *, strict: bool) -> _Found:
    """By the grid's name if that says something, or else by its columns. `places` are the stages and machines."""
    finder.places = places
    sheet, file = (loose(finder.mapping.get(name, name)) for name in finder.grid.names[:2])
    grid = replace(finder.grid, name=file if re.fullmatch(r"(sheet|tabelle) ?\d*", sheet) and file else sheet)
    if header := matrix_header(grid, finder.mapping):
        return _Found(header, "name")
    kind, is_sure = _named(grid.name)
    is_sure &= grid.name == sheet
    named = None
    if kind:
        keys = ("id", "name", "no", "reference") if is_sure else ("id", "no", "code", "reference", "name")
        kinds = [TABLE_KINDS[name] for name in _ALSO.get(kind.name, [kind.name])]
        named = replace(finder.find(kinds, ("id", "name") if kind.name == "times" else keys), grid=grid)
        if is_sure and finder.is_complete(named, named=True):
            return _Found(named, "name")
    by_columns = replace(finder.find(_BY_COLUMNS), grid=grid)
    is_table = finder.is_complete(by_columns, named=False)
    if named and named.kind.name in ("stock", "receipts") and is_table and "job" in by_columns.known:
        named = None  # the customers' purchase orders
    if named and finder.is_complete(named, named=True) and not (is_table and len(by_columns.known) > len(named.known)):
        return _Found(named, "likely")
    is_route = is_table and by_columns.kind.name in ("times", "products")
    if named and not is_route and named.kind.name != "stock" and {"material", "component"} & named.known.keys():
        return _Found(named, "likely")  # It lacks a column, which is asked for if the table is of any use.
    # A lone file may well be called shop.csv whatever it holds.
    if named and strict and is_sure and not (named.kind.name == "shop" and is_table):
        raise lacks_columns(named, finder.context, named=True)
    return _Found(by_columns, "columns" if is_table else None)


def _named(name: str) -> tuple[TableKind | None, bool]:
    """The table that this name stands for, and whether it surely does."""
    name = name.removesuffix("s")
    for kind in TABLE_KINDS.values():
        sure = () if kind.name in kind.likely_names else (kind.name, *kind.other_names)
        if name in (known.removesuffix("s") for known in sure):
            return kind, True
    for kind in TABLE_KINDS.values():
        if any(f" {name}".endswith(f" {known.removesuffix('s')}") for known in kind.likely_names):
            return kind, False
    return (TABLE_KINDS["setups"] if SETUP_WORDS.search(name) else None), False


def lacks_columns(header: Header, context: Context, *, named: bool) -> InputError:
    found = f"Its headings are {', '.join(repr(column.heading[:30]) for column in header.columns[:12])}"
    if named or "job" in header.known:
        if header.profile.name and "job" in header.known:
            Table(header, context).ignore_others()  # Its profile may have a better question.
        wanted = [*header.missing, "time"][0]
        message = f"has no column {wanted!r}. {found}. Add it, or use the option map: 'their heading={wanted}'"
    else:
        advice = "Times need the columns job, machine and time, or job and one for each machine or stage"
        message = f"is not a table that Flowmend knows. {found}. {advice}: use the option map, as in 'Nr=job'"
    return refuse(header.grid.place(header.row), message)


def _settled(sheet: _Found, found: list[_Found], context: Context) -> _Found:
    """What a sheet is, or whether it is of any use, can depend on the others."""
    (header, by), name = sheet, sheet.header.kind.name
    others = [each.header for each in found if each.by and each is not sheet]
    if by == "columns" and name == "schedule":
        times, stops = (header.as_table(TABLE_KINDS[kind]) for kind in ("times", "downtime"))
        is_alone = not any(other.kind.name in ("jobs", "times") for other in others)
        if not times.missing and (is_alone or times.known.keys() & {"setup", *RUN_COLUMNS[1:]}):
            return _Found(times, by)  # operations beside the dates that an ERP has planned
        jobs = {shown(cell) for other in others if "job" in other.known for cell in other.cells(other.known["job"])}
        is_work_order = squeezed(header.known["job"].name).startswith(("wo", "mo"))
        if is_work_order and not stops.missing and jobs.isdisjoint(map(shown, header.cells(header.known["job"]))):
            return _Found(stops, by)  # maintenance
    elif header.grid.in_workbook and by in ("columns", "likely"):
        is_needed = context.is_patch or any("needs" in other.known for other in others)
        is_idle = name == "resources" and not is_needed and loose(header.known["resource"].name) != "resource"
        if name in _PARTNERS and not context.existing("materials"):
            is_idle = not any(other.known.keys() & _PARTNERS[name] for other in others)
        is_spare = any(each.by == "name" and each.header.kind.name == name for each in found)
        is_spare &= (name, by) != ("products", "likely") and not is_of_links(header.known)
        if is_spare or is_idle or _is_glossary(header, others):
            return _Found(header, None)
    return sheet


def _is_glossary(header: Header, others: list[Header]) -> bool:
    """A sheet that lists headings downwards, with words beside them, explains a table and is none."""
    rows = [row for row in header.grid.rows[header.row + 1 : header.row + 50] if any(cell != "" for cell in row)]
    is_bare = len(header.known) == 1 and header.kind.name == "jobs"
    is_prose = all(isinstance(cell, str) and not cell[:1].isdigit() for row in rows for cell in row)
    if not is_bare and not (is_prose and header.kind.name in WORK):
        return False
    headings = {squeezed(column.heading) for other in others for column in other.columns}
    terms = [squeezed(shown(cell_at(row, header.columns[0].index))) for row in rows]
    known = sum(term in headings or header.profile.knows(term) for term in terms)
    return 2 * known >= len(terms) and bool(terms or header.row)


def _check_mapping(grids: Sequence[Grid], context: Context) -> None:
    """A status need not be in today's file."""
    unused = {theirs for theirs, ours in context.options.columns.items() if ours not in STATUSES}
    unused -= context.options.inherited
    for grid in grids if unused else ():
        texts = {shown(cell) for row in grid.rows[:200] for cell in row}
        names = {*grid.names, *(loose(name) for text in texts for name in (text, split_unit(text)[0]))}
        unused -= {theirs for theirs in unused if grid.own_part(theirs) in names}
    if unused:
        raise refuse("option map", f"no column, sheet or file is called {min(unused)!r}")
