"""Flowmend as a service: the HTTP API, the store, the workers, the command line, the client and the board."""

__version__ = "0.2.0"
