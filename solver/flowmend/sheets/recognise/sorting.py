"""Sorts the sheets and files of an import into the tables that they hold."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from flowmend.errors import refuse
from flowmend.sheets.context import Context
from flowmend.sheets.files.grid import Grid, loose, shown
from flowmend.sheets.recognise.headings import Header, find_header, is_complete, lacks_columns, named_layouts
from flowmend.sheets.recognise.table import Table
from flowmend.sheets.recognise.vocabulary import LAYOUTS

Tables = Mapping[str, list[Table]]

# The template's first sheet, events, and what an export holds besides its schedule.
_NOT_OF_THE_SHOP = ("read me", "events", "moves", "job ends", "summary")


def sort_tables(grids: Sequence[Grid], context: Context) -> Tables:
    mapping = column_mapping(context)
    _check_mapping(grids, context)
    wanted = [grid for grid in grids if mapping.get(loose(grid.name)) != "" and not is_blank(grid)]
    wanted = [grid for grid in wanted if loose(grid.name) not in _NOT_OF_THE_SHOP]
    tables: dict[str, list[Table]] = defaultdict(list)
    unnamed: list[tuple[Grid, Header]] = []
    for grid in wanted:
        layouts = named_layouts(grid, mapping)
        header = find_header(grid, layouts, mapping, named=True) if layouts else None
        if header and not header.missing:
            tables[header.layout.name].append(Table(grid, header, context))
            continue
        by_columns = find_header(grid, list(LAYOUTS.values()), mapping, named=False)
        # A lone file may well be called shop.csv whatever it holds.
        if header and not (header.layout.name == "shop" and is_complete(by_columns, named=False)):
            raise lacks_columns(grid, header, named=True)
        unnamed.append((grid, by_columns))

    named = set(tables)
    for grid, header in unnamed:
        if is_complete(header, named=False) and not (grid.in_workbook and header.layout.name in named):
            tables[header.layout.name].append(Table(grid, header, context))
            if grid.in_workbook and len(wanted) > 1:
                context.warnings.append(f"{grid.title} was read as the table {header.layout.name!r}, by its columns")
        elif grid.in_workbook:
            context.warnings.append(f"{grid.title} was ignored")
        else:
            raise lacks_columns(grid, header, named=False)
    if not tables["jobs"] and not tables["times"]:
        if unknown := [(grid, header) for grid, header in unnamed if not is_complete(header, named=False)]:
            raise lacks_columns(*max(unknown, key=lambda pair: len(pair[0].rows)), named=False)
        raise refuse("", "there is no table of jobs or times; the template shows what is needed")
    return tables


def column_mapping(context: Context) -> dict[str, str]:
    return {loose(theirs): ours for theirs, ours in context.options.columns.items()}


def is_blank(grid: Grid) -> bool:
    return not any(shown(cell) for row in grid.rows for cell in row)


def _check_mapping(grids: Sequence[Grid], context: Context) -> None:
    if context.options.columns:
        names = {loose(grid.name) for grid in grids}
        names |= {loose(shown(cell)) for grid in grids for row in grid.rows[:200] for cell in row}
        for theirs in context.options.columns:
            if loose(theirs) not in names:
                raise refuse("option map", f"no column, sheet or file is called {theirs!r}")
