"""Flowmend plans the jobs of one or more factories, and repairs the plan when something happens."""

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from flowmend.control import Control
    from flowmend.engine import check_events, check_shop, plan, repair, validate
    from flowmend.errors import FlowmendError, FormatError, InputError, InvalidSchedule, Problem
    from flowmend.events import Event, load_events
    from flowmend.search import is_compiled
    from flowmend.storage import Plan
    from flowmend.warm import warm_up
    from flowmend.wire.options import Options
    from flowmend.wire.reading import load_shop, read_json
    from flowmend.wire.reply import Revision
    from flowmend.wire.shop import Shop

__all__ = [
    "Control",
    "Event",
    "FlowmendError",
    "FormatError",
    "InputError",
    "InvalidSchedule",
    "Options",
    "Plan",
    "Problem",
    "Revision",
    "Shop",
    "check_events",
    "check_shop",
    "is_compiled",
    "load_events",
    "load_shop",
    "plan",
    "read_json",
    "repair",
    "validate",
    "warm_up",
]

_HOMES = {
    "control": ("Control",),
    "engine": ("check_events", "check_shop", "plan", "repair", "validate"),
    "errors": ("FlowmendError", "FormatError", "InputError", "InvalidSchedule", "Problem"),
    "events": ("Event", "load_events"),
    "search": ("is_compiled",),
    "storage": ("Plan",),
    "warm": ("warm_up",),
    "wire.options": ("Options",),
    "wire.reading": ("load_shop", "read_json"),
    "wire.reply": ("Revision",),
    "wire.shop": ("Shop",),
}
"""Each module is loaded when one of its names is first used, so that a client of the service starts fast."""

if not TYPE_CHECKING:  # A type checker would take any misspelt name for one of these.

    def __getattr__(name: str) -> object:
        if home := next((home for home, names in _HOMES.items() if name in names), None):
            return globals().setdefault(name, getattr(import_module(f"flowmend.{home}"), name))
        if name.isidentifier() and not name.startswith("_") and find_spec(f"flowmend.{name}"):
            return import_module(f"flowmend.{name}")
        raise AttributeError(f"module 'flowmend' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*__all__, *globals()})
