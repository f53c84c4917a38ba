"""What a report and a breakdown cost over HTTP as a plant grows, with minimal replies and the default budget.

python -m benchmarks.service_scale [--jobs 260 2600 10000] [--reports 320]

The plant has four stages with setups, a machine for every eleven jobs up to 400, two shifts and due dates.
"""

import argparse
import random
import tempfile
import time
from pathlib import Path
from statistics import median

from tests.processes import Servers
from tests.service.calls import connect, make
from tests.service.plants import breakdown, reports_of

STAGES = ["cut", "form", "weld", "paint"]


def plant(jobs):
    rng, width, days = random.Random(0), min(100, jobs // 44 + 1), ["mon", "tue", "wed", "thu", "fri"]
    shifts = [{"days": days, "start": "06:00", "end": "14:00"}, {"days": days, "start": "14:30", "end": "22:00"}]
    machine = {"factory": "f", "power": 5, "idle_power": 1, "calendar": "two"}

    def job(number):
        steps = [{"id": stage, "stage": stage, "time": rng.randint(10, 45)} for stage in STAGES]
        return {"id": f"j{number}", "family": rng.choice("abcdef"), "due": 200 + 50 * number // width, "steps": steps}

    return {
        "origin": "2027-01-04T06:00:00Z",
        "tracking": "reports",
        "calendars": {"two": {"shifts": shifts}},
        "stages": [{"id": stage, "transport": 3, "setup": {"change": 8}} for stage in STAGES],
        "machines": [machine | {"id": f"{stage}-{n}", "stage": stage} for stage in STAGES for n in range(width)],
        "jobs": list(map(job, range(jobs))),
    }


def measure(servers, jobs, count):
    store = servers.redis()
    server = servers.serve(env={"FLOWMEND_REDIS_URL": store.url})
    with connect(server.url) as api, store.client() as redis:
        api.timeout = 120
        shop = make(api, plant(jobs))

        def post(event):
            began = time.perf_counter()
            reply = api.post(f"{shop}/events", json=event, headers={"Prefer": "return=minimal"}).raise_for_status()
            return time.perf_counter() - began, len(reply.content), reply.json()["search"]["seconds"]

        def stored():
            return sum(redis.memory_usage(key, samples=0) for key in redis.scan_iter("flowmend:{shop:*"))

        def operations():
            return api.get(f"{shop}/schedule").json()["operations"]

        def break_a_machine(stage):
            waiting = next(op for op in operations() if (op["stage"], op["set"]) == (stage, "full"))
            return post(breakdown(reports[-1]["at"], waiting["machine"], 240))

        reports, before = reports_of(operations())[:count], stored()
        seconds, sizes, _ = zip(*map(post, reports), strict=True)
        time.sleep(5)  # for the history to be sealed
        growth = (stored() - before) / count
        replies, _, searches = zip(*map(break_a_machine, STAGES[:3]), strict=True)
    peak = int(Path(f"/proc/{server.popen.pid}/status").read_text().split("VmHWM:")[1].split()[0])
    routine = f"{1000 * median(seconds):.0f} ms | {median(sizes) / 1000:.1f} kB | {growth / 1000:.1f} kB"
    return f"| {jobs:,} | {routine} | {max(replies):.2f} s | {min(searches):.2f} s | {peak / 1000:.0f} MB |"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--jobs", type=int, nargs="+", default=[260, 2600, 10_000])
    parser.add_argument("--reports", type=int, default=320)
    arguments = parser.parse_args()
    print("| jobs | a report | its reply | it adds to the store | a breakdown | of which search | process |")
    print("| ---: " * 7 + "|")
    for size in arguments.jobs:
        with tempfile.TemporaryDirectory() as scratch, Servers(scratch, fork=False) as started:
            print(measure(started, size, arguments.reports), flush=True)
