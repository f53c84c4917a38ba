"""How much sooner igwo has what CP-SAT has after a minute. CP-SAT's runs are saved, and reused the next time."""

import argparse
import json
from collections.abc import Sequence
from pathlib import Path
from statistics import geometric_mean

from benchmarks.harness import RESULTS, Case, case_names, load_case, progress, show, warm_up
from benchmarks.peer.cpsat import Trace, solve
from benchmarks.peer.plot import Result, draw
from benchmarks.peer.race import race


def main(arguments: Sequence[str] | None = None) -> list[Result]:
    parser = argparse.ArgumentParser("python -m benchmarks.peer", description=__doc__)
    parser.add_argument("--cases", nargs="+", choices=case_names(), default=case_names(), metavar="NAME")
    parser.add_argument("--seconds", type=float, default=60, help="for CP-SAT")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--longest", type=float, default=5, help="the largest budget that igwo is given")
    parser.add_argument("--traces", type=Path, default=RESULTS / "cpsat.json", help="delete it to run CP-SAT afresh")
    parser.add_argument("--plot", type=Path, default=RESULTS / "peer.png")
    parser.add_argument("--only-cpsat", action="store_true")
    args = parser.parse_args(arguments)

    cases = [load_case(name) for name in args.cases]
    traces = [_trace(case, args.seconds, args.traces) for case in progress(cases, "CP-SAT")]
    if args.only_cpsat:
        return []
    warm_up()
    results = [
        Result(case.name, trace, *race(case, trace["points"][-1][1], args.seeds, args.longest, plotted=1.1))
        for case, trace in progress(list(zip(cases, traces, strict=True)), "igwo")
    ]
    _report(results, args.longest)
    draw(results, args.plot)
    print(f"The plot is {args.plot}")
    return results


def _trace(case: Case, seconds: float, path: Path) -> Trace:
    saved: dict[str, Trace] = json.loads(path.read_text(encoding="utf-8")) if path.exists() else {}
    key = f"{case.name} in {seconds:g} s"
    if key not in saved:
        saved[key] = solve(case, seconds)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(saved), encoding="utf-8")
    return saved[key]


def _report(results: Sequence[Result], longest: float) -> None:
    rows, sooner, than_found = [], [], []
    for name, trace, _, reached in results:
        found, value = trace["points"][-1]
        rows.append([name, f"{value:,.2f}", f"{found:.1f} s", f"{trace['cores']:.2f}"])
        if reached is None:
            rows[-1] += [f"not in {longest:g} s", "", ""]
            continue
        sooner.append(trace["seconds"] / reached.seconds)
        than_found.append(found / reached.seconds if found else 1)  # both start with the right shift
        rows[-1] += [f"{1000 * reached.seconds:.1f} ms", f"{sooner[-1]:,.0f}", f"{than_found[-1]:,.0f}"]
    if sooner:
        label = f"geometric mean of the {len(sooner)} reached" if len(sooner) < len(results) else "geometric mean"
        rows.append([label, "", "", "", "", *(f"{geometric_mean(r):,.0f}" for r in (sooner, than_found))])
    headings = (
        "case",
        "CP-SAT's value",
        "found after",
        "cores",
        "igwo has it after",
        "times sooner",
        "than CP-SAT found it",
    )
    show(headings, rows)


if __name__ == "__main__":
    main()
