"""What an operation's row says besides its time: waits, overlap, batches, and what it needs."""

from collections.abc import Callable, Mapping
from typing import Any

from flowmend.sheets.context import Json, wire_number
from flowmend.sheets.recognise import Row
from flowmend.sheets.shop.plant import CREW, Plant, need_of
from flowmend.sheets.shop.timing import ZERO

_READERS: dict[str, Callable[[Row, str], object]] = {
    "transfer_quantity": lambda row, name: wire_number(row.pieces(name)) or None,
    # An ERP writes 0 where it has no limit, and a planner means that the work must not wait.
    "max_wait": lambda row, name: row.duration(name) or (None if row.table.profile.name else 0),
    "max_wait_until": Row.text,
    "max_time": lambda row, name: row.duration(name) or None,
    "step_family": Row.text,
    "size": Row.amount,
    "crew_size": Row.amount,
}


def read_rules(row: Row, plant: Plant) -> Json:
    """By column. None takes a rule away."""
    rules = {name: read(row, name) if row.has(name) else None for name, read in _READERS.items() if row.says(name)}
    if waits := list(filter(row.says, ("wait", "transport"))):
        wait = sum((row.length_for_lot(name) for name in waits if row.has(name)), ZERO)
        rules["wait"] = row.read(waits[0], lambda _: row.context.wire_duration(wait)) or None
    return rules if (needs := plant.needs(row)) is None else rules | {"needs": needs or None}


def rules_of(step: Mapping[str, Any]) -> Json:
    """Those of a step on the wire, by column."""
    rules = {name: step.get(name.removeprefix("step_")) for name in (*_READERS, "wait", "needs", "uses")}
    del rules["crew_size"]  # It is among the needs.
    if isinstance(longest := rules["max_wait"], dict):
        rules |= {"max_wait": longest["time"], "max_wait_until": longest["until"]}
    return rules


def as_fields(rules: Json) -> Json:
    """The way back from `rules_of`."""
    fields = {name.removeprefix("step_"): value for name, value in rules.items() if value is not None}
    if (until := fields.pop("max_wait_until", None)) and "max_wait" in fields:
        fields["max_wait"] = {"time": fields["max_wait"], "until": until}
    if "crew_size" in rules:
        needs = [n for n in fields.pop("needs", ()) if (n if isinstance(n, str) else n.get("resource")) != CREW]
        needs += [need_of([CREW], units)] if (units := fields.pop("crew_size", 0)) else []
        fields |= {"needs": needs} if needs else {}
    return fields
