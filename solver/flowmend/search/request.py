"""What the engine asks of the search, and what it gets back."""

from dataclasses import dataclass

from flowmend.control import Control
from flowmend.model.state import Key, Run, State
from flowmend.partition.baseline import Solution
from flowmend.partition.order import Order
from flowmend.partition.remaining import Remaining
from flowmend.wire.options import Options
from flowmend.wire.reply import Stopped


@dataclass(frozen=True)
class Request:
    rest: Remaining
    start: Solution
    order: Order
    previous: State | None
    start_value: float
    """The objective value of `start`."""
    only_bound: bool
    options: Options
    control: Control
    began: float
    deadline: float
    """By `time.monotonic()`, for the search."""


@dataclass(frozen=True)
class Found:
    stopped: Stopped
    runs: dict[Key, Run] | None = None
    lower_bound: float = 0
    seconds: float = 0
    evaluations: int = 0
    threads: int = 0
