"""When each machine and resource works, and how fast."""

from bisect import bisect_left
from collections.abc import Iterable, Mapping, Sequence
from copy import copy

from flowmend.model.arrays import Ints, grouped, ints
from flowmend.model.facts import ALWAYS, FOREVER, Asset, Facts, Stop
from flowmend.model.job import Job, Step
from flowmend.model.scale import HORIZON, Scale
from flowmend.model.shifts import Rota, Window
from flowmend.model.timeline import Timeline

_Key = tuple[tuple[Window, ...], tuple[Rota, ...], Scale]


class Hours:
    """Assets with the same hours share one timeline, and so do revisions: one that is the same object is the same."""

    def __init__(self, facts: Facts, stops: Sequence[Stop], earlier: Mapping[_Key, Timeline] | None = None) -> None:
        self._facts, self._plant, self._stops = facts, facts.plant, stops
        self.stops_of: dict[Asset, list[Stop]] = {}
        for stop in stops:
            self.stops_of.setdefault(stop.asset, []).append(stop)
        self.breakdowns = [stop for stop in stops if stop.kind == "breakdown"]
        self._ends = sorted(stop.end for stop in stops)
        self._overtime: dict[tuple[str | None, str | None], list[Window]] = {}
        for each in facts.overtime:
            self._overtime.setdefault((each.machine, each.calendar), []).append((each.start, each.end))
        self._shared: dict[_Key, Timeline] = {}
        self._earlier = earlier or {}
        self._with_needs: dict[tuple[str, tuple[str, ...] | None], Timeline] = {}
        self.lines = {name: self.of([Asset("machine", name)]) for name in self._plant.machines}
        """By machine, resources aside."""
        self.of_resources = {name: self.of([Asset("resource", name)]) for name in self._plant.resources}

    def following(self, facts: Facts, stops: Sequence[Stop]) -> "Hours":
        """The hours under other facts. What has stayed the same is not worked out again."""
        known = self._facts
        given = zip(
            (facts.plant, facts.overtime, facts.former_calendars, stops),
            (known.plant, known.overtime, known.former_calendars, self._stops),
            strict=True,
        )
        if not all(new is old or new == old for new, old in given) or list(facts.plant.machines) != list(self.lines):
            return Hours(facts, stops, self._shared)
        hours = copy(self)
        hours._facts, hours._plant, hours._stops = facts, facts.plant, stops
        return hours

    def rota(self, asset: Asset) -> Rota | None:
        """None for an asset that has always worked round the clock."""
        plant, is_machine = self._plant, asset.kind == "machine"
        name = (plant.machines[asset.id] if is_machine else plant.resources[asset.id]).calendar
        former = [each for each in self._facts.former_calendars if each.asset == asset]
        if name is None and not former:
            return None
        # A calendar's overtime holds for those who follow it at the time.
        since, overtime = ALWAYS, list(self._overtime.get((asset.id, None), ()) if is_machine else ())
        for until, followed in (*((each.at, each.name or name) for each in former), (FOREVER, name)):
            windows = ((max(start, since), min(end, until)) for start, end in self._overtime.get((None, followed), ()))
            since, overtime = until, overtime + [(start, end) for start, end in windows if start < end]
        calendars = tuple((each.at, each.calendar) for each in former)
        return Rota(plant.calendars[name] if name else None, calendars, tuple(overtime))

    def of(self, assets: Iterable[Asset]) -> Timeline:
        """Down whenever one of the assets is."""
        stops: list[Window] = []
        rotas: dict[Rota, None] = {}
        for asset in assets:
            stops += [(stop.start, stop.end) for stop in self.stops_of.get(asset, ())]
            if rota := self.rota(asset):
                rotas[rota] = None
        key = tuple(stops), tuple(rotas), self._plant.scale
        return self._shared.get(key) or self._shared.setdefault(key, self._earlier.get(key) or Timeline(*key))

    def teams(self, resource: str) -> list[tuple[Timeline, int]]:
        """The hours of its units, each with how many work them."""
        plant, own = self._plant, self.of_resources[resource]
        teams = [
            (Timeline(own.stops, (Rota(plant.calendars[name], (), extra),), plant.scale), size)
            for name, size in plant.resources[resource].staffing
            for extra in [tuple(self._overtime.get((None, name), ()))]
        ]
        return teams or [(own, plant.resources[resource].count)]

    def setup_line(self, machine: str) -> Timeline:
        """The hours in which it is set up."""
        setup = self._plant.setup_of(machine)
        if setup is None or not setup.needs:
            return self.lines[machine]
        if (machine, None) not in self._with_needs:
            assets = Asset("machine", machine), *(Asset("resource", name) for name in setup.needs)
            self._with_needs[machine, None] = self.of(assets)
        return self._with_needs[machine, None]

    def broken(self, clock: int) -> set[Asset]:
        return {stop.asset for stop in self.breakdowns if stop.start <= clock < stop.end}

    def ended_before(self, time: int) -> int:
        """How many stops had."""
        return bisect_left(self._ends, time)

    def working_each(self, machine: Ints, start: Ints, end: Ints) -> Ints:
        """The time in each stretch in which its machine works."""
        lines, working = list(self.lines.values()), end - start
        numbers: dict[int, int] = {}
        alike = ints(numbers.setdefault(id(line), number) for number, line in enumerate(lines))
        for number, rows in grouped(alike[machine]):
            if lines[number].clear_from > 0:
                working[rows] = lines[number].working_each(start[rows], end[rows])
        return working

    def assets(self, machine: str, needs: tuple[str, ...]) -> list[Asset]:
        return [Asset("machine", machine), *(Asset("resource", name) for name in self._plant.needs_on(machine, needs))]

    def line(self, machine: str, needs: tuple[str, ...]) -> Timeline:
        """For work that needs these resources, besides the machine's own."""
        if not self._plant.resources:
            return self.lines[machine]
        if (machine, needs) not in self._with_needs:
            self._with_needs[machine, needs] = self.of(self.assets(machine, needs))
        return self._with_needs[machine, needs]

    def finish(self, line: Timeline, machine: str, start: int, time: float) -> int:
        """When work that usually takes `time` is done, through every change of the machine's speed."""
        factor: float = 1
        for at, following in self._facts.speeds.get(machine, ()):
            if at > start:
                possible = line.working(start, at) / factor
                if possible >= time:
                    break
                start, time = at, time - possible
            factor = following
        return line.advance(start, max(0, round(time * factor)))

    def usual_time(self, line: Timeline, machine: str, start: int, end: int) -> float:
        """How long the work that is done between two times would take at the usual speed."""
        time, factor = 0.0, 1.0
        for at, following in (*self._facts.speeds.get(machine, ()), (FOREVER, 1)):
            if start < min(at, end):
                time, start = time + line.working(start, min(at, end)) / factor, min(at, end)
            factor = following
        return time

    def behind_first_box(self, job: Job, step: Step, machine: str, end: int) -> int:
        """As in `Facts`, for a run with this end that may have made its first pieces at another speed."""
        work, speeds = self._facts.behind_first_box(job, step, machine), self._facts.speeds.get(machine, ())
        if not speeds or end > HORIZON:
            return work
        time, done, line = work / speeds[-1].factor, 0.0, self.line(machine, step.needs)
        for at, factor in reversed(speeds):
            part = min(time * factor, line.working(min(at, end), end))
            done, time, end = done + part, time - part / factor, min(at, end)
        return round(done + time)

    def factor_at(self, machine: str, time: int) -> float:
        return next((factor for at, factor in reversed(self._facts.speeds.get(machine, ())) if at <= time), 1)
