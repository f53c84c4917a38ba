"""Partition: splits the operations into fixed and open ones, and gives the open ones a baseline and their times."""
