"""`igwo`: a pack of annealing wolves. docs/algorithm.md describes it."""
