"""Keeps the cost of refusing a huge document in proportion. Parsed, three bytes of JSON can take seventy."""

from collections.abc import Mapping

from pydantic import ValidationError

from flowmend.errors import refuse
from flowmend.wire import limits
from flowmend.wire.shop import Assignment, Downtime, Job, Machine, Stage
from flowmend.wire.values import Document

_LISTS: dict[str, type[Document]] = {
    "stages": Stage,
    "machines": Machine,
    "jobs": Job,
    "downtime": Downtime,
    "schedule": Assignment,
}


def check_bulk(skeleton: bytes) -> None:
    """`skeleton` is a JSON text's brackets, all made square, with its commas and colons."""
    if skeleton.count(b"[") + max(0, skeleton.count(b",") - skeleton.count(b":")) > limits.JSON_ITEMS:
        raise refuse("", f"the JSON has more than {limits.JSON_ITEMS:,} objects, arrays and items of arrays")
    if b":," * limits.JSON_MEMBERS in skeleton:
        raise refuse("", f"an object in the JSON has more than {limits.JSON_MEMBERS:,} members")


def with_items_checked(shop: object) -> object:
    """A shop with its good items already validated, and its lists cut off once enough problems have been found.

    Left to itself, pydantic would collect every error, which for 5,000 jobs on 1,000 machines can be millions.
    """
    if not isinstance(shop, Mapping):
        return shop
    checked, problems = dict(shop), 0
    for name, model in _LISTS.items():
        if not isinstance(items := shop.get(name), list):
            continue
        kept: list[object] = []
        checked[name] = kept
        for item in items:
            if kept and problems >= limits.PROBLEMS:
                break
            try:
                kept.append(model.model_validate(item))
            except ValidationError as error:
                kept.append(item)
                problems += error.error_count()
    return checked
