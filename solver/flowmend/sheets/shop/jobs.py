"""Jobs and their times: long (a row for each job and machine) or wide (a column for each machine or stage)."""

from functools import partial
from typing import Any

from flowmend.errors import InputError, Problem, refuse
from flowmend.sheets.cells.numbers import is_number
from flowmend.sheets.files.grid import Unreadable, loose, quoted
from flowmend.sheets.recognise.headings import Column
from flowmend.sheets.recognise.row import Row, Value, suggestion
from flowmend.sheets.recognise.sorting import Tables
from flowmend.sheets.recognise.table import Table, each_row
from flowmend.sheets.recognise.vocabulary import JOB_FIELDS
from flowmend.sheets.shop.plant import Plant
from flowmend.wire import limits

#: Where a time holds: ("machine", id) or ("stage", id).
Target = tuple[str, str]


def read_jobs(tables: Tables, plant: Plant) -> dict[str, dict[str, Any]]:
    book = _OrderBook(plant)
    wide = [(table, _adopt_time_columns(table, plant)) for table in tables["jobs"]]
    has_times = tables["times"] or any(targets for _, targets in wide)
    for table in (table for table, targets in wide if targets or not has_times):
        for column in table.others:
            _refuse_if_times(table, column, [*plant.stages, *plant.machines])
    # The table without times is the list of jobs, so that a slip in another table cannot make up a job.
    for table, targets in sorted(wide, key=lambda pair: bool(pair[1])):
        each_row([table], partial(book.add_wide, targets, set()))
        book.closed |= not targets and bool(book.jobs)
    for table in tables["times"]:
        if "machine" not in table.columns and "stage" not in table.columns:
            message = "has no column 'machine' or 'stage'. Add one, or use the option map: 'their heading=machine'"
            raise refuse(table.grid.place(table.header_row), message)
    each_row(tables["times"], book.add_long)
    if not book.jobs:
        raise refuse((tables["times"] or tables["jobs"])[0].grid.title, "has headings but no jobs below them")
    return book.finished()


class _OrderBook:
    def __init__(self, plant: Plant) -> None:
        self.plant = plant
        self.jobs: dict[str, dict[str, Any]] = {}
        self.rows: dict[str, Row] = {}
        self.times: dict[str, dict[Target, Value]] = {}
        self.closed = False

    def add_wide(self, targets: dict[str, Target], seen: set[str], row: Row) -> None:
        job = self._job(row)
        if job in seen:
            raise row.error("job", f"{quoted(job)} is listed twice")
        seen.add(job)
        filled = {name: target for name, target in targets.items() if row.has(name)}
        for name, target in filled.items():
            self._add_time(job, target, row, name)
        for name, target in filled.items():
            if self.times[job][target] == 0:
                message = "0 may mean that the job cannot run here, or takes no time; empty the cell, or write PT0S"
                raise row.error(name, message)

    def add_long(self, row: Row) -> None:
        job = self._job(row)
        if row.has("machine") or "stage" not in row.columns:
            machine = self.plant.machines[row.one_of("machine", self.plant.machines, "machines")]
            for column in ("stage", "factory"):
                if row.has(column) and row.text(column) != machine[column]:
                    raise row.error(column, f"{machine['id']!r} belongs to {column} {machine[column]!r}")
            self._add_time(job, ("machine", machine["id"]), row, "time")
        elif row.has("factory"):
            stage, factory = row.one_of("stage", self.plant.stages, "stages"), row.text("factory")
            names = [name for name in self.plant.machines_of(stage) if self.plant.machines[name]["factory"] == factory]
            if not names:
                raise row.error("factory", f"{quoted(factory)} has no machine of stage {stage!r}")
            for name in names:
                self._add_time(job, ("machine", name), row, "time")
        else:
            self._add_time(job, ("stage", row.one_of("stage", self.plant.stages, "stages")), row, "time")

    def finished(self) -> dict[str, dict[str, Any]]:
        idle = [name for name, times in self.times.items() if not times][: limits.PROBLEMS]
        if idle:
            raise InputError(Problem(self.rows[name].place("job"), "has no time on any machine", name) for name in idle)
        members = {stage: self.plant.machines_of(stage) for stage in self.plant.stages}
        order = {machine: index for index, machine in enumerate(self.plant.machines)}
        for name, times in self.times.items():
            by_stage = {m: time for (kind, at), time in times.items() if kind == "stage" for m in members[at]}
            merged = by_stage | {at: time for (kind, at), time in times.items() if kind == "machine"}
            self.jobs[name]["times"] = {machine: merged[machine] for machine in sorted(merged, key=order.__getitem__)}
        self._warn_of_lookalikes("jobs", list(self.jobs))
        self._warn_of_lookalikes("families", [job["family"] for job in self.jobs.values() if "family" in job])
        used = {self.plant.machines[machine]["stage"] for job in self.jobs.values() for machine in job["times"]}
        self.plant.context.warnings += [f"no job has a time at stage {s!r}" for s in self.plant.stages if s not in used]
        return self.jobs

    def _job(self, row: Row) -> str:
        name = row.one_of("job", self.jobs, "jobs") if self.closed else row.text("job")
        if name not in self.jobs:
            self.plant.context.sources[f"jobs[{len(self.jobs)}]"] = self.rows[name] = row
            self.jobs[name], self.times[name] = {"id": name}, {}
        for field, value in row.given(release=row.instant, due=row.instant, weight=row.amount, family=row.text).items():
            if self.jobs[name].setdefault(field, value) != value:
                raise row.error(field, f"job {name!r} already has the {field} {self.jobs[name][field]}")
        return name

    def _add_time(self, job: str, target: Target, row: Row, column: str) -> None:
        if target in self.times[job]:
            raise row.error(column, f"job {job!r} already has a time for {target[0]} {target[1]!r}")
        self.times[job][target] = row.duration(column)

    def _warn_of_lookalikes(self, kind: str, names: list[str]) -> None:
        first: dict[str, str] = {}
        for name in dict.fromkeys(names):
            if (other := first.setdefault(loose(name), name)) != name:
                self.plant.context.warnings.append(f"{other!r} and {name!r} look alike, but were read as two {kind}")
                return


def _adopt_time_columns(table: Table, plant: Plant) -> dict[str, Target]:
    """Finds the columns that are named after a machine or stage."""
    exact: dict[str, Target] = {name: ("stage", name) for name in plant.stages}
    exact |= {name: ("machine", name) for name in plant.machines}
    alike = {loose(name): target for name, target in exact.items()}
    targets: dict[str, Target] = {}
    for other in list(table.others):
        for column in (other, other.without_unit()):
            if target := exact.get(column.name) or alike.get(loose(column.name)):
                if (key := " ".join(target)) in targets:
                    raise refuse(table.place(column), f"is a second column for {target[0]} {target[1]!r}")
                table.adopt(key, column)
                targets[key] = target
                break
    return targets


def _refuse_if_times(table: Table, column: Column, names: list[str]) -> None:
    """Beside times, a column of numbers that nobody claims may be a misspelt machine."""
    cells = list(table.cells(column))
    if cells and all(is_number(cell) or isinstance(cell, Unreadable) or cell == "-" for cell in cells):
        hint = suggestion(column.name, [*names, *JOB_FIELDS]) or "."
        meant = next((name for name in names if repr(name) in hint), names[0])
        message = (
            f"{quoted(column.name)} holds numbers but is no machine or stage{hint} Rename the column, say which it is "
            f"with the option map, as in '{column.heading}={meant}', or ignore it with '{column.heading}='"
        )
        raise refuse(table.place(column), message)
