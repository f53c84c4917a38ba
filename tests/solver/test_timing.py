"""Only the tasks on which a change bears are timed again. That must give the times that timing all of them would."""

import numpy as np
import pytest

import flowmend
from flowmend.model.arrays import FAR
from flowmend.model.schedule import Cause
from flowmend.partition import baseline, layout
from tests.solver.random_days import random_plant
from tests.solver.random_shops import seeds


def all_in_doubt(rest):
    timed = layout.as_planned(rest)
    cause = np.where(rest.is_task, Cause.UNKNOWN.value, timed.schedule.cause)
    return timed._replace(schedule=timed.schedule.with_columns({"cause": cause}), unsettled=FAR)


@pytest.mark.parametrize("seed", seeds(8))
def test_timing_every_task_anew_gives_the_same_times(seed):
    trial, algorithms, _ = random_plant(seed)
    for _ in range(20):
        before = trial.plan
        if trial.go_on(algorithms):
            with pytest.MonkeyPatch.context() as patch:
                patch.setattr(baseline, "as_planned", all_in_doubt)
                again = flowmend.repair(before, trial.sent, trial.options, now=trial.now).revision
            for name in ("operations", "unplanned", "baseline"):
                assert again[name] == trial.revision[name], name
