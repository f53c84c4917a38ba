"""A revision in the form in which it is kept. What users read is written from it only when somebody asks."""

from dataclasses import dataclass
from typing import Any, cast

from flowmend.documents import Document
from flowmend.wire.reply import Revision

LISTED = 1_000
"""The most items that one list of a minimal reply has."""
_HEAD = (
    "revision",
    "at",
    "at_time",
    "objective",
    "baseline",
    "lower_bound",
    "partition",
    "search",
    "warnings",
    "events",
)


@dataclass(frozen=True)
class Published:
    document: Document
    """Formats 1 and 2 kept the revision as users read it, and that is such a document too."""

    @property
    def head(self) -> Document:
        """The fields that sum the revision up. They cost nothing to read."""
        return {name: self.document[name] for name in _HEAD if name in self.document}

    @property
    def operations(self) -> int:
        return len(self.document["operations"])

    @property
    def moved(self) -> int:
        return len(self.document["moves"])

    def amended(self, **head: Any) -> "Published":
        return Published(self.document | head)

    def whole(self) -> Revision:
        return cast(Revision, self.document)

    def minimal(self) -> Document | None:
        """Only what differs from the revision before. None for a revision of format 1 or 2, which does not say."""
        return None
