"""Gets the kernels ready, and tries them on a tiny shop."""

from flowmend.engine import plan, repair
from flowmend.errors import FlowmendError
from flowmend.events import load_events
from flowmend.search import SEARCHES, load_kernels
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


def warm_up(*algorithms: Algorithm) -> None:
    """Compiles the kernels, or loads them from the cache on disk, so that no later call has to.

    Those of the given algorithms, or else of all. `warm_up("igwo")` is all that a plant needs.
    """
    for algorithm in algorithms or SEARCHES:
        load_kernels(algorithm)
        options = Options(algorithm=algorithm, iterations=1, threads=2)
        first = plan(load_shop(_SHOP), options)
        for revision in (first.revision, repair(first, load_events(_BREAKDOWN), options).revision):
            if revision["search"]["fallback"]:
                raise FlowmendError(f"The kernels do not work here. {revision['warnings'][0]}")
