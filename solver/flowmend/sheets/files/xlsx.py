"""The markup of an .xlsx workbook, from its XML."""

import posixpath
from xml.etree.ElementTree import Element, ParseError, fromstring
from xml.parsers import expat
from zipfile import ZipFile

from xlsxwriter.utility import xl_cell_to_rowcol

from flowmend.sheets.files.workbook import (
    NEVER_CALCULATED,
    Markup,
    NumberFormat,
    error_cell,
    number_format,
    scan,
    unreadable,
)

#: The formats for times that a workbook may use without declaring them.
_BUILT_IN: dict[str | None, str | None] = dict.fromkeys(("18", "19", "20", "21", "45", "46", "47"), "h:mm:ss")
_BUILT_IN["22"] = "m/d/yy h:mm"


def scan_xlsx(title: str, archive: ZipFile) -> dict[str, Markup]:
    try:
        targets = {link.get("Id"): link.get("Target", "") for link in _find(archive, "xl/_rels/workbook.xml.rels")}
        formats = _formats(archive)
        markups = {}
        for sheet in _find(archive, "xl/workbook.xml", "sheets"):
            link = next((value for name, value in sheet.attrib.items() if name.endswith("}id")), None)
            path = posixpath.normpath(posixpath.join("/xl", targets[link])).lstrip("/")
            scan(archive.read(path), scanner := _Scanner(formats))
            markups[sheet.get("name", "")] = scanner.markup
    except (AttributeError, KeyError, ValueError, OverflowError, ParseError, expat.ExpatError) as error:
        raise unreadable(title, error) from None
    return markups


def _find(archive: ZipFile, path: str, parent: str = ".") -> list[Element]:
    return fromstring(archive.read(path)).findall("*" if parent == "." else f"{{*}}{parent}/*")


def _formats(archive: ZipFile) -> dict[str, NumberFormat | None]:
    """The number format of each cell style."""
    if "xl/styles.xml" not in archive.namelist():
        return {}
    declared = _find(archive, "xl/styles.xml", "numFmts")
    codes = _BUILT_IN | {entry.get("numFmtId"): entry.get("formatCode") for entry in declared}
    styles = enumerate(_find(archive, "xl/styles.xml", "cellXfs"))
    return {str(index): number_format(codes.get(style.get("numFmtId")) or "") for index, style in styles}


class _Scanner:
    """One streaming pass over a sheet."""

    def __init__(self, formats: dict[str, NumberFormat | None]) -> None:
        self.formats = formats
        self.markup = Markup()
        self.row = self.column = -1
        self.attributes: dict[str, str] = {}
        self.tag = self.value = ""
        self.formula = self.filled = False

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        self.tag = tag = tag.rpartition(":")[2]
        if tag == "row":
            self.row, self.column = int(attributes.get("r", self.row + 2)) - 1, -1
        elif tag == "c":
            self.attributes, self.value, self.formula, self.filled = attributes, "", False, False
            reference = attributes.get("r", "").upper()
            self.row, self.column = xl_cell_to_rowcol(reference) if reference else (self.row, self.column + 1)
        elif tag in ("v", "is", "f"):
            self.filled = True
            self.formula |= tag == "f"

    def text(self, data: str) -> None:
        if self.tag == "v":
            self.value += data

    def end(self, tag: str) -> None:
        self.tag = ""
        if tag.rpartition(":")[2] != "c" or not self.filled:
            return
        if self.row < 0:
            raise ValueError("a cell lies outside every row")
        markup, kind = self.markup, self.attributes.get("t", "n")
        markup.fill(self.row, self.column)
        style = self.formats.get(self.attributes.get("s", ""))
        if kind == "e":
            markup.cells[self.row, self.column] = error_cell(self.value)
        elif self.formula and not self.value and kind == "n":
            markup.cells[self.row, self.column] = NEVER_CALCULATED
        elif style and style.is_date_and_time:
            markup.timed.append((self.row, self.column))
        elif style and kind == "n" and self.value and (shown := style.cell(float(self.value))) is not None:
            markup.cells[self.row, self.column] = shown
