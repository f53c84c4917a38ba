"""Setups as a grid: a row for each family that a machine comes from, and a column for each that it goes to."""

import re
from collections.abc import Mapping
from dataclasses import replace

from flowmend.sheets.cells.durations import parse_unit
from flowmend.sheets.files.grid import Grid, loose, shown
from flowmend.sheets.recognise.column import Column, split_unit, words
from flowmend.sheets.recognise.headings import Header
from flowmend.sheets.recognise.profile import built_in
from flowmend.sheets.recognise.vocabulary import TABLE_KINDS
from flowmend.wire import limits

SETUP_WORDS = re.compile(r"\b(?:set ?ups?|changeovers?|rüst(?:zeiten|matrix))(?: times?| matrix| grid)?\b")
MATRIX = replace(TABLE_KINDS["setups"], required=(), optional=(), choices=(("from", "to"),))
"""Its one known column is the first, and says which way the rows are."""

_ROWS_SEARCHED = 10
_WAYS = {"from", "to", "von", "nach"}


def matrix_header(grid: Grid, mapping: Mapping[str, str]) -> Header | None:
    """A row whose names come again below its first cell. The corner or the grid's name must speak of setups."""
    for index, row in enumerate(grid.rows[:_ROWS_SEARCHED]):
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
