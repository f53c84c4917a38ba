"""The client as the commands use it."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import typer

import flowmend
from flowmend_service.client import Client

if TYPE_CHECKING:
    from flowmend_service.client.client import Events


class TerminalClient(Client):
    """Says when it waits. It leaves a typed event's check to the service, since loading the model takes far longer."""

    def __init__(self, url: str, key: str | None, retry_for: float) -> None:
        super().__init__(url, key, retry_for=retry_for)
        self._connection.on_wait = self._say
        self._unchecked: Events | None = None

    def _say(self, what: str) -> None:
        if self._unchecked is not None:  # An event that is malformed is not worth the wait.
            flowmend.load_events(self._unchecked)
        typer.echo(what, err=True)

    def _encoded(self, events: Events) -> list[dict[str, Any]]:
        if not isinstance(events, Mapping) or not all(_is_plain(part) for part in (*events, *events.values())):
            return super()._encoded(events)
        self._unchecked = events
        return [dict(events)]


def _is_plain(part: object) -> bool:
    return part is None or (isinstance(part, str) and part.isprintable())
