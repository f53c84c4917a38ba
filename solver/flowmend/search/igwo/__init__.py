"""The default algorithm: a pack of wolves whose local search is an annealer on machine sequences."""
