"""Accept: what users send and receive, before it has a meaning in a shop."""
