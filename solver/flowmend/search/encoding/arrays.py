from collections.abc import Iterable
from typing import Any

import numpy as np

from flowmend.search.jit import Floats, Ints


def ints(values: Iterable[Any]) -> Ints:
    return np.fromiter(values, np.int64)


def floats(values: Iterable[float]) -> Floats:
    return np.fromiter(values, np.float64)


def offsets(counts: Ints) -> Ints:
    """Where each owner's entries begin, and where the last one's end."""
    return np.concatenate([[0], np.cumsum(counts)])
