"""Shops of one or two machines, small enough to work out by hand."""

from itertools import permutations

from tests.solver.plants import event, shop_of
from tests.solver.stories import Log

DAY_SHIFT = {
    "origin": "2027-01-04T06:00:00Z",
    "calendar": {"shifts": [{"days": ["mon", "tue", "wed", "thu", "fri"], "start": "06:00", "end": "14:00"}]},
}
TRACKINGS = ["plan", "reports"]


def queue(jobs="ABC", twin=False, **fields):
    """Jobs of an hour each, planned one after another on cut-1. With `twin`, cut-2 could run them too."""
    times = {"cut-1": 60, **({"cut-2": 60} if twin else {})}
    schedule = [(job, "cut-1", 60 * place, 60 * place + 60) for place, job in enumerate(jobs)]
    return shop_of(dict.fromkeys(jobs, times), schedule, **fields)


def line(**fields):
    """cut-1: A 0-60, B 60-120. weld-1: A 60-120, B 120-180."""
    schedule = [("A", "cut-1", 0, 60), ("B", "cut-1", 60, 120), ("A", "weld-1", 60, 120), ("B", "weld-1", 120, 180)]
    return shop_of(dict.fromkeys("AB", {"cut-1": 60, "weld-1": 60}), schedule, **fields)  # noqa: RUF024


def report(job, at, stage="cut", **said):
    return event("progress", at, job=job, stage=stage, **said)


def start(job, at, stage="cut", **said):
    return report(job, at, stage, start=at, **said)


def end(job, at, stage="cut", **said):
    return report(job, at, stage, end=at, **said)


def down(at, machine="cut-1", **length):
    return event("breakdown", at, machine=machine, **length)


def repaired(at, machine="cut-1"):
    return event("repaired", at, machine=machine)


def patch(at, **shop):
    return event("shop_updated", at, shop=shop)


def played(shop, *posts):
    log = Log(shop)
    for post in posts:
        log.post(*(post if isinstance(post, list) else [post]))
    return log


def in_every_order(shop, *posts):
    return [played(shop, *order) for order in permutations(posts)]
