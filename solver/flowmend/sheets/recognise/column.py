"""A column's heading, and the unit that it gives."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache

from flowmend.sheets.cells.durations import SECONDS, parse_unit
from flowmend.sheets.files.grid import loose

_BRACKETS = re.compile(r"(.+?)\s*[(\[\uff08]\s*(?:in )?(.*?)\s*[)\]\uff09](\s*(?:/|per ).+)?", re.IGNORECASE)
_WORD_START = re.compile(r"(?<=[\s,/])\S|/")
_LIKE_A_UNIT = re.compile(r".{1,3}|.*[/%].*|weeks?|shifts?|months?", re.IGNORECASE)
#: As a heading's last word, these mean something else as often as a unit.
_ONLY_IN_BRACKETS = ("m", "std", "tag")
_UNIT_WORDS = {word for word in SECONDS if len(word) > 3 and word.endswith(("s", "n"))} | {"hrs"}


@dataclass(frozen=True)
class Column:
    index: int
    heading: str
    #: The heading after the planner's mapping.
    name: str
    unit: str | None = None
    #: The unit of its durations that a heading or note above the headings gives.
    unit_above: str | None = None
    #: The column in which each row gives its own unit.
    unit_index: int | None = None

    @classmethod
    def mapped(cls, index: int, heading: str, mapping: Mapping[str, str]) -> "Column":
        """A heading that is renamed keeps its unit."""
        bare, unit = _split(heading)
        name = mapping.get(loose(heading), mapping.get(loose(bare), heading) if unit else heading)
        unit = unit or next((word for word in words(heading) if word in _UNIT_WORDS), None)
        keeps = name != heading and unit and (parse_unit(unit) or _LIKE_A_UNIT.fullmatch(unit))
        return cls(index, heading, name, unit if keeps else None)

    def without_unit(self) -> "Column":
        """`time (min)` as `time`, with its unit."""
        name, unit = _split(self.name)
        return self if unit is None else replace(self, name=name, unit=unit)


def words(heading: str) -> list[str]:
    """`EstSetHours` as est, set, hours."""
    return re.findall(r"[^\W\d_]+|%", _spaced(heading).casefold())


def _spaced(heading: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading).replace("_", " ")


@lru_cache(maxsize=4096)
def _split(heading: str) -> tuple[str, str | None]:
    if len(heading) >= 200:
        return heading, None
    if match := _BRACKETS.fullmatch(heading):
        return match[1], match[2] + (match[3] or "")
    text = _spaced(heading)
    if len(text) > 2 and text.lower() not in _ONLY_IN_BRACKETS and parse_unit(text):
        return "time", text
    for word in _WORD_START.finditer(text):
        name, unit = re.sub(r"(?i)( in)?[\s,/]*$", "", text[: word.start()]), text[word.start() :]
        if unit.startswith("/") and (bare := parse_unit(unit[1:])) and not bare.pieces:
            continue  # `time/h` is a time in hours, and no rate
        if name and unit.lower() not in _ONLY_IN_BRACKETS and parse_unit(unit):
            return heading[: len(name)] if heading.replace("_", " ").startswith(name) else name, unit
    return heading, None
