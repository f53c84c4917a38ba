"""The open work as flat arrays, for the kernels.

Operations are numbered job by job in route order, so `op + 1` follows `op` unless `op` is its job's last. Times are
ticks after the clock. Rates are objective value for each tick. A field `first_x` has one entry more than its owners:
owner `n` has the entries of `x` from `first_x[n]` up to `first_x[n + 1]`.
"""

import numpy as np

from flowmend.model import arrays
from flowmend.search.jit import Floats, Ints
from flowmend.search.structs import Struct

NONE, FAR = arrays.NONE, arrays.FAR
FREE, URGENT = -2, -1
"""Values of `Instance.hold`: an operation goes behind its machine's frozen ones, or may go between them too."""
BUCKETS = 128


class Hours(Struct, constant=True):
    """Downtime, by timeline. The last stop of each starts at its horizon and never ends. Timeline 0 has no other."""

    stop_start: Ints
    stop_end: Ints
    down_before: Ints
    """The length of the timeline's earlier stops."""
    bucket_bits: int
    """A time falls in bucket `time >> bucket_bits`, or else in the last."""
    bucket_stop: Ints
    """[timeline * BUCKETS + bucket]: the first stop that ends after the bucket begins."""


class Frontier(Struct, constant=True):
    """In a window: what it costs the work behind it when each machine, and then each resource's n-th unit, is free."""

    size: int
    """0 in a whole shop."""
    family: Ints
    """By machine: what it is set up for next, or NONE."""
    floor: Ints
    rate: Floats
    corner: Ints
    corner_rate: Floats
    """Each tick after `floor` costs `rate`, and each after `corner` this much more."""


class Instance(Struct, constant=True):
    ops: int
    jobs: int
    machines: int
    factories: int
    flow: bool
    """Whether every job goes from lower machines to higher ones, and waits for nothing but those. Then any sequences
    can be timed, machine by machine."""
    plain: bool
    """Whether no machine has a setup or a stop ahead, and changes of order cost nothing. Kernels then skip those."""
    separable: bool
    """Whether the factories share nothing but the makespan."""

    # By operation
    job: Ints
    stage: Ints
    """The first stage among its machines'."""
    release: Ints
    lag: Ints
    """Transport from the operation before it, or -FAR for a job's first. Has one more entry, a -FAR."""
    pinned_start: Ints
    """FAR without a pin. `release` holds the pinned start too, so any later start breaks the pin."""
    hold: Ints
    """FREE, URGENT, or for a leading or frozen operation its place among those of its machine."""
    irregular: Ints
    """1 if its machine's hours alone do not time it: it is pinned, may be transferred, or needs what has downtime."""
    resumable: Ints
    planned_machine: Ints
    """In the revision before, or NONE."""
    planned_rank: Ints
    """Rises along each machine's planned sequence."""
    first_after: Ints
    after: Ints
    """The operations of other jobs that must end before it starts."""
    has_inner_links: bool
    home: Ints
    """For the first operation of a job that has not begun: the factory to which its material was sent. Else NONE."""

    # Where an operation can run
    first_option: Ints
    """By op * factories + factory. A factory in which the job cannot be made has no options."""
    option: Ints
    """Machines, the quickest first."""
    lowest_machine: Ints
    highest_machine: Ints
    work_row: Ints
    work: Ints
    """[work_row[op] + machine], from its lowest machine to its highest: the working time, or NONE."""

    # By job
    first_op: Ints
    family: Ints
    """By operation, which saves a look-up."""
    flow_rate: Floats
    """What the job's end costs from the clock on. At each of its corners, that rate rises."""
    hinges: int
    corner: Ints
    corner_rate: Floats
    """[job * hinges + n]. A corner that costs nothing is FAR."""
    planned_end: Ints
    """In the revision before, or FAR. Like the due dates, it only guides the choice of moves."""
    due: Ints
    due_rate: Floats

    # By machine
    factory: Ints
    free: Ints
    """When it can first work."""
    idled: Ints
    """Working time between its last fixed run and `free`, or NONE if it has no run from which to count."""
    switch_off: Ints
    """The most idle time that one gap costs."""
    work_rate: Floats
    idle_rate: Floats
    timeline: Ints
    resumes: Ints
    """The interrupted operation that may stay here only by going first, or NONE."""
    leading: Ints
    """How many operations the paper's rule has put first."""
    last_held: Ints
    """The last of its leading and frozen operations, or NONE."""
    next_up: Ints
    """The operation that was planned first, or NONE."""
    closing: Ints
    """The machines on which a job can end, of which there are `closers`."""
    closers: int
    hours: Hours
    horizon: int
    """Nothing ends later."""

    # Setups, by machine
    has_setups: Ints
    first_family: Ints
    """What it is set up for, or NONE."""
    prepared: Ints
    """The operation whose setup is under way, or NONE. That setup is over at `prepared_by`."""
    prepared_by: Ints
    setup_same: Ints
    setup_change: Ints
    setup_table: Ints
    """Where its table starts in `setups`, or NONE."""
    setups: Ints
    """[setup_table + before * listed + after], for the families below `listed`."""
    listed: int

    # Resources. A kit is what an operation needs on one machine: its own resources and the machine's
    kit_size: int
    """The most resources in a kit; 0 in a shop without any."""
    kit_row: Ints
    kit: Ints
    """[kit_row[op] + machine]."""
    kit_timeline: Ints
    kit_resource: Ints
    """[kit * kit_size + n], filled up with NONE."""
    resources: int
    units: int
    first_unit: Ints
    """By resource."""
    unit_free: Ints
    """In order, within each resource."""

    # The objective
    fixed_makespan: int
    """The latest end among the fixed runs."""
    planned_makespan: int
    """In the revision before, or FAR."""
    makespan_rate: float
    overrun_rate: float
    """For the makespan beyond `planned_makespan`."""
    change_cost: float
    order_change_cost: float
    next_change_cost: float
    transfer_cost: float
    transfer_time: int
    constant: float
    """The part of the objective that no choice changes."""
    frontier: Frontier = Frontier.zeroed({"family floor rate corner corner_rate": 0})


class Wolf(Struct, constant=True):
    """A solution. Taken in `order`, each operation goes last on its machine and takes its units."""

    order: Ints
    machine: Ints
    """By operation."""
    start: Ints
    """By operation: what timing gave, if the wolf has been timed."""


def new_wolf(instance: Instance) -> Wolf:
    order, machine, start = np.zeros((3, instance.ops), np.int64)
    return Wolf(order=order, machine=machine, start=start)


def in_order_of(times: Ints | Floats, order: Ints, machine: Ints) -> Wolf:
    """`order` decides ties."""
    return Wolf(order=order[np.argsort(times[order], kind="stable")], machine=machine, start=times.astype(np.int64))


def steepening(instance: Instance) -> Floats:
    """By job: how much its rate rises at all its corners."""
    return np.asarray(instance.corner_rate.reshape(instance.jobs, instance.hinges).sum(axis=1))


def is_repair(instance: Instance) -> bool:
    return bool((instance.planned_machine != NONE).mean() > 0.5)


def counts_only_makespan(instance: Instance) -> bool:
    by_job = instance.flow_rate + steepening(instance)
    by_change = instance.change_cost + instance.order_change_cost + instance.next_change_cost + instance.transfer_cost
    changes_count = by_change and (instance.planned_machine != NONE).any()
    return not (by_job.any() or instance.work_rate.any() or instance.idle_rate.any() or changes_count)
