"""The library's state after each revision: what the next repair starts from, and what a retract goes back to.

A state is stored as its difference from an earlier one. Most are **steps**, which differ from the revision before and
are dropped a block or two later, because the library can make them again from the log. The others are
**checkpoints**, which differ from the checkpoint before and stay for as long as a retract may need them. One is taken
at the start of each block, and wherever a replay would not give the same result, as after a search or a run.
"""

import struct
from collections.abc import Mapping, Sequence
from typing import NamedTuple, Self

from flowmend.documents import Document
from flowmend_service.store import codec, pieces
from flowmend_service.store.damage import DamagedValue
from flowmend_service.store.pieces import LOST, Piece

STEP, CHECKPOINT = b"s", b"c"
LONGEST_CHAIN = 32
"""After this many checkpoints one is stored whole, which bounds the time that it takes to read a state."""

_HEADER = struct.Struct(">cI")
"""The kind of record, and the number of the revision that it differs from, or 0. `lua/prelude.lua` reads it too."""


class Checkpoint(NamedTuple):
    number: int
    document: Document | None
    depth: int

    def whole(self) -> bytes:
        """Its record, resting on no other."""
        return _record(CHECKPOINT, self.document or {}, 0, None)


_NO_CHECKPOINT = Checkpoint(0, None, 0)


class State(NamedTuple):
    """A state in memory, with what the next one may be compared to."""

    number: int
    document: Document
    checkpoint: Checkpoint

    @property
    def ends_chain(self) -> bool:
        """Whether the next checkpoint is stored whole."""
        return self.checkpoint.depth >= LONGEST_CHAIN

    @classmethod
    def after(cls, before: Self | None, number: int, document: Document, *, is_step: bool) -> tuple[Self, bytes]:
        """The next state, and its record."""
        if before and is_step:
            return cls(number, document, before.checkpoint), _record(STEP, document, before.number, before.document)
        base = before.checkpoint if before and not before.ends_chain else _NO_CHECKPOINT
        record = _record(CHECKPOINT, document, base.number, base.document)
        return cls(number, document, Checkpoint(number, document, base.depth + 1)), record

    @classmethod
    def read(cls, number: int, chain: Sequence[bytes], known: Self | None = None) -> Self:
        """From the record of revision `number`, followed by each that it rests on, as far as they are not `known`."""
        *numbers, base = [number, *map(base_of, chain)]
        checkpoint = known.checkpoint if known and base else _NO_CHECKPOINT
        document = known.document if known and base == known.number else checkpoint.document
        for at, record in zip(reversed(numbers), reversed(chain), strict=True):
            document = _piece(record).applied_to(document)
            if record.startswith(CHECKPOINT):
                checkpoint = Checkpoint(at, document, checkpoint.depth + 1)
        return cls(number, document or {}, checkpoint)


def _record(kind: bytes, document: Document, base: int, old: Document | None) -> bytes:
    header = _HEADER.pack(kind, base)
    return header + Piece.of(document, old).record(header)


def _piece(record: bytes, before: Piece = LOST) -> Piece:
    return pieces.unpacked(record[_HEADER.size :], before, record[: _HEADER.size])


def is_text(record: bytes) -> bool:
    """Whether it is of format 1 or 2."""
    return is_whole_plan(record) or pieces.is_text(record[_HEADER.size :])


def text_of(chain: Sequence[bytes]) -> bytes:
    """The JSON of a state of format 1 or 2."""
    if is_whole_plan(chain[0]):
        return codec.unpack(chain[0])
    piece = LOST
    for record in reversed(chain):
        piece = _piece(record, piece)
    return piece.json


def check(chain: Sequence[bytes]) -> None:
    """Raises DamagedValue if the state cannot be read. It goes by the checksums, and parses nothing."""
    if not chain:
        raise DamagedValue("a state is missing from the store")
    if is_text(chain[0]):
        text_of(chain)
        return
    for record in chain:
        pieces.check(record[_HEADER.size :], record[: _HEADER.size])


def damaged_among(records: Mapping[int, bytes]) -> list[int]:
    """The revisions whose stored state cannot be read, given all the states of a shop."""
    damaged, checkpoint, last = [], (0, LOST), (0, LOST)
    for number, record in sorted(records.items()):
        try:
            if is_whole_plan(record):
                codec.unpack(record)
                continue
            bases = dict([(0, LOST), checkpoint, last])
            last = number, _piece(record, bases[base_of(record)])
            checkpoint = last if record.startswith(CHECKPOINT) else checkpoint
        except (DamagedValue, KeyError, struct.error):
            damaged.append(number)
    return damaged


def is_whole_plan(record: bytes) -> bool:
    """Format 1 stored only the current plan, in one piece. It stands in for the first checkpoint."""
    return record.startswith(codec.PLAIN)


def base_of(record: bytes) -> int:
    return 0 if is_whole_plan(record) else int(_HEADER.unpack_from(record)[1])
