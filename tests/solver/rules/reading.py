"""The auditor's record of a shop that has a real plant's rules, and its reading of a reply. Times are microseconds."""

from collections import defaultdict
from itertools import groupby
from math import inf
from operator import itemgetter
from typing import NamedTuple

from tests.solver.audit.books import DAY, Books
from tests.solver.audit.facts import Facts
from tests.solver.audit.hours import Hours, joined, without
from tests.solver.audit.reply import Reply

OUTSIDE = "(outside)"


def is_outside(machine):
    return machine.startswith(OUTSIDE)


class Need(NamedTuple):
    resources: tuple
    units: float


def needs_of(part):
    given = ({"resource": each} if isinstance(each, str) else each for each in part.get("needs", ()))
    return [Need(tuple(each.get("any") or [each["resource"]]), each.get("units", 1)) for each in given]


class _WithOutside(dict):
    """Stages or machines. Those outside can be looked up, but are not listed."""

    def __missing__(self, name):
        assert is_outside(name), name
        return {"id": name, "stage": OUTSIDE, "factory": name.partition(" ")[2]}


class RuleBooks(Books):
    def change_plant(self, at, patch):
        super().change_plant(at, patch)
        self.stages, self.machines = _WithOutside(self.stages), _WithOutside(self.machines)
        self.materials = {each["id"]: each for each in self.shop.get("materials", ())}
        self.counted = {
            each["id"]: since
            for since, change in self._changes
            for each in change.get("materials", ())
            if "stock" in each
        }

    def _step(self, job, given):
        """Its `transport` is the least time to the next step, and its `needs` is the step as it was given."""
        if given.get("outside"):
            homes = dict.fromkeys(map(self.factory, self.machines))
            step = super()._step(job, given | {"times": {f"{OUTSIDE} {home}": given["time"] for home in homes}})
        else:
            step = super()._step(job, given)
        times, rates = (
            {name: round(time / self.machines[name].get("efficiency", 1)) for name, time in table.items()}
            for table in (step.times, step.rates)
        )
        lag = max(step.transport, self.ticks(given.get("wait", 0)))
        return step._replace(times=times, rates=rates, transport=lag, needs=given)

    def given(self, key):
        return self.step(key).needs

    def quantity(self, job):
        return self.jobs[job].get("quantity", 1)

    def capacity(self, machine):
        return self.machines[machine].get("capacity")

    def takes_several(self, machine):
        return is_outside(machine) or self.capacity(machine) is not None

    def family_at(self, key):
        return self.given(key).get("family", self.family(key[0]))

    def longest_stay(self, key):
        return self.ticks(self.given(key)["max_time"]) if "max_time" in self.given(key) else inf

    def longest_waits(self, job):
        """Each as the earlier operation, the later one and the time."""
        for step in self.route(job).values():
            wait, later = self.given(step.key).get("max_wait"), [each.id for each in self.later(step.key)]
            wait = wait if isinstance(wait, dict) else {"time": wait, "until": next(iter(later), None)}
            if wait["time"] is not None and wait["until"] in later:
                yield step.key, (job, wait["until"]), self.ticks(wait["time"])

    def box_into(self, key):
        """The pieces that the step before hands over at a time, or 0."""
        boxes = [self.given(step.key).get("transfer_quantity", 0) for step in self.earlier(key)[-1:]]
        return sum(box for box in boxes if box < self.quantity(key[0]))

    def time_for(self, pieces, key, machine):
        step = self.step(key)
        return pieces * (
            step.rates[machine] if self.given(key).get("per_piece") else step.times[machine] / self.quantity(key[0])
        )

    def is_person(self, name):
        return self.resources[name].get("kind") == "person"

    def kit(self, key, machine):
        """What its factory lacks, the floor has borrowed."""
        whole = self._whole_kit(key, machine)
        return [own if own.resources else need for own, need in zip(self._at_hand(whole, machine), whole, strict=True)]

    def _whole_kit(self, key, machine):
        """Of a need that both the step and the machine have, the larger counts."""
        kit = needs_of(self.given(key))
        for need in needs_of(self.machines[machine]):
            same = [each for each in kit if each.resources == need.resources][:1]
            kit = [*(each for each in kit if not same or each is not same[0]), max([need, *same])]
        return kit

    def setup_kit(self, machine):
        return self._at_hand(needs_of(self._setups(machine)), machine)

    def setup_cost(self, machine, before, after):
        return self._setups(machine).get("costs", {}).get(before, {}).get(after, 0)

    def _at_hand(self, kit, machine):
        homes = None, self.factory(machine)
        return [
            Need(tuple(n for n in need.resources if self.resources[n].get("factory") in homes), need.units)
            for need in kit
        ]

    def needs(self, key, machine):
        """The resources without which it cannot work, so that their hours are its own."""
        kit = *needs_of(self.given(key)), *needs_of(self.machines[machine])
        return tuple(dict.fromkeys(need.resources[0] for need in kit if len(need.resources) == 1))

    def able(self, key, factory=None):
        return [
            name
            for name in self.step(key).times
            if self.machines[name].get("active", True) and factory in (None, self.factory(name))
            if self.given(key).get("size", 1) <= (self.capacity(name) or inf)
            if all(need.resources for need in self._at_hand(self._whole_kit(key, name), name))
        ]


