"""The answers to what people ask, as users read them. Times are numbers in the shop's time unit."""

from typing import Any, Literal, NotRequired

from typing_extensions import TypedDict

from flowmend.wire.reply import Placed, Span

WaitKind = Literal[
    "breakdown",
    "maintenance",
    "queue",
    "shift",
    "setup",
    "resource",
    "material",
    "hold",
    "transport",
    "order",
    "rework",
    "idle",
    "unplanned",
    "batch",
    "wait",
]


class OpenInstruction(TypedDict):
    """An instruction that nobody has told or followed yet. Its `id` stays for as long as it says the same.

    `overtime` has its `hours`, and is `withdrawn` if they are off again. That of a `calendar` has no `machine`.
    """

    id: str
    machine: str | None
    kind: Literal["next", "stop", "transfer", "overtime", "people"]
    next: Placed | None
    replaces: Placed | None
    from_factory: NotRequired[str]
    pauses: NotRequired[bool]
    people: NotRequired[list[str]]
    calendar: NotRequired[str]
    hours: NotRequired[Span]
    withdrawn: NotRequired[bool]
    by: float
    text: str


class OpenInstructions(TypedDict):
    """Whom to tell what, as of a revision. Transfers come first, then the most urgent."""

    revision: int
    instructions: list[OpenInstruction]
    warnings: NotRequired[list[str]]


class Wait(TypedDict):
    """One cause of an order's waiting, past or planned."""

    kind: WaitKind
    time: float
    text: str


class Slip(TypedDict):
    """A revision whose `events` moved an order's end `by` so much. One without a revision sums up the smaller moves."""

    by: float
    revision: int | None
    at: NotRequired[float]
    event_id: NotRequired[str | None]
    events: list[dict[str, Any]]
