"""What the XML of an .xlsx or .ods workbook says beyond its values."""

import posixpath
import re
from collections.abc import Iterator
from datetime import timedelta
from typing import IO
from xml.etree.ElementTree import Element, fromstring, iterparse
from zipfile import ZipFile

from xlsxwriter.utility import xl_cell_to_rowcol

from flowmend.sheets.files.grid import MAX_CELLS, Cell, Measured, Unreadable
from flowmend.sheets.files.workbook import Markup, NumberFormat, error_cell, number_format
from flowmend.wire.values import duration_seconds

_NEVER_CALCULATED = Unreadable("holds a formula with no result; open the workbook in a spreadsheet and save it")
#: The formats for times that a workbook may use without declaring them.
_BUILT_IN = dict.fromkeys(("18", "19", "20", "21", "45", "46", "47"), "h:mm:ss") | {"22": "m/d/yy h:mm"}
_ERROR = re.compile(r"#[A-Z/0]+[!?]?|Err:\d+")
_WITH_UNIT = re.compile(r"[\d\s.,']+([^\W\d].*)")
_ELEMENTS_HELD = 2_000_000


def _bare(name: str) -> str:
    return name.rpartition("}")[2]


def _streamed(xml: IO[bytes], *tags: str) -> Iterator[Element]:
    """Each of these elements once it is complete. It is emptied afterwards, so that no sheet is in memory whole."""
    held = 0
    for _, element in iterparse(xml):
        if (held := held + 1) > _ELEMENTS_HELD:
            raise ValueError("a sheet has more rows, or a row more cells, than a spreadsheet can")
        if _bare(element.tag) in tags:
            yield element
            held -= len(list(element.iter())) - 1
            element.clear()


def scan_xlsx(archive: ZipFile) -> dict[str, Markup]:
    def find(name: str, path: str) -> list[Element]:
        return fromstring(archive.read(name)).findall(path) if name in archive.namelist() else []

    declared = find("xl/styles.xml", "{*}numFmts/*")
    codes = _BUILT_IN | {each.get("numFmtId", ""): each.get("formatCode", "") for each in declared}
    styles = enumerate(find("xl/styles.xml", "{*}cellXfs/*"))
    formats = {str(index): number_format(codes.get(style.get("numFmtId", ""), "")) for index, style in styles}
    targets = {link.get("Id"): link.get("Target", "") for link in find("xl/_rels/workbook.xml.rels", "*")}
    markups = {}
    for sheet in find("xl/workbook.xml", "{*}sheets/*"):
        link = next((value for name, value in sheet.attrib.items() if name.endswith("}id")), None)
        with archive.open(posixpath.normpath(posixpath.join("/xl", targets[link])).lstrip("/")) as xml:
            markups[sheet.get("name", "")] = _xlsx_sheet(xml, formats)
    return markups


def _xlsx_sheet(xml: IO[bytes], formats: dict[str, NumberFormat | None]) -> Markup:
    markup, r = Markup(), -1
    for row in _streamed(xml, "row"):
        r, c = int(row.get("r", r + 2)) - 1, -1
        for cell in row:
            r, c = xl_cell_to_rowcol(reference.upper()) if (reference := cell.get("r")) else (r, c + 1)
            if not (parts := {_bare(part.tag): part.text or "" for part in cell}):
                continue
            if r < 0:
                raise ValueError("a cell lies outside every row")
            markup.fill(r, c)
            kind, value, style = cell.get("t", "n"), parts.get("v", ""), formats.get(cell.get("s", ""))
            if kind == "e":
                markup.cells[r, c] = error_cell(value)
            elif "f" in parts and not value and kind == "n":
                markup.cells[r, c] = _NEVER_CALCULATED
            elif style and style.is_date_and_time:
                markup.timed.append((r, c))
            elif style and kind == "n" and value and (shown := style.cell(float(value))) is not None:
                markup.cells[r, c] = shown
    return markup


def scan_ods(archive: ZipFile) -> dict[str, Markup]:
    """A cell carries the text that it shows, so no styles are needed. A row or cell may stand for several."""
    markups, markup, rows, filled = {}, Markup(), range(0), 0
    for element in _streamed(archive.open("content.xml"), "table", "table-row"):
        if _bare(element.tag) == "table":
            markups[_attributes(element).get("name", "")], markup, rows = markup, Markup(), range(0)
            continue
        rows, columns = range(rows.stop, rows.stop + _count(_attributes(element), "rows-repeated")), range(0)
        for cell in element:
            said, shown = _attributes(cell), "".join(text for p in cell.findall("{*}p") for text in p.itertext())
            columns = range(columns.stop, columns.stop + _count(said, "columns-repeated"))
            if shown.strip() or said.keys() & {"value-type", "formula"}:
                markup.fill(rows[-1], columns[-1], len(rows) * len(columns))
                if (filled := filled + len(rows) * len(columns)) <= MAX_CELLS:  # or else it is refused by its size
                    _add_ods_cell(markup, said, shown.strip(), rows, columns)
    return markups


def _add_ods_cell(markup: Markup, said: dict[str, str], shown: str, rows: range, columns: range) -> None:
    if (cell := _ods_value(said, shown)) is not None:
        markup.cells |= {(r, c): cell for r in rows for c in columns}
    elif said.get("value-type") == "date" and ":" in shown:
        markup.timed += [(r, c) for r in rows for c in columns]
    down, across = (_count(said, f"{way}-spanned") - 1 for way in ("rows", "columns"))
    if down or across:
        markup.merged += [((r, c), (r + down, c + across)) for r in rows for c in columns]


def _ods_value(said: dict[str, str], shown: str) -> Cell | None:
    kind, is_formula = said.get("value-type"), "formula" in said
    if kind == "error" or (is_formula and _ERROR.fullmatch(shown)):
        return error_cell(shown)
    if is_formula and kind is None and not shown:
        return _NEVER_CALCULATED
    if kind == "time" and (seconds := duration_seconds(said.get("time-value", ""))):
        return timedelta(seconds=float(seconds))
    if kind == "float" and re.fullmatch(r"0\d+", shown):
        return shown
    if kind == "float" and (match := _WITH_UNIT.fullmatch(shown)) and not re.fullmatch(r"E[+-]?\d+", match[1]):
        return Measured(float(said["value"]), match[1])
    return None


def _attributes(element: Element) -> dict[str, str]:
    """LibreOffice's own `value-type`, which tells errors too, comes after the standard one and so wins."""
    return {_bare(name): value for name, value in element.items()}


def _count(attributes: dict[str, str], name: str) -> int:
    return max(1, int(attributes.get(f"number-{name}", 1)))