class RuleHours(Hours):
    def up_times(self, used, start, end):
        return super().up_times([asset for asset in used if not is_outside(asset[1])], start, end)

    def of_team(self, calendar, start, end):
        shifts = self._books.shop["calendars"][calendar]
        own = [shift for day in range(start // DAY - 2, end // DAY + 2) for shift in self._shifts_of(shifts, day)]
        own += [(a, b) for who, a, b in self.overtime if who == ("calendar", calendar)]
        return joined((max(a, start), min(b, end)) for a, b in own)


class RuleFacts(Facts):
    def __init__(self, shop):
        super().__init__(shop, RuleBooks, RuleHours)
        spans = ((each, map(self.books.ticks, (each["start"], each["end"]))) for each in shop.get("absences", ()))
        self._told_absences = [(-1, each["resource"], *span, each.get("units", 1)) for each, span in spans]

    def _absence(self, event, at):
        start, end = self.books.ticks(event["start"]) if "start" in event else at, self.books.ticks(event["until"])
        self._told_absences.append((at, event["resource"], max(0, start), end, event.get("units", 1)))

    def _booking(self, event, at):
        super()._booking({"machine": next(iter(self.books.step(self.books.named(event)).times))} | event, at)

    def _repaired(self, event, at):
        super()._repaired(event, at)
        self._told_absences.append((at, event.get("resource"), None, None, None))

    def seen_at_work(self, key):
        """The moments that are reported of it since its last rework. An end at that instant is of the run before,
        and so is a status that names its start."""
        redone = max(self.redone(key), default=0)
        own = (each for each in self.standing(key) if each.start is None or each.start >= redone or each.end)
        moments = ((time, each) for each in own for time in each.moments)
        return [time for time, each in moments if time - (each.is_before_rework or time == each.end) >= redone]

    def absences(self):
        """Each as `(resource, start, end, units)`."""
        found = []
        told = sorted(self._told_absences, key=itemgetter(0))
        for (at, name, start, end, units), _ in groupby(told):  # said twice, it counts once
            if units is None:
                found = [(n, a, at if n == name and a <= at < b else b, count) for n, a, b, count in found]
            else:
                found.append((name, start, end, units))
        return [each for each in found if each[1] < each[2]]

    def at_work(self, name, start, end):
        """Stretches with their numbers of units, which add up. An absence counts below 0."""
        resource, own = self.books.resources[name], [("resource", name)]
        shifts = [(a, b, resource.get("count", 1)) for a, b in self.hours.up_times(own, start, end)]
        if "staffing" in resource:
            shifts = [
                (a, b, team["count"])
                for team in resource["staffing"]
                for a, b in without(self.hours.of_team(team["calendar"], start, end), self.hours.stops[own[0]])
            ]
        return shifts + [(a, b, -units) for who, a, b, units in self.absences() if who == name]


class Stint(NamedTuple):
    resource: str
    start: int
    end: int
    units: float


class RuleReply(Reply):
    def __init__(self, facts, raw):
        super().__init__(facts, raw)
        self._hours, self.rows = facts.hours, {(row["job"], row["step"]): row for row in raw["operations"]}
        self.pauses = {key: list(map(self.span, row.get("pauses", ()))) for key, row in self.rows.items()}
        self.stints = {
            key: [Stint(each["resource"], *self.span(each), each["units"]) for each in row.get("stints", ())]
            for key, row in self.rows.items()
        }
        booked = (each for row in raw["partial"] for each in row.get("stints", ()))
        self.setters = [Stint(each["resource"], *self.span(each), each["units"]) for each in booked]
        self.factories |= {op.machine: facts.books.factory(op.machine) for op in self.ops.values()}
        self.worked = {}
        """By operation, once its energy is checked. What is over keeps these stretches if its machine gets `needs`."""
        self.batches = defaultdict(list)
        for key, row in self.rows.items():
            if "batch" in row:
                self.batches[row["batch"]].append(self.ops[key])

    def _operation(self, facts, entry):
        """Its `needs` also names those that were chosen from `any`."""
        needs = self._books.needs((entry["job"], entry["step"]), entry["machine"])
        chosen = {each["resource"] for each in entry.get("stints", ()) if each["end"] > entry["start"]}
        assert set(entry.get("needs", ())) == {*needs, *chosen}, entry
        return super()._operation(facts, entry | {"needs": needs})

    def load(self, op):
        """Its batch, or itself alone."""
        return self.batches.get(self.rows[op.key].get("batch"), [op])

    def loads(self, machine):
        """Those that have not begun, in their order."""
        return list({self.load(op)[0]: self.load(op) for op in self.queues[machine]}.values())

    def at_work_in(self, op, start=0, end=inf):
        """The stretches in which it works."""
        return without(self._hours.up_times(op.uses, max(start, op.start), min(end, op.end)), self.pauses[op.key])

    def work(self, op, start=0, end=inf):
        return sum(b - a for a, b in self.at_work_in(op, start, end))
