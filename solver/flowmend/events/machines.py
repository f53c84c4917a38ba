"""Events that change when machines and resources work, and how fast."""

from typing import Any, ClassVar, Literal, Self

from pydantic import Field, model_validator

from flowmend.errors import refuse
from flowmend.events.base import AssetEvent, BaseEvent
from flowmend.events.ledger import Ledger
from flowmend.master.shop import in_order, read_absence, read_asset, read_overtime, read_stop
from flowmend.model import facts
from flowmend.model.arrays import NONE, where
from flowmend.model.facts import Notice, Report, Speed, with_fact
from flowmend.model.pool import absent
from flowmend.model.scale import HORIZON
from flowmend.wire import limits
from flowmend.wire.shop import Away, Downtime, ExtraHours, Positive, one_of
from flowmend.wire.values import Amount, Duration, Id, Instant


class Breakdown(AssetEvent):
    """A machine or a resource has failed. Without `duration` or `until`, the shop's `default_repair` is assumed."""

    type: Literal["breakdown"]
    duration: Duration | None = None
    until: Instant | None = None

    example: ClassVar[dict[str, Any]] = {"machine": "cut-1", "duration": 20}

    @model_validator(mode="after")
    def _one_end(self) -> Self:
        if self.duration is not None and self.until is not None:
            raise ValueError("give `duration` or `until`, not both")
        return self

    def sentence(self) -> str:
        return f"{self.name} broke down"

    def record(self, ledger: Ledger, at: int) -> None:
        asset, end = read_asset(ledger.plant, self.machine, self.resource), self._end(ledger, at)
        _add_stop(ledger, Notice(at, "breakdown", asset, at, end), self.about)
        if asset.kind == "machine" and end > ledger.clock:
            _release_pins(ledger, asset.id, end)

    def _end(self, ledger: Ledger, at: int) -> int:
        scale = ledger.scale
        if self.duration is not None:
            return at + scale.duration(self.duration, "duration", **self.about)
        if self.until is not None:
            end = scale.instant(self.until, "until", **self.about)
            if end < at:
                raise refuse("until", f"lies before the breakdown, which is at {scale.say(at)}", **self.about)
            return end
        length = ledger.plant.default_repair
        ledger.warnings.append(
            f"The breakdown of {self.name} gives no duration, so {scale.say_duration(length)} (`default_repair`) are "
            f"assumed, until {ledger.say(at + length)}. Post `repaired` when it works again."
        )
        return at + length


class Repaired(AssetEvent):
    """A machine or a resource works from `at` on, earlier or later than was expected."""

    type: Literal["repaired"]

    example: ClassVar[dict[str, Any]] = {"machine": "cut-1"}

    def sentence(self) -> str:
        return f"{self.name} works again"

    def record(self, ledger: Ledger, at: int) -> None:
        asset, away = read_asset(ledger.plant, self.machine, self.resource), absent(ledger.facts.absences)
        is_away = any(each.resource == self.resource and each.start <= at < each.end for each in away)
        if self.resource is not None:  # also for an absence of which word is still to come
            ledger.update(absences=with_fact(ledger.facts.absences, facts.Absence(at, asset.id, at, at, NONE)))
        if is_away:
            ledger.revise(at)
            ledger.open_up()
        if not is_away or any(stop.asset == asset and stop.start <= at < stop.end for stop in ledger.previous.stops):
            ledger.notice(Notice(at, "repaired", asset))
        ledger.new_pins.clear()


class Absence(BaseEvent):
    """Some units of a resource are away. `repaired` says that they are back sooner."""

    type: Literal["absence"]
    resource: Id
    units: Positive = 1
    start: Instant | None = Field(default=None, description="For one that is announced. By default, `at`.")
    until: Instant

    example: ClassVar[dict[str, Any]] = {"resource": "welder", "until": 20}

    def sentence(self) -> str:
        return f"{self.resource} is short of {self.units:g}"

    def record(self, ledger: Ledger, at: int) -> None:
        start = ledger.scale.number(max(0, at)) if self.start is None else self.start
        away = Away(resource=self.resource, units=self.units, start=start, end=self.until)
        note_absence(ledger, read_absence(ledger.plant, away, at, end_field="until"))
        ledger.new_pins.clear()


def note_absence(ledger: Ledger, absence: facts.Absence) -> None:
    if len(ledger.facts.absences) >= limits.STOPS:
        raise refuse("resource", f"a shop may have at most {limits.STOPS} absences")
    ledger.update(absences=with_fact(ledger.facts.absences, absence))
    ledger.revise(absence.start)


class Maintenance(AssetEvent):
    """A planned stop."""

    type: Literal["maintenance"]
    start: Instant
    end: Instant

    example: ClassVar[dict[str, Any]] = {"machine": "weld-1", "start": 13, "end": 18}

    def sentence(self) -> str:
        return f"{self.name} is to stop for maintenance"

    def record(self, ledger: Ledger, at: int) -> None:
        given = Downtime(machine=self.machine, resource=self.resource, start=self.start, end=self.end)
        stop = read_stop(ledger.plant, given)
        _add_stop(ledger, Notice(at, "planned", *stop[:3]), self.about)


