"""What a cell's number format adds to its value: leading zeros, a unit, or that it is a length of time."""

import re
from dataclasses import dataclass
from datetime import timedelta

from flowmend.sheets.files.grid import Cell, Measured

_LITERAL = re.compile(r'"([^"]*)"|\\(.)|\[\$([^\]-]*)[^\]]*\]|[_*].|\[(?![hms]+\])[^\]]*\]', re.IGNORECASE)
_LONGEST_CLOCK_DAYS = 1_000
"""Beyond this, a cell that shows only a clock holds a date."""


@dataclass(frozen=True)
class NumberFormat:
    digits: int = 0
    unit: str = ""
    is_clock: bool = False
    is_date_and_time: bool = False

    def cell(self, value: float) -> Cell | None:
        """The cell as it is shown, or None if the plain value says it all."""
        if self.is_date_and_time:
            return None
        if self.is_clock:
            # From a day on, a reader gives a date, which depends on whether the workbook counts from 1900 or 1904.
            return timedelta(seconds=round(value * 86400, 3)) if 1 <= value < _LONGEST_CLOCK_DAYS else None
        if self.unit:
            return Measured(value, self.unit)
        return f"{int(value):0{self.digits}d}" if value.is_integer() else None


def number_format(code: str) -> NumberFormat | None:
    """From a format code such as `000`, `0.0 "h"` or `h:mm`. None if it adds nothing."""
    code = code.partition(";")[0]
    if re.fullmatch("0{2,40}", code):
        return NumberFormat(digits=len(code))
    bare = _LITERAL.sub("", code).lower().replace("general", "0")
    if re.search("[hs]", bare):
        return NumberFormat(is_date_and_time=True) if re.search("[dy]", bare) else NumberFormat(is_clock=True)
    unit = "".join(map("".join, _LITERAL.findall(code))).strip()
    return NumberFormat(unit=unit) if re.search(r"[^\W\d]", unit) and not re.search("[dmy@]", bare) else None
