"""Publish: turns a state into what users read."""
