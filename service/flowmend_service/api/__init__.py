"""The HTTP API. It keeps nothing of its own, so any number of its processes can share one store."""
