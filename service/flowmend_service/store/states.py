"""The library's state after each revision: what the next repair starts from, and what a retract goes back to.

A state is stored as its difference from an earlier one. Most are **steps**, which differ from the revision before and
are dropped a block or two later, because the library can make them again from the log. The others are
**checkpoints**, which differ from the checkpoint before and stay for as long as a retract may need them. One is taken
at the start of each block, and wherever a replay would not give the same result, as after a search.
"""

import struct
from collections.abc import Mapping, Sequence
from typing import NamedTuple, Self

from flowmend_service.store import codec
from flowmend_service.store.damage import DamagedValue

STEP, CHECKPOINT = b"s", b"c"
LONGEST_CHAIN = 32
"""After this many checkpoints one is stored whole, which bounds the time that it takes to read a state."""

_HEADER = struct.Struct(">cI")
"""The kind of record, and the number of the revision that it differs from, or 0. `lua/prelude.lua` reads it too."""


class Checkpoint(NamedTuple):
    number: int
    raw: bytes
    depth: int

    def whole(self) -> bytes:
        """Its record, resting on no other."""
        return _HEADER.pack(CHECKPOINT, 0) + codec.pack(self.raw)


class State(NamedTuple):
    """A state in memory, with what the next one may be compared to."""

    number: int
    raw: bytes
    checkpoint: Checkpoint

    @classmethod
    def after(cls, before: Self | None, number: int, raw: bytes, *, is_step: bool) -> tuple[Self, bytes]:
        """The next state, and its record."""
        if before and is_step:
            return cls(number, raw, before.checkpoint), _HEADER.pack(STEP, before.number) + codec.pack(raw, before.raw)
        base = before.checkpoint if before and before.checkpoint.depth < LONGEST_CHAIN else Checkpoint(0, b"", 0)
        record = _HEADER.pack(CHECKPOINT, base.number) + codec.pack(raw, base.raw)
        return cls(number, raw, Checkpoint(number, raw, base.depth + 1)), record

    @classmethod
    def read(cls, number: int, chain: Sequence[bytes]) -> Self:
        """From the record of revision `number`, followed by each record that it rests on."""
        numbers = [number, *(base_of(record) for record in chain[:-1])]
        raw, checkpoint = b"", Checkpoint(0, b"", 0)
        for at, record in zip(reversed(numbers), reversed(chain), strict=True):
            raw = codec.unpack(record[_HEADER.size :], raw)
            if record.startswith(CHECKPOINT):
                checkpoint = Checkpoint(at, raw, checkpoint.depth + 1)
        return cls(number, raw, checkpoint)


def damaged_among(records: Mapping[int, bytes]) -> list[int]:
    """The revisions whose stored state cannot be read, given all the states of a shop."""
    damaged, checkpoint, last = [], (0, b""), (0, b"")
    for number, record in sorted(records.items()):
        try:
            if is_whole_plan(record):
                codec.unpack(record)
                continue
            bases = dict([(0, b""), checkpoint, last])
            last = number, codec.unpack(record[_HEADER.size :], bases[base_of(record)])
            checkpoint = last if record.startswith(CHECKPOINT) else checkpoint
        except (DamagedValue, KeyError, struct.error):
            damaged.append(number)
    return damaged


def is_whole_plan(record: bytes) -> bool:
    """Format 1 stored only the current plan, in one piece. It stands in for the first checkpoint."""
    return record.startswith(codec.PLAIN)


def base_of(record: bytes) -> int:
    return 0 if is_whole_plan(record) else int(_HEADER.unpack_from(record)[1])
