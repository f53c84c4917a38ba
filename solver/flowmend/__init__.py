"""Flowmend plans a distributed hybrid flow shop, and repairs the plan when something happens."""

from flowmend.errors import FlowmendError, FormatError, InputError, InvalidSchedule, Problem
from flowmend.wire.events import Event
from flowmend.wire.options import Options
from flowmend.wire.reading import load_events, load_shop, read_json
from flowmend.wire.reply import Revision
from flowmend.wire.shop import Shop

__all__ = [
    "Event",
    "FlowmendError",
    "FormatError",
    "InputError",
    "InvalidSchedule",
    "Problem",
    "Options",
    "load_events",
    "load_shop",
    "read_json",
    "Revision",
    "Shop",
]
