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
        """One post, which is refused only if something in it may be impossible. Returns whether it was taken."""
        rng, (events, doubtful) = self._rng, self.day.events()
        freeze = rng.choice([None, None, self._maker.length(1, 40)])
        try:
            self.post(*events, algorithm=rng.choice(algorithms), interrupted=rng.choice(MODES), freeze=freeze)
        except flowmend.InputError as error:
            assert doubtful or _lacks_a_machine(error, events), f"something possible was refused: {error}"
            assert all(problem.field and problem.job for problem in error.problems)
            with pytest.raises(flowmend.InputError):
                flowmend.check_events(self.plan, flowmend.load_events(events), self.now)
            return False
        self.sent = events
        self.ids += [event["id"] for event in events]
        return True


def _lacks_a_machine(error, events):
    """Work may have been made too long for any shift, or master data may have taken its last machine."""
    changes_the_shop = any(event["type"] == "shop_updated" for event in events)
    return "fits no shift" in str(error) or (changes_the_shop and "inactive machines" in str(error))


def random_plant(seed, algorithms=None):
    """A trial, and the algorithms that serve its shop."""
    rng = random.Random(seed)
    maker = PlantMaker(rng) if seed % 4 == 0 else PlantMaker(rng, factories=2, stages=3, machines=2, jobs=4)
    algorithms = algorithms or [name for name in ALGORITHMS if name != "igwo-paper" or not maker.has_routes]
    return Trial(maker, rng.choice(algorithms)), algorithms, rng
