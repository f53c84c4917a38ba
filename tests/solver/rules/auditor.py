"""Follows a shop that has a real plant's rules. The plain auditor proves which stops there are, so this reads them."""

from collections import defaultdict
from math import inf
from operator import itemgetter

from tests.solver.rules import people, stock, terms, words, work
from tests.solver.rules.reading import RuleFacts, RuleReply


class RuleAuditor:
    def __init__(self, shop, first, read_back):
        self._shop, self._events, self.facts, self.reply, self.stops = shop, [], RuleFacts(shop), None, {}
        self._arrivals = {}
        self._check(first, read_back)
        work.check_waits_are_kept(self.facts, self.reply)

    @property
    def books(self):
        return self.facts.books

    def follow(self, events, raw, read_back):
        """`read_back` is the shop as the plan gives it."""
        before, stocks, clock = self.reply, self._stocks, self.books.ticks(raw["at"])
        if events[0]["type"] == "retract":
            self._rewind({event["event"] for event in events}, raw)
            self._check(raw, read_back, is_rewound=True)
            return
        self._record(events, clock)
        is_quiet = all(event["type"] == "tick" for event in events) and not self.books.waits_for_reports
        if is_quiet and not any(self.facts.reports.values()):
            assert not raw["moves"], "time alone moves nothing"
            stock.check_stock_follows(self.facts, before, clock, stocks, _stocks(read_back))
        for job in raw["retired"]:
            self.facts.forget(job)
        self._check(raw, read_back)

    def _record(self, events, clock):
        before, waits = self.reply, self.books.waits_for_reports
        dated = sorted(((self.books.ticks(event["at"]), event) for event in events), key=itemgetter(0))
        for at, event in dated:
            started = {run.key: inf for run in before.earlier_runs if run.set == "partial"}
            started |= {key: inf for key in self.facts.reports if self.facts.standing(key)}
            until = 0 if waits else clock if at == dated[-1][0] else max(at, before.clock)
            started |= {key: op.end for key, op in before.ops.items() if not op.is_open or op.start < until}
            self._events.append((event, at, started))
            self.facts.record(event, at, started)

    def _rewind(self, ids, raw):
        self._events = [each for each in self._events if each[0].get("id") not in ids]
        self.facts, self._arrivals = RuleFacts(self._shop), {}
        for each in self._events:
            self.facts.record(*each)
        for job in self.books.jobs.keys() - self.facts.cancelled.keys() - {job["id"] for job in raw["jobs"]}:
            self.facts.forget(job)

    def _check(self, raw, read_back, is_rewound=False):
        facts, books, before = self.facts, self.books, self.reply
        facts.hours.stops = defaultdict(list)
        for kind, name in (("machine", "downtime"), ("resource", "resource_downtime")):
            for entry in raw[name]:
                facts.hours.stops[kind, entry[kind]].append((books.ticks(entry["start"]), books.ticks(entry["end"])))
        reply = RuleReply(facts, raw)
        self._stocks = _stocks(read_back)
        assert not raw["search"]["fallback"], raw["warnings"]
        work.check_routes(facts, reply)
        work.check_batches(facts, reply)
        work.check_machines(facts, reply)
        work.check_violations(facts, reply)
        people.check_people(facts, reply)
        stock.check_stock(facts, reply, self._stocks)
        terms.check_objective(facts, reply, before)
        facts.pins = {key: pin for key, pin in facts.pins.items() if key in reply.pins}
        for key, (machine, start) in facts.pins.items():
            op = reply.ops.get(key)
            assert op is None or (op.machine == machine and start in (None, op.start)), (
                f"{op} is not where it is pinned"
            )
        words.check_unplanned(facts, reply, self._stocks)
        if before and not is_rewound:
            work.check_transfers(facts, reply, before, self._arrivals)
            if all(each["rule"] != "max_wait" for each in before.raw["violations"]):
                work.check_waits_are_kept(facts, reply)
            words.check_reasons(facts, reply, before)
            words.check_instructions(facts, reply, before)
            words.check_people_are_told(facts, reply, before)
        self.reply = reply


def _stocks(shop):
    return {each["id"]: each.get("stock", 0) for each in shop.get("materials", ())}
