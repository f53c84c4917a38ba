"""Time is held as whole microseconds, called ticks, so that decimals and timestamps add up without drift."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from zoneinfo import ZoneInfo

from flowmend.errors import refuse
from flowmend.wire import limits
from flowmend.wire.shop import TimeUnit
from flowmend.wire.values import duration_seconds

SECOND = 1_000_000
DAY = 86_400 * SECOND
HORIZON = limits.HORIZON_YEARS * 365 * DAY  # below 2**53, so a float holds any time exactly
TICKS = {"second": SECOND, "minute": 60 * SECOND, "hour": 3_600 * SECOND}

EXACT, _ROUNDED = 6, 2
"""Decimals of a time in an error, where the last one may be the fault; and in a reason or a warning."""

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_TICK = timedelta(microseconds=1)


def since_epoch(moment: datetime) -> int:
    return (moment - _EPOCH) // _TICK


def read_timestamp(text: str, timezone: str, field: str, **about: str) -> int:
    """Ticks since 1970. A timestamp without an offset is in `timezone`, and must exist there exactly once."""
    moment = datetime.fromisoformat(text)
    if not 1900 <= moment.year <= 9000:
        raise refuse(field, f"{text} is not between the years 1900 and 9000", **about)
    if moment.tzinfo is not None:
        return since_epoch(moment)
    first, second = (moment.replace(tzinfo=ZoneInfo(timezone), fold=fold) for fold in (0, 1))
    if since_epoch(first) > since_epoch(second):
        raise refuse(field, f"{text} does not exist in {timezone}: the clocks go forward over it", **about)
    if since_epoch(first) < since_epoch(second):
        choice = f"write {first.isoformat()} or {second.isoformat()}"
        raise refuse(field, f"{text} is ambiguous, as it exists twice in {timezone}: {choice}", **about)
    return since_epoch(first)


@dataclass(frozen=True, slots=True)
class Scale:
    """Converts between ticks and what a shop's users write and read."""

    unit: TimeUnit
    origin: int | None
    """Time 0, in ticks since 1970."""
    timezone: str

    def duration(self, value: float | str, field: str, **about: str) -> int:
        if isinstance(value, int):
            ticks = value * TICKS[self.unit]
        elif isinstance(value, float):
            ticks = round(Decimal(repr(value)) * TICKS[self.unit])
        else:
            ticks = round((duration_seconds(value) or 0) * SECOND)
        return _within_horizon(ticks, field, about)

    def instant(self, value: float | str, field: str, **about: str) -> int:
        """Negative for a timestamp before the origin."""
        if not isinstance(value, str):
            return self.duration(value, field, **about)
        if self.origin is None:
            raise refuse(field, "a timestamp needs a shop with an `origin`, the instant of time 0", **about)
        return _within_horizon(read_timestamp(value, self.timezone, field, **about) - self.origin, field, about)

    def number(self, ticks: int) -> float:
        size = TICKS[self.unit]
        return ticks / size if ticks % size else ticks // size

    def moment(self, ticks: int) -> datetime:
        return (_EPOCH + _TICK * ((self.origin or 0) + ticks)).astimezone(ZoneInfo(self.timezone))

    def timestamp(self, ticks: int) -> str:
        return self.moment(ticks).isoformat()

    def say(self, ticks: int) -> str:
        """A point in time for a sentence: on the wall clock if the shop has one."""
        if self.origin is None:
            return self.say_length(ticks)
        moment = self.moment(ticks)
        year = "%Y " if moment.year != self.moment(0).year else ""
        return moment.strftime(f"%a %d %b {year}" + ("%H:%M:%S" if moment.second else "%H:%M"))

    def say_briefly(self, ticks: int, now: int) -> str:
        """As one would say it at `now`: the day only if it is another one, and seconds only if they count."""
        if self.origin is None:
            return self.say_length(ticks, _ROUNDED)
        moment = self.moment(ticks)
        days = abs(moment.toordinal() - self.moment(now).toordinal())
        day = "" if days == 0 else "%a " if days < 4 else "%a %d %b " if days < 180 else "%a %d %b %Y "
        return moment.strftime(day + ("%H:%M:%S" if moment.second and self.unit == "second" else "%H:%M"))

    def say_length(self, ticks: int, decimals: int = EXACT) -> str:
        whole, part = divmod(ticks, TICKS[self.unit])
        return f"{self.number(ticks):.{decimals}f}".rstrip("0").rstrip(".") if part else str(whole)

    def say_duration(self, ticks: int, decimals: int = _ROUNDED) -> str:
        length = self.say_length(ticks, decimals)
        return f"{length} {self.unit}{'' if length == '1' else 's'}"


def _within_horizon(ticks: int, field: str, about: dict[str, str]) -> int:
    if abs(ticks) > HORIZON:
        raise refuse(field, f"lies beyond the time horizon of {limits.HORIZON_YEARS} years", **about)
    return ticks
