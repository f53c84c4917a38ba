"""The scalar types of the wire: ids, amounts, points in time and durations."""

import math
import re
from datetime import datetime, timedelta
from decimal import Decimal
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PlainSerializer, PlainValidator, WithJsonSchema

from flowmend.wire import limits

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,3})?", re.ASCII)
_PART = r"(?:(\d{1,15}(?:[.,]\d{1,15})?)%s)?"
_DURATION = re.compile(f"P(?=.){_PART % 'W'}{_PART % 'D'}(?:T(?=.){_PART % 'H'}{_PART % 'M'}{_PART % 'S'})?", re.ASCII)
_PART_SECONDS = (604_800, 86_400, 3_600, 60, 1)
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff\ufffe\uffff]")


class Document(BaseModel):
    """Input is strict about names, so that a misspelt field is an error and not a silent default."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


def shown(value: object) -> str:
    """A value as it can stand in a message."""
    text = repr(value)
    return text if len(text) <= 60 else f"{text[:57]}..."


def duration_seconds(text: str) -> Decimal | None:
    """The length of an ISO 8601 duration. Months and years have none, so they are not accepted."""
    match = _DURATION.fullmatch(text)
    if match is None:
        return None
    parts = zip(match.groups(), _PART_SECONDS, strict=True)
    return sum((Decimal(part.replace(",", ".")) * seconds for part, seconds in parts if part), Decimal(0))


def _id(value: object) -> str:
    if type(value) is int:
        value = str(value)
    if not isinstance(value, str) or not value.strip():
        raise ValueError(f"must be a name, not {shown(value)}")
    if len(value) > limits.ID_LENGTH:
        raise ValueError(f"may have at most {limits.ID_LENGTH} characters, and has {len(value)}")
    if _UNPRINTABLE.search(value):
        raise ValueError(f"{shown(value)} holds a control character")
    return value


def _number(value: object) -> int | float | None:
    """The value as a number, also when it is quoted, or None if it is something else."""
    if (isinstance(value, str) and _NUMBER.fullmatch(value.strip())) or isinstance(value, Decimal):
        value = float(value)
    if isinstance(value, bool) or not isinstance(value, int | float):
        return None
    if isinstance(value, float) and not math.isfinite(value):
        raise ValueError(f"must be finite, not {value}")
    if value < 0:
        raise ValueError(f"must not be negative, and is {shown(value)}")
    if value > limits.MAGNITUDE:
        raise ValueError(f"must be at most {limits.MAGNITUDE:g}")
    return int(value) if value == int(value) else value


def _amount(value: object) -> int | float:
    number = _number(value)
    if number is None:
        raise ValueError(f"must be a number such as 12 or 12.5, not {shown(value)}")
    return number


def _duration(value: object) -> int | float | str:
    if type(value) is int and 0 <= value <= limits.MAGNITUDE:
        return value
    if isinstance(value, timedelta):
        value = f"PT{value.total_seconds():f}S"
    if (number := _number(value)) is not None:
        return number
    if isinstance(value, str) and duration_seconds(value.strip()) is not None:
        return value.strip()
    raise ValueError(f"must be a number such as 12.5 or an ISO 8601 duration such as PT1H30M, not {shown(value)}")


def _duration_or_table(value: object) -> int | float | str | dict[str, int | float | str]:
    if not isinstance(value, dict):
        return _duration(value)
    if not 1 <= len(value) <= limits.MACHINES:
        raise ValueError(f"must name 1 to {limits.MACHINES} machines, not {len(value)}")
    table = {}
    for machine, time in value.items():
        try:
            table[_id(machine)] = _duration(time)
        except ValueError as error:
            raise ValueError(f"for machine {shown(machine)} {error}") from None
    return table


def _timestamp(value: object) -> str:
    if isinstance(value, datetime):
        return value.isoformat()
    try:
        if isinstance(value, str):
            datetime.fromisoformat(value.strip().upper())
            return value.strip().upper()
    except ValueError:
        pass
    raise ValueError(f"must be an ISO 8601 timestamp such as 2027-01-04T06:00:00Z, not {shown(value)}")


def _instant(value: object) -> int | float | str:
    if (number := _number(value)) is not None:
        return number
    try:
        return _timestamp(value)
    except ValueError:
        raise ValueError(
            f"must be a number or an ISO 8601 timestamp such as 2027-01-04T06:00:00Z, not {shown(value)}"
        ) from None


def _as_it_is(value: Any) -> Any:
    return value


_PLAIN = PlainSerializer(_as_it_is)
_NUMBER_SCHEMA = {"type": "number", "minimum": 0, "maximum": limits.MAGNITUDE}


def _number_or(text: str, description: str) -> WithJsonSchema:
    return WithJsonSchema(
        {"anyOf": [_NUMBER_SCHEMA, {"type": "string", "examples": [text]}], "description": description}
    )


Id = Annotated[str, Field(min_length=1, max_length=limits.ID_LENGTH), BeforeValidator(_id)]
Amount = Annotated[int | float, PlainValidator(_amount), _PLAIN, WithJsonSchema(_NUMBER_SCHEMA)]
Timestamp = Annotated[str, BeforeValidator(_timestamp)]
Duration = Annotated[
    int | float | str,
    PlainValidator(_duration),
    _PLAIN,
    _number_or("PT1H30M", "A number of the shop's time units, or an ISO 8601 duration."),
]
_DURATIONS = [_NUMBER_SCHEMA, {"type": "string", "examples": ["PT12S"]}]
DurationOrTable = Annotated[
    int | float | str | dict[str, int | float | str],
    PlainValidator(_duration_or_table),
    _PLAIN,
    WithJsonSchema(
        {
            "anyOf": [*_DURATIONS, {"type": "object", "additionalProperties": {"anyOf": _DURATIONS}}],
            "description": "A duration, or one for each machine.",
        }
    ),
]
Instant = Annotated[
    int | float | str,
    PlainValidator(_instant),
    _PLAIN,
    _number_or("2027-01-04T06:00:00Z", "Time units since time 0 or, in a shop with an origin, an ISO 8601 timestamp."),
]
