"""Whether what a reply says in words is true: why work moves, why it has no place, and what to do next."""

import re
from collections import defaultdict

from tests.solver.audit.hours import joined
from tests.solver.audit.reasons import Move, claim
from tests.solver.audit.rules import held_for_good
from tests.solver.rules import people, stock
from tests.solver.rules.reading import is_outside

_CLAIMS = []


def rule_claim(pattern):
    return claim(pattern, _CLAIMS)


class RuleMove(Move):
    """The claims below come before those of the plain shop."""

    def __init__(self, facts, reply, before, key):
        super().__init__(facts, reply, before, key, defaultdict(set))
        self.others = [run for run in self.others if run not in reply.load(self.op)]
        self.was = self.was._replace(needs=(*self.was.needs, *self.books.needs(key, self.was.machine)))
        if self.books.capacity(self.op.machine):  # a report on one member of a batch counts for the others
            there = (op for op in (*reply.runs, *before.runs) if op.machine == self.op.machine)
            self.reports = [each for op in there for each in facts.reports.get(op.key, ())]
            self.reports += [each._replace(machine=self.op.machine) for each in self.reports]

    def is_true(self, text):
        found = [(check, named) for pattern, check in _CLAIMS if (named := pattern.fullmatch(text))]
        return found[0][0](self, *found[0][1].groups()) if found else super().is_true(text)

    def kit_is(self, names, kit):
        return sorted(re.split(" and ", names)) == sorted(" or ".join(need.resources) for need in kit)


def check_reasons(facts, reply, before):
    for move in reply.raw["moves"]:
        reason = move["reason"].replace("(outside) ", "(outside)_")
        RuleMove(facts, reply, before, (move["job"], move["step"])).check(reason)


@rule_claim(r".*\(outside\)_.*")
def _outside(m):
    steps = (m.reply.ops[step.key] for step in m.books.earlier(m.op.key) if step.key in m.reply.ops)
    return any(is_outside(op.machine) for op in (m.op, *steps))


@rule_claim("moves up: N can take it at T(?:, after job N)?")
def _can_take_it(m, machine, time, job):
    is_behind = job is None or any(run.job == job and run.end <= m.op.start for run in m.others)
    return machine == m.op.machine and m.op.start < m.was.start and m.is_said(time, m.op.start) and is_behind


@rule_claim("must have been over by T, as the job was reported at a later step")
def _implied(m, time):
    """A report on another member of that step's batch counts for it."""
    later = [m.reply.ops[step.key] for step in m.books.later(m.op.key) if step.key in m.reply.ops]
    machines = {op.machine for op in later if m.books.capacity(op.machine) and not op.is_open}
    is_shared = any(m.facts.reports.get(run.key) for run in (*m.reply.runs, *m.before.runs) if run.machine in machines)
    return m.is_said(time, m.op.end) and (is_shared or m.facts.is_passed(m.op.key))


@rule_claim("keeps close to the start that was planned for it")
def _keeps_close(m):
    return m.op.is_open and m.op.start <= m.was.start


@rule_claim("waits for enough pieces from N to run through")
def _runs_through(m, machine):
    return m.books.box_into(m.op.key) and m.reply.ops[m.books.earlier(m.op.key)[-1].key].machine == machine


@rule_claim("waits for job N to end at T")
def _after(m, job, time):
    is_awaited = job in m.facts.waits(m.op.job) or m.books.jobs[job].get("makes") in stock.used_by(m.facts, m.op.key)
    return is_awaited and any(m.is_said(time, op.end) for op in m.reply.ops.values() if op.job == job)


@rule_claim(r"waits for (\S+(?: (?:and|or) \S+)*) until T")
def _lacking(m, names, time):
    if names in m.books.materials:
        lacks = (each for each in m.reply.raw["shortages"] if (each["job"], each["step"]) == m.op.key)
        return any(each["material"] == names and m.is_said(time, m.books.ticks(each["until"])) for each in lacks) or (
            names in stock.used_by(m.facts, m.op.key) and len(stock.used_by(m.facts, m.op.key)) > 0
        )
    return m.kit_is(names, m.books.kit(m.op.key, m.op.machine)) and m.is_said(time, m.op.start)


@rule_claim(r"waits for (\S+(?: (?:and|or) \S+)*) to set up N")
def _setter(m, names, machine):
    return machine == m.op.machine and m.op.setup_start is not None and m.kit_is(names, m.books.setup_kit(machine))


@rule_claim("waits its turn for (.+)")
def _turn(m, names):
    return any(" or ".join(need.resources) == names for need in m.books.kit(m.op.key, m.op.machine))


@rule_claim("its material arrives from another factory at T")
def _on_its_way(m, time):
    return not m.books.earlier(m.op.key) and len(set(m.reply.factories.values())) > 1


@rule_claim("goes in one batch with job N")
def _together(m, job):
    return any(op.job == job for op in m.reply.load(m.op) if op != m.op)


@rule_claim("starts at T, so as not to wait too long for its next step")
def _pulled(m, time):
    return m.is_said(time, m.op.start) and any(key == m.op.key for key, *_ in m.books.longest_waits(m.op.job))


@rule_claim("pauses(?: for (longer|less time),)? to wait for (.+)")
def _pauses(m, how, what):
    is_other = m.reply.pauses[m.op.key] != m.before.pauses[m.op.key]
    is_first = not m.before.pauses[m.op.key]
    return is_other and is_first == (how is None) and (is_first or (how == "longer") == (m.op.end > m.was.end))


@rule_claim("its batch takes D")
def _batch_takes(m, length):
    return m.books.capacity(m.op.machine) and m.lasts(length, m.reply.work(m.op))


