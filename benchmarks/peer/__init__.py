"""Flowmend against OR-Tools CP-SAT."""
