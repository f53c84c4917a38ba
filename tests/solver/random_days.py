"""Plays a random plant through a random day, under audit."""

import copy
import json
import random
from datetime import datetime, timedelta

import pytest

import flowmend
from tests.solver.audit.books import Books
from tests.solver.plants import ALGORITHMS, Live
from tests.solver.random_events import Day
from tests.solver.random_shops import PlantMaker
from tests.solver.stories import NOW

MODES = [None, "rule", "resume", "best"]


class Trial(Live):
    """What is sent is printed, and kept in `record` for `play_again`."""

    def __init__(self, maker, algorithm, record=None):
        self._maker, self._rng, self._origin, self._sent_so_far = maker, maker.rng, Books(maker.shop).origin, []
        now, shop = self._origin or NOW, copy.deepcopy(maker.shop)
        record = {} if record is None else record
        record |= {"shop": shop, "algorithm": algorithm, "now": now.isoformat(), "posts": self._sent_so_far}
        print(json.dumps(record))
        super().__init__(maker.shop, algorithm, now=now)
        self.day, self.ids = Day(maker, self.auditor), []

    def post(self, *events, **asked):
        asked["seed"] = self._rng.randrange(9)
        if self._origin:
            self.now = self._origin + timedelta(microseconds=self.day.clock)
        self._sent_so_far.append({"events": copy.deepcopy(list(events)), "asked": asked, "now": self.now.isoformat()})
        print(json.dumps(self._sent_so_far[-1]))
        return super().post(*events, **asked)

    def go_through_a_day(self):
        for _ in range(30):
            self.go_on(self.algorithms)
            if self.ids and self._rng.random() < 0.03:
                self.post({"type": "retract", "event": self.ids.pop(-self._rng.randint(1, min(len(self.ids), 6)))})
                if self.has_dropped_a_post:
                    break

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
            self._sent_so_far.pop()
            return False
        self.sent = events
        self.ids += [event["id"] for event in events]
        return True


def random_plant(seed, algorithms=None, day=None):
    """A trial, and the algorithms that serve its shop."""
    rng = random.Random(seed)
    maker = PlantMaker(rng) if seed % 4 == 0 else PlantMaker(rng, factories=2, stages=3, machines=2, jobs=4)
    algorithms = algorithms or [name for name in ALGORITHMS if name != "igwo-paper" or not maker.has_routes]
    trial = Trial(maker, rng.choice(algorithms), day)
    trial.algorithms = algorithms
    if patch := maker.hard_hours():
        trial.post({"type": "shop_updated", "at": 0, "shop": patch})
    return trial, algorithms, rng


def play_again(day):
    live = Live(day["shop"], day["algorithm"], now=datetime.fromisoformat(day.get("now", NOW.isoformat())))
    for post in day["posts"]:
        live.now = datetime.fromisoformat(post.get("now", NOW.isoformat()))
        live.post(*post["events"], **post.get("asked", {}))
    return live
