"""Numbers the families, and tabulates the setups between them."""

from itertools import repeat
from typing import Any

import numpy as np

from flowmend.model.arrays import ints
from flowmend.model.plant import Setup
from flowmend.partition.remaining import Remaining
from flowmend.search.instance import NONE
from flowmend.search.jit import Ints


def setup_fields(rest: Remaining, machines: list[int]) -> dict[str, Any]:
    """The families that a matrix names come first, which keeps the tables small. They are `named`."""
    setups, openings = [rest.machines.setups[each] for each in machines], [rest.openings[each] for each in machines]
    of_jobs, family = rest.network.families
    present = dict.fromkeys([*of_jobs, *(opening.family for opening in openings)])
    tabled = {id(setup): setup for setup in setups if setup and (setup.matrix or setup.costs)}
    named: set[str] = set()
    for setup in tabled.values():
        named.update(setup.matrix, *setup.matrix.values(), setup.costs, *setup.costs.values())
    listed = [family for family in present if family in named]
    number = {family: index for index, family in enumerate(dict.fromkeys([*listed, *present]))}
    offset = {key: index * len(listed) ** 2 for index, key in enumerate(tabled)}
    return {
        "family": ints(map(number.__getitem__, of_jobs))[family[rest.tasks]],
        "has_setups": ints(bool(setup and (setup.same or setup.change or setup.matrix)) for setup in setups),
        "first_family": ints(number[opening.family] if opening.has_family else NONE for opening in openings),
        "setup_same": ints(setup.same if setup else 0 for setup in setups),
        "setup_change": ints(setup.change if setup else 0 for setup in setups),
        "setup_table": ints(offset.get(id(setup), NONE) for setup in setups),
        "setups": np.array([_table(setup, listed) for setup in tabled.values()], np.int64).ravel(),
        "listed": len(listed),
        "named": listed,
    }


def _table(setup: Setup, families: list[Any]) -> Ints:
    table = np.full((len(families), len(families)), setup.change, np.int64)
    for index, before in enumerate(families):
        if row := setup.matrix.get(before):
            table[index] = list(map(row.get, families, repeat(setup.change)))
        table[index, index] = setup.between(before, before)
    return table
