"""An order as it is remembered: what became of it, in terms that need no plant to be read. Times are ticks."""

from typing import Any, Literal, NamedTuple

from flowmend.model.scale import DAY
from flowmend.wire.orders import Status

RECALL = 30 * DAY
"""For how long after it has retired an order can come back."""


class Stretch(NamedTuple):
    """Time that an order took on a machine."""

    step: str
    machine: str
    start: int
    end: int
    kind: Literal["work", "setup", "changeover", "stop", "rework"]
    """A setup is booked, and a changeover follows from the plant's rules. The last two are work that was lost."""
    is_reported: bool = False
    good: float = 0
    scrap: float = 0
    pauses: tuple[tuple[int, int], ...] = ()
    was_setup: bool = False
    """Of lost work."""

    @property
    def sets_up(self) -> bool:
        return self.was_setup or self.kind in ("setup", "changeover")

    @property
    def worked(self) -> list[tuple[int, int]]:
        edges = [self.start, *(time for pause in self.pauses for time in pause), self.end]
        return [(start, end) for start, end in zip(edges[::2], edges[1::2], strict=True) if start < end]

    def within(self, since: int, until: int) -> int:
        """Its working time between two times."""
        since, until = max(since, self.start), min(until, self.end)
        if since >= until:
            return 0
        return until - since - sum(max(0, min(until, end) - max(since, start)) for start, end in self.pauses)


class Visit(NamedTuple):
    """What became of one step."""

    step: str
    stage: str
    planned: int
    """Its time by the master data."""
    end: int | None = None
    """Once it is finished."""
    is_timed: bool = False
    """Whether the floor has told both its start and its end."""
    finish: Literal["progress", "final", "count"] = "progress"
    """What told that it is finished, or would."""
    was_next: bool | None = None
    """Whether it was next on that machine in the plan, when it was first reported."""


class FormerEnd(NamedTuple):
    """How an order stood before a rework."""

    end: int | None
    """If it had finished."""
    until: int
    """The date of the rework."""
    due: int | None = None
    confirmed: float = 0
    made: float | None = None
    visits: tuple[Visit, ...] = ()
    lost: tuple[tuple[str, int, int], ...] = ()
    """The step, start and end of each run that an earlier rework had undone."""


class Order(NamedTuple):
    id: str
    status: Status
    date: int
    """Its end, real or planned; when it was cancelled; or, with no end in sight, the clock."""
    has_end: bool
    since: int
    """When it was released, or came to the shop if that was later."""
    due: int | None
    quantity: float
    product: str | None
    family: str | None
    visits: tuple[Visit, ...]
    stretches: tuple[Stretch, ...]
    confirmed: float = 0
    """The pieces of its last step that the ERP has confirmed, and that no stretch has."""
    made: float | None = None
    """See `Listing.made`."""
    former_ends: tuple[FormerEnd, ...] = ()

    @property
    def tardiness(self) -> int:
        return 0 if self.due is None or self.status == "cancelled" else max(0, self.date - self.due)


class Listing(NamedTuple):
    """What the ERP's last list said of an order, as far as the order itself does not show it."""

    status: Literal["open", "held", "closed"] | None = None
    """None until a sync says otherwise. Then the order counts as open, unless it came by `job_added`."""
    values: dict[str, Any] = {}  # noqa: RUF012, never changed in place
    """See `flowmend.master.decisions`."""
    done: dict[str, float] = {}  # noqa: RUF012
    """The confirmed pieces, by step."""
    closed: int | None = None
    """When a list closed it."""
    is_finished: bool = False
    """Whether that was as finished. Its open work is dropped like that of a cancelled job."""
    ended: tuple[str, ...] = ()
    """The steps that were under way then."""
    made: float | None = None
    """All the good pieces of its last step, if the list that finished it has told them."""
