"""What a reply does not show, but earlier ones did: the jobs that have left, and what machines are set up for."""

from collections import defaultdict
from itertools import chain, product

from tests.solver.audit.books import UNKNOWN
from tests.solver.audit.hours import assets
from tests.solver.audit.reply import Op


class Memory:
    def __init__(self):
        self._worked = defaultdict(list)
        """By job that has left: the assets on which it was at work, and when."""
        self._marks = defaultdict(list)
        """By machine: `(time, family, is_sure)` for each retired run, setup and change of master data."""
        self._setups = {}
        """By machine and the time of its mark: when a setup began."""
        self._last_shown, self._left = {}, {}
        self._last_in = {}
        """By job: the last revision that began with it in the working plan."""
        self._machines, self._doubts = defaultdict(set), defaultdict(set)
        self._families = {}
        """Of each earlier run, as its job's may change."""

    def see_jobs_leave(self, facts, reply, before, begun):
        """`begun` is None if the events may have changed the past."""
        books, cutoff, retired = facts.books, reply.clock - facts.books.keep_finished, reply.raw["retired"]
        for job in list(books.jobs):
            self._last_in[job] = reply.raw["revision"]
            was, is_cancelled = [run for run in before.runs if run.job == job], job in facts.cancelled
            if job in retired:
                ran = [run for run in was if not (run.is_open and (books.waits_for_reports or is_cancelled))]
                ran += [run for run in was if is_cancelled and run.is_open and run.start < facts.cancelled[job]] * (
                    not books.waits_for_reports
                )
                assert is_cancelled or all(step.key in {run.key for run in ran} for step in books.route(job).values())
                assert max(run.end for run in ran) < cutoff, f"{job} is retired too soon"
                assert is_cancelled or not books.waits_for_reports or all(run.end <= before.clock for run in ran), (
                    f"{job} has left the plan unfinished"
                )
                self._let_go(facts, job, ran)
            elif job in reply.ends:
                is_same = all(
                    before.ops.get(key) and before.ops[key][:5] == op[:5]
                    for key, op in reply.ops.items()
                    if key[0] == job
                )
                is_due = begun is not None and is_same and all(run.end < cutoff for run in reply.runs if run.job == job)
                assert not is_due or (job in before.ends and facts.reports), f"{job} should be retired"
            elif is_cancelled and not any(run.job == job for run in reply.runs) and facts.cancelled[job] < cutoff:
                self._let_go(facts, job, [run for run in was if run in before.earlier_runs])
        for run in before.earlier_runs if begun is not None else ():
            assert run.job not in books.jobs or run[:4] in {other[:4] for other in reply.runs}, f"{run} is forgotten"

    def _let_go(self, facts, job, runs):
        for run in runs:
            self._marks[run.machine].append((run.end, self._families.get(run[:4], facts.books.family(job)), True))
        self._worked[job] += _work_of(facts, job, runs, facts.hours.stops)
        self._left[job] = runs
        facts.forget(job)

    @property
    def retired_runs(self):
        return [run for runs in self._left.values() for run in runs]

    def work_of(self, jobs):
        return [sighting for job in jobs for sighting in self._worked[job]]

    def rewind(self, facts, before, raw, since):
        """After a retraction back to revision `since`, a job that the reply lacks has left. No setup is certain."""
        lists = ("operations", "scrapped", "partial", "held", "unplanned")
        listed = {entry["job"] for name in lists for entry in raw[name]}
        stops = defaultdict(list)
        for entry in raw["downtime"]:
            stops["machine", entry["machine"]].append([facts.books.ticks(entry[edge]) for edge in ("start", "end")])
        for job in facts.books.jobs.keys() - listed:
            runs = self._left.setdefault(job, [run for run in before.runs if run.job == job])
            self._worked[job] = _work_of(facts, job, runs, stops)
            for asset, time in self._worked[job] if self._last_in.get(job, since) >= since else ():
                self._doubts[asset].add(time)  # no reply shows how it ran without the event
            facts.forget(job)
        for job in listed:
            self._worked.pop(job, None)
            self._left.pop(job, None)
        families = {
            None,
            *(family for marks in self._marks.values() for _, family, _ in marks),
            *map(facts.books.family, facts.books.jobs),
        }
        clock = facts.books.ticks(raw["at"])
        for machine in facts.books.machines:
            self._marks[machine] = [(clock, family, False) for family in families]

    def sightings(self, facts, before, raw):
        """By asset: when it is known to have been at work."""
        ticks, rows = facts.books.ticks, (*raw["scrapped"], *raw["partial"], *raw["operations"])
        runs = [
            Op(row["job"], row["step"], row["machine"], ticks(row["start"]), ticks(row["end"]), row.get("set"))
            for row in rows
        ]
        # Of an operation that has been set aside, the place that is planned for the rest says nothing.
        aside, clock = {run.key for run in runs if run.set is None}, ticks(raw["at"])
        rests = [run for run in runs if run.set in ("full", "parallel") or run.start > clock]
        runs = [run for run in runs if run.key not in aside or run not in rests]
        runs += [run for run in before.runs if run.job in raw["retired"]] if before else []
        # A run that was held as it began is not listed, so it is where its operation was last shown.
        listed = {run.key for run in runs}
        runs += [run for key, run in self._last_shown.items() if key not in listed and key in facts.reports]
        self._last_shown |= {run.key: run for run in runs}
        seen = defaultdict(list)
        for asset, time in chain(_sightings(facts, runs), *self._worked.values()):
            seen[asset].append(time)
        return seen

    def doubts(self, facts, rows):
        """By asset: the sightings that are a matter of guessing. Their reports name no machine, and their operation
        has been on several, or its start was taken back."""
        for row in (row for row in rows if facts.reports.get((row["job"], row["step"]))):
            self._machines[row["job"], row["step"]].add(row["machine"])
        for key, reports in facts.reports.items():
            machines = self._machines[key] | {each.machine for each in reports if each.machine}
            if len(machines) > 1 or any(each.not_before is not None for each in reports):
                for (index, report), machine in product(
                    enumerate(reports), machines.intersection(facts.books.machines)
                ):
                    times = () if report.machine else report._replace(machine=machine).sightings(reports[:index])
                    for asset in assets(machine, facts.books.needs(key, machine)):
                        self._doubts[asset].update(times)
        return self._doubts

    def follow_setups(self, facts, reply, before, dated, is_calm):
        """A setup that was to be over by now has left its machine set up, unless something came between."""
        for at, event in dated:
            for machine in event["shop"].get("machines", ()) if event["type"] == "shop_updated" else ():
                if machine.get("family"):
                    self._marks[machine["id"]].append((at, machine["family"], False))
        for was in before.ops.values():
            op = reply.ops.get(was.key)
            if was.setup_start is not None and not was.is_open and (op is None or op.place[:2] != was.place[:2]):
                self._marks[was.machine].append((was.start, before.families[was.job], False))
        for machine, queue in before.queues.items():
            for was in queue:
                op = reply.ops.get(was.key)
                if was.setup_start is not None and was.setup_start < reply.clock and (op is None or op.is_open):
                    is_sure = (
                        is_calm and was is queue[0] and was.start <= reply.clock and not facts.books.waits_for_reports
                    )
                    self._marks[machine].append((min(was.start, reply.clock), before.families[was.job], is_sure))
                    self._setups[machine, min(was.start, reply.clock)] = was.setup_start
                if op and not op.is_open:
                    self._marks[machine].append((op.start, before.families[was.job], False))

    def set_up(self, facts, reply):
        """By machine: the states that it may be in before its waiting work, as `(since, family)`."""
        books, states = facts.books, {}
        self._families = {run[:4]: self._families.get(run[:4], books.family(run.job)) for run in reply.earlier_runs}
        for name, machine in books.machines.items():
            marks = [(0, machine["family"], True)] if "family" in machine else []
            stops = facts.hours.stops["machine", name]  # a stop or a run that was reported late may hold up a setup
            ends = [run.end for run in reply.runs if run.machine == name and not run.is_open]
            for time, family, is_sure in self._marks[name]:
                is_held_up = any(a < time <= b for a, b in stops)
                is_held_up |= any(self._setups.get((name, time), time) < end < time for end in ends)
                marks.append((time, family, is_sure and not is_held_up))
            for run in reply.runs:
                if run.machine == name and not run.is_open:
                    marks.append((run.end, books.family(run.job), True))
                    marks.append((run.end, self._families.get(run[:4], marks[-1][1]), True))
            for run in sorted((run for run in reply.setups if run.machine == name), key=lambda run: run.end):
                is_closed = any(each[1:3] == run[2:4] and each.end is not None for each in facts.reports[run.key])
                if run.end <= reply.clock and not is_closed:  # it was broken off, perhaps before it was done
                    earlier = [mark for mark in marks if mark[0] <= run.start and mark[0] < run.end]
                    since = max((time for time, _, is_sure in earlier if is_sure), default=0)
                    marks += [(run.end, family, True) for time, family, _ in earlier if since <= time]
                    marks += [(run.end, machine["family"], True)] if "family" in machine and not since else []
            last = max((time for time, _, is_sure in marks if is_sure), default=None)
            states[name] = {(last or 0, family) for time, family, _ in marks if last is None or time >= last}
            if last is None and states[name]:
                states[name].add((0, UNKNOWN))
        return states


