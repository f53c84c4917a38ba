"""A column's heading, and the unit that it gives."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache

from flowmend.sheets.cells.durations import SECONDS, parse_unit
from flowmend.sheets.files.grid import loose

_BRACKETS = re.compile(r"(.+?)\s*[(\[\uff08]\s*(?:in )?(.*?)\s*[)\]\uff09](\s*(?:/|per ).+)?", re.IGNORECASE)
_WORD_START = re.compile(r"(?<=[\s,/])\S|/")
#: As a heading's last word, these mean something else as often as a unit.
_ONLY_IN_BRACKETS = ("m", "ms", "std", "tag", "ore")
_UNIT_WORDS = {word for word in SECONDS if len(word) > 3} - {"second", "minute", "hour"} | {"hrs"}


@dataclass(frozen=True)
class Column:
    index: int
    heading: str
    #: The heading after the planner's mapping. Empty if that ignores it.
    name: str
    unit: str | None = None
    #: The unit of its durations that a heading or note above the headings gives.
    unit_above: str | None = None
    #: The column in which each row gives its own unit.
    unit_index: int | None = None

    @classmethod
    def mapped(cls, index: int, heading: str, mapping: Mapping[str, str]) -> "Column":
        """A heading that is renamed keeps its unit, even one that is unknown, so that it is asked about."""
        bare, unit = split_unit(heading)
        name = mapping.get(loose(heading), mapping.get(loose(bare), heading))
        unit = unit or next((word for word in words(heading) if word in _UNIT_WORDS), None)
        return cls(index, heading, name, unit if name != heading else None)

    @property
    def is_mapped(self) -> bool:
        return self.name != self.heading

    def without_unit(self) -> "Column":
        """`time (min)` as `time`, with its unit."""
        name, unit = split_unit(self.name)
        return self if unit is None else replace(self, name=name, unit=unit)

    def to(self, ours: str = "") -> str:
        """The value of the option `map` that makes it one of our columns, or ignores it."""
        return f"'{self.heading}={ours}'"


def words(heading: str) -> list[str]:
    """`EstSetHours` as est, set, hours."""
    return re.findall(r"[^\W\d_]+|%", _spaced(heading).casefold())


def _spaced(heading: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])(?<!\bUo)", " ", heading).replace("_", " ")


@lru_cache(maxsize=4096)
def split_unit(heading: str) -> tuple[str, str | None]:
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
