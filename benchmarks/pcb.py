"""Circuit board orders, with the rule that a family runs on one line at a time: planned, broken and repaired over HTTP.

python -m benchmarks.pcb dataset_1.csv

The file is from the GitHub repository S1ang0/NEAT_THFS. It has an order a row: id, due date, family, t_smd, t_aoi.
"""

import argparse
import csv
import tempfile
from collections import defaultdict
from itertools import pairwise
from pathlib import Path

import httpx

from tests.processes import Servers

STAGES = "stage,machines,setup_same,setup_change\nSMD,4,20,65\nAOI,5,25,25\n"
SETUPS = {"SMD": (20, 65), "AOI": (25, 25)}
REPAIR_MINUTES = 480


def tables(orders, with_rule=True):
    """The rule is a resource for each family, which its SMD step needs."""
    times = ["job,due,family,step,stage,time,needs"]
    for order in orders:
        job = f"{order['id']},{order['due date']},{order['family']}"
        kit = f"kit {order['family']}" if with_rule else ""
        times += [f"{job},10,SMD,{order['t_smd']},{kit}", f"{job},20,AOI,{order['t_aoi']},"]
    return [("file", ("stages.csv", STAGES)), ("file", ("times.csv", "\n".join(times)))]


def faults(orders, operations, stop=None):
    """What is wrong with a schedule by the original's rules, from the orders alone."""
    by_id = {order["id"]: order for order in orders}
    placed = {(op["job"], op["stage"]): op for op in operations}
    if len(operations) != 2 * len(orders) or placed.keys() != {(job, stage) for job in by_id for stage in SETUPS}:
        return ["operations are missing or doubled"]
    found = [
        f"{job} is inspected too early" for job in by_id if placed[job, "AOI"]["start"] < placed[job, "SMD"]["end"]
    ]
    machines, families = defaultdict(list), defaultdict(list)
    for op in sorted(operations, key=lambda op: (op["start"], op["end"])):
        order, is_hit = by_id[op["job"]], stop and stop["machine"] == op["machine"]
        pause = max(0, min(op["end"], stop["until"]) - max(op["start"], stop["at"])) if is_hit else 0
        if abs(op["end"] - op["start"] - pause - float(order[f"t_{op['stage'].lower()}"])) > 1e-6:
            found.append(f"{op['job']} has the wrong length at {op['stage']}")
        machines[op["machine"]].append(op)
        if op["stage"] == "SMD":
            families[order["family"]].append(op)
    for first, then in (pair for ops in machines.values() for pair in pairwise(ops)):
        setup = SETUPS[then["stage"]][by_id[first["job"]]["family"] != by_id[then["job"]]["family"]]
        if then["start"] < first["end"] + setup - 1e-6:
            found.append(f"{then['job']} follows {first['job']} too closely on {then['machine']}")
    for family, ops in families.items():
        found += [f"family {family} is on two lines at {b['start']}" for a, b in pairwise(ops) if b["start"] < a["end"]]
    return found


def play(api, orders, options, with_rule=True):
    """The first plan, a breakdown in the middle of an operation a tenth into it, and the repair."""
    shop = f"/v1/shops/pcb-{'with' if with_rule else 'without'}-rule"
    whole = {"set": "keep_finished=P365D"}  # so that the check sees the finished orders too
    planned = api.put(shop, files=tables(orders, with_rule), params=options | whole).raise_for_status().json()
    lines = (op for op in planned["operations"] if op["stage"] == "SMD")
    hit = min(lines, key=lambda op: abs(op["start"] - planned["objective"]["makespan"] / 10))
    at = (hit["start"] + hit["end"]) / 2
    stop = {"type": "breakdown", "machine": hit["machine"], "at": at, "until": at + REPAIR_MINUTES}
    repaired = api.post(f"{shop}/events", json=stop, params=options).raise_for_status().json()
    api.delete(shop)
    return planned, stop, repaired


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("orders", type=Path)
    parser.add_argument("--budget", type=float, default=1)
    arguments = parser.parse_args()
    with arguments.orders.open(encoding="utf-8-sig", newline="") as file:
        orders = list(csv.DictReader(file))
    with (
        tempfile.TemporaryDirectory() as folder,
        Servers(Path(folder)) as servers,
        httpx.Client(base_url=servers.serve().url, timeout=600) as api,
    ):
        free, _, _ = play(api, orders, {"budget": arguments.budget}, with_rule=False)
        planned, stop, repaired = play(api, orders, {"budget": arguments.budget})
    broken = faults(orders, planned["operations"]), faults(orders, repaired["operations"], stop)
    print(f"{len(orders)} orders; {stop['machine']} is down from minute {stop['at']:g} to {stop['until']:g}")
    for name, terms, found in (
        ("without the rule", free["objective"], faults(orders, free["operations"])),
        ("first plan", planned["objective"], broken[0]),
        ("right shift", repaired["baseline"], None),
        ("repair", repaired["objective"], broken[1]),
    ):
        figures = ", ".join(f"{term} {terms[term]:,.0f}" for term in ("makespan", "tardiness", "changes", "value"))
        print(f"{name}: {figures}" + ("" if found is None else f"; {len(found)} faults"))
    raise SystemExit("\n".join([*broken[0], *broken[1]]) or 0)


if __name__ == "__main__":
    main()
