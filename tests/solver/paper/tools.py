"""Small shops in the kernels' form, and a way to call what only kernels call."""

from functools import cache
from unittest.mock import patch

import numba
import numpy as np

import flowmend
from flowmend.search.algorithm import SearchResult
from flowmend.search.paper.chains import Chains, in_machine_order
from flowmend.search.paper.desk import new_desks
from flowmend.search.run import ALGORITHMS


@cache
def callable_from_python(function):
    return numba.njit(_nrt=False)(lambda *arguments: function(*arguments))


def call(function, *arguments):
    return callable_from_python(function)(*arguments)


def ints(*values):
    return np.array(values, np.int64)


def chains(order, factory, machine):
    return Chains(ints(*order), ints(*factory), ints(*machine))


def shop_of(times, **more):
    """One factory. A machine's stage is the first letter of its name."""
    machines = sorted({machine for job in times for machine in job})
    return {
        "stages": [{"id": stage} for stage in sorted({machine[0] for machine in machines})],
        "machines": [{"id": machine, "factory": "f", "stage": machine[0]} for machine in machines],
        "jobs": [{"id": str(number), "times": job} for number, job in enumerate(times)],
        "weights": {"makespan": 1},
    } | more


def encoded(shop):
    """The instance that the search gets for a first plan of this shop, and a desk for it."""
    inputs = []
    spy = {"igwo-paper": lambda given: inputs.append(given) or SearchResult(None, 0, "iterations")}
    with patch.dict(ALGORITHMS, spy), patch("flowmend.search.run.lower_bound", return_value=0.0):
        flowmend.plan(flowmend.load_shop(shop), flowmend.Options(algorithm="igwo-paper", iterations=0))
    return in_machine_order(inputs[0].instance), new_desks(inputs[0].instance, inputs[0].start, 1)[0]
