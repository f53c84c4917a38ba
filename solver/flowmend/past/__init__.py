"""Works out what has happened by the clock: first what the facts say, then what is assumed where they are silent."""

from flowmend.events.ledger import Ledger
from flowmend.past.assumed import assume_the_plan
from flowmend.past.floor import Floor
from flowmend.past.implied import imply_earlier_steps
from flowmend.past.reported import place_reported_runs
from flowmend.past.retire import retire_finished
from flowmend.past.setups import follow_setups


def settle(ledger: Ledger) -> Floor:
    """Raises InputError if a new report cannot be true together with another."""
    floor = Floor(ledger)
    place_reported_runs(floor)
    imply_earlier_steps(floor)
    assume_the_plan(floor)
    follow_setups(floor)
    retire_finished(floor)
    return floor


__all__ = ["Floor", "settle"]
