"""A typed client for a Flowmend service. Every call is safe to retry, and is retried."""

from flowmend_service.client.client import Client, SolveOptions
from flowmend_service.client.errors import ClientError, Refused, Unavailable

__all__ = ["Client", "ClientError", "Refused", "SolveOptions", "Unavailable"]
