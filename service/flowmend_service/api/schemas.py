"""The replies other than a revision, as the OpenAPI document describes them."""

from datetime import datetime
from typing import Any, Literal, NotRequired

from typing_extensions import TypedDict

from flowmend.wire.reply import Objective, Partition, Search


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


class Alive(TypedDict):
    status: Literal["ok"]


class Ready(TypedDict):
    """`workers` counts those seen in the last ten seconds, in any process."""

    status: Literal["ready"]
    workers: int
