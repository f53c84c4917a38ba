"""Checks a plan against the rules of the model.

It shares the model's own definitions with the rest of the library, such as what a setup takes and when a calendar is
closed. It shares no code with what makes plans: the past, the baseline, the search and their `place`.
"""

from flowmend.validation.state import check_state
from flowmend.validation.step import check_frozen, check_step
from flowmend.validation.violations import violations

__all__ = ["check_frozen", "check_state", "check_step", "violations"]
