"""Random days in shops that mix the rules, under audit."""

import pytest

from tests.solver.random_shops import seeds
from tests.solver.rules.days import play, play_again
from tests.solver.stories import stories


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", ["right-shift", "igwo"])
@pytest.mark.parametrize("seed", seeds(25))
def test_a_plant_with_many_rules_takes_whatever_its_day_brings(seed, algorithm):
    play(seed, algorithm)


@pytest.mark.parametrize("day", stories("rule-faults"), ids=lambda day: day["why"])
def test_a_day_that_once_went_wrong_passes_the_audit(day):
    play_again(day)
