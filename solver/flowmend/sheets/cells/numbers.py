"""Numbers, however a locale spells them, and operation numbers such as `Op 10`, `10A`, `10-2` and `0020 Mill`."""

import math
import re
import unicodedata
from collections.abc import Sequence
from datetime import date
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

from flowmend.sheets.files.grid import Cell, loose, quoted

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
_NUMBERED = re.compile(
    r"(?:(?:operation|op|step|s)?[ ._-]*|(?P<series>\D+))(?P<number>\d{1,15}(?:\.\d{1,6})?)"
    r"(?:[ ._/-]?(?P<letter>[a-z])(?![^\W\d]))?(?P<parts>(?:[./-]?\d{1,6}){0,3})(?P<text>\D.*)?"
)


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


class StepNumber(NamedTuple):
    #: The text before the number, as in `AG10`. Only numbers of one series have an order.
    series: str
    number: float
    letter: str
    parts: tuple[int, ...]


@lru_cache(maxsize=4096)
def step_number(name: str) -> StepNumber | None:
    """None for a name, even one such as `5-axis` or `3D print`."""
    if len(name) > 200 or not (match := _NUMBERED.fullmatch(name.lower())):
        return None
    if text := match["text"]:
        is_apart = not match["letter"] and re.match(r"[.):]?(?: |$)", text)
        if match["series"] or not (is_apart or len(match["number"]) > 1):
            return None
    parts = tuple(map(int, re.findall(r"\d+", match["parts"])))
    return StepNumber(match["series"] or "", float(match["number"]), match["letter"] or "", parts)


def step_key(name: str) -> object:
    """`0010` and `10 Saw` are the operation `10`."""
    return step_number(name) or loose(name)


def step_numbers(names: Sequence[str]) -> dict[str, StepNumber] | None:
    """The number of each, if all have one of the same series."""
    numbers = {name: number for name in names if (number := step_number(name))}
    return numbers if len(numbers) == len(names) and len({n.series for n in numbers.values()}) <= 1 else None
