"""Works out what has happened by the clock: first what the facts say, then what is assumed where they are silent."""

from flowmend.events.ledger import Ledger
from flowmend.model.state import History
from flowmend.past.assumed import assume_the_plan, revise_earlier_runs
from flowmend.past.downtime import read_stops
from flowmend.past.floor import Floor
from flowmend.past.implied import imply_earlier_steps
from flowmend.past.reported import place_reported_runs
from flowmend.past.retire import retire_finished
from flowmend.past.setups import follow_setups


def settle(ledger: Ledger) -> Floor:
    """Raises InputError if a new report cannot be true together with another."""
    floor = _as_reported(ledger)
    revise_earlier_runs(floor)
    imply_earlier_steps(floor)
    assume_the_plan(floor)
    follow_setups(floor)
    retire_finished(floor)
    return floor


def _as_reported(ledger: Ledger) -> Floor:
    """Reported work ends a breakdown, so the stops are read again if it turns out to have been on another machine."""
    told, floor = len(ledger.warnings), Floor(ledger, ledger.previous.history)
    if place_reported_runs(floor):
        floor.history = History({**floor.planned, **floor.begun}, floor.earlier_runs)
        if read_stops(ledger.facts, floor.history).stops_at(floor.clock) != floor.stops:
            del ledger.warnings[told:]
            place_reported_runs(floor := Floor(ledger, floor.history))
    return floor


__all__ = ["Floor", "settle"]
