"""What rows say about whole orders: their product's route, their statuses and their links."""

import pytest

import flowmend
from flowmend import sheets
from tests.sheets.files import csv_files, jobs_of, lengths, read, refusal, routes_of, workbook

ROW = "Op,Work centre,Setup time,Run time"
MADE = {
    "orders": "Order,Item,Quantity\nA,P,10",
    "routing": f"Item,{ROW},Tool\nP,10,saw,10,1,\nP,20,mill,10,2,jig\nP,30,pack,5,1,",
}


def export(heading, *rows):
    return csv_files(export="\n".join([f"Order,{ROW},Quantity,{heading}", *rows]))


def warned(imported, *parts):
    return any(all(part in warning for part in parts) for warning in imported.warnings)


@pytest.mark.parametrize(
    ("row", "route"),
    [
        ("25,deburr,5,1,", "saw 20, mill 30, deburr 15, pack 15"),
        ("0020,lathe,0,1,", "saw 20, lathe 10, pack 15"),
        ("20,mill,,3,", "saw 20, mill 40, pack 15"),
        ("10,saw,10,1,Finished", "mill 30, pack 15"),
    ],
)
def test_an_orders_rows_change_its_products_route_by_number(row, route):
    imported = read(csv_files(**MADE, ops=f"Order,{ROW},Status\nA,{row}"))
    assert lengths(imported.shop) == {"A": route}
    assert warned(imported, "'A'", "taken from the product")
    assert all(step.needs == ["jig"] for step in imported.shop.jobs[0].steps if step.stage == "mill")


def test_rows_that_cannot_be_matched_are_refused_unless_they_are_the_whole_route():
    files = csv_files(**MADE, ops=f"Order,{ROW}\nA,Deburr,deburr,5,1")
    assert "'order_rows=replace'" in refusal(files)
    assert routes_of(files, settings={"order_rows": "replace"}) == {"A": "deburr 15"}


def test_a_finished_operation_without_times_does_not_end_its_order():
    assert "one operation or the whole order" in refusal(csv_files(**MADE, ops="Order,Op,Status\nA,10,Finished"))


@pytest.mark.parametrize(
    "numbers",
    [
        ("10", "10A", "20"),
        ("20", "20a", "100"),
        ("0010 Saw", "0020 Mill", "0100 Pack"),
        ("10-2", "10-10", "11"),
        ("AG5", "AG10", "AG20"),
        ("1. Saw", "2. Mill", "10. Pack"),
    ],
)
def test_operation_numbers_with_text_are_sorted_naturally(numbers):
    rows = [f"A,{numbers[at]},s{at},0,1,1," for at in (2, 0, 1)]
    assert routes_of(export("Note", *rows)) == {"A": "s0 1, s1 1, s2 1"}


@pytest.mark.parametrize("names", [("5-axis", "3D print"), ("20", "Deburr"), ("10 Saw", "10 Deburr")])
def test_the_order_of_rows_is_used_with_a_warning(names):
    imported = read(export("Note", f"A,{names[0]},b,0,1,1,", f"A,{names[1]},a,0,1,1,"))
    assert lengths(imported.shop) == {"A": "b 1, a 1"}
    assert warned(imported, "order of their rows")


@pytest.mark.parametrize(
    ("heading", "status", "below", "left"),
    [
        ("Order status", "Finished", "A", None),
        ("Status", "Cancelled", "", None),
        ("Status", "Cancelled", "A", None),
        ("State", "Done", "", None),
        ("Status", "Finished", "A", "mill 1"),
        ("Op status", "Cancelled", "", "mill 1"),
    ],
)
def test_a_status_in_the_first_row_ends_the_order_unless_it_is_the_operations(heading, status, below, left):
    files = export(heading, f"A,10,saw,0,1,1,{status}", f"{below},20,mill,0,1,,", "B,10,saw,0,1,1,Released")
    assert routes_of(files).get("A") == left


def test_statuses_are_known_or_asked_about():
    over = ["Deleted", "Void", "Scrapped", "Shipped", "Ended", "Reported as finished", "REL DLV"]
    planned = ["Released", "On hold", "Blocked", "Not completed", "Quote", "REL PDLV"]
    files = export("Status", *(f"J{n},10,saw,0,1,1,{word}" for n, word in enumerate(planned + over + ["Lost"])))
    assert all(f"'{word}=open'" in refusal(files) for word in ("Not completed", "Quote", "Lost"))
    imported = read(files, columns={"Not completed": "open", "Quote": "open", "Lost": "cancelled", "Rare": "held"})
    assert [job.id for job in imported.shop.jobs] == [f"J{n}" for n in range(len(planned))]
    assert warned(imported, "planned: 'J1', 'J2'.", "job_held")


def patch(text):
    shop = read(export("After", "P,10,saw,0,1,1,", "Q,10,saw,0,1,1,", "ASM,10,bench,0,1,1,P")).shop
    current = flowmend.plan(shop, flowmend.Options(algorithm="right-shift")).shop
    return sheets.read_patch(csv_files(news=text), current)


def test_a_patch_says_that_a_cancelled_job_stays_planned():
    (warning,) = patch("Order,Status\nP,Cancelled").warnings
    assert "still planned: work of 'P'" in warning
    assert "`job_cancelled`" in warning


def test_a_parent_order_comes_after_its_parts():
    jobs = jobs_of(export("Parent order", "ASM,10,bench,0,1,1,ASM", "P,10,saw,0,1,1,ASM", "Q,10,saw,0,1,1,ASM"))
    assert {name: job.get("after") for name, job in jobs.items()} == {"ASM": ["P", "Q"], "P": None, "Q": None}
    assert patch("Order,Parent order\nQ,ASM").shop == {"jobs": [{"id": "ASM", "after": ["P", "Q"]}]}


@pytest.mark.parametrize("save", [csv_files, workbook])
@pytest.mark.parametrize(
    "tables",
    [
        {"links": "Order,Predecessor\nASM,P\nASM,Q"},
        {"orders": "Order,Qty\nP,1\nQ,1\nASM,1", "links": "Order,Predecessor\nASM,P\nASM,Q"},
        {"orders": "Order,Qty,Predecessor\nP,1,none\nQ,1,\nASM,1,P\nASM,1,Q"},
    ],
)
def test_predecessors_in_a_row_each_are_joined(save, tables):
    operations = f"Order,{ROW}\nP,10,saw,0,1\nQ,10,saw,0,1\nASM,10,bench,0,1"
    assert jobs_of(save(operations=operations, **tables))["ASM"]["after"] == ["P", "Q"]


@pytest.mark.parametrize("heading", ["Wait time", "Move time"])
def test_a_wait_after_a_parts_last_operation_is_warned_of_by_job(heading):
    own = export(f"{heading},Predecessor", "A,10,paint,0,1,1,240,", "ASM,10,bench,0,1,1,0,A")
    shared = csv_files(
        orders="Order,Item,Qty,Predecessor\nA,P,1,\nASM,Q,1,A",
        routing=f"Item,{ROW},{heading}\nP,10,paint,0,1,240\nQ,10,bench,0,1,0",
    )
    for files in (own, shared):
        assert warned(read(files), "last operation of 'A' does not count", "too early")
