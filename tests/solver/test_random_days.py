"""Long random sequences of events, with every revision checked by an auditor that shares no code with the library."""

import json
import random

import pytest

import flowmend
from tests.solver.plants import ALGORITHMS, Live
from tests.solver.random_events import Day
from tests.solver.random_shops import Maker, seeds

MODES = [None, "rule", "resume", "best"]


class Trial(Live):
    """A failure prints what was sent, so that it can be replayed."""

    def __init__(self, maker, algorithm):
        print(json.dumps(maker.shop))
        super().__init__(maker.shop, algorithm)
        self.day, self._rng = Day(maker, self.auditor), maker.rng

    def post(self, *events, **asked):
        print(json.dumps([events, asked]))
        super().post(*events, seed=self._rng.randrange(9), **asked)


@pytest.mark.parametrize("interrupted", MODES[1:])
@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("seed", seeds(15))
def test_a_chain_of_breakdowns_is_repaired_by_the_rules(seed, algorithm, interrupted):
    trial = Trial(Maker(random.Random(f"{seed}{algorithm}{interrupted}")), algorithm)
    for _ in range(6):
        trial.post(*trial.day.breakdowns(), interrupted=interrupted)


@pytest.mark.parametrize("seed", seeds(100))
def test_a_real_plant_takes_whatever_its_day_brings(seed):
    rng = random.Random(seed)
    maker = Maker(rng, real=True)
    trial = Trial(maker, rng.choice(ALGORITHMS))
    for _ in range(40):
        events, doubtful = trial.day.events()
        freeze = rng.choice([None, None, maker.length(1, 40)])
        try:
            trial.post(*events, algorithm=rng.choice(ALGORITHMS), interrupted=rng.choice(MODES), freeze=freeze)
        except flowmend.InputError as error:
            assert doubtful, f"something possible was refused: {error}"
            assert all(problem.field and problem.job for problem in error.problems)
            with pytest.raises(flowmend.InputError):
                flowmend.check_events(trial.plan, flowmend.load_events(events))
            continue
        trial.day.accepted()
        if rng.random() < 0.2:
            stored, trial.plan = trial.plan, flowmend.Plan.from_bytes(trial.plan.to_bytes())
            assert trial.plan == stored
