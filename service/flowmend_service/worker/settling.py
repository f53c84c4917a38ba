"""What is stored, and what the log is told, when an entry has had its turn."""

import logging
from collections.abc import Sequence

import flowmend
from flowmend.storage import published
from flowmend_service.store.events import Link, Settlement
from flowmend_service.store.records import Entry, Fault, Head, Outcome, Report
from flowmend_service.store.revisions import Draft

log = logging.getLogger("flowmend_service.worker.apply")

SENTENCES_LOGGED = 3


def was_searched(plan: flowmend.Plan) -> bool:
    return bool(published(plan).head["search"]["stopped"] != "not_needed")


def settlement(result: Draft | Fault, seconds: float, links: Sequence[Link] = (), entries: int = 1) -> Settlement:
    if isinstance(result, Fault):
        return Settlement(Outcome(fault=result), Report(seconds=seconds, failed=True))
    value, baseline = (published(result.plan).head[name]["value"] for name in ("objective", "baseline"))
    gain, body = 1 - value / baseline if baseline > 0 else 0, result.body
    report = Report(seconds=seconds, fallback=result.fallback, gain=gain, entries=entries)
    outcome = Outcome(revision=body.number, commit=body.commit, searched=was_searched(result.plan), follows=entries - 1)
    return Settlement(outcome, report, result, links)


def about(head: Head, entry: Entry, sequence: int) -> dict[str, object]:
    """The fields by which the log's lines follow an entry."""
    try:
        sentences = [event.sentence() for event in flowmend.load_events(entry.events[:SENTENCES_LOGGED])]
    except flowmend.InputError:  # An entry that fails for this very reason is logged too.
        sentences = [str(event.get("type")) for event in entry.events[:SENTENCES_LOGGED]]
    if more := len(entry.events[SENTENCES_LOGGED:]):
        sentences.append(f"and {more} more")
    return {"what": "; ".join(sentences), "shop": head.shop, "event_id": entry.id, "sequence": sequence}


def tell(head: Head, entries: Sequence[Entry], settled: Settlement) -> None:
    """Logs that the entries after `head.applied` are settled."""
    outcome, report = settled.outcome, settled.report
    figures = {"revision": outcome.revision, "seconds": round(report.seconds, 3), "fallback": report.fallback}
    for sequence, entry in enumerate(entries, head.applied + 1):
        fields = about(head, entry, sequence)
        if outcome.fault:
            log.error("event failed", extra=fields | {"reason": outcome.fault.detail})
        else:
            log.log(logging.WARNING if report.fallback else logging.INFO, "event applied", extra=fields | figures)
