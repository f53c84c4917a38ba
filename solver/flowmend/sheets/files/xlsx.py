"""What only a workbook's XML tells.

Calamine gives an empty cell for `#N/A` and for a formula that was never calculated, which in a table of times would
silently mean "this machine cannot run this job". It gives 7 for a cell that shows 007. And it allocates the whole
rectangle around a sheet's cells, so that size has to be known first.
"""

import posixpath
import re
from dataclasses import dataclass, field
from xml.etree.ElementTree import Element, ParseError, fromstring
from xml.parsers import expat
from zipfile import ZipFile

from flowmend.errors import refuse
from flowmend.sheets.files.grid import Cell, Unreadable

_REFERENCE = re.compile(r"([A-Za-z]+)(\d+)")
_NEVER_CALCULATED = Unreadable("holds a formula with no result; open the workbook in a spreadsheet and save it")


@dataclass
class Markup:
    """The size of a sheet, and the cells whose plain value would mislead."""

    height: int = 0
    width: int = 0
    cells: dict[tuple[int, int], Cell] = field(default_factory=dict)


def scan_workbook(title: str, archive: ZipFile) -> dict[str, Markup]:
    try:
        targets = {link.get("Id"): link.get("Target", "") for link in _find(archive, "xl/_rels/workbook.xml.rels")}
        digits = _zero_padding(archive)
        markups = {}
        for sheet in _find(archive, "xl/workbook.xml", "sheets"):
            link = next((value for name, value in sheet.attrib.items() if name.endswith("}id")), None)
            path = posixpath.normpath(posixpath.join("/xl", targets[link])).lstrip("/")
            markups[sheet.get("name", "")] = _Scanner(digits).scan(archive.read(path))
    except (KeyError, ValueError, OverflowError, ParseError, expat.ExpatError) as error:
        raise refuse(title, f"is not a readable workbook ({error}); open it and save it again as .xlsx") from None
    return markups


def _find(archive: ZipFile, path: str, parent: str = ".") -> list[Element]:
    return fromstring(archive.read(path)).findall("*" if parent == "." else f"{{*}}{parent}/*")


def _zero_padding(archive: ZipFile) -> dict[str, int]:
    """For each cell style with a format such as 000, its number of digits."""
    if "xl/styles.xml" not in archive.namelist():
        return {}
    formats = {entry.get("numFmtId"): entry.get("formatCode") for entry in _find(archive, "xl/styles.xml", "numFmts")}
    codes = [formats.get(style.get("numFmtId")) or "" for style in _find(archive, "xl/styles.xml", "cellXfs")]
    return {str(index): len(code) for index, code in enumerate(codes) if re.fullmatch("0{2,40}", code)}


class _Scanner:
    """One streaming pass over a sheet."""

    def __init__(self, digits: dict[str, int]) -> None:
        self.digits = digits
        self.markup = Markup()
        self.row = self.column = -1
        self.attributes: dict[str, str] = {}
        self.tag = self.value = ""
        self.formula = self.filled = False

    def scan(self, xml: bytes) -> Markup:
        parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = self.start, self.end
        parser.CharacterDataHandler = self.text
        parser.Parse(xml, True)
        return self.markup

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        self.tag = tag = tag.rpartition(":")[2]
        if tag == "row":
            self.row, self.column = int(attributes.get("r", self.row + 2)) - 1, -1
        elif tag == "c":
            self.attributes, self.value, self.formula, self.filled = attributes, "", False, False
            self.column += 1
            if reference := _REFERENCE.fullmatch(attributes.get("r", "")):
                self.row, self.column = int(reference[2]) - 1, _column_index(reference[1])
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
        markup.height, markup.width = max(markup.height, self.row + 1), max(markup.width, self.column + 1)
        digits = self.digits.get(self.attributes.get("s", ""))
        if kind == "e":
            markup.cells[self.row, self.column] = Unreadable(f"holds the error {self.value[:20]}")
        elif self.formula and not self.value and kind == "n":
            markup.cells[self.row, self.column] = _NEVER_CALCULATED
        elif digits and kind == "n" and self.value and float(self.value).is_integer():
            markup.cells[self.row, self.column] = f"{int(float(self.value)):0{digits}d}"


def _column_index(letters: str) -> int:
    index = 0
    for letter in letters.upper()[:4]:
        index = index * 26 + ord(letter) - ord("A") + 1
    return index - 1
