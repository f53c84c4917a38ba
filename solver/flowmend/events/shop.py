"""Events about the whole shop."""

from typing import Any, ClassVar, Literal

from pydantic import Field, JsonValue

from flowmend.errors import refuse
from flowmend.events.base import BaseEvent
from flowmend.events.ledger import Ledger
from flowmend.events.patch import apply_patch
from flowmend.events.sync import apply_sync
from flowmend.wire.values import Id


class ShopUpdated(BaseEvent):
    """Master data changes, and the past stays. Lists merge by `id` and maps by key; `null` removes a key."""

    type: Literal["shop_updated"]
    shop: dict[str, JsonValue] = Field(
        description="Any part of a shop.", json_schema_extra={"additionalProperties": True}
    )
    sync: bool | None = Field(
        default=None,
        description="True: `jobs` is the ERP's whole list of open orders. Jobs and steps may have `status` and `done`.",
    )
    force: bool | None = Field(default=None, description="True: a sync may close more than half of the open orders.")

    example: ClassVar[dict[str, Any]] = {"shop": {"jobs": [{"id": "A", "times": {"weld-1": 12}}]}}

    def sentence(self) -> str:
        return "the list of orders was taken over" if self.sync else "the shop's data was changed"

    def summary(self) -> dict[str, Any]:
        """A patch can be as large as a shop, so only its parts are named."""
        return self.model_copy(update={"shop": {}}).model_dump(exclude_none=True) | {"shop": sorted(self.shop)}

    def record(self, ledger: Ledger, at: int) -> None:
        if self.sync:
            apply_sync(ledger, self.shop, at, bool(self.force))
        else:
            apply_patch(ledger, self.shop, at)

    routine: ClassVar[bool] = True  # one that changes something says so itself


class Replan(BaseEvent):
    """Searches again from `at`."""

    type: Literal["replan"]

    example: ClassVar[dict[str, Any]] = {}

    def sentence(self) -> str:
        return "a new plan was asked for"

    def record(self, ledger: Ledger, at: int) -> None:
        ledger.opportunity = True


class Tick(BaseEvent):
    """Time has passed. The service posts this itself in a live shop with reports, when an estimate has lapsed."""

    type: Literal["tick"]

    example: ClassVar[dict[str, Any]] = {}
    routine: ClassVar[bool] = True

    def sentence(self) -> str:
        return "time has passed"

    def record(self, ledger: Ledger, at: int) -> None:
        pass


class Improved(BaseEvent):
    """The service has found a clearly better plan for a shop with `improve`. Posting it asks for no search."""

    type: Literal["improved"]

    example: ClassVar[dict[str, Any]] = {}
    routine: ClassVar[bool] = True

    def sentence(self) -> str:
        return "a better plan was found"

    def record(self, ledger: Ledger, at: int) -> None:
        pass


class Retract(BaseEvent):
    """The shop becomes what it would be had an event never been posted. A job that it had stopped goes on from `at`."""

    type: Literal["retract"]
    event: Id = Field(description="The `id` of the event, or the `Idempotency-Key` of its post.")

    example: ClassVar[dict[str, Any]] = {"event": "mes-4711"}

    def sentence(self) -> str:
        return f"event {self.event} was taken back"

    def record(self, ledger: Ledger, at: int) -> None:
        message = "only the service can take an event back, as it keeps the log; here, repair the earlier plan again"
        raise refuse("event", message)