class Slowdown(BaseEvent):
    """Work on a machine takes `factor` times as long from `at` on. A factor of 1 ends it."""

    type: Literal["slowdown"]
    machine: Id
    factor: Amount

    example: ClassVar[dict[str, Any]] = {"machine": "weld-1", "factor": 1.5}

    @model_validator(mode="after")
    def _in_range(self) -> Self:
        if not 1 / limits.SLOWDOWN <= self.factor <= limits.SLOWDOWN:
            raise ValueError(f"`factor` must be between {1 / limits.SLOWDOWN} and {limits.SLOWDOWN}")
        return self

    def sentence(self) -> str:
        pace = "its usual time again" if self.factor == 1 else f"{self.factor:g} times as long"
        return f"work on {self.machine} takes {pace}"

    def record(self, ledger: Ledger, at: int) -> None:
        name, speeds = read_asset(ledger.plant, self.machine, None).id, ledger.facts.speeds
        before = ledger.facts.factor(name)
        _put_before_slowdown(ledger, name, at)
        ledger.put("speeds", name, with_fact(speeds.get(name, ()), Speed(at, self.factor)))
        ledger.new_pins.clear()
        if ledger.facts.factor(name) < before:
            ledger.open_up()
        elif ledger.facts.factor(name) > before:
            planned, number = ledger.previous.schedule, ledger.previous.plant.columns.numbers.get(name)
            ledger.hit |= {planned.network.steps[op].key for op in where(planned.machine == number)}


def _put_before_slowdown(ledger: Ledger, machine: str, at: int) -> None:
    """Events of one date count in the order of their arrival, so a time left that is known is at the former speed."""
    former = [1.0, *(each.factor for each in ledger.facts.speeds.get(machine, ()) if each.at <= at)][-1]

    def is_meant(report: Report) -> bool:
        return report.at == at and bool(report.remaining) and report.factor is None

    for key in [key for key, reports in ledger.facts.reports.items() if any(map(is_meant, reports))]:
        reports, shown = ledger.facts.reports[key], ledger.previous.history.at(key, at - 1)
        named = [shown and shown.machine, *(each.machine for each in reports if each.machine and each.at <= at)]
        if named[-1] == machine:
            ledger.put(
                "reports", key, tuple(each._replace(factor=former) if is_meant(each) else each for each in reports)
            )


class Overtime(BaseEvent):
    """Working hours besides the shifts, of one machine or of all machines and resources that follow a calendar."""

    type: Literal["overtime"]
    machine: Id | None = None
    calendar: Id | None = None
    start: Instant
    end: Instant

    example: ClassVar[dict[str, Any]] = {"machine": "weld-1", "start": 480, "end": 600}

    @model_validator(mode="after")
    def _of_one_thing(self) -> Self:
        one_of(self, "machine", "calendar")
        return self

    def sentence(self) -> str:
        return f"{self.machine or f'calendar {self.calendar}'} works overtime"

    def record(self, ledger: Ledger, at: int) -> None:
        given = ExtraHours(machine=self.machine, calendar=self.calendar, start=self.start, end=self.end)
        add_overtime(ledger, [read_overtime(ledger.plant, given)])


def add_overtime(ledger: Ledger, given: list[facts.Overtime]) -> None:
    if new := set(given).difference(ledger.facts.overtime):
        if len(ledger.facts.overtime) + len(new) > limits.STOPS:
            raise refuse("start", f"a shop may have at most {limits.STOPS} stretches of overtime")
        ledger.update(overtime=in_order([*ledger.facts.overtime, *new]))
        ledger.revise(min(each.start for each in new))
        ledger.open_up()


def _add_stop(ledger: Ledger, notice: Notice, about: dict[str, str]) -> None:
    if notice.end > HORIZON:
        raise refuse("duration", f"ends beyond the horizon of {limits.HORIZON_YEARS} years", **about)
    if len(ledger.previous.stops) + len(ledger.new_notices) >= limits.STOPS:
        raise refuse("machine", f"a shop may have at most {limits.STOPS} stops", **about)
    ledger.notice(notice)
    ledger.new_pins.clear()  # what happens after a pin in one post is not refused for its sake


def _release_pins(ledger: Ledger, machine: str, until: int) -> None:
    """Frees what is pinned to the machine and would have run there before the repair."""
    for key, pin in list(ledger.pins.items()):
        run = ledger.previous.by_key.get(key)
        over = run is not None and run.has_begun(ledger.assumed_until) and run.end <= ledger.clock
        start = pin.start if pin.start is not None else run.start if run else ledger.clock
        if pin.machine == machine and start < until and not over:
            ledger.give_way(pin, f"the machine is down until {ledger.say(until)}")
