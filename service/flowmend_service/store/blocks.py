"""Seals revisions, a block at a time, into far less room than each takes alone.

A block is one compressed text, which rests on no other block. After a first line with the format, it has a line for
each revision: the kind of its piece, and that piece's JSON. `columns.py` reads the blocks of format 2.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from flowmend_service.store import codec, columns
from flowmend_service.store.pieces import TEXT, Piece

BLOCK = 32
"""Revisions 1 to 32 are block 0. It is part of the stored format, and `lua/prelude.lua` has it too."""

_FIRST_LINE = b"3\n"


class Sealed(NamedTuple):
    summaries: bytes
    revisions: bytes


def block_of(number: int) -> int:
    return (number - 1) // BLOCK


def numbers_in(block: int) -> range:
    return range(block * BLOCK + 1, (block + 1) * BLOCK + 1)


def seal(summaries: Sequence[bytes], pieces: Sequence[Piece]) -> Sealed:
    """From the JSON of each summary, which is empty for a revision that is dropped or damaged."""
    if sum(piece.kind == codec.DOCUMENT for piece in pieces) > 1:
        pieces = list(_as_differences(pieces))
    listed, text = b"\n".join(summaries), _FIRST_LINE + b"\n".join(piece.kind + piece.json for piece in pieces)
    if _pieces_in(text) != list(pieces):
        raise ValueError("a sealed block does not read back as it was written")
    return Sealed(codec.pack(listed, tightly=True), codec.pack(text, listed, tightly=True))


def _as_differences(pieces: Sequence[Piece]) -> Iterator[Piece]:
    """A block is read or lost as one, so a second whole document in it would only take room."""
    old = None
    for piece in pieces:
        new = piece.applied_to(old) if piece.kind in (codec.DOCUMENT, codec.DIFFERENCE) else None
        yield Piece.of(new, old) if new and old and piece.kind == codec.DOCUMENT else piece
        old = new


def summaries_in(packed: bytes) -> list[bytes]:
    return codec.unpack(packed).split(b"\n")


def open_block(block: Sealed, number: int) -> tuple[list[Piece], bytes]:
    """The chain of one revision, and the JSON of its summary."""
    listed, place = codec.unpack(block.summaries), (number - 1) % BLOCK
    text, summary = codec.unpack(block.revisions, listed), listed.split(b"\n")[place]
    if not text.startswith(_FIRST_LINE):
        return [Piece(TEXT, columns.read(text, place))], summary
    pieces = _pieces_in(text)[: place + 1]
    first = max((at for at, piece in enumerate(pieces) if piece.kind != codec.DIFFERENCE), default=0)
    return pieces[first:], summary


def outlines_in(block: Sealed, numbers: Sequence[int]) -> list[columns.Outline] | None:
    """Of some revisions of a block of format 2. None for a later format."""
    text = codec.unpack(block.revisions, codec.unpack(block.summaries))
    return None if text.startswith(_FIRST_LINE) else [columns.Outline(text, (n - 1) % BLOCK) for n in numbers]


def _pieces_in(text: bytes) -> list[Piece]:
    return [Piece(line[:1], line[1:]) for line in text.split(b"\n")[1:]]
