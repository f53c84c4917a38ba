"""What the service refuses, and why. The API turns each refusal into a problem document with the same status."""

from typing import ClassVar

from flowmend import FlowmendError


class SetupError(FlowmendError):
    """A command cannot run as it was set up."""


class Refusal(FlowmendError):
    status: ClassVar[int]
    headers: ClassVar[dict[str, str]] = {}


class Unauthorized(Refusal):
    status = 401
    headers: ClassVar[dict[str, str]] = {"WWW-Authenticate": 'Bearer realm="flowmend"'}


class Forbidden(Refusal):
    status = 403


class NotFound(Refusal):
    status = 404


class NoSuchShop(NotFound):
    def __init__(self, shop: str) -> None:
        super().__init__(f"there is no shop {shop!r}")


class TooSlow(Refusal):
    status = 408


class Conflict(Refusal):
    status = 409


class Gone(Refusal):
    status = 410


class Stale(Refusal):
    """`If-Match` does not name the current revision, or `If-None-Match` does."""

    status = 412


class TooLarge(Refusal):
    status = 413


class QueueFull(Refusal):
    status = 429
    headers: ClassVar[dict[str, str]] = {"Retry-After": "1"}


class Unavailable(Refusal):
    status = 503
    headers: ClassVar[dict[str, str]] = {"Retry-After": "1"}
