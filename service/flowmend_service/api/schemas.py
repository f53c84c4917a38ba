"""The replies other than a revision, as the OpenAPI document describes them."""

from datetime import datetime
from typing import Any, Literal, NotRequired

from pydantic import ConfigDict
from typing_extensions import TypedDict

from flowmend.wire.orders import OrderEntry
from flowmend.wire.reply import Objective, Operation, Partition, Revision, Search
from flowmend.wire.shop import TimeUnit, Tracking


class Cause(TypedDict):
    """One thing that is wrong, and where."""

    field: str
    message: str
    job: NotRequired[str]
    stage: NotRequired[str]
    machine: NotRequired[str]


class Failure(TypedDict):
    """Why something was not done."""

    status: int
    detail: str
    errors: list[Cause]


class ProblemDocument(Failure):
    """An error, as RFC 9457 has it."""

    type: str
    title: str


class ShopEntry(TypedDict):
    """A shop, its current revision, and how many posts wait in its log."""

    id: str
    revision: int
    pending: int


class ShopList(TypedDict):
    shops: list[ShopEntry]
    warnings: NotRequired[list[str]]


class LogEntry(TypedDict):
    """One post: an event, or several that were repaired together."""

    id: str
    sequence: int
    state: Literal["pending", "applied", "failed"]
    revision: int | None
    received_at: datetime
    options: dict[str, Any]
    events: list[dict[str, Any]]
    error: Failure | None


class LogPage(TypedDict):
    events: list[LogEntry]
    next: int | None
    warnings: NotRequired[list[str]]


class Summary(TypedDict):
    """A revision without its operations. `moved` counts its moves; `event_id` names its entry in the log."""

    revision: int
    at: float
    at_time: NotRequired[str]
    committed_at: datetime
    event_id: str | None
    events: list[dict[str, Any]]
    objective: Objective
    baseline: Objective
    partition: Partition
    moved: int
    search: Search
    warnings: list[str]


class RevisionPage(TypedDict):
    revisions: list[Summary]
    next: int | None
    warnings: NotRequired[list[str]]


class OrderPage(TypedDict):
    jobs: list[OrderEntry]
    next: str | None
    warnings: NotRequired[list[str]]


class UploadOptions(TypedDict, total=False):
    """How a shop's spreadsheets are read, unless an upload says otherwise.

    The fields are those of its query, and `profiles`: the text of each `.toml` file, by its name.
    """

    __pydantic_config__ = ConfigDict(extra="forbid")  # type: ignore[misc]

    map: list[str]
    set: list[str]
    encoding: str
    decimal: str
    dates: str
    profiles: dict[str, str]


class GoneOperation(TypedDict):
    """An operation that has left the schedule or the filter, and where it was."""

    job: str
    stage: str
    step: NotRequired[str]
    factory: str
    machine: str


class Changes(Revision):
    """A revision with only the operations that differ from revision `since`. If that is null, it has them all."""

    since: int | None
    gone: list[GoneOperation]


class Watched(Revision):
    """A revision from the stream. With `reset` it may not follow the one before, so replace what you hold."""

    reset: NotRequired[bool]


class WatchedChanges(Changes, Watched):
    pass


class Preview(Revision):
    """What events would do. Posting them with this token as `preview` applies it."""

    preview: str
    shifted: NotRequired[dict[str, float]]


class Booked(TypedDict):
    """The pieces of one booking, so far."""

    good: float
    scrap: float


class Listed(Operation):
    """An operation as its machine sees it.

    `arrived` counts the pieces that the step before has passed on. At a job's first step it is 0 while the job waits
    for its release or another job, and else absent. `booked` is there while a booking is under way on this machine.
    """

    arrived: NotRequired[float]
    booked: NotRequired[Booked]


class MachineList(TypedDict):
    """A machine's state and its unfinished operations, in order. `current` is the one of them that has begun.

    Those that share a `batch` number run together, and `current` is then the first of them.
    """

    machine: str
    factory: str
    stage: str
    state: Literal["running", "idle", "down", "off_shift", "inactive"]
    down_until: NotRequired[float]
    down_until_time: NotRequired[str]
    slowdown: NotRequired[float]
    current: Listed | None
    operations: list[Listed]
    tracking: Tracking
    time_unit: TimeUnit
    origin: str | None
    timezone: str
    revision: int
    warnings: NotRequired[list[str]]


class Alive(TypedDict):
    status: Literal["ok"]


class Ready(TypedDict):
    """`workers` counts those seen in the last ten seconds, in any process. `warning` says why events are refused."""

    status: Literal["ready"]
    workers: int
    warning: NotRequired[str]
