"""Gets the kernels ready, by solving a tiny shop with each algorithm."""

from functools import cache

from flowmend.engine import plan, repair
from flowmend.errors import FlowmendError
from flowmend.events import load_events
from flowmend.wire.options import Algorithm, Options
from flowmend.wire.reading import load_shop

_SHOP = {
    "stages": [{"id": "first"}, {"id": "second"}],
    "machines": [
        {"id": f"{stage}-{number}", "factory": "only", "stage": stage, "power": 2, "idle_power": 1}
        for stage in ("first", "second")
        for number in (1, 2)
    ],
    "jobs": [
        {"id": f"job-{time}", "times": {"first-1": time, "first-2": 7, "second-1": 9 - time, "second-2": 4}}
        for time in range(2, 8)
    ],
}
_BREAKDOWN = {"type": "breakdown", "machine": "first-1", "at": 1, "duration": 9}


def warm_up() -> None:
    """Compiles the kernels, or loads them from the cache on disk, so that no later call has to."""
    for algorithm in ("igwo", "igwo-paper"):
        if failure := load_kernels(algorithm):
            raise FlowmendError(f"The kernels do not work here. {failure}")


@cache
def load_kernels(algorithm: Algorithm) -> str | None:
    """Returns what went wrong, if anything did."""
    options = Options(algorithm=algorithm, iterations=1, threads=2)
    first = plan(load_shop(_SHOP), options)
    revisions = first.revision, repair(first, load_events(_BREAKDOWN), options).revision
    return next((revision["warnings"][0] for revision in revisions if revision["search"]["fallback"]), None)
