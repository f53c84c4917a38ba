"""What there is of each material over time, and whether the replies keep to it."""

from math import inf

from tests.solver.audit.rules import has_started_once

CRUMB = 1e-5


def used_by(facts, key):
    pieces = facts.books.quantity(key[0]) - facts.missing(key)
    return {name: amount * pieces for name, amount in facts.books.given(key).get("uses", {}).items() if amount * pieces}


def check_stock(facts, reply, stocks):
    """`stocks` are those at the clock, as the shop is read back."""
    books = facts.books
    lacking = {(each["job"], each["step"], each["material"]): each for each in reply.raw["shortages"]}
    for name, material in books.materials.items():
        receipts = [(books.ticks(each["time"]), each["quantity"]) for each in material.get("receipts", ())]
        coming = [(time, amount) for time, amount in receipts if time > reply.clock]
        coming += [(time, amount) for op, time, amount in _made(facts, reply, name) if op.is_open or time > reply.clock]
        users = [op for op in reply.ops.values() if name in used_by(facts, op.key) and _is_to_take(facts, reply, op)]
        for op in users:
            there = stocks[name] + sum(amount for time, amount in coming if time <= op.start)
            taken = sum(used_by(facts, each.key)[name] for each in users if each.start <= op.start)
            assert taken <= there + CRUMB, f"{op} starts when there is not enough {name}"
        in_stock = sum(used_by(facts, op.key)[name] for op in users if (*op.key, name) not in lacking)
        assert in_stock <= stocks[name] + CRUMB, f"a shortage of {name} is not listed"
    for (*key, name), entry in lacking.items():
        op = reply.ops.get(key := tuple(key))
        assert 0 < entry["missing"] <= used_by(facts, key)[name] + CRUMB, entry
        if entry["until"] is None:
            assert op is None and key[0] in reply.unplanned, entry
        else:
            assert op.is_open and reply.clock <= books.ticks(entry["until"]) <= op.start, entry
        if "made_by" in entry:
            assert books.jobs[entry["made_by"]]["makes"] == name, entry
            assert reply.ends[entry["made_by"]] == books.ticks(entry["until"]), entry


def _is_to_take(facts, reply, op):
    return op.is_open and not has_taken(facts, reply, op.key)


def has_taken(facts, reply, key):
    """What a run took before a rework is used up."""
    redone = max(facts.redone(key), default=0)
    since = any(run.start >= redone for run in reply.runs_of(key) if run.set in ("partial", "stop"))
    return has_started_once(facts, reply, key) and bool(not redone or since or facts.seen_at_work(key))


def _made(facts, reply, name):
    books = facts.books
    for job in (job for job in reply.ends if books.jobs[job].get("makes") == name):
        last = list(books.route(job).values())[-1].key
        good, scrap = facts.pieces(last)
        left = books.quantity(job) - facts.missing(last) - scrap - reply.rows[last].get("short", 0)
        yield reply.ops[last], reply.ops[last].end, max(good, left)


def check_stock_follows(facts, before, clock, earlier_stocks, stocks):
    """As time passes with no other news, the stock changes by what was planned to come and go."""
    books = facts.books
    for name in (name for name in books.materials if earlier_stocks[name] > 0):
        receipts = [(books.ticks(each["time"]), each["quantity"]) for each in books.materials[name].get("receipts", ())]
        level = earlier_stocks[name] + sum(amount for time, amount in receipts if before.clock < time <= clock)
        for op, time, amount in _made(facts, before, name):
            level += amount * (op.set != "completed" and op.start < clock and time <= clock)
        for op in before.ops.values():
            if op.start < clock and _is_to_take(facts, before, op):
                level -= used_by(facts, op.key).get(name, 0)
        assert abs(stocks[name] - max(0, level)) < CRUMB, f"the stock of {name} is {stocks[name]}, not {level}"


def can_never_have(facts, reply, key, name, stocks):
    """Whether what is there and is sure to come is too little for it, besides the work that is planned."""
    books = facts.books
    receipts = books.materials[name].get("receipts", ())
    supply = stocks[name] + sum(each["quantity"] for each in receipts if books.ticks(each["time"]) > reply.clock)
    users = (op for op in reply.ops.values() if _is_to_take(facts, reply, op))
    left = supply - sum(used_by(facts, op.key).get(name, 0) for op in users)
    is_overdrawn = not stocks[name] and facts.has_had_reports
    return left < used_by(facts, key).get(name, -inf) or is_overdrawn
