"""What should change nothing, in any revision."""

from itertools import pairwise

import flowmend
from tests.solver.test_no_trace import assert_same

SHIFT = flowmend.Options(algorithm="right-shift")


def places(revision):
    return {(op["job"], op["step"]): (op["machine"], op["start"], op["end"]) for op in revision["operations"]}


def check_a_tick(live):
    plan = flowmend.Plan.from_bytes(live.plan.to_bytes())
    ticked = flowmend.repair(plan, [{"type": "tick", "at": live.revision["at"]}], live.options)
    # Rows lose their stints when the last job that has a rule retires.
    is_plain_now = plan._state.network.has_rules and not ticked._state.network.has_rules
    # A batch's usual time is that of the members that are still in the plan.
    has_lost_a_mate = any(
        "batch" in op and op["job"] in ticked.revision["retired"] for op in live.revision["operations"]
    )
    assert_same(live.plan, ticked, but=["stints"] * is_plain_now + ["pace"] * has_lost_a_mate)


def check_the_shop_as_a_patch(live):
    patch = {"type": "shop_updated", "at": live.revision["at"], "shop": live.plan.shop}
    assert places(flowmend.repair(live.plan, [patch], SHIFT).revision).items() <= places(live.revision).items()


def check_a_report_that_agrees(live):
    """On the next start or end. The rest is then as after a tick of that time."""
    revision, facts = live.revision, live.auditor.facts
    rows = [op for op in revision["operations"] if op["job"] not in facts.cancelled and op["start"] < op["end"]]
    edges = [(op[edge], edge, n) for n, op in enumerate(rows) for edge in ("start", "end") if op[edge] > revision["at"]]
    has_instants = any(op["start"] == op["end"] >= revision["at"] for op in revision["operations"])
    if edges and not has_instants and revision["tracking"] == "plan" and not any(facts.reports.values()):
        at, edge, number = min(edges)
        report = {"type": "progress", "at": at, edge: at} | {name: rows[number][name] for name in ("job", "step")}
        assert not flowmend.repair(live.plan, [report], live.options).revision["moves"], report


def _hours(shop):
    return shop.get("calendars"), [each.get("calendar") for each in shop["machines"]]


def check_adopting(live):
    revision = live.revision
    is_plain = not (
        revision["partial"] or revision["scrapped"] or revision["absences"] or any(live.auditor.facts.reports.values())
    )
    # A shop has no pins, and without them a running plan is put off to keep its longest waits.
    is_plain &= not (revision["pins"] and any(each["rule"] == "max_wait" for each in revision["violations"]))
    books = live.auditor.books  # nor slowdowns, without which the missing end of a longest wait may pull its start
    is_plain &= not (revision["slowdowns"] and any(any(books.longest_waits(e["job"])) for e in revision["unplanned"]))
    # A shop is read back without its former hours, in which a setup that is under way may have begun.
    begun = [op.setup_start for op in live.auditor.reply.ops.values() if op.is_open and op.setup_start is not None]
    changes = (since for (_, old), (since, new) in pairwise(books.eras) if _hours(old) != _hours(new))
    is_plain &= not any(start < since for since in changes for start in begun)
    if revision["operations"] and is_plain:
        shop = live.plan.shop | {"schedule": revision["operations"], "plan_missing": True}
        assert places(flowmend.plan(flowmend.load_shop(shop), SHIFT).revision).items() >= places(revision).items()


CHECKS = check_a_tick, check_the_shop_as_a_patch, check_a_report_that_agrees, check_adopting
