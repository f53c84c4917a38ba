"""Orders and reports as users read them. Times are numbers in the shop's time unit."""

from typing import Literal, NotRequired

from typing_extensions import TypedDict

from flowmend.wire.questions import Slip, Wait
from flowmend.wire.reply import Risk, Span
from flowmend.wire.shop import TimeUnit

Status = Literal["planned", "running", "held", "unplanned", "finished", "cancelled"]


class OrderRun(Span):
    """A stretch on a machine, past or planned. `time` leaves out its pauses. `lost` says why its work is lost."""

    step: str
    stage: str
    machine: str
    time: float
    good: float
    scrap: float
    reported: bool
    setup: NotRequired[bool]
    lost: NotRequired[Literal["stop", "rework"]]


class OrderEntry(Risk):
    """An order. Without an end in sight it has `end: null`, and is as late as the clock makes it.

    `good` counts the pieces that have left its last step, and `scrap` those that any step has scrapped.
    """

    id: str
    status: Status
    release: float
    due: float | None
    end: float | None
    tardiness: float
    quantity: float
    good: float
    scrap: float
    product: NotRequired[str]
    family: NotRequired[str]
    cancelled_at: NotRequired[float]
    due_time: NotRequired[str]
    end_time: NotRequired[str]


class OrderDetail(OrderEntry):
    """An order with its runs, the causes of its waiting, largest first, and what has moved its end."""

    runs: list[OrderRun]
    why: list[Wait]
    slips: list[Slip]
    warnings: NotRequired[list[str]]


class Figure(TypedDict):
    """Of the finished orders. Both are null if there are none."""

    mean: float | None
    max: float | None


class PlanKept(TypedDict):
    """Of the operations that the floor reported to have begun, those that were next on that machine in the plan."""

    started: int
    as_planned: int
    share: float | None


class StepTimes(TypedDict):
    """The sums for the finished operations whose start and end the floor has told."""

    product: str | None
    step: str
    stage: str
    operations: int
    planned: float
    real: float


class MachineTimes(TypedDict):
    """`down` counts every stop by the clock, and `breakdown_time` is the part of it that was not planned."""

    id: str
    working: float
    setup: float
    down: float
    breakdowns: int
    breakdown_time: float
    good: float
    scrap: float


class Day(TypedDict):
    """The orders that were finished on one day. Days without any are left out."""

    start: float
    date: NotRequired[str]
    finished: int
    on_time: int


_Period = TypedDict("_Period", {"from": float, "to": float})


class Report(_Period):
    """How a period went. `finished`, `on_time` and `cancelled` count orders, and `good` the finished ones' pieces."""

    from_time: NotRequired[str]
    to_time: NotRequired[str]
    time_unit: TimeUnit
    finished: int
    on_time: int
    cancelled: int
    lateness: Figure
    lead_time: Figure
    good: float
    scrap: float
    plan_kept: PlanKept
    days: list[Day]
    steps: list[StepTimes]
    machines: list[MachineTimes]
    warnings: NotRequired[list[str]]
