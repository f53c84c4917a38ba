"""Prometheus metrics.

Every commit is announced to every API process, so each of them reports the repairs of all workers, and workers need
no port. Requests are counted by the process that answers them.
"""

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector

from flowmend_service.store.condition import Condition, Room
from flowmend_service.store.records import Head, Report

SECONDS = (0.01, 0.025, 0.05, 0.11, 0.25, 0.55, 1.1, 2.2, 5.5, 11, 33, 66, 330)
"""Just above the usual budgets, so that a punctual repair and a late one fall in different buckets."""
SHARES = (0, 0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.5, 0.75, 1)


class Metrics:
    def __init__(self) -> None:
        self.registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)
        self.requests = Counter("flowmend_requests", "Requests answered.", ["method", "status"], registry=registry)
        self.store_up = Gauge("flowmend_store_up", "Whether the store answered this scrape.", registry=registry)
        self._workers = Gauge("flowmend_workers", "Workers seen in the last ten seconds.", registry=registry)
        self._shops = Gauge("flowmend_shops", "Shops in the store.", registry=registry)
        self._queued = Gauge("flowmend_queue_depth", "Events accepted and not yet applied.", registry=registry)
        self._events = Counter("flowmend_events", "Events settled.", ["outcome"], registry=registry)
        self.failed = Gauge("flowmend_failed_entries", "Failed entries in the shops' logs.", registry=registry)
        self._fallbacks = Counter("flowmend_fallbacks", "Failed searches that gave the baseline.", registry=registry)
        self._seconds = Histogram(
            "flowmend_repair_seconds", "From an event's first byte to its commit.", buckets=SECONDS, registry=registry
        )
        self._gain = Histogram(
            "flowmend_repair_gain_ratio", "Share of the baseline's objective saved.", buckets=SHARES, registry=registry
        )
        self._durable = Gauge("flowmend_store_durable", "Whether its settings keep every write.", registry=registry)
        self._memory = Gauge("flowmend_store_memory_bytes", "Memory that the store uses.", registry=registry)
        self._journal = Gauge("flowmend_store_journal_bytes", "The size of its files on disk.", registry=registry)
        self._full = Gauge("flowmend_store_full_ratio", "Share of its room that is used.", ["room"], registry=registry)
        self._backlog = Gauge("flowmend_webhook_backlog", "Revisions not yet taken.", ["address"], registry=registry)
        for outcome in ("applied", "failed"):
            self._events.labels(outcome)

    def observe(self, report: Report) -> None:
        self._events.labels("applied").inc(report.applied)
        self._events.labels("failed").inc(report.failed)
        self._fallbacks.inc(report.fallback)
        self._seconds.observe(report.seconds)
        if report.gain is not None:
            self._gain.observe(report.gain)

    def survey(self, heads: list[Head], workers: int, condition: Condition) -> None:
        self._shops.set(len(heads))
        self._queued.set(sum(head.pending for head in heads))
        self._workers.set(workers)
        self._durable.set(not condition.warnings)
        self._journal.set(condition.journal_bytes)
        self._memory.set(condition.room["memory"].used if "memory" in condition.room else 0)
        self.show_room(condition.room)

    def show_backlogs(self, backlogs: list[int]) -> None:
        self._backlog.clear()
        for number, backlog in enumerate(backlogs, 1):
            self._backlog.labels(number).set(backlog)

    def show_room(self, room: dict[str, Room]) -> None:
        self._full.clear()
        for name, (used, limit) in room.items():
            self._full.labels(name).set(used / limit)
