"""When each machine and resource works, and how fast."""

from collections import defaultdict
from collections.abc import Iterable

from flowmend.model.facts import FOREVER, Asset, Facts, Stop
from flowmend.model.shifts import Rota, Window
from flowmend.model.timeline import Timeline


def rota_of(facts: Facts, asset: Asset) -> Rota | None:
    """None for an asset that has always worked round the clock."""
    plant = facts.plant
    name = (plant.machines[asset.id] if asset.kind == "machine" else plant.resources[asset.id]).calendar
    former = tuple((each.at, each.calendar) for each in facts.former_calendars if each.asset == asset)
    if name is None and not former:
        return None
    own = (each for each in facts.overtime if (name and each.calendar == name) or ("machine", each.machine) == asset)
    return Rota(plant.calendars[name] if name else None, former, tuple(each[2:] for each in own))


class Hours:
    """Assets with the same hours share one timeline."""

    def __init__(self, facts: Facts, stops: Iterable[Stop]) -> None:
        self._facts, self._plant = facts, facts.plant
        self.stops_of: dict[Asset, list[Stop]] = defaultdict(list)
        for stop in stops:
            self.stops_of[stop.asset].append(stop)
        self._shared: dict[tuple[tuple[Window, ...], tuple[Rota, ...]], Timeline] = {}
        self._with_needs: dict[tuple[str, tuple[str, ...]], Timeline] = {}
        self.lines = {name: self.of([Asset("machine", name)]) for name in self._plant.machines}
        """By machine, resources aside."""

    def of(self, assets: Iterable[Asset]) -> Timeline:
        """Down whenever one of the assets is."""
        stops: list[Window] = []
        rotas: dict[Rota, None] = {}
        for asset in assets:
            stops += [stop[1:3] for stop in self.stops_of.get(asset, ())]
            if rota := rota_of(self._facts, asset):
                rotas[rota] = None
        key = tuple(stops), tuple(rotas)
        if key not in self._shared:
            self._shared[key] = Timeline(*key, self._plant.scale)
        return self._shared[key]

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

    def factor_at(self, machine: str, time: int) -> float:
        return next((factor for at, factor in reversed(self._facts.speeds.get(machine, ())) if at <= time), 1)
