"""What a load test found."""

import math
import threading
from collections import Counter, defaultdict
from typing import TypedDict


class Figures(TypedDict):
    """How many there were of one kind of request, and how long they took."""

    count: int
    per_second: float
    p50_ms: float
    p90_ms: float
    p99_ms: float
    max_ms: float


class Report(TypedDict):
    seconds: float
    requests: dict[str, Figures]
    errors: dict[str, int]


class Tally:
    """Shared by the clients' threads."""

    def __init__(self) -> None:
        self._seconds: dict[str, list[float]] = defaultdict(list)
        self._errors: list[str] = []
        self._lock = threading.Lock()

    def add(self, kind: str, seconds: float) -> None:
        with self._lock:
            self._seconds[kind].append(seconds)

    def fail(self, error: str) -> None:
        with self._lock:
            self._errors.append(error)

    def report(self, duration: float) -> Report:
        requests = {kind: figures(times, duration) for kind, times in sorted(self._seconds.items())}
        return {"seconds": round(duration, 2), "requests": requests, "errors": dict(Counter(self._errors))}


def figures(seconds: list[float], duration: float) -> Figures:
    ordered = sorted(seconds)

    def percentile(percent: int) -> float:
        return round(1000 * ordered[math.ceil(percent * len(ordered) / 100) - 1], 2)

    return {
        "count": len(ordered),
        "per_second": round(len(ordered) / duration, 2),
        "p50_ms": percentile(50),
        "p90_ms": percentile(90),
        "p99_ms": percentile(99),
        "max_ms": percentile(100),
    }
