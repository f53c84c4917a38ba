"""What is said when the store, or a value in it, cannot be read."""

import shlex
import struct
from collections.abc import Iterator
from contextlib import contextmanager

from flowmend import FormatError
from flowmend_service.errors import Gone

START_AFRESH = (
    "restore a backup into a new folder with `flowmend restore FILE --data-dir NEW`, serve from that folder, "
    "and have the MES post its recent events again"
)


class DamagedValue(FormatError):
    pass


class DamagedShop(FormatError):
    def __init__(self, shop: str) -> None:
        super().__init__(
            f"the stored data of shop {shop!r} is damaged; restore it with `flowmend restore FILE --replace --shop "
            f"{shlex.quote(shop)}` and post its recent events again, or delete it and define it anew"
        )
        self.shop = shop


class DamagedRevision(Gone):
    """An earlier one. The shop goes on without it, and asking again will not bring it back."""

    def __init__(self, shop: str, number: int) -> None:
        super().__init__(f"revision {number} of shop {shop!r} is damaged in the store; an earlier backup may have it")


@contextmanager
def decoding(shop: str) -> Iterator[None]:
    """Spans the decoding of a shop's stored values, and nothing else."""
    try:
        yield
    except (DamagedValue, ValueError, KeyError, struct.error) as error:
        raise DamagedShop(shop) from error
