"""When a plan has the material and the people that its operations need."""

from bisect import bisect_right
from collections.abc import Iterator
from itertools import accumulate

from flowmend.model.job import Key
from flowmend.model.materials import CRUMB, Movement, Stock
from flowmend.model.plant import Kit
from flowmend.model.pool import Pool
from flowmend.model.shifts import Window
from flowmend.model.state import State


def supplies(state: State) -> dict[Key, list[tuple[str, Movement]]]:
    """By operation: each material that it takes, with what brings the last of that. The first to start goes first."""
    found: dict[Key, list[tuple[str, Movement]]] = {}
    for name, movements in Stock.of(state).movements.items():
        receipts, taken = [each for each in movements if each.amount > 0], 0.0
        come = list(accumulate(each.amount for each in receipts))
        for _, amount, key in movements:
            taken -= min(0, amount)
            if key and amount < 0 and (place := bisect_right(come, taken - CRUMB)) < len(receipts):
                found.setdefault(key, []).append((name, receipts[place]))
    return found


def short_of(kit: Kit, pool: Pool, since: int, until: int) -> Iterator[Window]:
    """When the pool has too few parts left for one of these needs."""
    for need in kit:
        time = since
        while time < until and need.resources:
            levels = [pool.at(pool.numbers[name], time) for name in need.resources]
            start, time = time, min(until, *(changes for _, _, changes in levels))
            if all(there - taken < need.parts for there, taken, _ in levels):
                yield start, time
