"""What each part of igwo adds: how much worse the generated shops come out when that part is left out."""

import argparse
import json
import math
from collections.abc import Sequence
from itertools import product
from pathlib import Path
from statistics import mean, stdev
from typing import Any

from benchmarks.harness import RESULTS, progress, show, warm_up
from benchmarks.kinds import KINDS
from benchmarks.trials import best_value, search_input

STYLES: dict[str, dict[str, Any]] = {
    "no fresh plans": {"rule_share": 0},
    "no windows": {"window_ops": 1e9},
    "no new endings": {"rule_losses": 0},
    "no estimates": {"leeway": math.inf},
    "no scarcity": {"survey_share": 0},
    "no solo restarts": {"solo_share": 0},
    "no warming": {"warming": 1},
    "no subproblems": {"whole_share": 2, "loose_coupling": 0},
    "no tracking": {"largest_difference": 0},
    "no reassignment": {"reassign_gain": math.inf},
    "no change price": {"change_price": 0},
    "no load price": {"load_price": 0, "sole_load_price": 0},
    "no tabu search": {"tabu_effort": 0},
}
_FIRST_SHOP = 100
"""The tuner has not seen these."""
_LEAST_UNIT = 0.005
"""Of the first value. A repair with next to nothing to gain would otherwise swamp the mean."""


def sign_test(worse: int, better: int) -> float:
    """The chance of so uneven a count if the part made no difference. A few noisy shops cannot sway it."""
    total = worse + better
    return min(1.0, sum(math.comb(total, count) for count in range(min(worse, better) + 1)) * 2 / 2**total)


def main(arguments: Sequence[str] | None = None) -> dict[str, float]:
    """Returns each style's mean loss, as a share of a first plan's objective or of a repair's gain."""
    parser = argparse.ArgumentParser("python -m benchmarks.ablation", description=__doc__)
    parser.add_argument("--kinds", nargs="+", choices=list(KINDS), default=list(KINDS), metavar="KIND")
    parser.add_argument("--styles", nargs="*", choices=list(STYLES), default=list(STYLES), metavar="NAME")
    parser.add_argument("--with", dest="own", action="append", default=[], metavar="JSON", help="parameters to try too")
    parser.add_argument("--iterations", type=int, default=300, help="400 take about a second")
    parser.add_argument("--shops", type=int, default=4, help="of each kind")
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--folder", type=Path, default=RESULTS / "shops", help="keeps the encoded shops")
    args = parser.parse_args(arguments)

    warm_up("igwo")
    styles = {name: STYLES[name] for name in args.styles} | {text[:40]: json.loads(text) for text in args.own}
    losses: dict[str, dict[str, list[float]]] = {name: {kind: [] for kind in args.kinds} for name in styles}
    for kind, number, seed in progress(list(product(args.kinds, range(args.shops), range(args.seeds))), "Shops"):
        given = search_input(kind, _FIRST_SHOP + number, args.folder)
        whole = best_value(given, {}, args.iterations, seed)
        for name, parameters in styles.items():
            value = best_value(given, parameters, args.iterations, seed)
            unit = given.start_value - min(value, whole) if kind.endswith("repair") else max(value, whole)
            losses[name][kind].append((value - whole) / max(unit, _LEAST_UNIT * given.start_value))
    rows = [(kind, *(f"{mean(losses[name][kind]):+.2%}" for name in styles)) for kind in args.kinds]
    pooled = {name: [loss for own in losses[name].values() for loss in own] for name in styles}
    errors = (stdev(own) / len(own) ** 0.5 if len(own) > 1 else 0 for own in pooled.values())
    rows.append(
        ("mean", *(f"{mean(own):+.2%} ± {error:.2%}" for own, error in zip(pooled.values(), errors, strict=True)))
    )
    counts = [(sum(x > 1e-9 for x in own), sum(x < -1e-9 for x in own)) for own in pooled.values()]
    rows.append(("worse : better", *(f"{worse} : {better}" for worse, better in counts)))
    show(("kind", *styles), [*rows, ("p, by the sign test", *(f"{sign_test(*each):.1g}" for each in counts))])
    return {name: mean(own) for name, own in pooled.items()}


if __name__ == "__main__":
    main()