def _work_of(facts, job, runs, stops):
    """What was only assumed shows no work at a time at which its machine is known to have been down."""
    ends = [] if facts.books.waits_for_reports else [(("machine", run.machine), run.end - 1) for run in runs]
    ends = [(asset, at) for asset, at in ends if not any(a <= at < b for a, b in stops[asset])]
    return [*ends, *_sightings(facts, runs, job)]


def _sightings(facts, runs, job=None):
    """A report that names no machine is about the run that is nearest in time."""
    for key, reports in facts.reports.items():
        own = [run for run in runs if run.key == key]
        is_booked = any(each.is_booking for each in reports)  # then only those that name their machine count
        placed = [
            each if is_booked else each._replace(machine=_machine(each, own, reports[n:]))
            for n, each in enumerate(reports)
            if job in (None, key[0])
        ]
        for index, report in enumerate(placed):
            for time in report.sightings(placed[:index]) if report.machine else ():
                yield from ((asset, time) for asset in assets(report.machine, facts.books.needs(key, report.machine)))


def _machine(report, runs, later):
    """One that a later report has taken back can only be about a run that was set aside before that."""
    moment = report.moment + (-0.5 if report.start is None else 0.5)
    near = min(runs, key=lambda run: max(0, run.start - moment, moment - max(run.end, run.start + 1)), default=None)
    is_aside = near and near.set in (None, "partial", "stop", "rework") and moment <= near.end + 1
    if near and any(each.not_before is not None and (each.at <= near.start or not is_aside) for each in later):
        return report.machine
    return report.machine or (near and near.machine)
