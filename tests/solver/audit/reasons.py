"""Whether what a move gives as its reason is true. A reason that is not known here fails."""

import re

from tests.solver.audit.books import DAY
from tests.solver.audit.hours import assets, joined
from tests.solver.audit.rules import SLACK, arrival, has_started_once, slack_of, users, work_of
from tests.solver.audit.unplanned import needs_overtime

_TIME = r"((?:[A-Z]\w\w )?(?:\d\d \w{3} (?:\d{4} )?)?\d[\d.:]*\d|\d)"
_WORDS = {"N": r"([^\s,;]+)", "T": _TIME, "D": r"([\d.]+) [a-z]+"}
_CLAIMS = []


def claim(pattern, claims=_CLAIMS):
    """In a pattern, N stands for a name, T for a time and D for a duration."""
    pattern = re.sub(r"\b[NTD]\b", lambda word: _WORDS[word[0]], pattern)
    return lambda check: claims.append((re.compile(pattern), check)) or check


class Move:
    def __init__(self, facts, reply, before, key, set_up):
        self.facts, self.books, self.hours, self.reply, self.before = facts, facts.books, facts.hours, reply, before
        self.was, self.op, self.step, self.is_said = (
            before.ops[key],
            reply.ops[key],
            facts.books.step(key),
            facts.books.is_said,
        )
        self.others = [run for run in reply.runs if run.machine == self.op.machine and run is not self.op]
        self.reports, self._set_up = facts.reports.get(key, []), set_up

    def check(self, reason):
        for part in re.split(r"; (?!send its)", reason):
            self.is_true(part) or self._fail(reason, part)

    def _fail(self, reason, part):
        raise AssertionError(f"{part!r} is not true, in {reason!r}: {self.was} became {self.op}")

    def is_true(self, text):
        found = [(check, named) for pattern, check in _CLAIMS if (named := pattern.fullmatch(text))]
        assert found, f"the auditor does not know the reason {text!r}"
        return found[0][0](self, *found[0][1].groups())

    def lasts(self, text, ticks):
        return abs(float(text) * self.books.unit - ticks) <= self.books.unit / 200 + SLACK

    def asset(self, name):
        return ("machine" if name in self.books.machines else "resource", name)

    def earliest(self):
        """The starts that its job, its machine and its resources allow. Several, if its setup is in doubt."""
        op, hours, queue = self.op, self.hours, self.reply.queues[self.op.machine]
        ahead = queue[: queue.index(op)][-1:]
        states = [(run.end, self.books.family(run.job)) for run in ahead] or self._set_up[op.machine]
        setups = [(free, self.books.setup(op.machine, last, self.books.family(op.job))) for free, last in states]
        since = min(self.reply.clock, self.reply.clock if op.setup_start is None else op.setup_start)
        frees = [hours.finish(assets(op.machine), max(since, free), time) for free, time in setups] or [0]
        if op.setup_start is not None and op.setup_start == self.was.setup_start and op.setup_start < self.reply.clock:
            frees.append(self.reply.clock)  # its setup may be over
        booked = [
            run for run in self.reply.setups if run[:3] == op[:3] and (run.end, self.books.family(op.job)) in states
        ]
        frees += [max(run.end, self.reply.clock) for run in booked]
        over = (run.end for run in self.others if run.end <= op.start and not run.is_open)
        ready = max(arrival(self.facts, self.reply, op.key), *over, 0)
        work = hours.working(op.uses, op.start, op.end)
        return {hours.first_start(op.uses, max(ready, free), work, self.step.resumable) for free in frees}

    def lacks_a_unit(self, name):
        """Whether the operation could not have had the resource a moment before its start."""
        others = [run for run in self.reply.ops.values() if name in run.needs and run is not self.op]
        return len(users(self.reply, name, self.op.start - 1)) >= self.books.resources[name].get("count", 1) or any(
            run.start == run.end == self.op.start for run in others
        )


