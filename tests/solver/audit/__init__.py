"""Checks replies as an outsider would. It reads shops, events and replies as JSON, and imports nothing of Flowmend."""

from tests.solver.audit.auditor import Auditor

__all__ = ["Auditor"]
