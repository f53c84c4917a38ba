"""What the solver's benchmarks share: the repair cases, a stopwatch, a progress bar and tables."""

import csv
import json
import time
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from rich import box
from rich.console import Console
from rich.progress import track
from rich.table import Table

import flowmend

CASES = Path(__file__).parent / "cases"
RESULTS = Path(__file__).parent / "results"
Item = TypeVar("Item")


@dataclass(frozen=True)
class Case:
    """A running plan and the breakdowns that hit it."""

    name: str
    document: dict[str, Any]
    plan: flowmend.Plan
    events: list[flowmend.Event]
    reference: dict[str, float]

    def repair(self, **options: Any) -> tuple[flowmend.Revision, float]:
        return timed_repair(self.plan, self.events, **options)

    def recovered(self, value: float) -> float:
        """The share of the way from the right shift to the best known repair."""
        shifted = self.reference["right_shift"]
        return (shifted - value) / (shifted - self.reference["best_known"])


def read_table(path: Path) -> list[dict[str, str]]:
    return list(csv.DictReader(path.read_text(encoding="utf-8").splitlines()))


def case_names() -> list[str]:
    return [row["case"] for row in read_table(CASES / "reference.csv")]


def load_case(name: str) -> Case:
    row = next(row for row in read_table(CASES / "reference.csv") if row["case"] == name)
    document = json.loads((CASES / f"{name}.json").read_text(encoding="utf-8"))
    plan = flowmend.plan(flowmend.load_shop(document["shop"]), flowmend.Options(algorithm="right-shift"))
    reference = {column: float(value) for column, value in row.items() if column != "case"}
    return Case(name, document, plan, flowmend.load_events(document["events"]), reference)


def searched(plan: flowmend.Plan) -> flowmend.Plan:
    """Keeps a failed search, which the library answers with the baseline, from passing as a measurement."""
    if plan.revision["search"]["fallback"]:
        raise RuntimeError(plan.revision["warnings"][0])
    return plan


def timed_repair(
    plan: flowmend.Plan, events: Sequence[flowmend.Event], **options: Any
) -> tuple[flowmend.Revision, float]:
    """The validated revision, and the seconds that the whole call took."""
    chosen, began = flowmend.Options(**options), time.perf_counter()
    repaired = flowmend.repair(plan, events, chosen)
    return searched(repaired).revision, time.perf_counter() - began


def warm_up(*algorithms: Any) -> None:
    with Console(stderr=True).status("Loading the kernels" if flowmend.is_compiled() else "Compiling the kernels"):
        flowmend.warm_up(*algorithms)


def progress(items: Iterable[Item], description: str, total: int | None = None) -> Iterator[Item]:
    """Draws only between items, so that no thread competes with what is measured."""
    yield from track(items, description, total, auto_refresh=False, console=Console(stderr=True))


def show(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Prints a table that can be pasted into Markdown."""
    table = Table(box=box.MARKDOWN)
    for index, heading in enumerate(headings):
        table.add_column(heading, justify="right" if index else "left")
    for row in rows:
        table.add_row(*map(str, row))
    Console(width=200).print(table)
