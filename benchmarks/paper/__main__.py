"""The paper's experiment: igwo-paper against its ablations, four reconstructed rivals and igwo, in equal time."""

import argparse
import json
import multiprocessing
import os
from collections.abc import Sequence
from pathlib import Path

from benchmarks.harness import RESULTS, progress, warm_up
from benchmarks.paper.report import Results, report
from benchmarks.paper.trial import OTHERS, PAPER_SECONDS, Task, trial


def main(arguments: Sequence[str] | None = None) -> Results:
    names = {str(size): size for size in PAPER_SECONDS}
    parser = argparse.ArgumentParser("python -m benchmarks.paper", description=__doc__)
    parser.add_argument("--sizes", nargs="+", choices=names, default=list(names), metavar="BxFxJxS")
    parser.add_argument("--runs", type=int, default=1, help="instances of each size; the paper has 10")
    parser.add_argument("--against", nargs="+", choices=OTHERS, default=OTHERS, metavar="NAME")
    parser.add_argument("--generations", type=int, default=100)
    parser.add_argument("--processes", type=int, default=os.cpu_count(), help="every search has one thread")
    parser.add_argument("--scores", type=Path, default=RESULTS / "paper.json", help="where every score is written")
    args = parser.parse_args(arguments)

    warm_up()
    tasks = [
        Task(names[name], run, args.generations, tuple(args.against)) for name in args.sizes for run in range(args.runs)
    ]
    # The longest go first, so that no process is left to finish one alone.
    queue = sorted(tasks, key=lambda task: -task.size.breakdowns * task.size.jobs * task.size.stages)
    if args.processes == 1:
        scores = dict(progress(map(trial, queue), "Instances", len(queue)))
    else:
        with multiprocessing.get_context("spawn").Pool(args.processes) as pool:
            scores = dict(progress(pool.imap_unordered(trial, queue), "Instances", len(queue)))
    results = {
        size: [scores[task] for task in tasks if task.size == size] for size in map(names.__getitem__, args.sizes)
    }
    args.scores.parent.mkdir(parents=True, exist_ok=True)
    args.scores.write_text(json.dumps({str(size): runs for size, runs in results.items()}), encoding="utf-8")
    report(results)
    return results


if __name__ == "__main__":
    main()
