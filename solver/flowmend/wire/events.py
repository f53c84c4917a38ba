"""Events as users write them."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, SerializerFunctionWrapHandler, model_serializer, model_validator

from flowmend.wire import limits
from flowmend.wire.shop import Job
from flowmend.wire.values import Amount, Document, Duration, Id, Instant


class _Event(Document):
    id: Id | None = Field(default=None, description="Makes a retry safe.")
    at: Instant | None = Field(default=None, description="When it happened. In a shop with an origin, now by default.")


class Breakdown(_Event):
    """A machine has failed. Without `duration` or `until`, the shop's `default_repair` is assumed."""

    type: Literal["breakdown"]
    machine: Id
    duration: Duration | None = None
    until: Instant | None = None

    @model_validator(mode="after")
    def _one_end(self) -> Self:
        if self.duration is not None and self.until is not None:
            raise ValueError("give `duration` or `until`, not both")
        return self


class Repaired(_Event):
    """A machine works from `at` on, earlier or later than was expected."""

    type: Literal["repaired"]
    machine: Id


class Maintenance(_Event):
    """A stop that is still to come."""

    type: Literal["maintenance"]
    machine: Id
    start: Instant
    end: Instant


class Slowdown(_Event):
    """Work on a machine takes `factor` times as long from `at` on. A factor of 1 ends it."""

    type: Literal["slowdown"]
    machine: Id
    factor: Amount

    @model_validator(mode="after")
    def _in_range(self) -> Self:
        if not 1 / limits.SLOWDOWN <= self.factor <= limits.SLOWDOWN:
            raise ValueError(f"`factor` must be between {1 / limits.SLOWDOWN} and {limits.SLOWDOWN}")
        return self


class Progress(_Event):
    """What an operation really did. Facts win over the plan."""

    type: Literal["progress"]
    job: Id
    stage: Id
    machine: Id | None = None
    start: Instant | None = Field(default=None, description="A start after `at` says that it has not begun yet.")
    end: Instant | None = None
    remaining: Duration | None = Field(default=None, description="The working time that is left at `at`.")
    started: Literal[False] | None = Field(default=None, description="False: it has not begun, whatever was planned.")

    @model_validator(mode="before")
    @classmethod
    def _null_start_is_no_start(cls, data: Any) -> Any:
        if isinstance(data, dict) and "start" in data:
            facts = (data.get(name) for name in ("machine", "start", "end", "remaining"))
            if all(fact is None for fact in facts):
                return {**data, "started": False}
        return data

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        facts = any(fact is not None for fact in (self.machine, self.start, self.end, self.remaining))
        if facts == (self.started is False):
            raise ValueError("give any of `machine`, `start`, `end` and `remaining`, or else `started: false`")
        if self.end is not None and self.remaining:
            raise ValueError("an operation with an `end` has no time `remaining`")
        return self


class JobAdded(_Event):
    """A new order."""

    type: Literal["job_added"]
    job: Job


class JobUpdated(_Event):
    """An order has changed. `due: null` takes its due date away."""

    type: Literal["job_updated"]
    job: Id
    due: Instant | None = None
    release: Instant | None = None
    weight: Amount | None = None

    @property
    def drops_due(self) -> bool:
        return self.due is None and "due" in self.model_fields_set

    @model_validator(mode="after")
    def _says_something(self) -> Self:
        if self.due is None and self.release is None and self.weight is None and not self.drops_due:
            raise ValueError("give any of `due`, `release` and `weight`")
        return self

    @model_serializer(mode="wrap")
    def _null_due_is_kept_only_if_meant(self, handler: SerializerFunctionWrapHandler):  # type: ignore[no-untyped-def]
        # A return annotation would replace the model's own schema.
        data = handler(self)
        if self.due is None:
            data.pop("due", None)
        return {**data, "due": None} if self.drops_due else data


class JobCancelled(_Event):
    """A running operation finishes, and the rest of the job is dropped."""

    type: Literal["job_cancelled"]
    job: Id


class Pin(_Event):
    """Holds an operation on a machine and, with `start`, at a time."""

    type: Literal["pin"]
    job: Id
    stage: Id
    machine: Id
    start: Instant | None = None


class Unpin(_Event):
    """Frees a pinned operation."""

    type: Literal["unpin"]
    job: Id
    stage: Id


class Replan(_Event):
    """Searches again from `at`."""

    type: Literal["replan"]


Event = Annotated[
    Breakdown
    | Repaired
    | Maintenance
    | Slowdown
    | Progress
    | JobAdded
    | JobUpdated
    | JobCancelled
    | Pin
    | Unpin
    | Replan,
    Field(discriminator="type"),
]
