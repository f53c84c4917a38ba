"""Stock, deliveries, and orders that make what others use."""

import flowmend
from tests.solver.plants import event, progress
from tests.solver.rules import traces
from tests.solver.rules.plants import RuleLive, job, shop_with, step


def order(name, machine="saw-1", **fields):
    """It takes 10 of oak, and 20 minutes."""
    return job(name, step(machine, 20, uses={"oak": 2}), quantity=5, **fields)


def sawmill(*jobs, stock=10, comes=(), **fields):
    receipts = [{"id": f"po-{n}", "time": time, "quantity": amount} for n, (time, amount) in enumerate(comes, 1)]
    return RuleLive(shop_with(*jobs, materials=[{"id": "oak", "stock": stock, "receipts": receipts}], **fields))


def shortages(live):
    return [(each["job"], each["missing"], each["until"]) for each in live.revision["shortages"]]


def delivery(live, at, **receipt):
    return live.patch(at, materials=[{"id": "oak", "receipts": [{"id": "po-1"} | receipt]}])


def test_the_stock_goes_to_the_order_that_is_due_first():
    live = sawmill(order("A", due=400), order("B", due=30), stock=14, comes=[(200, 50)])
    assert (live.span("B"), live.span("A"), shortages(live)) == ((0, 20), (200, 220), [("A", 6, 200)])


def test_an_order_that_is_released_later_leaves_the_stock_to_others():
    live = sawmill(order("A", due=100, release=80), order("B", due=400), comes=[(60, 10)])
    assert (live.span("B"), live.span("A")) == ((0, 20), (80, 100))


def test_a_late_delivery_delays_its_order_and_no_other():
    live = sawmill(order("A"), job("B", step("saw-1", 10), release=70), stock=0, comes=[(50, 10)])
    delivery(live, 10, time=300)
    assert (live.span("A"), live.span("B"), live.reason("A")) == ((300, 320), (70, 80), "waits for oak until 300")


def test_an_order_is_unplanned_while_its_delivery_is_called_off():
    live = sawmill(order("A"), stock=3, comes=[(50, 10)])
    (entry,) = delivery(live, 10, remove=True)["unplanned"]
    assert entry["reason"] == "there is not enough oak for it, and no more is to come"
    assert shortages(live) == [("A", 7, None)]
    assert not delivery(live, 20, time=90, quantity=7)["unplanned"]


def test_work_that_was_assumed_to_begin_with_a_delivery_has_not_if_that_is_late():
    live = sawmill(order("A"), stock=0, comes=[(50, 10)])
    live.post(event("tick", 60))
    delivery(live, 60, time=120)
    assert live.span("A") == (120, 140)


def test_a_count_includes_what_has_come_and_gone():
    live = sawmill(order("A"), order("B", release=100), stock=10, comes=[(30, 10)])
    live.patch(40, materials=[{"id": "oak", "stock": 4}])
    assert (live.stock("oak"), shortages(live)) == (4, [("B", 6, None)])


def test_the_stock_is_read_back_without_what_has_just_been_taken():
    live = sawmill(order("A"), stock=25, tracking="reports")
    live.post(progress("A", "saw", 5, start=5))
    assert live.stock("oak") == 15
    traces.check_the_shop_as_a_patch(live)


def test_what_a_retired_job_has_used_stays_used():
    live = sawmill(order("A"), stock=25, keep_finished=10)
    assert live.post(event("tick", 100))["retired"] == ["A"]
    assert live.stock("oak") == 15


def test_a_hold_takes_no_more_but_a_rework_does():
    live = sawmill(order("A"), stock=25)
    live.post(event("job_held", 5, job="A", until=10))
    live.post(event("tick", 30))
    assert live.stock("oak") == 15
    live.post(event("rework", 30, job="A", step="10"))
    live.post(event("tick", 31))
    assert live.stock("oak") == 5


def test_an_order_waits_for_the_one_that_makes_its_material():
    live = sawmill(order("A"), job("B", step("kiln-1", 45), quantity=10, makes="oak"), stock=0)
    assert (live.span("A"), live.revision["shortages"][0]["made_by"]) == ((45, 65), "B")


def test_scrap_at_the_maker_leaves_too_little():
    live = sawmill(order("A"), job("B", step("kiln-1", 45), quantity=10, makes="oak"), stock=0)
    live.post(event("booking", 20, job="B", step="10", machine="kiln-1", start=0, good=2, scrap=3))
    assert shortages(live) == [("A", 3, None)]


