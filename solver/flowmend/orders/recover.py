"""Reads from the revisions of a release that remembered no orders what has become of those that left its plan."""

from collections.abc import Iterator, Mapping
from operator import attrgetter
from typing import Any

from flowmend.events.recall import former_name
from flowmend.model.facts import Asset, Closed, JobFacts, Stop, stop_name
from flowmend.model.job import JobData
from flowmend.model.orders import Order, Stretch, Visit
from flowmend.model.plant import StepData
from flowmend.model.scale import TICKS
from flowmend.model.timeline import Timeline
from flowmend.orders.archive import STOP, Record, record_of
from flowmend.storage import Plan

Json = Mapping[str, Any]


class Recovery:
    """Is shown a shop's revisions, oldest first. A later record of one name replaces the earlier."""

    def __init__(self, present: Plan) -> None:
        self._state, self._clock = present._state, 0
        self._last: Json = {"jobs": ()}
        self._cancelled: dict[str, int] = {}
        self._added: dict[str, int] = {}
        self._broken: set[tuple[str, int]] = set()
        self.found: dict[str, Closed | Stop] = {}

    def see(self, revision: Json) -> None:
        """None may be older than the one that last defined the shop."""
        self._clock = self._ticks(revision["at"])
        for event in revision["events"]:
            self._note(event)
        has_retract = any(event["type"] == "retract" for event in revision["events"])
        if revision["retired"] or self._cancelled or has_retract:  # Only then are its long lists read.
            listed = {job["id"] for job in revision["jobs"]}
            for job in self._last["jobs"]:
                if job["id"] not in listed and (job["id"] in revision["retired"] or job["id"] in self._cancelled):
                    self.found[job["id"]] = self._closed(job)
            if has_retract:
                self.found = {name: each for name, each in self.found.items() if name not in listed}
                self._cancelled = {name: at for name, at in self._cancelled.items() if name not in listed}
        stays = {(stop["machine"], stop["start"]) for stop in revision["downtime"]}
        for stop in (each for each in self._last.get("downtime", ()) if (each["machine"], each["start"]) not in stays):
            machine, start, end = stop["machine"], self._ticks(stop["start"]), self._ticks(stop["end"])
            kind: Any = "breakdown" if (machine, start) in self._broken else "planned"
            if end < self._clock:
                gone = Stop(Asset("machine", machine), start, end, kind)
                self.found[STOP + stop_name(gone)] = gone
        self._last = revision

    def records(self) -> dict[str, Record]:
        state = self._state
        kept = {STOP + stop_name(stop._replace(kind=kind)) for stop in state.stops for kind in ("planned", "breakdown")}
        return {
            name: record_of(each) for name, each in self.found.items() if name not in state.jobs and name not in kept
        }

    def _ticks(self, time: float) -> int:
        return round(time * TICKS[self._state.plant.scale.unit])

    def _note(self, event: Json) -> None:
        at = self._clock if event.get("at") is None else self._state.plant.scale.instant(event["at"], "at")
        if event["type"] == "job_cancelled":
            self._cancelled.setdefault(event["job"], at)
        elif event["type"] == "breakdown" and "machine" in event:
            self._broken.add((event["machine"], at))
        elif event["type"] == "job_added":
            self._added[name := event["job"]] = at
            self._cancelled.pop(name, None)
            if isinstance(former := self.found.pop(name, None), Closed):
                self.found[former_name(name, former.retired)] = former

    def _closed(self, job: Json) -> Closed:
        """As the revision before showed it. It knows neither product nor release, nor how long a step should take."""
        name, cancelled = job["id"], self._cancelled.pop(job["id"], None)
        rows = [row for row in self._last["operations"] if row["job"] == name]
        ran = [row for row in rows if cancelled is None or self._ticks(row["start"]) < cancelled]
        stretches = sorted(self._stretches(name, ran), key=attrgetter("start", "end"))
        visits = tuple(
            Visit(_step(row), row["stage"], end - self._ticks(row["start"]), end if row in ran else None)
            for row in rows
            for end in [self._ticks(row["end"])]
        )
        end, due = self._ticks(job["end"]), None if job["due"] is None else self._ticks(job["due"])
        cancelled = cancelled if cancelled is None or job.get("cancelled") or len(ran) < len(rows) else None
        status: Any = ("finished", end, True) if cancelled is None else ("cancelled", cancelled, False)
        added, quantity, family = self._added.pop(name, 0), job.get("quantity", 1), job.get("family")
        order = Order(
            name, status[0], status[1], status[2], added, due, quantity, None, family, visits, tuple(stretches)
        )
        steps = tuple(StepData(visit.step, None, visit.stage, visit.planned) for visit in visits)
        data = JobData(name, None, steps, None, quantity, (), 0, due, 1, family)
        return Closed(order, data, JobFacts(cancelled=cancelled, added=added), self._clock)

    def _stretches(self, name: str, rows: list[Json]) -> Iterator[Stretch]:
        runs: list[tuple[Json, Any]] = [(row, "work") for row in (*rows, *self._last.get("partial", ()))]
        runs += [(row, row.get("cause", "stop")) for row in self._last["scrapped"]]
        runs += [
            ({**r, "start": r["setup_start"], "end": r["start"]}, "changeover") for r in rows if "setup_start" in r
        ]
        for row, kind in (run for run in runs if run[0]["job"] == name):
            machine, start, end = row["machine"], self._ticks(row["start"]), self._ticks(row["end"])
            down = (each for each in self._last["downtime"] if each["machine"] == machine)
            stops = [(self._ticks(each["start"]), self._ticks(each["end"])) for each in down]
            line = Timeline(stops, self._state.hours.lines[machine].rotas, self._state.plant.scale)
            pauses = tuple((max(start, since), min(end, until)) for since, until in line.windows(start, end))
            yield Stretch(_step(row), machine, start, end, kind, bool(row.get("reported")), pauses=pauses)


def _step(row: Json) -> str:
    return str(row.get("step", row["stage"]))
