"""The stops at the clock, and how they differ from those of the revision before."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from flowmend.events.ledger import Ledger
from flowmend.model.facts import ALWAYS, FOREVER, Asset, Facts, Notice, Stop
from flowmend.model.identity import by_identity
from flowmend.model.job import Key
from flowmend.model.plant import Plant
from flowmend.model.runs import EarlierRun, History, Run, was_reported
from flowmend.model.shifts import Window, merged, without
from flowmend.model.stops import StopLog, StopRules


class Shown(NamedTuple):
    """Where the work is taken to have been, for the reports that name no machine."""

    runs: Mapping[Key, Run]
    earlier_runs: Sequence[EarlierRun]

    def history(self, keys: Iterable[Key]) -> History:
        """Of an operation that has been set aside, the place that is planned for the rest says nothing."""
        set_aside = {run.key for run in self.earlier_runs}
        runs = {key: run for key in keys if (run := self.runs.get(key)) and (was_reported(run) or key not in set_aside)}
        return History(runs, self.earlier_runs)


def follow_stops(ledger: Ledger, shown: Shown) -> tuple[list[Stop], dict[Asset, list[Window]]]:
    """The stops at the clock, and the downtime that is new. Unchanged stops are the same list as before."""
    if _are_untouched(ledger, shown):
        return ledger.previous.stops, {}
    log = _read_stops(ledger.facts, shown)
    stops = log.stops_at(ledger.clock)
    _warn_of_repairs(ledger, log, stops)
    return (ledger.previous.stops, {}) if stops == ledger.previous.stops else (stops, _compare(ledger, log, stops))


def _are_untouched(ledger: Ledger, shown: Shown) -> bool:
    """Whether only reports and the clock are new, and neither can end a stop or move its end."""
    now, then, rules = ledger.facts, ledger.previous.facts, StopRules(ledger.facts)
    if not ledger.has_events or shown.earlier_runs is not ledger.previous.earlier_runs:
        return False
    if any(getattr(now, name) is not getattr(then, name) for name in ("plant", "jobs", "notices", "known_stops")):
        return False
    doubtful_until, estimates = _doubts(ledger.previous.stops, now.notices, now.known_stops, now.plant)
    if any(rules.is_open(stop) and rules.moved_on(told, ledger.clock) != stop for stop, told in estimates):
        return False
    news = set(sightings(now, shown, ledger.reported)).symmetric_difference(sightings(then, shown, ledger.reported))
    return all(at > doubtful_until.get(asset, ALWAYS) for asset, at in news)


@by_identity
def _doubts(
    stops: list[Stop], notices: tuple[Notice, ...], known: tuple[Stop, ...], plant: Plant
) -> tuple[dict[Asset, int], list[tuple[Stop, Stop]]]:
    """Until when work on an asset can bear on its stops; and the breakdowns that may be open, each as it was told."""
    until = {notice.asset: notice.at for notice in notices if notice.asset and notice.kind == "repaired"}
    failures = [stop for stop in stops if stop.kind == "breakdown"]
    unended = {stop.asset: stop for stop in failures if not stop.confirmed and plant.tracking == "reports"}
    for stop in failures:
        until[stop.asset] = FOREVER if stop.asset in unended else max(stop.end, until.get(stop.asset, ALWAYS))
    ends: dict[Asset, int] = {}
    told: list[Stop | Notice] = [*known, *notices]
    for each in told:
        if each.asset in unended and each.kind == "breakdown" and max(each.start, 0) >= unended[each.asset].start:
            ends[each.asset] = max(each.end, ends.get(each.asset, ALWAYS))
    return until, [(stop, stop._replace(end=ends.get(asset, stop.end))) for asset, stop in unended.items()]


def _read_stops(facts: Facts, shown: Shown) -> StopLog:
    watched = {notice.asset for notice in facts.notices if notice.asset and notice.kind != "worked"}
    watched |= {stop.asset for stop in facts.known_stops if not stop.confirmed}
    seen = sightings(facts, shown, facts.reports) if watched else ()
    return StopLog(facts, [*facts.notices, *(Notice(at, "worked", asset) for asset, at in seen if asset in watched)])


def sightings(facts: Facts, shown: Shown, keys: Collection[Key]) -> Iterator[tuple[Asset, int]]:
    """When the reports on these operations show a machine or a resource at work."""
    plant, history = facts.plant, shown.history(keys)
    for key in keys:
        step, known = facts.jobs[key[0]].step[key[1]], None
        reports = facts.reports.get(key, ())
        for index, report in enumerate(reports):
            moment, placed = report.moment - (report.start is None), shown.runs.get(key)
            run = None if report.machine else history.at(key, moment)
            if run and placed and was_reported(placed) and run.end <= placed.start <= moment:
                run = placed  # it was begun anew before a revision gave the earlier run up
            machine = run.machine if run else report.machine
            if not machine or report.not_before is not None:
                continue
            denials = (each.at for each in reports[index:] if each.not_before is not None)
            if run and any(isinstance(run, Run) or at <= run.start or run.end < moment for at in denials):
                continue  # it was taken back, and says nothing of where the operation has been planned since
            times = [time for time in (report.start, report.end) if time is not None]
            if report.start is not None:
                known = report.start, step.times.get(machine, step.shortest)
            # A terminal goes on sending the time left while its machine stands. Only the work done since shows more.
            if report.end is None and known is None:
                times.append(report.at)
            elif known and report.remaining and report.remaining < known[1]:
                times.append(min(report.at, known[0] + known[1] - report.remaining))
            known = (report.at, report.remaining) if report.remaining else known
            needs = plant.needs_on(machine, step.needs) if plant.resources else ()
            for time in times:
                yield Asset("machine", machine), time
                yield from ((Asset("resource", name), time) for name in needs)


def _compare(ledger: Ledger, log: StopLog, stops: list[Stop]) -> dict[Asset, list[Window]]:
    """Returns the downtime that is new. Notes in the ledger what the differences mean."""
    old, new, added = _windows(ledger.previous.stops), _windows(stops), {}
    moved_on = {stop.asset for stop in ledger.previous.stops if log.is_open(stop)}
    for asset in old.keys() | new.keys():
        more, less = without(new[asset], old[asset]), without(old[asset], new[asset])
        ledger.revise(min((start for start, _ in more + less), default=ledger.clock))
        if more:
            added[asset] = more
            ledger.routine &= asset in moved_on
        if less:
            ledger.open_up()
            ledger.routine = False
    return added


def _windows(stops: list[Stop]) -> dict[Asset, list[Window]]:
    windows: dict[Asset, list[Window]] = defaultdict(list)
    for stop in stops:
        windows[stop.asset].append((stop.start, stop.end))
    return defaultdict(list, {asset: merged(own) for asset, own in windows.items()})


def _warn_of_repairs(ledger: Ledger, log: StopLog, stops: list[Stop]) -> None:
    say, warnings = ledger.say, ledger.warnings
    for notice in ledger.new_notices:
        name = notice.asset.id if notice.asset else ""
        verdict, expected = log.verdicts.get(notice, ("", ALWAYS))
        if verdict == "not_down":
            warnings.append(f"{name} is reported repaired but was not down, so nothing changes.")
        elif verdict == "has_worked":
            warnings.append(f"{name} is known to have worked since {say(expected)}, so nothing changes.")
        elif verdict == "lengthened":
            late = f"{say(notice.at)}, not {say(expected)}"
            warnings.append(f"{name} was down until {late}: work that was planned for that time is made up.")
        if verdict in ("ended", "lengthened"):
            planned = (stop for stop in stops if stop.asset == notice.asset and stop.start <= notice.at < stop.end)
            warnings += [f"{name} is repaired, but stays down as planned until {say(stop.end)}." for stop in planned]
        if notice.kind == "planned" and notice.start == notice.end:
            warnings.append(f"The stop of {name} has no length, so nothing changes.")
    were_open = {stop[:2] for stop in ledger.previous.stops if log.is_open(stop)}
    repaired = {notice.asset for notice in ledger.new_notices}
    for stop in stops:
        if stop.confirmed and stop[:2] in were_open and stop.asset not in repaired:
            warnings.append(f"Work is reported on {stop.asset.id}, so it is taken to be back since {say(stop.end)}.")
