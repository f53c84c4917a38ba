"""Numbers the resources, their units, and the kits that operations need."""

from itertools import starmap
from typing import Any

import numpy as np

from flowmend.model.arrays import ints, offsets
from flowmend.model.plant import WHOLE
from flowmend.partition.layout import Units
from flowmend.partition.remaining import Remaining
from flowmend.search.encoding.hours import Timelines
from flowmend.search.encoding.options import Options
from flowmend.search.instance import NONE
from flowmend.search.jit import Ints


def resource_fields(
    rest: Remaining, units: Units | None, options: Options, timelines: Timelines, own_timeline: Ints, free: Ints
) -> dict[str, Any]:
    """`own_timeline` and `free` are by machine. `irregular` and `separable` here regard only resources.

    Without `units`, the resources are a relaxation of those that are counted in parts.
    """
    plant, machines, ops = rest.plant, len(options.machines), len(rest.tasks)
    if not plant.resources:
        empty = dict.fromkeys(("kit_row", "kit", "kit_timeline", "kit_resource", "first_unit", "unit_free"), ints(()))
        return empty | {"kit_size": 0, "resources": 0, "units": 0, "irregular": np.zeros(ops, bool), "separable": True}
    needs, kit_row = rest.network.demands, rest.network.demand[rest.tasks] * machines
    used, kit_of_option = np.unique(kit_row[options.op] + options.machine, return_inverse=True)
    kit = np.zeros(len(needs) * machines, np.int64)
    kit[used] = np.arange(len(used))
    pairs = [
        (rest.machines.names[options.machines[each % machines]], needs[each // machines]) for each in used.tolist()
    ]
    kits = [plant.needs_on(*pair) for pair in pairs]
    number = {name: index for index, name in enumerate(dict.fromkeys(name for each in kits for name in each))}
    size = max(map(len, kits))
    timeline = ints(
        map(timelines.number, starmap(rest.floor.hours.line, pairs), (rest.clock + free[used % machines]).tolist())
    )
    differs = timeline != own_timeline[used % machines]
    homes = {(name, plant.machines[pair[0]].factory) for pair, each in zip(pairs, kits, strict=True) for name in each}
    # More units than there are operations make no difference.
    frees = [(units.free[slice(*units.span[name])] if units else [0] * _relaxed(rest, name))[:ops] for name in number]
    return {
        "kit_size": size,
        "kit_row": kit_row,
        "kit": kit,
        "kit_timeline": timeline,
        "kit_resource": ints(number[each[n]] if n < len(each) else NONE for each in kits for n in range(size)),
        "resources": len(number),
        "units": sum(map(len, frees)),
        "first_unit": offsets(ints(map(len, frees))),
        "unit_free": ints(max(0, time - rest.clock) for each in frees for time in each),
        "irregular": np.bincount(options.op, differs[kit_of_option], ops) > 0,
        "separable": len(homes) == len(number),
    }


def _relaxed(rest: Remaining, name: str) -> int:
    """The most operations that could ever hold the resource at once."""
    resource, needs = rest.plant.resources[name], (need for each in rest.network.users for need in each.shares)
    least = min([WHOLE, *(need.parts for need in needs if need.resources == (name,))])
    return max(1, min(len(rest.tasks), (sum(size for _, size in resource.staffing) or resource.count) * WHOLE // least))
