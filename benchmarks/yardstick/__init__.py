"""Finds the shops on which the search is weak, among random mixes of the model's features."""
