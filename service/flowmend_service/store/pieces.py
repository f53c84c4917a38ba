"""A revision or a state is stored as a chain of pieces: a whole document, then one difference after another.

Formats 1 and 2 stored the JSON text instead, compressed against the text before. Those pieces are only read, and no
chain has both kinds.
"""

from collections.abc import Iterable
from typing import NamedTuple, Self

from isal import isal_zlib

from flowmend.documents import Document, difference, patched
from flowmend_service.store import codec
from flowmend_service.store.damage import DamagedValue

TEXT = codec.WHOLE
"""The kind of a piece of format 1 or 2, once it is unpacked."""


class Piece(NamedTuple):
    kind: bytes
    """`codec.DOCUMENT`, `codec.DIFFERENCE` or `TEXT`. Empty in the place of one that is damaged."""
    json: bytes

    @classmethod
    def of(cls, new: Document, old: Document | None) -> Self:
        return cls(codec.DOCUMENT if old is None else codec.DIFFERENCE, difference(new, old or {}))

    def record(self, label: bytes = b"") -> bytes:
        """The checksum covers the `label` too, since a difference from the wrong document could go unnoticed."""
        packed = codec.pack(self.json)
        return self.kind + _checksum(label + self.kind, packed) + packed

    def applied_to(self, old: Document | None) -> Document:
        if self.kind == codec.DOCUMENT:
            old = {}
        elif self.kind != codec.DIFFERENCE or old is None:
            raise DamagedValue("a stored value is damaged: what it rests on is missing")
        try:
            return patched(old, self.json)
        except (ValueError, LookupError, TypeError, AttributeError) as error:
            raise DamagedValue(f"a stored value is damaged: {error}") from error


LOST = Piece(b"", b"")


def is_text(record: bytes) -> bool:
    return not record.startswith((codec.DOCUMENT, codec.DIFFERENCE))


def check(record: bytes, label: bytes = b"") -> None:
    """For one that is not text. It takes next to no time."""
    if record[1:5] != _checksum(label + record[:1], record[5:]):
        raise DamagedValue("a stored value is damaged: its checksum does not match")


def unpacked(record: bytes, before: Piece = LOST, label: bytes = b"") -> Piece:
    if is_text(record):
        return Piece(TEXT, codec.unpack(record, before.json))
    check(record, label)
    return Piece(record[:1], codec.unpack(record[5:]))


def document_of(chain: Iterable[Piece], start: Document | None = None) -> Document:
    for piece in chain:
        start = piece.applied_to(start)
    if start is None:
        raise DamagedValue("a stored value is missing")
    return start


def _checksum(label: bytes, packed: bytes) -> bytes:
    return isal_zlib.crc32(packed, isal_zlib.crc32(label)).to_bytes(4)
