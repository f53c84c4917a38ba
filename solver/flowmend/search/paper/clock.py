"""When a kernel must stop."""

from typing import NamedTuple

from flowmend.search.jit import Ints, inline, seconds


class Clock(NamedTuple):
    until: float
    """By `seconds()`."""
    halt: Ints


@inline
def is_over(clock: Clock) -> bool:
    return bool(clock.halt[0] != 0 or seconds() >= clock.until)
