"""How long a breakdown waits for its plan behind reports that piled up while no worker ran.

python -m benchmarks.service_backlog [--jobs 260 2600] [--reports 1000] [--refused 0]

The worker is paused while the reports are posted with `respond-async`. It goes on as the breakdown is posted.
"""

import argparse
import signal
import tempfile
import time

from tests.processes import Servers
from tests.service.calls import connect, make, pages
from tests.service.plants import ASYNC, breakdown, random_shop, reports_of


def measure(api, worker, jobs, count, refused):
    definition = random_shop(jobs, machines=jobs // 44 + 1, times=(10, 45)) | {"tracking": "reports"}
    shop, reports = make(api, definition), reports_of(definition["schedule"])[:count]
    for number in range(1, refused + 1):
        reports[number * count // (refused + 1)]["job"] = "nobody"
    worker.send_signal(signal.SIGSTOP)
    try:
        began = time.perf_counter()
        for report in reports:
            api.post(f"{shop}/events", json=report, headers=ASYNC).raise_for_status()
        posted = time.perf_counter()
    finally:
        worker.send_signal(signal.SIGCONT)
    replies = []
    for machine in ("m1-0", "m1-1"):
        event, sent = breakdown(reports[-1]["at"], machine, 240), time.perf_counter()
        reply = api.post(f"{shop}/events", json=event, headers={"Prefer": "return=minimal"})
        assert reply.status_code == 200, reply.text
        replies.append(f"{time.perf_counter() - sent:.2f} s")
    revisions = len({entry["revision"] for entry in pages(api, f"{shop}/events", limit=1000)[:count]} - {None})
    api.delete(shop)
    return [f"{jobs:,}", f"{1000 * (posted - began) / count:.1f} ms", str(revisions), *replies]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--jobs", type=int, nargs="+", default=[260, 2600])
    parser.add_argument("--reports", type=int, default=1000)
    parser.add_argument("--refused", type=int, default=0, help="how many of the reports name an unknown job")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch, Servers(scratch, fork=False) as servers:
        env = {"FLOWMEND_REDIS_URL": servers.redis().url}
        server, worker = servers.serve("--no-worker", env=env), servers.worker(env=env)
        print("| jobs | storing a report | revisions of the reports | the breakdown's reply | the next one's |")
        print("| ---: " * 5 + "|")
        with connect(server.url) as api:
            for jobs in arguments.jobs:
                print("|", " | ".join(measure(api, worker.popen, jobs, arguments.reports, arguments.refused)), "|")
