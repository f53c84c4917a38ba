"""Measures one shop, and says what is wrong with the search there."""

from dataclasses import dataclass, field
from statistics import mean
from typing import NamedTuple

import flowmend
from benchmarks.harness import searched
from benchmarks.yardstick.judge import Answer, Call, judge, request_of
from benchmarks.yardstick.rules import RULES, dispatch
from flowmend.search import Request
from flowmend.search.encoding.ruled import has_rules

FINDINGS = ("rule wins", "CP-SAT wins", "long run wins", "stops early", "seeds differ")
_CLEARLY, _AT_ALL = 1.05, 1 + 1e-9


class Run(NamedTuple):
    value: float
    stopped: str


@dataclass
class Result:
    runs: list[Run]
    """One for each seed."""
    long: Run | None = None
    rules: dict[str, float] = field(default_factory=dict)
    cpsat: float | None = None
    note: str = ""
    """Why a rival has no value."""

    @property
    def mean(self) -> float:
        return mean(run.value for run in self.runs)

    def findings(self) -> list[str]:
        values, runs = [run.value for run in self.runs], [*self.runs, *filter(None, [self.long])]
        best = min(*(run.value for run in runs), *self.rules.values(), self.mean if self.cpsat is None else self.cpsat)
        holds = (
            any(self.mean > _AT_ALL * value for value in self.rules.values()),
            self.cpsat is not None and self.mean > _AT_ALL * self.cpsat,
            self.long is not None and self.mean > _CLEARLY * self.long.value,
            any(run.stopped == "exhausted" and run.value > _CLEARLY * best for run in runs),
            max(values) > _CLEARLY * min(values),
        )
        return [finding for finding, is_found in zip(FINDINGS, holds, strict=True) if is_found]

    def __str__(self) -> str:
        values, others = [run.value for run in self.runs], dict[str, float]()
        if self.long:
            others["long run"] = self.long.value
        if self.rules:
            others[min(self.rules, key=self.rules.__getitem__)] = min(self.rules.values())
        if self.cpsat is not None:
            others["CP-SAT"] = self.cpsat
        cells = [f"{self.mean:,.1f}", f"seeds {self._against_mean(min(values))} to {self._against_mean(max(values))}"]
        cells += [f"{name} {self._against_mean(value)}" for name, value in others.items()]
        return ", ".join(filter(None, [*cells, self.note]))

    def _against_mean(self, value: float) -> str:
        return f"{value / self.mean - 1:+.1%}" if self.mean else f"{value:+g}"


def measure(call: Call, budget: float, long: float, seeds: int, threads: int, rivals: list[str]) -> Result:
    """`rivals` may name `rules` and `cpsat`. A `long` of 0 leaves out the long run."""

    def run(seconds: float, seed: int) -> Run:
        revision = searched(call(flowmend.Options(budget=seconds, seed=seed, threads=threads))).revision
        return Run(revision["objective"]["value"], revision["search"]["stopped"])

    result = Result([run(budget, seed) for seed in range(seeds)], run(long, seeds) if long else None)
    if not rivals:
        return result
    if (request := request_of(call)) is None:
        result.note = "no rivals, as nothing is searched"
        return result
    if has_rules(request):
        result.note = "no rivals, which know only the plain rules"
        return result
    answers = {name: judge(request, dispatch(request.rest, rule)) for name, rule in RULES.items() if "rules" in rivals}
    result.rules = {name: answer.value for name, answer in answers.items()}
    if "cpsat" in rivals:
        first = min([Answer(request.start_value, request.start.schedule), *answers.values()], key=lambda a: a.value)
        result.cpsat, result.note = _cpsat(request, first, budget, threads)
    return result


def _cpsat(request: Request, first: Answer, budget: float, threads: int) -> tuple[float | None, str]:
    from benchmarks.yardstick import cpsat

    if cpsat.size(request, first.schedule) > cpsat.LARGEST:
        return None, "too large for CP-SAT"
    if (solution := cpsat.solve(request, first.schedule, budget, threads)) is None:
        return None, "CP-SAT has no plan"
    return judge(request, solution).value, ""
