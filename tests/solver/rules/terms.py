"""The value of a plan that has a real plant's rules."""

from itertools import pairwise

import pytest

from tests.solver.audit.hours import assets, joined
from tests.solver.audit.objective import objective
from tests.solver.audit.reply import by_machine
from tests.solver.rules.reading import is_outside
from tests.solver.rules.work import is_in_doubt


def check_objective(facts, reply, before):
    books, shown = facts.books, reply.raw["objective"]
    terms = objective(facts, {}, reply.ops, (), before)
    terms = {name: terms[name] for name in terms.keys() - {"value", "energy", "setup_cost", "next_changes"}}
    if before:
        pairs = (pair for name, ops in reply.queues.items() if not books.takes_several(name) for pair in pairwise(ops))
        stayed = {
            key: was for key, was in before.ops.items() if key in reply.ops and was.machine == reply.ops[key].machine
        }
        terms["order_changes"] = sum(
            stayed[b.key].start < stayed[a.key].start for a, b in pairs if {a.key, b.key} <= stayed.keys()
        )
    if not (reply.earlier_runs or any(facts.reports.values())):
        over = {op[:5]: own for op, own in (before.worked.items() if before else ()) if op.set == "completed"}
        reply.worked = {op: over.get(op[:5]) or reply.at_work_in(op) for op in reply.ops.values()}
        terms["energy"] = _energy(facts, reply) / books.unit
    if reply.clock == 0 and all(op.is_open and not is_in_doubt(reply, op) for op in reply.runs) and not before:
        terms["setup_cost"] = _setup_cost(books, reply)
    assert {name: shown[name] for name in terms} == pytest.approx(terms, rel=1e-9, abs=1e-6)
    assert shown["value"] == pytest.approx(sum(weight * shown[name] for name, weight in reply.raw["weights"].items()))
    assert 0 <= reply.raw["lower_bound"] <= shown["value"]


def _energy(facts, reply):
    books, hours, energy = facts.books, facts.hours, 0
    for name, ops in by_machine(op for op in reply.ops.values() if not is_outside(op.machine)).items():
        machine, own, free = books.machines[name], assets(name), ops[0].start
        work = sum(b - a for a, b in joined(stretch for op in ops for stretch in reply.worked[op]))
        idle = sum(hours.working(own, *span) for span in joined((op.start, op.end) for op in ops)) - work
        for op in ops:
            idle, free = idle + min(hours.working(own, free, op.start), books.switch_off(name)), max(free, op.end)
        energy += work * machine.get("power", 0) + idle * machine.get("idle_power", 0)
    carried = (books.earlier(key)[-1:] for key in reply.ops)
    times = (books.ticks(books.stages[step.stage].get("transport", 0)) for steps in carried for step in steps)
    return energy + sum(times) * books.shop.get("transport_power", 0)


def _setup_cost(books, reply):
    return sum(
        books.setup_cost(name, *pair)
        for name, machine in books.machines.items()
        for pair in pairwise([machine.get("family"), *(books.family_at(load[0].key) for load in reply.loads(name))])
    )
