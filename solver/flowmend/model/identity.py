"""Remembers what follows from large values that are passed on unchanged from revision to revision."""

from collections.abc import Callable
from functools import lru_cache, wraps
from typing import Any, TypeVar

Result = TypeVar("Result")
_KEPT = 64
"""About one for each shop that a process serves."""


class _Same:
    """Equal only for the very same objects, which it keeps alive so that their ids are not used again."""

    def __init__(self, values: tuple[Any, ...]) -> None:
        self.values, self._ids = values, tuple(map(id, values))

    def __hash__(self) -> int:
        return hash(self._ids)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Same) and self._ids == other._ids


def by_identity(function: Callable[..., Result]) -> Callable[..., Result]:
    """A cache that never looks into the arguments, so they must not be changed in place."""
    cached = lru_cache(_KEPT)(lambda same: function(*same.values))
    return wraps(function)(lambda *values: cached(_Same(values)))
