"""Numbers, however a locale spells them. Each function raises ValueError with advice."""

import math
import re
import unicodedata
from datetime import date
from fractions import Fraction
from functools import lru_cache

from flowmend.sheets.files.grid import Cell, quoted

_EXPONENT = r"(?:[eE][+-]?\d{1,3})?"
_SPELLINGS = {
    "point": re.compile(rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[, ']\d{{3}})+)(?:\.\d*)?|\.\d+){_EXPONENT}", re.ASCII),
    "comma": re.compile(rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[. ']\d{{3}})+)(?:,\d*)?|,\d+){_EXPONENT}", re.ASCII),
}
_PLAIN = {"point": str.maketrans("", "", ", '"), "comma": str.maketrans(",", ".", ". '")}
_MULTIPLES = {
    1_000_000: r"1[,.' ]?000[,.' ]?000|millions?|mio",
    10_000: r"10[,.' ]?000|万件?",
    1_000: r"1[,.' ]?000s?|000s?|k|kpcs?|thousands?|tsd|tausend|千件?",
    100: r"100s?|hundreds?",
    12: r"dozens?|doz",
}
FLAGS = {
    **dict.fromkeys(("yes", "y", "true", "1", "x", "ja", "wahr", "是"), True),
    **dict.fromkeys(("no", "n", "false", "0", "nein", "falsch", "否"), False),
}


@lru_cache(maxsize=256)
def multiple(text: str) -> int:
    """How many pieces a heading or unit such as `Quantity (1000 pcs)` counts as one."""
    text = plain(text).lower().replace("_", " ")
    fits = (size for size, form in _MULTIPLES.items() if re.search(rf"(?:\b|(?<=x))(?:{form})(?:\b|(?=pc|st))", text))
    return next(fits, 1)


def plain(text: str) -> str:
    """Full-width digits, no-break spaces and typographic signs as ASCII."""
    if text.isascii():
        return text
    # NFKC would also turn a footnote mark, as in 12¹, into a digit.
    wide = "".join(char if unicodedata.category(char) == "No" else unicodedata.normalize("NFKC", char) for char in text)
    return wide.replace("\u2212", "-").replace("\u2019", "'")


@lru_cache(maxsize=4096)
def readings(text: str) -> dict[str, Fraction]:
    """What the text means with a decimal point and with a decimal comma, where it can be read so."""
    text = plain(text) if len(text) <= 100 else ""
    return {mark: Fraction(text.translate(_PLAIN[mark])) for mark, form in _SPELLINGS.items() if form.fullmatch(text)}


def decimal_mark(text: str) -> str | None:
    """The one that this text proves."""
    return next(iter(found)) if ("," in text or "." in text) and len(found := readings(text)) == 1 else None


def is_number(cell: Cell) -> bool:
    return isinstance(cell, float) or (isinstance(cell, str) and bool(readings(cell)))


def number(cell: Cell, mark: str | None, *, decimal_point: bool = False) -> Fraction:
    if isinstance(cell, float) and math.isfinite(cell):
        return Fraction(f"{cell:.15g}")  # Excel's own precision: 0.1 + 0.2 is 0.3
    found = readings(cell) if isinstance(cell, str) else {}
    if not found:
        if isinstance(cell, date):
            raise ValueError(f"is the date {cell:%Y-%m-%d}, not a number; Excel may have turned a number into it")
        raise ValueError(f"{quoted(cell)} is not a number")
    if len(set(found.values())) == 1:
        return next(iter(found.values()))
    if mark:
        return found[mark]
    if decimal_point and "," not in str(cell):
        return found["point"]
    either = " or ".join(f"{float(value):.15g}" for value in sorted(found.values()))
    raise ValueError(f"{quoted(cell)} may be {either}; set the option decimal to point or comma")
