"""Validate: checks a plan against the rules of the model. It shares no code with the search or the baseline."""

from flowmend.validation.state import check_state
from flowmend.validation.step import check_frozen, check_step

__all__ = ["check_frozen", "check_state", "check_step"]
