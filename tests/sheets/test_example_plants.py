"""The plants of examples/, and the circuit board benchmark on invented orders."""

import random
from collections import Counter
from pathlib import Path

import httpx
import pytest

import flowmend
from benchmarks import pcb
from examples import hardening_workbook, moulding_workbook
from flowmend import sheets

EXAMPLES = Path(moulding_workbook.__file__).parent
QUICK = flowmend.Options(iterations=2, threads=1)


@pytest.mark.parametrize(("script", "name"), [(moulding_workbook, "moulding"), (hardening_workbook, "hardening")])
def test_the_workbook_is_the_one_that_its_script_writes(tmp_path, script, name):
    script.write(script.sheets(), tmp_path / "new.xlsx")
    assert sheets.read_shop([tmp_path / "new.xlsx"]) == sheets.read_shop([EXAMPLES / f"{name}.xlsx"])


def test_the_heat_treatment_shop_shares_loads_and_tempers_in_time_all_day():
    imported = sheets.read_shop([EXAMPLES / "hardening.xlsx"])
    assert imported.warnings == []
    plans = [flowmend.plan(imported.shop, QUICK)]
    assert {each["material"] for each in plans[0].revision["shortages"]} == {"Gear blank", "Shaft blank"}
    for event in sheets.read_events([EXAMPLES / "hardening-day.csv"], imported.shop).events:
        plans.append(flowmend.repair(plans[-1], [event], QUICK))
        flowmend.validate(plans[-1], plans[-2])
    sizes = {job.id: job.steps[0].size for job in imported.shop.jobs}
    for revision in (plan.revision for plan in plans):
        assert not (revision.get("unplanned") or revision.get("violations"))
        ops = {(op["job"], op["stage"]): op for op in revision["operations"]}
        loads = Counter()
        for (job, stage), op in ops.items():
            loads[op["machine"], op["start"]] += sizes[job] * (stage in ("Furnace", "Temper"))
            assert stage != "Furnace" or 20 - 1e-6 <= ops[job, "Temper"]["start"] - op["end"] <= 120 + 1e-6
        assert max(sizes.values()) < max(loads.values()) <= 600
    stints = (stint for op in plans[-1].revision["operations"] for stint in op.get("stints", ()))
    assert all(stint["start"] >= 13 * 60 for stint in stints if stint["resource"] == "Karl")

    late = [("receipts.csv", b"material,delivery,arrival\nShaft blank,D-88,2027-03-02 09:00\n")]
    event = {"type": "shop_updated", "at": 0, "shop": sheets.read_patch(late, plans[0].shop).shop}
    shortages = flowmend.repair(plans[0], flowmend.load_events(event), QUICK).revision["shortages"]
    assert [each["until"] for each in shortages if each["material"] == "Shaft blank"] == [27 * 60]


def test_the_moulding_works_is_planned_broken_and_repaired_within_its_moulds_and_crews():
    imported = sheets.read_shop([EXAMPLES / "moulding.xlsx"])
    shop, plans = imported.shop, [flowmend.plan(imported.shop, QUICK)]
    for event in sheets.read_events([EXAMPLES / "moulding-day.csv"], shop).events:
        plans.append(flowmend.repair(plans[-1], [event], QUICK))
        flowmend.validate(plans[-1], plans[-2])
        assert plans[-1].revision["objective"]["value"] <= plans[-1].revision["baseline"]["value"]
    assert plans[1].revision["moves"]

    needs = {(job.id, step.id): step.needs for job in shop.jobs for step in shop.products[job.product].steps}
    machines = {machine.id: machine.needs for machine in shop.machines}
    for operations in (plan.revision["operations"] for plan in plans):
        assert len(operations) == len(needs) == imported.understood.operations
        for at in (op["start"] for op in operations):
            running = (op for op in operations if op["start"] <= at < op["end"])
            held = Counter(name for op in running for name in needs[op["job"], op["step"]] + machines[op["machine"]])
            assert all(held[resource.id] <= resource.count for resource in shop.resources)
        for job in shop.jobs:
            begins = min(op["start"] for op in operations if op["job"] == job.id)
            assert all(op["end"] <= begins for op in operations if op["job"] in job.after)


def test_a_family_of_boards_stays_on_one_line_at_a_time_through_a_breakdown(service_url):
    rng = random.Random(1)
    orders = [
        {"id": str(n), "due date": 400, "family": n % 3, "t_smd": rng.randint(30, 200), "t_aoi": rng.randint(30, 99)}
        for n in range(14)
    ]
    with httpx.Client(base_url=service_url, timeout=120) as api:
        free, _, _ = pcb.play(api, orders, {"iterations": 1}, with_rule=False)
        planned, stop, repaired = pcb.play(api, orders, {"iterations": 1})
    assert any("on two lines" in fault for fault in pcb.faults(orders, free["operations"]))
    assert pcb.faults(orders, planned["operations"]) == pcb.faults(orders, repaired["operations"], stop) == []
    assert repaired["moves"]
