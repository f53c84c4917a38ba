"""Works out what has happened by the clock: first what the facts say, then what is assumed where they are silent."""

from math import isclose

from flowmend.events.ledger import Ledger
from flowmend.model.job import Key
from flowmend.model.runs import Course, shares_done
from flowmend.past.assumed import assume_the_plan, revise_earlier_runs, undo_reworked
from flowmend.past.conflicts import warn_of_conflicts
from flowmend.past.floor import Floor
from flowmend.past.guesses import guess_again, guess_from_the_plan
from flowmend.past.implied import imply_earlier_steps
from flowmend.past.orders import retire_and_remember
from flowmend.past.reported import place_reported_runs
from flowmend.past.running import follow_running_work, seen_at_work
from flowmend.past.setups import follow_setups

_READINGS = 4


def settle(ledger: Ledger) -> Floor:
    told, seen = len(ledger.warnings), seen_at_work(ledger)
    floor = _with_runs(ledger, seen)
    if revised := follow_running_work(floor):  # late word of people has changed how much these have done
        del ledger.warnings[told:]
        follow_running_work(floor := _with_runs(ledger, seen | revised))
    follow_setups(floor)
    retire_and_remember(floor)
    return floor


def _with_runs(ledger: Ledger, courses: dict[tuple[Key, str], Course]) -> Floor:
    floor = _as_reported(ledger, courses)
    imply_earlier_steps(floor)
    _order_instants(floor)
    assume_the_plan(floor)
    floor.displaced = {key for key in floor.displaced if key not in floor.begun and key not in floor.restarted}
    return floor


def _as_reported(ledger: Ledger, courses: dict[tuple[Key, str], Course]) -> Floor:
    """Reports and stops are read again if work turns out to have been on another machine than was guessed, or an
    assumed run to have left it another share."""
    guess_from_the_plan(ledger)
    told, notes, shares = len(ledger.warnings), list[str](), dict[Key, float]()
    for readings_left in reversed(range(_READINGS)):
        ledger.warnings[told:] = notes
        floor = Floor(ledger)
        floor.revised_courses = courses
        bookings, assumed = place_reported_runs(floor, shares)
        if readings_left and guess_again(floor, bookings, notes):
            continue
        warn_of_conflicts(floor, bookings)
        undo_reworked(floor)
        revise_earlier_runs(floor)
        left = shares_done([run for run in floor.earlier_runs if not run.is_reported])
        shares = {key: left.get(key, 0) for key in assumed}
        if all(isclose(shares[key], assumed[key]) for key in assumed):
            break
    return floor


def _order_instants(floor: Floor) -> None:
    """Reported runs of no length at one instant have no order of their own, but the last decides the next setup."""
    instants = [run for run in floor.begun.values() if run.start == run.end]
    for run in sorted(instants, key=lambda run: (run.job, floor.step_of(run).index)):
        floor.begun[run.key] = floor.begun.pop(run.key)


__all__ = ["Floor", "settle"]
