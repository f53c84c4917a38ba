"""A cooling schedule: one stretch of annealing."""

from flowmend.search.jit import Ints, inline, seconds
from flowmend.search.structs import Struct


class Cooling(Struct, constant=True):
    """It ends with its effort, its time or the halt flag, whichever comes first."""

    effort: int
    seconds: float
    halt: Ints
    hot: float = 0.0
    cold: float = 0.0
    soft: float = 0.0
    hard: float = 0.0
    """Temperature and the makespan's softness fall geometrically, from `hot` to `cold` and from `soft` to `hard`."""
    in_parts: bool = False
    change_price: float = 0.0
    """See `Parameters.change_price`."""
    blind: bool = False
    """Whether every move is timed, whatever its estimate."""


@inline
def progress_of(cooling: Cooling, by_effort: float, began: float, deadline: float) -> float:
    """From 0 to 1, or more once the stretch is over."""
    now = seconds()
    if cooling.halt[0] or now >= deadline:
        return 1.0
    return max(by_effort, (now - began) / (deadline - began))


@inline
def between(first: float, last: float, progress: float) -> float:
    return float(first * (last / first) ** progress) if first else 0.0
