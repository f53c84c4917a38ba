"""Seals revisions, a block at a time, into far less room than each takes alone.

A block is one compressed text. Its first line lists the length of each part that follows: the words, the rest of each
revision, and then each column of all the revisions together, so that what stayed the same costs next to nothing.
"""

from collections.abc import Callable, Iterator, Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np
from pydantic_core import from_json, to_json

from flowmend_service.store import codec
from flowmend_service.store.columns import COLUMNS, Columns, Words, put_together, take_apart

BLOCK = 32
"""Revisions 1 to 32 are block 0. It is part of the stored format, and `lua/prelude.lua` has it too."""

_NO_COLUMNS: Columns = dict.fromkeys(COLUMNS, np.zeros(0, np.int64))


class Sealed(NamedTuple):
    summaries: bytes
    revisions: bytes


def block_of(number: int) -> int:
    return (number - 1) // BLOCK


def numbers_in(block: int) -> range:
    return range(block * BLOCK + 1, (block + 1) * BLOCK + 1)


def seal(
    summaries: Sequence[bytes], revisions: Sequence[bytes], give_way: Callable[[], object] = lambda: None
) -> Sealed:
    """From the JSON of each; both are empty for one that is dropped or damaged. Every revision is read back first.

    `give_way` is called every few milliseconds, and may keep the thread waiting.
    """

    def gently() -> Iterator[bytes]:
        for json in revisions:
            give_way()
            yield json

    listed, words = b"\n".join(summaries), Words()
    rests, tables = zip(*(_taken_apart(json, words) for json in gently()), strict=True)
    parts, layout = [b"\0".join(words.numbers), *rests], {}
    for name in COLUMNS:
        values = np.concatenate([table[name] for table in tables])
        factor = int(np.gcd.reduce(values)) or 1
        width = next(size for size in (1, 2, 4, 8) if np.abs(values).max(initial=0) // factor < 2 ** (8 * size - 1))
        parts.append((values // factor).astype(f"<i{width}").tobytes())
        layout[name] = width, factor, [len(table[name]) for table in tables]
    text = b"".join([to_json([list(map(len, parts)), layout]), b"\n", *parts])
    if any(_read(text, place) != json for place, json in enumerate(gently())):
        raise ValueError("a sealed block does not read back as it was written")
    return Sealed(codec.pack(listed, tightly=True), codec.pack(text, listed, tightly=True))


def _taken_apart(json: bytes, words: Words) -> tuple[bytes, Columns]:
    """A revision that the columns cannot give back exactly is kept as it is."""
    try:
        rest, columns = take_apart(json, words)
        if put_together(rest, columns, list(words.numbers)) == json:
            return rest, columns
    except (LookupError, TypeError, ValueError):
        pass
    return json, _NO_COLUMNS


def summaries_in(packed: bytes) -> list[bytes]:
    return codec.unpack(packed).split(b"\n")


def open_block(block: Sealed, number: int) -> tuple[bytes, bytes]:
    """The JSON of one revision and of its summary."""
    listed, place = codec.unpack(block.summaries), (number - 1) % BLOCK
    return _read(codec.unpack(block.revisions, listed), place), listed.split(b"\n")[place]


def _read(text: bytes, place: int) -> bytes:
    first = text.index(b"\n") + 1
    lengths, layout = from_json(text[:first])
    words, *parts = (memoryview(text)[a:b] for a, b in pairwise(accumulate(lengths, initial=first)))
    rest = bytes(parts[place])
    if not rest.startswith(b"["):  # As it was given, or nothing.
        return rest
    columns = {}
    for part, (name, (width, factor, counts)) in zip(parts[-len(layout) :], layout.items(), strict=True):
        values = np.frombuffer(part, f"<i{width}", counts[place], width * sum(counts[:place]))
        columns[name] = values.astype(np.int64) * factor
    return put_together(rest, columns, bytes(words).split(b"\0"))
