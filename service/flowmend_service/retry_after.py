"""Reads the header `Retry-After`, for the client and for webhooks."""

import time
from collections.abc import Mapping
from datetime import UTC
from email.utils import parsedate_to_datetime


def retry_after(headers: Mapping[str, str]) -> float:
    """The seconds that an answer asks us to wait, or 0. RFC 9110 allows a number of them, or a date.

    A date is counted from the answer's own `Date` if it has one, because the two hosts' clocks may differ.
    """
    asked = headers.get("retry-after", "")
    if asked.isdecimal():
        return float(asked)
    until = _unix_time(asked)
    return max(0, until - (_unix_time(headers.get("date", "")) or time.time())) if until else 0


def _unix_time(text: str) -> float | None:
    try:
        date = parsedate_to_datetime(text)
    except (ValueError, OverflowError):
        return None
    return date.replace(tzinfo=date.tzinfo or UTC).timestamp()  # The oldest of HTTP's three forms names no zone.
