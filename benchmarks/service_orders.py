"""What a year of orders costs over HTTP: reading one, a page of the list, a week's report, and the store's memory.

python -m benchmarks.service_orders [--orders 60000]

Two shops share one service and are read in turns. Each gets its orders by a weekly sync, and follows its plan.
"""

import argparse
import random
import statistics
import tempfile
import time

import redis

from flowmend_service.store.embedded import socket_url
from flowmend_service.store.keys import shop_keys
from tests.processes import Servers
from tests.service.calls import connect, make, post

WEEK, FEW, STAGES = 7 * 1440, 600, 4
SHIFTS = [{"days": ["mon", "tue", "wed", "thu", "fri"], "start": "06:00", "end": "22:00"}]
PLANT = {
    "origin": "2027-01-04T00:00:00",
    "calendars": {"two": {"shifts": SHIFTS}},
    "stages": [{"id": f"stage-{stage}"} for stage in range(STAGES)],
    "machines": [
        {"id": f"m{stage}-{number}", "factory": "F", "stage": f"stage-{stage}", "calendar": "two"}
        for stage in range(STAGES)
        for number in range(6)
    ],
    "weights": {"tardiness": 1},
    "jobs": [],
}


def filled(api, name, weeks):
    """A shop with so many orders in each week, all of which have retired."""
    shop, rng, count = make(api, PLANT, f"/v1/shops/{name}"), random.Random(0), 0
    for week, size in enumerate(weeks):
        jobs = [
            {
                "id": f"{name}-{number}",
                "quantity": rng.randint(5, 20),
                "due": week * WEEK + rng.randrange(WEEK),
                "steps": [{"id": f"{10 * n + 10}", "stage": f"stage-{n}", "per_piece": 1} for n in range(STAGES)],
            }
            for number in range(count, count + size)
        ]
        count += size
        query = {"sync": True, "at": week * WEEK, "algorithm": "right-shift"}
        api.patch(shop, json={"jobs": jobs}, params=query).raise_for_status()
        assert not post(api, shop, {"type": "tick", "at": (week + 1) * WEEK})["jobs"]
    return shop


def compare(server, orders):
    api, rng = connect(server.url), random.Random(0)
    usual = (orders - FEW) // 51
    weeks = [usual + (orders - FEW) % 51, *[usual] * 50]
    shops = {"few": filled(api, "few", [FEW]), "year": filled(api, "year", [*weeks[:25], FEW, *weeks[25:]])}

    def week(name, number, size):
        reply = api.get(f"{shops[name]}/report", params={"from": number * WEEK, "to": (number + 1) * WEEK})
        assert reply.json()["finished"] == size

    def read(path, **query):
        api.get(path, params=query).raise_for_status()

    reads = {
        "one order": [
            lambda n=n, s=s: read(f"{shops[n]}/jobs/{n}-{rng.randrange(s)}")
            for n, s in zip(shops, (FEW, orders), strict=True)
        ],
        "the latest 100": [lambda shop=shop: read(f"{shop}/jobs", order="desc") for shop in shops.values()],
        "a search for one id": [lambda shop=shop: read(f"{shop}/jobs", search="-599x") for shop in shops.values()],
        f"the report on a week of {FEW} orders": [lambda: week("few", 0, FEW), lambda: week("year", 25, FEW)],
        f"the same, against a week of {usual:,}": [lambda: week("few", 0, FEW), lambda: week("year", 30, usual)],
    }
    print(f"| reading | {FEW} orders | {orders:,} orders | ratio |\n| --- | ---: | ---: | ---: |")
    for name, calls in reads.items():
        took = [[], []]
        for side in (0, 1) * 41:
            began = time.perf_counter()
            calls[side]()
            took[side].append(1000 * (time.perf_counter() - began))
        few, many = map(statistics.median, took)
        print(f"| {name} | {few:.1f} ms | {many:.1f} ms | {many / few:.2f} |")
    with redis.Redis.from_url(socket_url(server.data_dir)) as store:
        keys = shop_keys("year")
        for name in ("orders", "shelves", "undo"):
            print(f"{name}: {store.memory_usage(getattr(keys, name), samples=0) / 1e6:.1f} MB")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--orders", type=int, default=60_000)
    with tempfile.TemporaryDirectory() as scratch, Servers(scratch, fork=False) as started:
        compare(started.serve(), parser.parse_args().orders)
