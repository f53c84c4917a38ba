"""Ways into the search: what the engine hands it, and a single annealer to drive."""

from unittest.mock import patch

import numpy as np

import flowmend
from flowmend.model.objective import evaluate
from flowmend.partition.layout import nowhere
from flowmend.partition.ruled import lay_out
from flowmend.search import Found
from flowmend.search.algorithm import SearchInput
from flowmend.search.encoding import Encoding
from flowmend.search.igwo.anneal import anneal
from flowmend.search.igwo.cooling import Cooling
from flowmend.search.igwo.moves import MOVES
from flowmend.search.igwo.parameters import Parameters
from flowmend.search.igwo.scales import move_wheel
from flowmend.search.igwo.threads import Threads
from flowmend.search.igwo.wolves import Wolves
from flowmend.search.instance import new_wolf

MINUTE = 60_000_000


def quick(**options):
    return flowmend.Options(**{"iterations": 1, "threads": 1} | options)


def request_of(call):
    """What the call hands to the search, or None if it does not search."""
    requests = [None]
    with patch("flowmend.revise.search", lambda request: requests.append(request) or Found("not_needed")):
        call()
    return requests[-1]


def first_request(shop):
    return request_of(lambda: flowmend.plan(shop, quick()))


def state_of(request, solution):
    """With every task placed anew, and as early as it can be."""
    rest = request.rest
    return rest.state(lay_out(rest, nowhere(rest), solution).schedule)


def cooling(effort, **schedule):
    return Cooling(effort=effort, seconds=1e9, halt=np.zeros(1, np.int64), **schedule)


class Bench:
    """One request, encoded, with one calibrated annealer."""

    def __init__(self, request, seed=0, **parameters):
        self.request, self.encoding = request, Encoding(request)
        self.instance, self.start = self.encoding.instance, self.encoding.start
        halt = np.zeros(1, np.int64)
        self.given = SearchInput(self.instance, self.start, request.start_value, 0, seed, 1, 1, np.inf, halt, [].append)
        self.parameters, self.threads = Parameters(**parameters), Threads(self.given, None)
        self.wolves = Wolves(self.given, self.parameters, self.threads)
        self.leaders, self.annealer, self.scales = self.wolves.leaders, self.wolves.annealers[0], self.wolves.scales
        self.wolves.calibrate(self.leaders.ranked[0])

    def anneal(self, effort, heat=1.0, only=None, wolf=None, **schedule):
        """Returns the last wolf with its soft value, and the best with its value."""
        if only:
            priors = {move.name: float(move.name == only) for move in MOVES}
            self.scales.move_wheel = move_wheel(self.instance, self.parameters.replace(**priors))
        hot, softness = heat * self.scales.temperature, self.leaders.rating.hard
        last, best = new_wolf(self.instance), new_wolf(self.instance)
        self.annealer.allowed[:] = 1
        plan = cooling(effort, hot=hot, cold=hot, soft=softness, hard=softness, **schedule)
        soft, value = anneal(self.annealer, plan, wolf or self.start, last, best)
        return (last, soft), (best, value)

    def state(self, wolf):
        """The plan that the engine would make of the wolf, with everything as early as it can be."""
        return state_of(self.request, self.encoding.solution(wolf))

    def exact(self, wolf):
        return evaluate(self.state(wolf), self.request.previous)["value"]
