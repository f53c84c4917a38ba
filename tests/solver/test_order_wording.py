"""What is said of an order that has ended."""

import flowmend

SHIFT = flowmend.Options(algorithm="right-shift")
SAWING = {"id": "10", "stage": "saw", "time": 10}


def planned(*jobs):
    machines = [{"id": "saw-1", "stage": "saw", "factory": "north"}]
    return flowmend.plan({"stages": [{"id": "saw"}], "machines": machines, "jobs": list(jobs)}, SHIFT)


def test_a_finished_order_that_gets_another_step_goes_on_without_a_warning():
    order = {"id": "A", "steps": [SAWING, SAWING | {"id": "20"}]}
    patch = {"type": "shop_updated", "at": 50, "shop": {"jobs": [order]}}
    revision = flowmend.repair(planned({"id": "A", "steps": [SAWING]}), patch, SHIFT).revision
    assert ([each["start"] for each in revision["operations"]], revision["warnings"]) == ([0, 50], [])


def test_an_order_that_the_list_calls_finished_is_closed_and_not_dropped():
    order = {"id": "A", "steps": [SAWING], "release": 100}
    shop = {"jobs": [order | {"status": "finished"}]}
    listed = {"type": "shop_updated", "at": 50, "sync": True, "force": True, "shop": shop}
    (told,) = flowmend.repair(planned(order), listed, SHIFT).revision["instructions"]
    assert "A, which is closed" in told["text"]
