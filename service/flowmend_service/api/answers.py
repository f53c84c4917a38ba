"""Why an order is late and how sure its date is, as users read it."""

from collections.abc import Sequence

from flowmend.model.orders import Order
from flowmend.model.scale import Scale
from flowmend.model.state import State
from flowmend.questions.risk import Risks, risk_fields, risk_of
from flowmend_service.store.history import History
from flowmend_service.store.records import Head, Json

EVENTS_SHOWN = 5


def is_open(order: Order) -> bool:
    return order.has_end and order.status != "finished"


def sureness(order: Order, state: State, risks: Risks) -> Json:
    """What is over is certain. An order with no end in sight will not be on time as things stand."""
    if is_open(order) and (found := risk_of(order.id, state, risks)):
        return found
    is_on_time = order.due is None or (order.has_end and not order.tardiness)
    on_time = None if order.status == "cancelled" else float(is_on_time)
    return risk_fields(on_time, order.date if order.has_end else None, state.plant.scale)


async def explained(history: History, head: Head, answers: Json, scale: Scale) -> Json:
    """From `flowmend.questions.notes.answers`."""
    moves: Sequence[tuple[int, int]] = answers.get("slips", ())
    kept = [number for number, _ in moves if number >= head.oldest]
    summaries = {each["revision"]: each for each in await history.summaries(head, kept)}
    slips: list[Json] = []
    for number, by in moves:
        summary = summaries.get(number, {})
        slip = {"by": scale.number(by), "revision": number or None, "events": summary.get("events", [])[:EVENTS_SHOWN]}
        slip |= {name: summary[name] for name in ("at", "event_id") if name in summary}
        if undone := next((each for each in slips if _undoes(slip, each)), None):
            slips.remove(undone)
        else:
            slips.append(slip)
    why = [{"kind": kind, "time": scale.number(time), "text": text} for kind, text, time in answers.get("why", ())]
    return {"why": why, "slips": slips}


def _undoes(slip: Json, earlier: Json) -> bool:
    names = {earlier.get("event_id"), *(event.get("id") for event in earlier["events"])}
    retracted = {event["event"] for event in slip["events"] if event["type"] == "retract"}
    return slip["by"] == -earlier["by"] and bool(names & retracted)
