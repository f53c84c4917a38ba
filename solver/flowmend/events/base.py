"""What every event has. A type of event is one class: its fields, its handler, its sentence and an example."""

from abc import abstractmethod
from typing import Any, ClassVar, Self

from pydantic import Field, model_validator

from flowmend.events.ledger import Ledger
from flowmend.wire.values import Document, Id, Instant


class BaseEvent(Document):
    id: Id | None = Field(default=None, description="Makes a retry safe, and lets the event be retracted.")
    at: Instant | None = Field(default=None, description="When it happened. In a shop with an origin, now by default.")

    example: ClassVar[dict[str, Any]]
    """Its own fields, for the shop of examples/two-jobs.json at time 4."""
    routine: ClassVar[bool] = False
    """Whether it only says how work goes on, so that it needs a search only if its effects add up."""

    @abstractmethod
    def record(self, ledger: Ledger, at: int) -> None:
        """Writes the event down as facts dated `at`, which may lie before the clock. Raises InputError to refuse it."""

    @abstractmethod
    def sentence(self) -> str:
        """What happened, for a log."""

    def summary(self) -> dict[str, Any]:
        """The event as a revision lists it."""
        fields = self.model_dump(mode="json", exclude_none=True)
        return {"type": fields["type"], **fields}


class OperationEvent(BaseEvent):
    """An event about one operation."""

    job: Id
    stage: Id | None = None
    step: Id | None = Field(default=None, description="In place of `stage`. Needed where the job visits that twice.")

    @model_validator(mode="before")
    @classmethod
    def _names_an_operation(cls, data: Any) -> Any:
        if isinstance(data, dict) and "job" in data and data.get("stage") is None and data.get("step") is None:
            raise ValueError("give `stage` or `step`")
        return data

    @property
    def place(self) -> str:
        return self.stage if self.stage is not None else f"step {self.step}"


class AssetEvent(BaseEvent):
    """An event about a machine or a resource."""

    machine: Id | None = None
    resource: Id | None = Field(default=None, description="In place of `machine`. All its units are meant.")

    @model_validator(mode="after")
    def _names_one_asset(self) -> Self:
        if (self.machine is None) == (self.resource is None):
            raise ValueError("give either `machine` or `resource`")
        return self

    @property
    def name(self) -> str:
        return self.machine or self.resource or ""

    @property
    def about(self) -> dict[str, str]:
        return {} if self.machine is None else {"machine": self.machine}
