"""Long random sequences of events, with every revision checked by an auditor that shares no code with the library."""

import random

import pytest

from tests.solver.plants import ALGORITHMS
from tests.solver.random_days import MODES, Trial, random_plant
from tests.solver.random_shops import Maker, seeds


@pytest.mark.parametrize("interrupted", MODES[1:])
@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("seed", seeds(10))
def test_a_chain_of_breakdowns_is_repaired_by_the_rules(seed, algorithm, interrupted):
    trial = Trial(Maker(random.Random(f"{seed}{algorithm}{interrupted}")), algorithm)
    for _ in range(6):
        trial.post(*trial.day.breakdowns(), interrupted=interrupted)


@pytest.mark.parametrize("seed", seeds(36))
def test_a_real_plant_takes_whatever_its_day_brings(seed):
    random_plant(seed)[0].go_through_a_day()
