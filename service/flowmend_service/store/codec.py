"""The stored form of a value: a byte that names its encoding, then the value."""

import sys

from isal import isal_zlib

from flowmend import FormatError
from flowmend_service.store.damage import DamagedValue

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

FORMAT = 3
"""Of a shop and of a backup. Every earlier format is still read."""

PLAIN = b"\x01"
"""JSON, gzipped where it is large. Format 1 stored everything so."""
WHOLE = b"\x02"
"""A Zstandard frame."""
DELTA = b"\x03"
"""A Zstandard frame whose prefix is an earlier value, so that it holds only the difference."""

CHECKED = b"\x04"
"""A CRC-32, then JSON that is too short to be worth compressing. A Zstandard frame has a checksum of its own."""
DOCUMENT = b"\x05"
"""A CRC-32, then a Zstandard frame with a whole document, as `flowmend.documents` writes it. New in format 3."""
DIFFERENCE = b"\x06"
"""Likewise, with the difference from an earlier document."""

_UNKNOWN = "a stored value is damaged: it does not begin as it should"
"""It cannot be a later release's, because a new encoding comes with a new `FORMAT`, which is checked first."""
_GZIP = 31
_LONGEST_WINDOW = 27
"""What Zstandard reads without being told. Beyond 128 MiB, differences only get larger."""
_TIGHTEST_UP_TO = 2**19
"""Bytes. The tightest level takes a tenth of a second for so many, and a larger value gets a quicker one."""
_ORDER_WORDS = zstd.ZstdDict(
    b'{"asset":{"kind":"machine","id":""},"kind":"breakdown","told":,"confirmed":true}"listing":{"status":"closed",'
    b'"closed":,"is_finished":true}"holds":[{"at":,"until":"cancelled":"times":{"per_piece":"time":"needs":["pauses":[['
    b'{"id":"","status":"finished","date":,"has_end":true,"since":0,"due":null,"quantity":1,"product":null,"family":'
    b'null,"visits":[{"step":"","stage":"","planned":000000,"end":000000,"is_timed":true,"finish":"count","was_next":'
    b'true}],"stretches":[{"step":"","machine":"","start":000000,"end":000000,"kind":"work","is_reported":true,"good":'
    b',"scrap":"kind":"changeover"}]}\n{"data":{"id":"","times":null,"steps":[{"id":"","product":null,"quantity":1,'
    b'"after":[],"release":0,"due":null,"weight":1,"family":null},"known":{"dates":{"release":,"added":},"retired":',
    is_raw=True,
)
"""What the record of an order is compressed against. It is part of the stored format: not one byte may change."""


def pack_order(content: bytes) -> bytes:
    options: dict[int, int] = {zstd.CompressionParameter.checksum_flag: True}
    return WHOLE + zstd.compress(content, options=options, zstd_dict=_ORDER_WORDS)


def unpack_order(stored: bytes) -> bytes:
    try:
        return zstd.decompress(stored[1:], zstd_dict=_ORDER_WORDS)
    except zstd.ZstdError as error:
        raise ValueError(f"a stored value is damaged: {error}") from None


def require_format(version: int) -> None:
    if not 1 <= version <= FORMAT:
        raise FormatError(f"the data is in format {version} and this release reads up to {FORMAT}; upgrade Flowmend")


def mark(payload: bytes) -> bytes:
    return PLAIN + payload


def with_checksum(payload: bytes) -> bytes:
    return CHECKED + isal_zlib.crc32(payload).to_bytes(4) + payload


def unmark(stored: bytes) -> bytes:
    """Undoes `mark` or `with_checksum`."""
    if stored.startswith(CHECKED):
        if with_checksum(stored[5:]) != stored:
            raise DamagedValue("a stored value is damaged: its checksum does not match")
        return stored[5:]
    if not stored.startswith(PLAIN):
        raise DamagedValue(_UNKNOWN)
    return stored[1:]


def gzip(json: bytes) -> bytes:
    return isal_zlib.compress(json, 1, _GZIP)


def pack(value: bytes, base: bytes | None = None, *, tightly: bool = False) -> bytes:
    """Compresses a value, against `base` if there is one. `tightly` takes far longer."""
    size, setting = len(value) + len(base or b""), zstd.CompressionParameter
    options: dict[int, int] = {
        setting.compression_level: 1 if not tightly else 15 if size <= _TIGHTEST_UP_TO else 5,
        setting.window_log: min(max(size.bit_length(), 10), _LONGEST_WINDOW),
        # Without it the quick levels lose their place in a long base, and differences come out many times as large.
        setting.enable_long_distance_matching: bool(base) and size > 2**15,
        setting.checksum_flag: True,
    }
    if not base:
        return WHOLE + zstd.compress(value, options=options)
    return DELTA + zstd.compress(value, options=options, zstd_dict=zstd.ZstdDict(base, is_raw=True).as_prefix)


def unpack(stored: bytes, base: bytes | None = None) -> bytes:
    try:
        if stored.startswith(PLAIN):
            return isal_zlib.decompress(stored[1:], _GZIP)
        if stored.startswith(WHOLE):
            return zstd.decompress(stored[1:])
        if stored.startswith(DELTA) and base:
            return zstd.decompress(stored[1:], zstd_dict=zstd.ZstdDict(base, is_raw=True).as_prefix)
    except Exception as error:  # Each library has its own kind.
        raise DamagedValue(f"a stored value is damaged: {error}") from None
    raise DamagedValue(_UNKNOWN)
