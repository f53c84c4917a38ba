"""What an `Instance` does not say of a shop with the rules of `flowmend.partition.ruled`, or with terms that jump."""

from flowmend.search.instance import Instance
from flowmend.search.jit import Floats, Ints
from flowmend.search.structs import Struct


class Rules(Struct, constant=True):
    instance: Instance
    """With the true times on machines that run batches. Its resources are not used."""

    # Batches
    room: Ints
    """By machine, or 0."""
    size: Ints
    max_time: Ints
    kind: Ints
    """By operation. Only those of one kind share a batch."""

    # Overlap
    overlaps: Ints
    fed_at: Ints
    """By operation: 1 if it may begin on the first box; and when the last one comes from a fixed run, or else NONE."""
    boxes: Floats
    """By operation: how many it hands over after the first."""
    behind_first_box: Ints
    last_box: Ints
    """Like `Instance.work`."""

    # Longest waits
    waits: int
    first_wait: Ints
    """By the operation that must start."""
    wait_from: Ints
    wait_limit: Ints
    """The most time from the end of `wait_from`. If that is NONE, the latest start."""
    is_tied: Ints
    """By operation: 1 if a longest wait spans the link to it."""
    fine: float
    fine_rate: float
    """What it costs to break one, and each tick by which."""

    # Resources
    kit_row: Ints
    kit: Ints
    line: Ints
    """[kit_row[op] + machine]: its kit or NONE, and its timeline."""
    setup_kit: Ints
    setup_line: Ints
    """By machine."""
    resumed_end: Ints
    """By machine: when `Instance.resumes` ends there."""
    first_need: Ints
    first_candidate: Ints
    candidate: Ints
    parts: Ints
    stays: Ints
    """As in `flowmend.model.pool`."""
    first_change: Ints
    change_time: Ints
    change_parts: Ints
    """By resource: how many parts there are from each time on."""
    held_count: int
    held: Ints
    """[4 * n]: the resource, start, end and parts of each stint of the fixed runs."""
    first_step: Ints
    """By resource: the room for the steps of its use."""
    has_choice: Ints
    """By operation: 1 if one of its needs has several candidates."""

    # Terms
    late_cost: Floats
    """By job: of ending after its due date."""
    cost_table: Ints
    setup_costs: Floats
    """Like `Instance.setup_table` and `setups`."""


class Agenda(Struct, constant=True):
    """A solution for such a shop: a wolf, in whose `order` the members of a batch are neighbours."""

    order: Ints
    machine: Ints
    start: Ints
    joins: Ints
    """By operation: 1 if it is in the batch of the one before it in `order`."""
    wish: Ints
    """By operation: the resource that it tries first, or NONE."""
