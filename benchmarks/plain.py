"""What the rules for real plants cost a shop that uses none of them.

Compiles a copy of the search in which every test for a stop, a setup, a pin or a frozen operation is a constant, so
that the compiler drops that code. With the same seed both must find the same plan; their processor times are compared.
"""

import argparse
import importlib
import re
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from statistics import geometric_mean, median
from unittest.mock import patch

import flowmend.search
from benchmarks.harness import Case, case_names, load_case, progress, show, warm_up
from flowmend.search.run import ALGORITHMS

_CONSTANTS = {"plain": "True", "last_fixed": "-1", "freedom": "0"}


def _write_bare_copy(folder: Path) -> None:
    source = Path(flowmend.search.__file__).parent
    for path in source.rglob("*.py"):
        text = re.sub(r"flowmend\.search(?!\.problem)", "bare_search", path.read_text(encoding="utf-8"))
        # Numba tells named tuples apart by their names, and would take a slow path on every call of a namesake.
        text = re.sub(r"\b(Den|Desk|Outing|Spell|Tactics)\b", r"Bare\1", text)
        for field, value in _CONSTANTS.items():
            text = re.sub(rf"problem\.{field}\[\w+\]", value, text)
        target = folder / "bare_search" / path.relative_to(source)
        target.parent.mkdir(parents=True, exist_ok=True)
        target.write_text(text, encoding="utf-8")


def _run(case: Case, algorithm: object, iterations: int) -> tuple[float, object]:
    with patch.dict(ALGORITHMS, igwo=algorithm):
        began = time.process_time()
        revision, _ = case.repair(iterations=iterations, threads=1)
    return time.process_time() - began, revision["operations"]


def main(arguments: Sequence[str] | None = None) -> float:
    """Returns the share of search speed that is lost."""
    parser = argparse.ArgumentParser("python -m benchmarks.plain", description=__doc__)
    parser.add_argument("--cases", nargs="+", choices=case_names(), default=case_names()[2:], metavar="NAME")
    parser.add_argument("--iterations", type=int, default=100)
    parser.add_argument("--pairs", type=int, default=9)
    args = parser.parse_args(arguments)

    warm_up()
    with tempfile.TemporaryDirectory() as folder, patch.object(sys, "path", [folder, *sys.path]):
        _write_bare_copy(Path(folder))
        bare, speeds = importlib.import_module("bare_search.igwo.pack").hunt, {}
        for case in map(load_case, progress(args.cases, "Cases")):
            _run(case, bare, 1)
            ratios = []
            for _ in range(args.pairs):
                (full_time, full_plan), (bare_time, bare_plan) = (
                    _run(case, each, args.iterations) for each in (ALGORITHMS["igwo"], bare)
                )
                if full_plan != bare_plan:
                    raise RuntimeError(f"the two searches differ on {case.name}")
                ratios.append(bare_time / full_time)
            speeds[case.name] = median(ratios)
    speeds["geometric mean"] = geometric_mean(speeds.values())
    show(("case", "speed lost"), ((name, f"{1 - speed:.1%}") for name, speed in speeds.items()))
    return 1 - speeds["geometric mean"]


if __name__ == "__main__":
    main()
