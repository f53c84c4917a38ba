"""What a shop's keeper notes beside each plan, since no single revision can answer what people ask.

The notes are members of the plan's stored document, and are no part of its state: no repair reads them, and a
retraction goes on from the present ones, because the floor cannot be untold.
"""

from collections.abc import Iterable

from flowmend.documents import Document
from flowmend.model.orders import Order
from flowmend.model.state import State
from flowmend.questions import scatter, slips, told
from flowmend.questions.why import why
from flowmend.storage import Plan, published


def notes_after(notes: Document, marks: Iterable[told.Mark], before: Plan, plan: Plan, revision: int) -> Document:
    """`notes` are those of the plan `before`, and `marks` what has been told since. Both plans have their records."""
    previous, state = before._state, plan._state
    old, new = previous.facts.reports, state.facts.reports
    reported = (
        [key for key, own in new.items() if (was := old.get(key)) is not own and was != own] if new is not old else []
    )
    reported += sorted(old.keys() - new.keys()) if new is not old else []
    given = published(plan).document["instructions"]
    stops = [(each["replaces"]["job"], each["replaces"]["step"]) for each in given if each["kind"] == "stop"]
    return {
        "told": told.following(told.with_marks(notes.get("told", {}), marks), previous, state, stops, reported),
        "slips": slips.following(notes.get("slips"), previous, state, revision),
        **scatter.following(notes, previous, state, reported),
    }


def answers(notes: Document, order: Order, state: State) -> Document:
    """An order's `why` and `slips`, in the form in which they are kept with it once it has retired."""
    return {"why": why(order, state), "slips": slips.of_job(notes.get("slips"), order.id)}


def answers_of(notes: Document, before: Plan, plan: Plan) -> dict[str, Document]:
    """For the orders that retire with `plan`. Only the plan `before` still knows what they waited for."""
    closed, state = plan._state.facts.closed, before._state
    return {name: answers(notes, each.order, state) for name, each in closed.items() if name in state.jobs}
