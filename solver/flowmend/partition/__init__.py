"""Partition: splits the operations into fixed and open ones, and right-shifts the open ones for a baseline."""