@claim("(?:pauses, then resumes: |cannot pause, so it starts over: )?N (is|was) down(?: from T)? until T")
def _stopped(m, name, tense, since, until):
    stops = [(a, b) for a, b in joined(m.hours.stops[m.asset(name)]) if m.is_said(until, b)]
    stops = [(a, b) for a, b in stops if a < max(m.was.end, m.was.start + 1) and m.was.start < b]
    return m.asset(name) in m.was.uses and any(
        (tense == "is") == (b > m.reply.clock) and (m.is_said(since, a) if since else a <= m.reply.clock)
        for a, b in stops
    )


@claim("N (is down or off shift|has no stretch long enough) until T")
def _closed(m, name, fault, until):
    stretches = m.hours.up_times([m.asset(name)], m.op.start - DAY, m.op.start + 1)
    opens = any(m.is_said(until, start) for start, _ in stretches if start > m.op.start - DAY)
    return m.asset(name) in m.op.uses and opens and m.step.resumable == fault.startswith("is")


@claim("pauses, then resumes: N is down or off shift for longer")
def _paused(m, name):
    return m.asset(name) in m.op.uses and m.hours.working([m.asset(name)], m.op.start, m.op.end) < m.op.end - m.op.start


@claim("cannot pause, so it starts over: its run was interrupted")
def _restarted(m):
    return not m.step.resumable and any(run.set == "stop" for run in m.reply.runs_of(m.op.key))


@claim("waits for job N to leave N at T(, then for the changeover)?")
def _behind(m, job, machine, time, changeover):
    ahead = [run for run in m.others if run.job == job and run.end <= m.op.start and m.is_said(time, run.end)]
    return machine == m.op.machine and any(
        (run.end > m.was.start or changeover or m.op.start < m.was.start)
        and not any(run.end < other.end <= m.op.start and other.start < other.end for other in m.others)
        and (not changeover or m.op.setup_start is not None)
        for run in ahead
    )


@claim("waits for the job to come from N at T")
def _carried(m, machine, time):
    *earlier, step = m.books.earlier(m.op.key)
    run, is_there = m.reply.ops[step.key], has_started_once(m.facts, m.reply, m.op.key)
    comes = [(run, run.end + step.transport), *[(run, run.end)] * is_there]
    comes += [(op, op.end) for each in earlier if (op := m.reply.ops.get(each.key)) and op.end >= run.end]
    comes = [at for op, at in comes if op.machine == machine and (at > m.was.start or m.op.start < m.was.start)]
    return any(m.is_said(time, min(m.op.start, at)) for at in comes)


@claim("waits for work before it that is under way until T")
def _out_of_order(m, time):
    steps = [*m.books.earlier(m.op.key), *(s for job in m.facts.waits(m.op.job) for s in m.books.route(job).values())]
    ahead = ((step, m.reply.ops[step.key]) for step in steps)
    return any(m.is_said(time, op.end + lag) for step, op in ahead if not op.is_open for lag in (0, step.transport))


@claim("as reported, N of N pieces are made")
def _counted(m, made, due):
    pieces = m.books.jobs[m.op.job].get("quantity", 1) - m.facts.missing(m.op.key)
    return (float(made), float(due)) == (sum(m.facts.pieces(m.op.key)), pieces)


@claim("waits for the changeover on N")
def _changeover(m, machine):
    is_booked = any(run[:3] == m.op[:3] and run.end <= m.op.start for run in m.reply.setups)
    return machine == m.op.machine and (m.op.setup_start is not None or is_booked)


@claim("waits for job N to end at T")
def _after(m, job, time):
    ends = [m.reply.ends[job], *(op.end for op in m.reply.ops.values() if op.job == job and op.is_open)]
    return job in m.facts.waits(m.op.job) and any(m.is_said(time, end) for end in (ends[0], max(ends[1:] or ends)))


@claim("waits for job N to free N at T")
def _unit(m, job, name, time):
    holders = (run for run in m.reply.at_work if run.job == job and name in run.needs)
    return name in m.op.needs and any(run.end <= m.op.start and m.is_said(time, run.end) for run in holders)


@claim("waits its turn for N")
def _turn(m, name):
    return name in m.op.needs and any(name in run.needs and run is not m.op for run in m.reply.at_work)


