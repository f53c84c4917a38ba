"""Works out what has happened by the clock: first what the facts say, then what is assumed where they are silent."""

from flowmend.events.ledger import Ledger
from flowmend.model.state import History
from flowmend.past.assumed import assume_the_plan, revise_earlier_runs, undo_reworked
from flowmend.past.floor import Floor
from flowmend.past.implied import imply_earlier_steps
from flowmend.past.reported import place_reported_runs
from flowmend.past.retire import retire_finished
from flowmend.past.setups import follow_setups


def settle(ledger: Ledger) -> Floor:
    """Raises InputError if a new report cannot be true together with another."""
    floor = _as_reported(ledger)
    undo_reworked(floor)
    revise_earlier_runs(floor)
    imply_earlier_steps(floor)
    assume_the_plan(floor)
    floor.displaced = {key for key in floor.displaced if key not in floor.begun}
    follow_setups(floor)
    retire_finished(floor)
    return floor


def _as_reported(ledger: Ledger) -> Floor:
    """Reports and stops are read again if work turns out to have been on another machine than was thought."""
    told, floor = len(ledger.warnings), Floor(ledger, ledger.previous.history)
    if place_reported_runs(floor):
        del ledger.warnings[told:]
        floor = Floor(ledger, History({**floor.planned, **floor.begun}, floor.earlier_runs))
        place_reported_runs(floor)
    return floor


__all__ = ["Floor", "settle"]
