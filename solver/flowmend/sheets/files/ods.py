"""The markup of an OpenDocument spreadsheet. A cell carries the text that it shows, so no styles are needed."""

import re
from datetime import timedelta
from xml.parsers import expat
from zipfile import ZipFile

from flowmend.sheets.files.grid import MAX_CELLS, Cell, Measured
from flowmend.sheets.files.workbook import NEVER_CALCULATED, Markup, error_cell, scan, unreadable
from flowmend.wire.values import duration_seconds

_CELLS = ("table:table-cell", "table:covered-table-cell")
_ERROR = re.compile(r"#[A-Z/0]+[!?]?|Err:\d+")
_WITH_UNIT = re.compile(r"[\d\s.,']+([^\W\d].*)")


def scan_ods(title: str, archive: ZipFile) -> dict[str, Markup]:
    try:
        scan(archive.read("content.xml"), scanner := _Scanner())
    except (KeyError, ValueError, OverflowError, expat.ExpatError) as error:
        raise unreadable(title, error) from None
    return scanner.markups


class _Scanner:
    """One streaming pass. Like Calamine, it goes by the prefixes that every program writes."""

    def __init__(self) -> None:
        self.markups: dict[str, Markup] = {}
        self.markup = Markup()
        self.row = self.column = self.rows = self.filled = 0
        self.attributes: dict[str, str] = {}
        self.shown = ""
        self.in_comment = False

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "table:table":
            self.markup = self.markups[attributes.get("table:name", "")] = Markup()
            self.row = 0
        elif tag == "table:table-row":
            self.column, self.rows = 0, _count(attributes, "rows-repeated")
        elif tag in _CELLS:
            self.attributes, self.shown = attributes, ""
        self.in_comment |= tag == "office:annotation"

    def text(self, data: str) -> None:
        if not self.in_comment:
            self.shown += data

    def end(self, tag: str) -> None:
        self.in_comment &= tag != "office:annotation"
        if tag == "table:table-row":
            self.row += self.rows
        elif tag in _CELLS:
            columns = _count(self.attributes, "columns-repeated")
            if self.shown.strip() or self.attributes.keys() & {"office:value-type", "table:formula"}:
                self._add(range(self.row, self.row + self.rows), range(self.column, self.column + columns))
            self.column += columns

    def _add(self, rows: range, columns: range) -> None:
        markup = self.markup
        markup.fill(rows[-1], columns[-1], len(rows) * len(columns))
        self.filled += len(rows) * len(columns)
        if self.filled > MAX_CELLS:
            return  # The workbook is refused by its size.
        if (cell := self._cell(self.shown.strip())) is not None:
            markup.cells |= {(row, column): cell for row in rows for column in columns}
        elif self.attributes.get("office:value-type") == "date" and ":" in self.shown:
            markup.timed += [(row, column) for row in rows for column in columns]
        down, across = (_count(self.attributes, f"{way}-spanned") - 1 for way in ("rows", "columns"))
        if down or across:
            markup.merged += [((r, c), (r + down, c + across)) for r in rows for c in columns]

    def _cell(self, shown: str) -> Cell | None:
        kind, is_formula = self.attributes.get("office:value-type"), "table:formula" in self.attributes
        if self.attributes.get("calcext:value-type") == "error" or (is_formula and _ERROR.fullmatch(shown)):
            return error_cell(shown)
        if is_formula and kind is None and not shown:
            return NEVER_CALCULATED
        if kind == "time" and (seconds := duration_seconds(self.attributes.get("office:time-value", ""))):
            return timedelta(seconds=float(seconds))
        if kind == "float" and re.fullmatch(r"0\d+", shown):
            return shown
        if kind == "float" and (match := _WITH_UNIT.fullmatch(shown)) and not re.fullmatch(r"E[+-]?\d+", match[1]):
            return Measured(float(self.attributes["office:value"]), match[1])
        return None


def _count(attributes: dict[str, str], name: str) -> int:
    return max(1, int(attributes.get(f"table:number-{name}", 1)))
