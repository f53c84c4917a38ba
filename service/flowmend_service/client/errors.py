"""Why a call did not succeed."""

from collections.abc import Mapping
from typing import Any, Self

import httpx

from flowmend import FlowmendError, Problem


class ClientError(FlowmendError):
    """A call to the service did not succeed."""


class Unavailable(ClientError):
    """No answer came in time. An event may have been stored all the same: post it again with `idempotency_key`."""

    def __init__(self, message: str, idempotency_key: str | None = None) -> None:
        super().__init__(message)
        self.idempotency_key = idempotency_key


class Refused(ClientError):
    """The service said no, and would say so again. `problems` name the fields, jobs and machines."""

    def __init__(self, status: int, document: Mapping[str, Any]) -> None:
        super().__init__(status, document)
        self.status = status
        self.detail = str(document.get("detail") or f"HTTP {status}")
        self.problems = [
            Problem(cause["field"], cause["message"], cause.get("job"), cause.get("stage"), cause.get("machine"))
            for cause in document.get("errors", [])
        ]

    def __str__(self) -> str:
        return self.detail

    @classmethod
    def of(cls, response: httpx.Response) -> Self:
        if response.headers.get("content-type", "").startswith("application/problem+json"):
            return cls(response.status_code, response.json())
        # A proxy's page, or not a Flowmend service at all.
        detail = f"{response.url.host} answered {response.status_code} {response.reason_phrase}"
        return cls(response.status_code, {"detail": detail})
