"""Our figures beside the paper's."""

from collections.abc import Iterable, Mapping, Sequence
from statistics import geometric_mean, mean

from scipy.stats import wilcoxon

from benchmarks.harness import show
from benchmarks.paper.rivals import RIVALS
from benchmarks.paper.trial import PAPER_SECONDS, PRINTED, Score, Size

Results = Mapping[Size, Sequence[Mapping[str, Score]]]
_CLAIMED = {"HBWO": "9.33%", "HFPA": "12.24%", "GWO": "10.43%", "IMFO": "9.61%"}


def improvement_rates(results: Results, ours: str, other: str) -> list[float]:
    """For each size, by how much the other's mean objective exceeds ours, as a share of ours (the paper's eq. 29)."""
    return [_value(runs, other) / _value(runs, ours) - 1 for runs in results.values()]


def report(results: Results) -> None:
    others = [name for name in next(iter(results.values()))[0] if name != PRINTED]
    ours = [PRINTED, *(name for name in others if name == "igwo")]
    show(
        ("size", PRINTED, *others, "seconds", "in the paper"),
        (
            (size, *(f"{_value(runs, name):,.0f}" for name in (PRINTED, *others)), *_times([size], results))
            for size, runs in results.items()
        ),
    )
    print("HBWO, HFPA, GWO and IMFO are reconstructions. A positive rate means that the other algorithm is worse.")
    rates = [f"{name}{column}" for name in ours for column in ("'s rate", " wins", " p")]
    show(
        ("against", "paper's rate", *rates, "time used", "evaluations"), (_row(results, name, ours) for name in others)
    )
    groups = {
        "small and medium": [size for size in results if not _is_large(size)],
        "large": [size for size in results if _is_large(size)],
        "all": list(results),
    }
    show(
        ("sizes", "count", "seconds", "in the paper", "times faster"),
        (
            (name, len(sizes), *_times(sizes, results), f"{_speed_up(sizes, results):,.0f}")
            for name, sizes in groups.items()
            if sizes
        ),
    )


def _row(results: Results, name: str, compared: Sequence[str]) -> list[str]:
    row = [f"{name} (reconstruction)" if name in RIVALS else name, _CLAIMED.get(name, "")]
    for ours in compared:
        rates = improvement_rates(results, ours, name)
        wins, differ = f"{sum(rate > 0 for rate in rates)} of {len(rates)}", any(rates)
        row += (
            ["", "", ""]
            if ours == name
            else [f"{mean(rates):.2%}", wins, f"{wilcoxon(rates).pvalue if differ else 1:.1g}"]
        )
    trials = [scores for runs in results.values() for scores in runs]
    seconds = [sum(sum(scores[each].seconds) for scores in trials) for each in (name, PRINTED)]
    evaluations = [sum(scores[each].evaluations for scores in trials) for each in (name, PRINTED)]
    return [*row, *(f"{theirs / ours:.2f}" for theirs, ours in (seconds, evaluations))]


def _value(runs: Iterable[Mapping[str, Score]], name: str) -> float:
    return mean(scores[name].value for scores in runs)


def _seconds(runs: Iterable[Mapping[str, Score]]) -> float:
    """Of igwo-paper, for all the breakdowns of an instance."""
    return mean(sum(scores[PRINTED].seconds) for scores in runs)


def _times(sizes: Sequence[Size], results: Results) -> tuple[str, str]:
    return f"{mean(_seconds(results[s]) for s in sizes):.2f}", f"{mean(PAPER_SECONDS[s] for s in sizes):,.0f}"


def _speed_up(sizes: Sequence[Size], results: Results) -> float:
    return geometric_mean(PAPER_SECONDS[size] / _seconds(results[size]) for size in sizes)


def _is_large(size: Size) -> bool:
    return size.jobs >= 80 or size.factories == 4
