"""How work without a place, and rules that facts have broken, are narrowed and shown."""

import pytest
from rich.console import Console

import flowmend
from flowmend_service.api.filters import Filters
from flowmend_service.cli import display
from tests.service.plants import TWO_JOBS

MACHINES = {machine["id"]: machine for machine in TWO_JOBS["machines"]}
UNPLANNED = [{"job": job, "step": "weld", "reason": "no shift is long enough"} for job in "AC"]
BROKEN = {"job": "B", "step": "weld", "rule": "transport", "by": 1.5}


@pytest.fixture(scope="module")
def revision():
    """Job A has lost its last step, and job C has no place at all."""
    whole = flowmend.plan(flowmend.load_shop(TWO_JOBS)).revision
    return whole | {
        "operations": [op for op in whole["operations"] if (op["job"], op["step"]) != ("A", "weld")],
        "jobs": [*whole["jobs"], whole["jobs"][0] | {"id": "C", "unplanned": True}],
        "unplanned": UNPLANNED,
        "violations": [BROKEN],
    }


@pytest.mark.parametrize(
    ("filters", "unplanned", "violations"),
    [
        (Filters(job=["C"]), UNPLANNED[1:], []),
        (Filters(job=["B"]), [], [BROKEN]),
        (Filters(machine=["cut-1", "cut-2"]), UNPLANNED[:1], []),
        (Filters(machine=["weld-1"]), [], [BROKEN]),
    ],
)
def test_filters_narrow_them(revision, filters, unplanned, violations):
    narrowed = filters.narrow(revision, MACHINES)
    assert (narrowed["unplanned"], narrowed["violations"]) == (unplanned, violations)


def test_the_command_line_lists_them(revision):
    with (console := Console(width=120)).capture() as shown:
        display.show_outcome(console, revision)
    lines = {" ".join(line.split()) for line in shown.get().splitlines()}
    assert {"Not planned: 2", "C weld no shift is long enough", "Rules broken: 1", "B weld transport 1.5"} <= lines
    assert display.one_line(revision).endswith(", 2 not planned")
