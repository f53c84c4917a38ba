"""Plays a random plant through a random day, under audit."""

import json
import random
from datetime import timedelta

import pytest

import flowmend
from tests.solver.audit.books import Books
from tests.solver.plants import ALGORITHMS, Live
from tests.solver.random_events import Day
from tests.solver.random_shops import PlantMaker
from tests.solver.stories import NOW

MODES = [None, "rule", "resume", "best"]


class Trial(Live):
    """A failure prints what was sent, so that it can be replayed."""

    def __init__(self, maker, algorithm):
        print(json.dumps([maker.shop, algorithm]))
        self._maker, self._rng, self._origin = maker, maker.rng, Books(maker.shop).origin
        super().__init__(maker.shop, algorithm, now=self._origin or NOW)
        self.day, self.ids = Day(maker, self.auditor), []

    def post(self, *events, **asked):
        asked["seed"] = self._rng.randrange(9)
        print(json.dumps([events, asked]))
        if self._origin:
            self.now = self._origin + timedelta(microseconds=self.day.clock)
        return super().post(*events, **asked)

    def go_on(self, algorithms):
        """One post, which is refused only for a doubtful request or report. Returns whether it was taken."""
        rng, events = self._rng, self.day.events()
        freeze = rng.choice([None, None, self._maker.length(1, 40)])
        try:
            self.post(*events, algorithm=rng.choice(algorithms), interrupted=rng.choice(MODES), freeze=freeze)
        except flowmend.InputError as error:
            assert self.day.may_be_refused(error), f"something possible was refused: {error}"
            assert all(problem.field and problem.job for problem in error.problems)
            with pytest.raises(flowmend.InputError):
                flowmend.check_events(self.plan, flowmend.load_events(events), self.now)
            return False
        self.sent = events
        self.ids += [event["id"] for event in events]
        return True


def random_plant(seed, algorithms=None):
    """A trial, and the algorithms that serve its shop."""
    rng = random.Random(seed)
    maker = PlantMaker(rng) if seed % 4 == 0 else PlantMaker(rng, factories=2, stages=3, machines=2, jobs=4)
    algorithms = algorithms or [name for name in ALGORITHMS if name != "igwo-paper" or not maker.has_routes]
    trial = Trial(maker, rng.choice(algorithms))
    if patch := maker.hard_hours():
        trial.post({"type": "shop_updated", "at": 0, "shop": patch})
    return trial, algorithms, rng
