"""The cells of one sheet or CSV file, and how to point a planner at one of them."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta
from difflib import get_close_matches
from functools import lru_cache
from pathlib import PurePosixPath
from typing import Self

from xlsxwriter.utility import xl_col_to_name

from flowmend import errors

MAX_CELLS = 20_000_000


@dataclass(frozen=True)
class Unreadable:
    """A cell that is not empty but has no value. It is refused only if its column is used."""

    reason: str


class Measured(float):
    """A number whose format shows a unit behind it."""

    unit: str

    def __new__(cls, value: float, unit: str) -> Self:
        number = super().__new__(cls, value)
        number.unit = unit
        return number


Position = tuple[int, int]
Cell = str | float | bool | date | datetime | time | timedelta | Unreadable


@dataclass(frozen=True)
class Grid:
    """Rows of cells, from row 1 and column A. An empty cell is the empty string."""

    name: str
    title: str
    rows: list[list[Cell]]
    #: Whether a number with one dot surely has a decimal point, as in a file separated by commas.
    decimal_point: bool = False
    #: A workbook may hold sheets that are none of our business; a CSV file was sent on purpose.
    in_workbook: bool = False
    #: The name of the CSV file, or of a sheet's workbook.
    file: str = ""
    #: For each row, the columns that only repeat a cell that is merged across them.
    spread: Mapping[int, list[range]] = field(default_factory=dict)

    @property
    def is_blank(self) -> bool:
        return not any(shown(cell) for row in self.rows for cell in row)

    @property
    def names(self) -> list[str]:
        """The `loose` names by which an option may mean it: its own, and its file's without and with the ending."""
        return [loose(name) for name in (self.name, stem(self.file), self.file)]

    def own_part(self, theirs: str) -> str:
        """The `loose` left side of a mapping, without `Routing!` if that names this grid."""
        sheet, mark, heading = theirs.partition("!")
        return loose(heading if mark and sheet and loose(sheet.strip("'")) in self.names else theirs)

    def is_spread(self, row: int, column: int) -> bool:
        return any(column in columns for columns in self.spread.get(row, ()))

    def place(self, row: int | None = None, column: int | None = None) -> str:
        return place(self.title, row, column)


def cell_at(cells: list[Cell], column: int) -> Cell:
    return cells[column] if column < len(cells) else ""


def place(title: str, row: int | None = None, column: int | None = None) -> str:
    """A position as a spreadsheet shows it, from indices that count from 0."""
    title += "" if row is None else f", row {row + 1}"
    return title if column is None else f"{title}, column {xl_col_to_name(column)}"


def tidy(text: str) -> str:
    """The text without what nobody can see: padding, no-break spaces, and the two ways to store an accent."""
    text = text.strip().strip("\x00\u200b\ufeff").strip()
    return text if text.isascii() else unicodedata.normalize("NFC", text.replace("\u00a0", " "))


@lru_cache(maxsize=4096)
def loose(text: str) -> str:
    """A name with case, letter width and punctuation between words evened out, to compare headings."""
    return re.sub(r"[\s_.:*-]+", " ", unicodedata.normalize("NFKC", text).casefold()).strip()


@lru_cache(maxsize=4096)
def squeezed(text: str) -> str:
    """A heading without spaces and punctuation, so that `Prod. Order No.` meets `ProdOrderNo`."""
    return re.sub(r"[ '\u2019]", "", loose(text).replace("#", "no"))


def stem(name: str) -> str:
    return PurePosixPath(name.replace("\\", "/")).stem


def suggestion(text: str, known: Collection[str]) -> str:
    for name in known:
        if name.lstrip("0") == text.lstrip("0"):
            return f"; did you mean {name!r}? Excel drops leading zeros unless the column is formatted as text"
    by_spelling = {loose(name): name for name in known}
    close = get_close_matches(loose(text), list(by_spelling)[:1000], 1)
    return f"; did you mean {by_spelling[close[0]]!r}?" if close else ""


def some(names: Iterable[str]) -> str:
    """The first of these names for a message, each once."""
    return errors.some(map(quoted, dict.fromkeys(names)))


def shown(cell: Cell) -> str:
    """A cell as the planner sees it."""
    if isinstance(cell, float):
        return f"{cell:.15g}"
    return "" if isinstance(cell, Unreadable) else str(cell)


def quoted(cell: Cell) -> str:
    text = shown(cell)
    return repr(text if len(text) <= 60 else text[:57] + "...")
