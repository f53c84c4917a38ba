"""The stops at the clock, and how they differ from those of the revision before."""

from collections import defaultdict
from collections.abc import Collection, Iterator

from flowmend.events.ledger import Ledger
from flowmend.model.facts import ALWAYS, FOREVER, Asset, Facts, Notice, Report, Stop
from flowmend.model.identity import by_identity
from flowmend.model.job import Key
from flowmend.model.plant import Plant
from flowmend.model.shifts import Window, merged, without
from flowmend.model.stops import StopLog, StopRules


def follow_stops(ledger: Ledger) -> tuple[list[Stop], dict[Asset, list[Window]]]:
    """The stops at the clock, and the downtime that is new. Unchanged stops are the same list as before."""
    if _are_untouched(ledger):
        return ledger.previous.stops, {}
    log = _read_stops(ledger.facts)
    stops = log.stops_at(ledger.clock)
    _warn_of_repairs(ledger, log, stops)
    return (ledger.previous.stops, {}) if stops == ledger.previous.stops else (stops, _compare(ledger, log, stops))


def _are_untouched(ledger: Ledger) -> bool:
    """Whether only reports and the clock are new, and neither can end a stop or move its end."""
    now, then, rules = ledger.facts, ledger.previous.facts, StopRules(ledger.facts)
    if not ledger.has_events:
        return False
    parts = "plant", "jobs", "about_jobs", "notices", "known_stops"
    if any(getattr(now, name) is not getattr(then, name) for name in parts):
        return False
    doubtful_until, estimates = _doubts(ledger.previous.stops, now.notices, now.known_stops, now.plant)
    if any(rules.is_open(stop) and rules.moved_on(told, ledger.clock) != stop for stop, told in estimates):
        return False
    keys = ledger.reported.keys() | ledger.guessed_again
    news = set(sightings(now, keys)).symmetric_difference(sightings(then, keys))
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


def _read_stops(facts: Facts) -> StopLog:
    watched = {notice.asset for notice in facts.notices if notice.asset and notice.kind != "worked"}
    watched |= {stop.asset for stop in facts.known_stops if not stop.confirmed}
    seen = sightings(facts, facts.reports) if watched else ()
    return StopLog(facts, [*facts.notices, *(Notice(at, "worked", asset) for asset, at in seen if asset in watched)])


def sightings(facts: Facts, keys: Collection[Key]) -> Iterator[tuple[Asset, int]]:
    """When the reports on these operations show a machine or a resource at work."""
    for key in keys:
        step, reports = facts.jobs[key[0]].step[key[1]], facts.reports.get(key, ())
        known, is_booked = facts.about(key[0]), any(each.is_booking for each in reports)
        breaks = [each.at for each in known.holds] + [each.at for each in known.reworks]
        for index, report in enumerate(reports):
            machine = report.machine or (None if is_booked else report.likely_machine)
            aside = min((at for at in breaks if at >= report.at), default=FOREVER)
            is_denied = not report.machine and any(e.not_before is not None and e.at < aside for e in reports[index:])
            if machine and report.not_before is None and not is_denied:
                needs = facts.plant.needs_on(machine, step.needs) if facts.plant.resources else ()
                for time in _at_work(
                    report, reports[:index], facts.time_at(step, machine, report.at - 1) or step.shortest
                ):
                    yield Asset("machine", machine), time
                    yield from ((Asset("resource", name), time) for name in needs)


def _at_work(report: Report, earlier: tuple[Report, ...], usual: int) -> list[int]:
    """A terminal goes on reporting while its machine stands, and work is paused for it. Only work done shows more."""
    times = [] if report.start is None else [report.start]
    if report.is_booking:
        counts = (each for each in reversed(earlier) if each[1:3] == report[1:3] and each.good is not None)
        count = next(counts, None)
        times += [count.at] if count and (count.good or 0) < (report.good or 0) else []
        return times + ([report.end] if report.final and report.end is not None else [])
    known = None if report.start is None else (report.start, usual)
    for each in reversed(earlier if known is None else ()):
        if each.remaining or each.start is not None:
            known = (each.at, each.remaining) if each.remaining else (each.start or 0, usual)
            break
    if report.end is not None or known is None:
        times.append(report.at if report.end is None else report.end)
    elif report.remaining and report.remaining < known[1]:
        times.append(min(report.at, known[0] + known[1] - report.remaining))
    return times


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