@rule_claim("takes D on N")
def _takes(m, length, machine):
    return machine == m.op.machine and m.lasts(length, m.reply.work(m.op))


@rule_claim("N (is down or off shift|has no stretch long enough) until T")
def _closed(m, name, fault, until):
    is_unbroken = any(m.books.longest_stay(op.key) < float("inf") for op in m.reply.load(m.op))
    opens = m.hours.is_up([m.asset(name)], m.op.start) and not m.hours.is_up([m.asset(name)], m.op.start - 1)
    can_pause = m.step.resumable and not (is_unbroken and m.books.capacity(m.op.machine))
    return m.asset(name) in m.op.uses and opens and m.is_said(until, m.op.start) and can_pause == fault.startswith("is")


@rule_claim("N was down until T")
def _was_down(m, name, until):
    """A reply does not list the stops before its oldest run, so only the events tell of those."""
    asset, oldest = m.asset(name), min(run.start for run in m.reply.runs)
    ends = [
        end
        for start, end in joined(m.hours.stops[asset])
        if start <= m.reply.clock and start < max(m.was.end, m.was.start + 1)
    ]
    ends += [end for *_, end in m.facts.notices[asset] if end is not None and end <= oldest]
    ends += [run.start for run in m.before.runs if asset in run.uses and run.reported and run.start <= oldest]
    return asset in m.was.uses and any(m.is_said(until, end) and m.was.start < end <= m.reply.clock for end in ends)


def check_unplanned(facts, reply, stocks):
    books = facts.books
    assert reply.unplanned.keys() == books.jobs.keys() - {*reply.ends, *facts.cancelled, *held_for_good(reply)}
    for job, reasons in reply.unplanned.items():
        step, reason = next(iter(reasons.items()))
        assert _has_no_place(facts, reply, (job, step), reason, stocks), f"{job}/{step}: {reason!r} is not true"


def _has_no_place(facts, reply, key, reason, stocks):
    books = facts.books
    if said := re.fullmatch(r"waits for job (\S+), which is unplanned", reason):
        return said[1] in facts.waits(key[0]) and said[1] in reply.unplanned
    if said := re.fullmatch(r"factory (\S+) has no active machine that can run it", reason):
        return not books.able(key, said[1])
    if said := re.fullmatch(r"there is not enough (\S+) for it, and no more is to come", reason):
        return not stock.has_taken(facts, reply, key) and stock.can_never_have(facts, reply, key, said[1], stocks)
    if said := re.fullmatch(r"never has .* for long enough while (.+) works", reason):
        kits = books.kit(key, said[1]), books.setup_kit(said[1])
        return "calendars" in books.shop or not all(people.is_always_enough(books, kit) for kit in kits)
    return "calendars" in books.shop and "shift" in reason


def check_instructions(facts, reply, before):
    """A machine is told if the work that waits first for it is not what it was, and otherwise not."""
    told = {each["machine"]: each for each in reply.raw["instructions"] if each["kind"] in ("next", "stop")}
    for machine, each in told.items():
        firsts = [op.key for load in reply.loads(machine)[:1] for op in load]
        assert each["kind"] == "stop" or not is_outside(machine), each
        assert is_outside(machine) or (
            (each["next"]["job"], each["next"]["step"]) in firsts if firsts else not each["next"]
        ), each
    for machine in facts.books.machines:
        now, was = (_first_load(source, machine, reply) for source in (reply, before))
        is_plain = not (reply.earlier_runs or any(facts.reports.values()) or before.ops.keys() - reply.ops.keys())
        is_plain &= all(op.start < op.end for source in (reply, before) for op in source.queues[machine])
        is_plain &= all(
            was.is_open or not reply.ops[key].is_open for key, was in before.ops.items() if key in reply.ops
        )
        assert not is_plain or (machine in told) == (now != was), f"{machine} had {was} next, and now has {now}"


def check_people_are_told(facts, reply, before):
    """What is said of work under way is so, and was not before. Work that must pause now for an absence is told."""
    told = [each for each in reply.raw["instructions"] if each["kind"] == "people"]

    def state(source, key, time):
        names = {
            s.resource for s in source.stints[key] if s.start <= time < s.end and facts.books.is_person(s.resource)
        }
        return "pauses" if any(a <= time < b for a, b in source.pauses[key]) else sorted(names)

    for each in told:
        op, by = reply.ops[each["next"]["job"], each["next"]["step"]], facts.books.ticks(each["by"])
        assert not op.is_open and op.machine == each["machine"] and reply.clock <= by < op.end, each
        assert state(reply, op.key, by) == ("pauses" if each["pauses"] else each["people"]), each
        assert by >= before.ops[op.key].end or state(before, op.key, by) != state(reply, op.key, by), each
    machines, now = {each["machine"] for each in told}, reply.clock
    gone = {name for name, start, end, _ in facts.absences() if start <= now < end}
    for key, op in reply.ops.items():
        was = before.ops.get(key)
        if was and was.machine == op.machine and was.start < now < min(was.end, op.end) and not op.is_open:
            had, free = state(before, key, now), people.free_units(facts, reply, now, reply.load(op))
            is_left = had != "pauses" and any(name in gone and free[name] <= 0 for name in had)
            is_paused = state(reply, key, now) == "pauses" and facts.hours.is_up(op.uses, now)
            assert op.machine in machines or not (is_left and is_paused), f"nobody is told to pause {op}"


def _first_load(source, machine, reply):
    loads = (
        {op.key for op in load if op.key in reply.ops and reply.ops[op.key].is_open} for load in source.loads(machine)
    )
    return next(filter(None, loads), set())
