"""A rival gets the open work as the search does, and answers with an order and machines. The library does the rest."""

from collections.abc import Callable
from typing import NamedTuple
from unittest.mock import patch

import flowmend
from flowmend.model.objective import evaluate
from flowmend.model.schedule import Schedule
from flowmend.partition.layout import Solution, nowhere
from flowmend.partition.ruled import lay_out
from flowmend.partition.slack import with_waits
from flowmend.search import Found, Request
from flowmend.validation import check_state, check_step

Call = Callable[[flowmend.Options], flowmend.Plan]


class Answer(NamedTuple):
    value: float
    schedule: Schedule


def request_of(call: Call) -> Request | None:
    """What the call hands to the search, or None if it needs none."""
    requests: list[Request] = []

    def note(request: Request) -> Found:
        requests.append(request)
        return Found("not_needed")

    with patch("flowmend.revise.search", note):
        call(flowmend.Options(iterations=1))
    return requests[0] if requests else None


def judge(request: Request, solution: Solution) -> Answer:
    """Times and values it like an answer of the search. Raises InvalidSchedule if it breaks a rule."""
    rest = request.rest
    schedule = with_waits(rest, lay_out(rest, nowhere(rest), solution), None).schedule
    check_state(state := rest.state(schedule))
    if request.previous is not None:
        check_step(request.previous, state)
    return Answer(evaluate(state, request.previous)["value"], schedule)