def test_a_reported_start_without_material_is_listed_and_made_good_first():
    live = sawmill(order("A"), order("B", "saw-2"), stock=0, comes=[(15, 10), (70, 10)], tracking="reports")
    live.post(progress("B", "saw", 5, start=5))
    assert (live.violations, live.span("A"), shortages(live)) == ([("B", "material", 10)], (70, 90), [("A", 10, 70)])


def test_an_urgent_order_leaves_the_stock_to_one_that_it_comes_after():
    live = sawmill(order("A"), order("B", due=5, after=["A"]))
    assert (live.span("A"), shortages(live)) == ((0, 20), [("B", 10, None)])


def test_an_urgent_order_does_not_starve_the_one_that_makes_its_parts():
    materials = [{"id": "oak", "stock": 10}, {"id": "leg"}]
    table = job("B", step("bench-1", 5, uses={"oak": 1, "leg": 4}), due=5)
    live = RuleLive(shop_with(order("A", makes="leg"), table, materials=materials))
    assert (live.span("A"), shortages(live)) == ((0, 20), [("B", 1, None)])


def test_a_late_report_on_a_retired_job_leaves_the_stock_as_it_is():
    route = step("saw-1", 10), step("bench-1", 10, uses={"oak": 2})
    live = sawmill(job("A", *route, quantity=5), stock=25, keep_finished=10)
    live.post(event("booking", 10, job="A", step="10", machine="saw-1", start=0, end=10, good=3, scrap=2))
    assert (live.post(event("tick", 100))["retired"], live.stock("oak")) == (["A"], 19)
    late = flowmend.repair(live.plan, [progress("A", "bench", 100, end=22)], live.options)
    assert late.shop["materials"][0]["stock"] == 19


def bakery(*jobs, **flour):
    """The white loaves are due last, and the starter and the sponge have no due date."""
    white = job("white", step("saw-1", 20, uses={"flour": 20}), due=5000)
    materials = [{"id": "flour"} | flour, {"id": "sponge"}, {"id": "starter"}]
    return RuleLive(shop_with(white, *jobs, materials=materials))


def dough(name, uses, **fields):
    return job(name, step("kiln-1", 30, uses=uses), **fields)


SOUR = dough("sour", {"flour": 10, "sponge": 1}, due=100)


def test_a_maker_is_as_urgent_as_the_order_that_needs_what_it_makes():
    comes = [{"id": "po", "time": 2000, "quantity": 100}]
    live = bakery(dough("sponge", {"flour": 10}, makes="sponge"), SOUR, stock=30, receipts=comes)
    assert (live.span("sour"), live.span("white")) == ((30, 60), (2000, 2020))


def test_urgency_passes_down_a_chain_of_makers():
    chain = dough("starter", {"flour": 5}, makes="starter"), dough("sponge", {"flour": 5, "starter": 1}, makes="sponge")
    live = bakery(*chain, SOUR, stock=30)
    assert (live.span("sour"), shortages(live)[0]) == ((60, 90), ("white", 10, None))


def test_a_maker_does_not_go_first_for_an_order_that_cannot_be_made():
    live = bakery(dough("sponge", {"flour": 15}, makes="sponge"), SOUR, stock=20)
    assert (live.span("white"), [each["job"] for each in live.revision["unplanned"]]) == ((0, 20), ["sponge", "sour"])


def test_an_order_takes_from_the_maker_that_has_its_own_material():
    makers = dough("big", {"flour": 99}, makes="sponge"), dough("small", {"flour": 1}, makes="sponge", release=10)
    live = bakery(*makers, SOUR, stock=31)
    assert (live.span("sour"), [each["job"] for each in live.revision["unplanned"]]) == ((40, 70), ["big"])


def test_material_is_allotted_along_a_very_long_chain_of_jobs():
    jobs = [job(f"J{n}", step("saw-1", 1, uses={"oak": 1}), after=[f"J{n - 1}"] * (n > 0)) for n in range(1200)]
    jobs[-1]["due"] = 5
    shop = flowmend.load_shop(shop_with(order("A", due=9), *jobs, materials=[{"id": "oak", "stock": 1200}]))
    assert [each["job"] for each in flowmend.plan(shop, traces.SHIFT).revision["unplanned"]] == ["A"]


def test_what_a_retired_order_took_later_was_not_missing_before():
    first = job("A", step("saw-1", 10, uses={"oak": 10}), step("mill-1", 3000))
    live = sawmill(first, order("B"), comes=[(100, 10)], tracking="reports")
    live.post(progress("A", "saw", 10, start=0, end=10), progress("A", "mill", 10, start=10))
    live.post(progress("B", "saw", 120, start=100, end=120))
    assert live.post(event("tick", 1700))["retired"] == ["B"]
    assert not live.violations
    assert live.plan.shop["materials"][0].get("stock", 0) == 0
    traces.check_a_tick(live)
