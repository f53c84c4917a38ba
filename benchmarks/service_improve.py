"""What `improve` gains after a large plant's repair, and whether a breakdown meanwhile is answered on time.

python -m benchmarks.service_improve [--folder benchmarks/cases/plants] [--case 500-repair] [--seconds 30]

A revision's own value is against the one before. Here each is valued against the plan before the case's events, as the
best known repair is. Breakdowns are then posted to a second copy of the shop, while that is being improved.
"""

import argparse
import json
import tempfile
import time
from pathlib import Path

from benchmarks.harness import CASES, read_table, show
from tests.processes import Servers
from tests.service.calls import connect, make, post

MINIMAL = {"Prefer": "return=minimal"}
BUDGET = 1


def value_against(first, revision):
    assert not any(revision["weights"].get(term) for term in ("order_changes", "next_changes", "makespan_delay"))
    machines = {(each["job"], each["step"]): each["machine"] for each in first["operations"]}
    ends = {job["id"]: job["end"] for job in first["jobs"]}
    terms = revision["objective"] | {
        "changes": sum(each["machine"] != machines[each["job"], each["step"]] for each in revision["operations"]),
        "delay": sum(max(0, job["end"] - ends[job["id"]]) for job in revision["jobs"]),
    }
    return sum(weight * terms[term] for term, weight in revision["weights"].items())


def gains(api, case, best_known, seconds):
    shop, began = make(api, case["shop"] | {"improve": True}), time.monotonic()
    post(api, shop, case["events"], MINIMAL, budget=BUDGET)
    seen, etag = {}, ""
    while (elapsed := time.monotonic() - began) < seconds:
        reply = api.get(f"{shop}/schedule", headers={"If-None-Match": etag} if etag else {})
        if reply.status_code == 200:
            etag, seen[elapsed] = reply.headers["etag"], reply.json()
        time.sleep(0.1)
    first = api.get(f"{shop}/revisions/1").json()
    api.delete(shop)
    rows = []
    for elapsed, revision in seen.items():
        value, cause = value_against(first, revision), revision["events"][0]["type"]
        gap = f"{value / best_known - 1:+.1%}"
        rows.append((cause, f"{elapsed:.1f} s", f"{value:,.0f}", gap, str(revision["objective"]["changes"])))
    show(("revision", "after", "objective", "gap to best known", "changes"), rows)


def latencies(api, case):
    rows, machines = [], [machine["id"] for machine in case["shop"]["machines"]]
    for improves in (False, True):
        shop, row = make(api, case["shop"] | {"improve": improves}), ["on" if improves else "off"]
        at = post(api, shop, case["events"], MINIMAL, budget=BUDGET)["at"]
        for machine in machines[:3]:
            time.sleep(5)  # The first try is under way.
            event, sent = {"type": "breakdown", "machine": machine, "at": at, "duration": 120}, time.monotonic()
            post(api, shop, event, MINIMAL, budget=BUDGET)
            row.append(f"{time.monotonic() - sent:.3f} s")
        rows.append(row)
        api.delete(shop)
    show(("improve", f"a breakdown with {BUDGET} s", "the next", "a third"), rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--folder", type=Path, default=CASES / "plants")
    parser.add_argument("--case", default="500-repair")
    parser.add_argument("--seconds", type=float, default=30)
    arguments = parser.parse_args()
    known = {row["case"]: float(row["best_known"]) for row in read_table(arguments.folder / "reference.csv")}
    document = json.loads((arguments.folder / f"{arguments.case}.json").read_bytes())
    with (
        tempfile.TemporaryDirectory() as scratch,
        Servers(scratch, fork=False) as servers,
        connect(servers.serve().url) as client,
    ):
        gains(client, document, known[arguments.case], arguments.seconds)
        latencies(client, document)
