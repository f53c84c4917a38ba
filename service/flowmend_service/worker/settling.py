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


def settlement(results: Sequence[Draft | Fault], seconds: float, links: Sequence[Link] = ()) -> Settlement:
    """`results` has one for each entry. Those that are applied share a draft, and only the last counts as searched."""
    drafts = {place: result for place, result in enumerate(results) if isinstance(result, Draft)}
    first, last = min(drafts, default=0), max(drafts, default=0)

    def outcome(place: int, result: Draft | Fault) -> Outcome:
        if isinstance(result, Fault):
            return Outcome(fault=result)
        searched = place == last and was_searched(result.plan)
        return Outcome(revision=result.body.number, commit=result.body.commit, searched=searched, follows=place - first)

    outcomes, failed = [outcome(*each) for each in enumerate(results)], len(results) - len(drafts)
    if not (draft := drafts.get(last)):
        return Settlement(outcomes, Report(seconds=seconds, failed=failed))
    value, baseline = (published(draft.plan).head[name]["value"] for name in ("objective", "baseline"))
    gain = 1 - value / baseline if baseline > 0 else 0
    report = Report(seconds=seconds, applied=len(drafts), failed=failed, fallback=draft.fallback, gain=gain)
    return Settlement(outcomes, report, draft, links)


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
    report = settled.report
    for sequence, (entry, outcome) in enumerate(zip(entries, settled.outcomes, strict=True), head.applied + 1):
        fields = about(head, entry, sequence)
        if outcome.fault:
            log.error("event failed", extra=fields | {"reason": outcome.fault.detail})
        else:
            figures = {"revision": outcome.revision, "seconds": round(report.seconds, 3), "fallback": report.fallback}
            log.log(logging.WARNING if report.fallback else logging.INFO, "event applied", extra=fields | figures)
