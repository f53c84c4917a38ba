"""What the engine asks of the search, and what it gets back."""

from dataclasses import dataclass

from flowmend.control import Control
from flowmend.model.state import State
from flowmend.partition.constraints import Constraints
from flowmend.partition.layout import Solution, Timed
from flowmend.partition.remaining import Remaining
from flowmend.wire.options import Options
from flowmend.wire.reply import Stopped


@dataclass(frozen=True)
class Request:
    rest: Remaining
    start: Timed
    state: State
    """The plan that `start` gives."""
    constraints: Constraints
    previous: State | None
    start_value: float
    """The objective value of `start`, the answer in hand."""
    wait_rate: float
    """The price of a tick by which a longest wait is broken."""
    options: Options
    control: Control
    began: float
    deadline: float
    """By `time.monotonic()`, for the search."""


@dataclass(frozen=True)
class Found:
    stopped: Stopped
    solution: Solution | None = None
    lower_bound: float = 0
    seconds: float = 0
    evaluations: int = 0
    threads: int = 0
    timed: Timed | None = None
    """From which the solution is quickly timed."""
