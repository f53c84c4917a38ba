"""Looks for better parameters for igwo on generated shops, by simultaneous perturbation (SPSA).

Each step nudges all chosen parameters at once, up or down at random, and runs one shop both that way and the opposite
way. The parameters then move a little towards the better run. A run goes on from where the last one stopped. It prints
what it has found; copy into `search/igwo/parameters.py` only what then holds up in `benchmarks.ablation --with`.
"""

import argparse
import json
import math
import random
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from benchmarks.harness import RESULTS, show, warm_up
from benchmarks.kinds import KINDS
from benchmarks.trials import best_value, search_input
from flowmend.search.igwo.parameters import Parameters

_NUDGE, _STRIDE, _PULL_BACK = 0.35, 0.025, 0.001
"""In natural logarithms. The pull back to the present values keeps chance from walking off with an idle parameter."""
_PROMISED = ("calm_", "patience")
"""These set what the search promises, not how well it searches."""
_SHARES = ("share", "across", "rarity", "factories")
_MOST_SHARE = 0.95


def tunable() -> list[str]:
    names = (name for name, kind in Parameters.__annotations__.items() if kind is float)
    return [name for name in names if not name.startswith(_PROMISED) and getattr(Parameters(), name) > 0]


def values_of(logs: dict[str, float]) -> dict[str, float]:
    usual = Parameters()
    values = {name: getattr(usual, name) * math.exp(log) for name, log in logs.items()}
    return {name: min(value, _MOST_SHARE) if name.endswith(_SHARES) else value for name, value in values.items()}


def step(state: dict[str, Any], args: argparse.Namespace) -> None:
    rng, logs = random.Random(state["steps"]), state["logs"]
    kind, number, budget = rng.choice(args.kinds), rng.randrange(args.shops), rng.choice(args.budgets)
    given, signs = search_input(kind, number, args.folder), {name: rng.choice((-1, 1)) for name in args.parameters}
    up, down = (
        best_value(
            given, values_of({n: logs[n] + way * _NUDGE * signs.get(n, 0) for n in logs}), budget, state["steps"]
        )
        for way in (1, -1)
    )
    # Each shop's differences count by their size beside that shop's usual ones, so that no kind outweighs another.
    total, count = state["spreads"].get(f"{kind} {number} {budget}", (0.0, 0))
    total, count = state["spreads"][f"{kind} {number} {budget}"] = total + abs(up - down), count + 1
    worse = max(-2.0, min(2.0, (up - down) * count / total)) if total else 0.0
    for name, sign in signs.items():
        logs[name] -= _STRIDE * worse * sign + _PULL_BACK * logs[name]
    state["steps"] += 1


def main(arguments: Sequence[str] | None = None) -> dict[str, float]:
    """Returns the parameters that it has arrived at."""
    parser = argparse.ArgumentParser("python -m benchmarks.tune", description=__doc__)
    parser.add_argument("--kinds", nargs="+", choices=list(KINDS), default=list(KINDS), metavar="KIND")
    parser.add_argument("--parameters", nargs="+", choices=tunable(), default=tunable(), metavar="NAME")
    parser.add_argument("--shops", type=int, default=4, help="of each kind")
    parser.add_argument("--budgets", nargs="+", type=float, default=[0.06, 0.2, 0.6], help="seconds, for one run")
    parser.add_argument("--seconds", type=float, default=3600)
    parser.add_argument("--folder", type=Path, default=RESULTS / "shops", help="keeps the encoded shops")
    parser.add_argument("--state", type=Path, default=RESULTS / "tune.json", help="delete it to start afresh")
    args = parser.parse_args(arguments)

    warm_up("igwo")
    state = json.loads(args.state.read_text()) if args.state.exists() else {"steps": 0, "logs": {}, "spreads": {}}
    state["logs"] = dict.fromkeys(args.parameters, 0.0) | state["logs"]
    args.state.parent.mkdir(parents=True, exist_ok=True)
    deadline = time.monotonic() + args.seconds
    while time.monotonic() < deadline:
        step(state, args)
        args.state.write_text(json.dumps(state))
    values, usual = values_of(state["logs"]), Parameters()
    names = sorted(values, key=lambda name: -abs(state["logs"][name]))
    show(
        ("parameter", "now", f"after {state['steps']} steps"),
        ((n, f"{getattr(usual, n):.3g}", f"{values[n]:.3g}") for n in names),
    )
    return values


if __name__ == "__main__":
    main()
