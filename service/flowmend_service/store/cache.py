"""Keeps one value for each shop, up to a total size."""

from collections import OrderedDict
from typing import Generic, NamedTuple, TypeVar

from flowmend_service.store.records import Head

T = TypeVar("T")


class _Held(NamedTuple, Generic[T]):
    head: Head
    value: T
    size: int


class Newest(Generic[T]):
    """A value is found only by the commit that it belongs to, so it is never stale."""

    def __init__(self, capacity: int) -> None:
        self._room = capacity
        self._held: OrderedDict[str, _Held[T]] = OrderedDict()

    def get(self, head: Head) -> T | None:
        held = self._held.get(head.shop)
        if held is None or held.head.etag() != head.etag():
            return None
        self._held.move_to_end(head.shop)
        return held.value

    def earlier(self, head: Head) -> T | None:
        """The value of whichever commit it has of that shop. Only the store can tell whether `head` follows from it."""
        held = self._held.get(head.shop)
        return held.value if held and held.head.generation == head.generation else None

    def put(self, head: Head, value: T, size: int) -> None:
        self.drop(head.shop)
        while self._held and size > self._room:
            self.drop(next(iter(self._held)))
        self._held[head.shop] = _Held(head, value, size)
        self._room -= size

    def drop(self, shop: str) -> None:
        if held := self._held.pop(shop, None):
            self._room += held.size
