"""`flowmend solve` as a planner runs it."""

import json
import os
import subprocess
from pathlib import Path

import openpyxl
import pytest
from typer.testing import CliRunner

from flowmend_service.cli import app
from tests.processes import FLOWMEND, clean_env

SOLVE = [
    "solve",
    str(Path(__file__).parent / "cases/one.csv"),
    "--stages",
    "cut:1,weld:1",
    "--algorithm",
    "right-shift",
]
BROKEN = "id,type,at,machine,duration,event\ne1,breakdown,4,cut-1,30,\ne2,breakdown,5,weld-1,10,\n"


def test_the_plan_is_written_even_if_nobody_reads_the_output(tmp_path):
    unread, output = os.pipe()
    os.close(unread)
    done = subprocess.run(
        [*FLOWMEND, *SOLVE, "-o", tmp_path / "plan.xlsx"], stdout=output, stderr=output, env=clean_env()
    )
    os.close(output)
    assert done.returncode == 0
    assert openpyxl.load_workbook(tmp_path / "plan.xlsx")["schedule"].max_row == 3


def test_what_was_understood_goes_to_standard_error():
    result = CliRunner().invoke(app, [*SOLVE, "--json"])
    assert result.stderr.startswith("Read 1 job, 2 operations, 0.5 hours of work; no due dates.\none.csv (jobs, 1 row)")
    assert json.loads(result.stdout)["objective"]["makespan"] == 30


@pytest.mark.parametrize(
    ("retracts", "makespan", "stopped"),
    [
        ("", 60, ["cut-1", "weld-1"]),
        ("r1,retract,,,,e1", 35, ["weld-1"]),
        ("r1,retract,,,,e1\nr2,retract,,,,e2", 30, []),
        ("r1,retract,,,,e1\nr2,retract,,,,r1", 60, ["cut-1", "weld-1"]),
    ],
)
def test_an_event_can_be_taken_back(tmp_path, retracts, makespan, stopped):
    (tmp_path / "events.csv").write_text(BROKEN + retracts)
    revision = json.loads(CliRunner().invoke(app, [*SOLVE, "--json", "--events", str(tmp_path / "events.csv")]).stdout)
    assert (revision["objective"]["makespan"], [stop["machine"] for stop in revision["downtime"]]) == (
        makespan,
        stopped,
    )


def test_a_retract_of_an_unknown_event_is_refused(tmp_path):
    (tmp_path / "events.csv").write_text(BROKEN + "r1,retract,,,,e9")
    result = CliRunner().invoke(app, [*SOLVE, "--events", str(tmp_path / "events.csv")])
    assert (result.exit_code, result.stderr.splitlines()[-1]) == (1, "error: event: no earlier event has the id 'e9'")