@claim("had not begun by T")
def _not_begun(m, time):
    return any(m.is_said(time, each) and each <= m.op.start for each in (m.reply.clock, m.facts.not_before(m.op.key)))


@claim("the floor expects it to start at T")
def _expected(m, time):
    return m.is_said(time, m.facts.not_before(m.op.key))


@claim("the job is held until T")
def _held(m, time):
    return any(until <= m.op.start and m.is_said(time, until) for _, until in m.facts.holds(m.op.job))


@claim("the job is released at T")
def _released(m, time):
    return m.is_said(time, m.books.release(m.op.job))


@claim("moves up: N can take it at T(?:, after job N)?")
def _can_take_it(m, machine, time, job):
    is_earliest = not m.op.is_open or m.op.start in m.earliest() or any(map(m.lacks_a_unit, m.op.needs))
    is_behind = job is None or any(run.job == job and run.end <= m.op.start for run in m.others)
    return (
        machine == m.op.machine
        and m.op.start < m.was.start
        and m.is_said(time, m.op.start)
        and is_earliest
        and is_behind
    )


@claim("moves up, (?:but|and now) (.*)")
def _moves_up(m, rest):
    return m.op.start < m.was.start and m.is_true(rest)


@claim("starts later than it could, so that N stands idle for less time")
def _saves_power(m, machine):
    is_first = not any(run.start < m.op.start for run in m.others)
    could = m.op.is_open and min(m.earliest()) < m.op.start
    return machine == m.op.machine and m.books.machines[machine].get("idle_power") and is_first and could


@claim("keeps the overtime that is reserved for it")
def _reserved(m):
    return m.op.is_open and needs_overtime(m.facts, m.op)


@claim("keeps close to the start that was planned for it")
def _keeps_close(m):
    return m.op.is_open and min(m.earliest()) < m.op.start <= m.was.start


@claim("(?:pinned to N(?: at T)?|is pinned at T)")
def _pinned(m, machine, time, also_time):
    pin = m.facts.pins.get(m.op.key)
    return pin and machine in (None, pin[0]) and all(m.is_said(text, pin[1]) for text in (time, also_time) if text)


@claim("is done again, as the job was sent back")
def _reworked(m):
    return m.facts.redone(m.op.key)


@claim("left N unfinished at T, and this is the rest")
def _rest(m, machine, time):
    runs = m.reply.runs_of(m.op.key)
    return any(run.set == "partial" and run.machine == machine and m.is_said(time, run.end) for run in runs)


@claim("as reported, it ran(?: on N)?(?: from T)? until T")
def _ran(m, machine, start, end):
    return _was_told(m, machine=machine, start=start, end=end) and m.is_said(end, m.op.end)


@claim("as reported, it started(?: on N)? at T")
def _started(m, machine, start):
    return _was_told(m, machine=machine, start=start) and m.is_said(start, m.op.start)


@claim("as reported, it is expected to end(?: on N)? at T")
def _estimate(m, machine, end):
    return _was_told(m, machine=machine, expected_end=end)


@claim("as reported, it (is|was) under way(?: on N)?")
def _under_way(m, tense, machine):
    return _was_told(m, machine=machine) and (tense == "is") == (m.op.end > m.reply.clock)


@claim("as reported, D of work (?:are|were) left")
def _left(m, length):
    return any(each.remaining and m.lasts(length, each.remaining) for each in m.reports)


def _was_told(m, machine, **times):
    told = {name: [getattr(each, name) for each in m.reports if getattr(each, name) is not None] for name in times}
    is_there = machine is None or (machine == m.op.machine and any(each.machine == machine for each in m.reports))
    return m.reports and is_there and all(any(m.is_said(text, t) for t in told[n]) for n, text in times.items() if text)


@claim("it (should end at|was over by) T")
def _outlook(m, tense, time):
    return m.is_said(time, m.op.end) and (tense == "should end at") == (m.op.end > m.reply.clock)


@claim("is overdue and not reported as ended, so it is now expected to end at T")
def _overdue(m, time):
    return m.op.overdue and m.is_said(time, m.op.end)


