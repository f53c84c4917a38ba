"""What every algorithm is given, and gives back."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from flowmend.search.instance import Instance, Wolf
from flowmend.search.jit import Ints
from flowmend.wire.reply import Stopped


@dataclass(frozen=True)
class SearchInput:
    instance: Instance
    start: Wolf
    """The running plan's sequences, or a greedy first plan. It keeps every rule."""
    start_value: float
    """With its own times, which may be later than need be."""
    lower_bound: float
    seed: int
    threads: int
    iterations: int | None
    """If given, the search ends by this count, and must repeat exactly."""
    deadline: float
    """By `time.monotonic()`; infinite with `iterations`."""
    halt: Ints
    """Its one entry becomes 1 when the search must end at once."""
    report: Callable[[float], None]
    """Takes each new best objective value."""

    def seconds_left(self) -> float:
        return self.deadline - time.monotonic()


class SearchResult(NamedTuple):
    wolf: Wolf | None
    """The best solution found, if there was time for one."""
    evaluations: int
    stopped: Stopped
