"""Random numbers for kernels: SplitMix64, with its state in a one-element array that the caller owns."""

import math

import numpy as np

from flowmend.search.jit import Ints, inline

_STEP, _FIRST, _SECOND = np.uint64(0x9E3779B97F4A7C15), np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)


def new_random(seed: int) -> Ints:
    """With a cache line of its own."""
    return np.full(17, seed, np.int64)[8:9]


@inline
def bits(random: Ints) -> int:
    """63 random bits."""
    state = np.uint64(random[0]) + _STEP
    random[0] = np.int64(state)
    state = (state ^ (state >> np.uint64(30))) * _FIRST
    state = (state ^ (state >> np.uint64(27))) * _SECOND
    return int(np.int64((state ^ (state >> np.uint64(31))) >> np.uint64(1)))


@inline
def below(random: Ints, limit: int) -> int:
    """A whole number from 0 to `limit` - 1, for a limit under 2**31."""
    return ((bits(random) >> 32) * limit) >> 31


@inline
def uniform(random: Ints) -> float:
    """A number from 0 up to, but not including, 1."""
    return (bits(random) >> 10) * 2.0**-53


@inline
def exponential(random: Ints) -> float:
    """With a mean of 1."""
    return -math.log(1.0 - uniform(random))


@inline
def normal(random: Ints) -> float:
    """Nearly so, with a mean of 0 and a deviation of 1."""
    return 2 * (uniform(random) + uniform(random) + uniform(random)) - 3