@claim("must have been over by T, as the job was reported at a later step")
def _implied(m, time):
    return m.facts.is_passed(m.op.key) and m.is_said(time, m.op.end)


@claim("follows from a report on other work")
def _inferred(m):
    return not m.op.is_open and any(reports for key, reports in m.facts.reports.items() if key != m.op.key)


@claim("follows from what is now known of the time up to T")
def _late_news(m, time):
    return not m.op.is_open and m.is_said(time, m.reply.clock)


@claim("the job was reported in N, so the rest of it runs there")
def _follows_its_job(m, factory):
    is_reported = any(m.facts.reports.get(step.key) for step in m.books.route(m.op.job).values())
    return is_reported and m.books.factory(m.op.machine) == factory


@claim("the whole job moves from N to N, which (?:ends D sooner|frees machines in \\S+); send its material there")
def _transferred(m, old, new, gain):
    is_open = all(op.is_open for op in m.reply.ops.values() if op.job == m.op.job)
    is_sooner = gain is None or m.lasts(gain, m.before.ends[m.op.job] - m.reply.ends[m.op.job])
    return is_open and is_sooner and (old, new) == (m.before.factories[m.was.machine], m.books.factory(m.op.machine))


@claim("(?:N is no longer active|it can no longer run on N)")
def _barred(m, inactive, machine):
    is_barred = (inactive or machine) == m.was.machine and m.was.machine not in m.books.able(m.op.key)
    return is_barred and (not inactive or m.books.machines[inactive].get("active") is False)


@claim("fits no shift on N")
def _too_long(m, machine):
    uses = assets(machine, m.books.needs(m.op.key, machine))
    work = 1 if m.step.resumable else max(1, work_of(m.facts, m.op, machine))
    if m.facts.may_take_longer(m.op.key) and not m.step.resumable:
        work *= max(1, (m.op.end - m.op.start) / max(1, work_of(m.facts, m.op)))
    return machine == m.was.machine and work > m.hours.longest_shift(uses)


@claim("(?:N is slowed and|work on N) takes (?:N times as long|its usual time again)")
def _slowed(m, old, own, factor):
    return (old or own) == m.was.machine and m.hours.factor(m.was.machine) == float(factor or 1)


@claim("ends D sooner on N than was planned on N")
def _sooner(m, gain, new, old):
    return (new, old) == (m.op.machine, m.was.machine) and m.lasts(gain, m.was.end - m.op.end)


@claim("N is needed for job N until T")
def _needed(m, machine, job, time):
    there = max([m.was.start, *(m.reply.ops[step.key].end for step in m.books.earlier(m.op.key)[-1:])])
    rivals = (run for run in m.reply.ops.values() if (run.job, run.machine) == (job, m.was.machine))
    return machine == m.was.machine and any(
        r.start < m.was.end and there < r.end and m.is_said(time, r.end) for r in rivals
    )


@claim("(takes less energy|runs faster) on N")
def _cheaper(m, what, machine):
    old, new = (
        (work_of(m.facts, m.op, name) + slack) * (m.books.machines[name].get("power", 0) if "energy" in what else 1)
        for name, slack in ((m.was.machine, slack_of(m.facts, m.op)), (m.op.machine, 0))
    )
    return machine == m.op.machine and new < old


@claim("needs no changeover on N")
def _no_changeover(m, machine):
    return machine == m.op.machine and m.op.setup_start is None and m.was.setup_start is not None


@claim("fits in on N at T, which frees N")
def _fits(m, new, time, old):
    return (new, old) == (m.op.machine, m.was.machine) and m.is_said(time, m.op.start)


@claim("takes D on N")
def _takes(m, length, machine):
    return machine == m.op.machine and m.lasts(length, m.hours.working(m.op.uses, m.op.start, m.op.end))


@claim("N works longer hours")
def _longer_hours(m, name):
    return m.op.end < m.was.end and "calendars" in m.books.shop


@claim("can go on earlier than expected")
def _goes_on(m):
    return m.op.end < m.was.end and m.op.start == m.was.start
