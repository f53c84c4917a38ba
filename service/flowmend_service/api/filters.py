"""Narrows a revision to some factories, machines or jobs, and to what differs from an earlier one."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Annotated

from fastapi import Query

from flowmend_service.api.directory import step_of
from flowmend_service.api.queries import quoted
from flowmend_service.store.records import Json

Names = Annotated[list[str] | None, Query(description="Only what concerns these. May be repeated.")]
Machines = Mapping[str, Json]
"""The shop's, by id."""

_IDENTITY = ("job", "stage", "step", "factory", "machine")


@dataclass
class Filters:
    factory: Names = None
    machine: Names = None
    job: Names = None

    def __bool__(self) -> bool:
        return bool(self.factory or self.machine or self.job)

    def unmatched(self, revision: Json, machines: Machines) -> Iterator[str]:
        """A warning for each name that neither the shop nor this revision has."""
        factory_of = _factories(revision, machines)
        jobs = {job["id"] for job in revision["jobs"]} | set(revision["retired"])
        for kind, known in (("factory", set(factory_of.values())), ("machine", set(factory_of)), ("job", jobs)):
            for name in dict.fromkeys(getattr(self, kind) or ()):
                if name not in known:
                    yield f"The filter {kind}={quoted(name)} matches nothing: the schedule has no such {kind}."

    def narrow(self, revision: Json, machines: Machines) -> Json:
        return _Narrowing(self, revision, machines).result() if self else revision


def _factories(revision: Json, machines: Machines) -> dict[str, str]:
    """An earlier revision may use a machine that the shop no longer has."""
    now = {name: machine["factory"] for name, machine in machines.items()}
    return now | {operation["machine"]: operation["factory"] for operation in revision["operations"]}


class _Narrowing:
    def __init__(self, filters: Filters, revision: Json, machines: Machines) -> None:
        self._revision, self._machines, self._jobs = revision, machines, set(filters.job or ())
        self._is_everywhere = not (filters.factory or filters.machine)
        factories, named = set(filters.factory or ()), set(filters.machine or ())
        inside = {name for name, factory in _factories(revision, machines).items() if factory in factories}
        self._places = inside & named if factories and named else inside | named

    def _here(self, item: Json | None) -> bool:
        return self._is_everywhere or (item is not None and item.get("machine") in self._places)

    def _wanted(self, job: str) -> bool:
        return not self._jobs or job in self._jobs

    def _runs(self, name: str) -> list[Json]:
        return [run for run in self._revision.get(name, ()) if self._here(run) and self._wanted(run["job"])]

    def _concerns(self, instruction: Json) -> bool:
        """A transfer concerns the machine that loses the job, too."""
        runs = [run for run in (instruction["next"], instruction["replaces"]) if run]
        return any(map(self._here, [instruction, *runs])) and any(self._wanted(run["job"]) for run in runs)

    def result(self) -> Json:
        revision, here = self._revision, self._here
        lists = {name: self._runs(name) for name in ("operations", "scrapped", "partial", "pins")}
        jobs = self._jobs if self._is_everywhere else {run["job"] for run in lists["operations"] + lists["partial"]}
        # A move shows on both of its machines: the operator who loses an operation needs to know, too.
        moves = (move for move in revision["moves"] if here(move["from"]) or here(move["to"]))
        instructions = list(filter(self._concerns, revision.get("instructions", ())))
        told_of = {each["replaces"]["job"] for each in instructions if each["replaces"]}
        machines = [machine for name, machine in self._machines.items() if here({"machine": name})]
        calendars = {machine.get("calendar") for machine in machines}
        needed = {name for each in lists["operations"] + machines for name in _resources(each)}
        steps_here = {_key(run) for run in lists["operations"] + lists["partial"]}
        for name in ("violations", "shortages"):
            own = (each for each in revision.get(name, ()) if each["job"] in jobs)
            lists[name] = [each for each in own if self._is_everywhere or _key(each) in steps_here]
        lists |= {
            "moves": [move for move in moves if self._wanted(move["job"])],
            "instructions": instructions,
            "jobs": [job for job in revision["jobs"] if job["id"] in jobs],
            "held": [
                held
                for held in revision.get("held", ())
                if held["job"] in jobs or (held["job"] in told_of and self._wanted(held["job"]))
            ],
            "unplanned": [each for each in revision.get("unplanned", ()) if each["job"] in jobs],
            "absences": [each for each in revision.get("absences", ()) if each["resource"] in needed],
            "downtime": list(filter(here, revision["downtime"])),
            "slowdowns": list(filter(here, revision.get("slowdowns", ()))),
            "overtime": [
                each
                for each in revision.get("overtime", ())
                if here(each) or ("calendar" in each and each["calendar"] in calendars)
            ],
            "resources": [each for each in revision.get("resources", ()) if each["id"] in needed],
            "resource_downtime": [each for each in revision.get("resource_downtime", ()) if each["resource"] in needed],
        }
        return revision | {name: kept for name, kept in lists.items() if name in revision}


def _resources(user: Json) -> Iterator[str]:
    """Those that an operation or a machine holds, or may."""
    for need in (*user.get("needs", ()), *user.get("stints", ())):
        yield from [need] if isinstance(need, str) else need.get("any") or [need["resource"]]


def changes(revision: Json, earlier: Json | None) -> Json:
    """The revision with only the operations that differ from `earlier`. Without that, with all of them."""
    if earlier is None:
        return revision | {"since": None, "gone": []}
    before = {_key(operation): operation for operation in earlier["operations"]}
    differing = [operation for operation in revision["operations"] if before.pop(_key(operation), None) != operation]
    gone = [{name: operation[name] for name in _IDENTITY if name in operation} for operation in before.values()]
    return revision | {"operations": differing, "since": earlier["revision"], "gone": gone}


def _key(operation: Json) -> tuple[str, str]:
    return operation["job"], step_of(operation)
