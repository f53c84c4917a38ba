"""Runs igwo with given parameters on the generated shops."""

import pickle
from dataclasses import replace
from pathlib import Path
from time import monotonic
from typing import Any
from unittest.mock import patch

import numpy as np

import flowmend
from benchmarks.kinds import draw
from flowmend.search.algorithm import SearchInput, SearchResult
from flowmend.search.igwo.pack import search
from flowmend.search.igwo.parameters import Parameters
from flowmend.search.run import ALGORITHMS


def search_input(kind: str, number: int, folder: Path) -> SearchInput:
    """What the engine hands to the search for this shop. It is kept in the folder, as a repair's plan takes a while."""
    path = folder / f"{kind}-{number}.pickle"
    if not path.exists():
        call, inputs = draw(kind, number).prepare(), []
        with patch.dict(ALGORITHMS, igwo=lambda given: inputs.append(given) or SearchResult(None, 0, "iterations")):
            call(flowmend.Options(iterations=1, threads=2))
        folder.mkdir(parents=True, exist_ok=True)
        path.write_bytes(pickle.dumps(replace(inputs[0], report=None, halt=None)))
    return replace(pickle.loads(path.read_bytes()), halt=np.zeros(1, np.int64))


def best_value(given: SearchInput, parameters: dict[str, Any], budget: int | float, seed: int) -> float:
    """Before calming. A whole number is iterations, which a busy machine does not change, and any other seconds."""
    values = [given.start_value]
    limit = (
        {"iterations": budget} if isinstance(budget, int) else {"iterations": None, "deadline": monotonic() + budget}
    )
    search(replace(given, seed=seed, report=values.append, **limit), Parameters(**parameters))
    return values[-1]
