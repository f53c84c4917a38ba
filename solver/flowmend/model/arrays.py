"""What the modules that work on whole columns share."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Bools = NDArray[np.bool_]

NONE = -1
FAR = 1 << 58
"""Later than any time, with room left to add to it."""


def ints(values: Iterable[Any]) -> Ints:
    return np.fromiter(values, np.int64)


def floats(values: Iterable[float]) -> Floats:
    return np.fromiter(values, np.float64)


def view(column: Ints) -> "memoryview[int]":
    """The same memory, which Python reads and writes several times as fast item by item."""
    return column.data


def offsets(counts: Ints) -> Ints:
    """Where each owner's entries begin, and where the last one's end."""
    return np.concatenate([[0], np.cumsum(counts)])


def owners(first: Ints) -> Ints:
    """The owner of each entry, given their `offsets`."""
    return np.repeat(np.arange(len(first) - 1), np.diff(first))


def ranges(first: Ints, counts: Ints) -> Ints:
    """`counts[n]` numbers from `first[n]` on, for each n in turn."""
    return np.repeat(first - offsets(counts)[:-1], counts) + np.arange(counts.sum())


def marked(size: int, places: Iterable[int]) -> Bools:
    marks = np.zeros(size, bool)
    marks[ints(places)] = True
    return marks


def where(marks: Bools) -> list[int]:
    places: list[int] = np.flatnonzero(marks).tolist()
    return places


def sorted_by(small: Ints, rows: Ints) -> Ints:
    """`rows` in the order of their numbers in `small`, such as machines, and else as they were. In linear time."""
    return rows[np.argsort(small[rows].astype(np.int16), kind="stable")]


def grouped(keys: Ints) -> Iterable[tuple[int, Ints]]:
    """Each key with the places at which it stands."""
    places = np.argsort(keys, kind="stable")
    cuts = np.flatnonzero(np.diff(keys[places])) + 1
    return ((int(keys[part[0]]), part) for part in np.split(places, cuts) if len(part))


def sums(groups: Ints, amounts: Ints, size: int) -> list[int]:
    """The total of each group, exactly. That of a large shop's times does not fit 64 bits."""
    high, low = (np.bincount(groups, half, size).tolist() for half in (amounts >> 26, amounts & (2**26 - 1)))
    return [(int(upper) << 26) + int(lower) for upper, lower in zip(high, low, strict=True)]
