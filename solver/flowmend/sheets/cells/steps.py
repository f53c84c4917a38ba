"""Operation numbers as people write them: `10`, `Op 10`, `10A`, `10-2` and `0020 Mill`."""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from flowmend.sheets.files.grid import loose

_NUMBERED = re.compile(
    r"(?:(?:operation|op|step|s)?[ ._-]*|(?P<series>\D+))(?P<number>\d{1,15}(?:\.\d{1,6})?)"
    r"(?:[ ._/-]?(?P<letter>[a-z])(?![^\W\d]))?(?P<parts>(?:[./-]?\d{1,6}){0,3})(?P<text>\D.*)?"
)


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
