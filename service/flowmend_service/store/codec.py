"""The stored form of a value: a byte with the format version, then JSON, gzipped where it is large."""

import gzip
import zlib

from flowmend import FormatError

FORMAT = 1
_MARK = bytes([FORMAT])


def require_format(version: int) -> None:
    if version != FORMAT:
        raise FormatError(f"the data is in format {version} and this release reads format {FORMAT}; upgrade Flowmend")


def mark(payload: bytes) -> bytes:
    return _MARK + payload


def unmark(stored: bytes) -> bytes:
    require_format(stored[0])
    return stored[1:]


def pack(json: bytes) -> bytes:
    # Level 1, because this runs between the end of a search and its reply.
    return mark(zlib.compress(json, level=1, wbits=zlib.MAX_WBITS | 16))


def unpack(stored: bytes) -> bytes:
    return gzip.decompress(unmark(stored))
