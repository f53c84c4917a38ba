"""Flowmend plans the jobs of one or more factories, and repairs the plan when something happens."""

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
