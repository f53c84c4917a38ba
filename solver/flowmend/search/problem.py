"""The open work as flat arrays, for the kernels.

Operations are numbered job by job in route order, so `op + 1` follows `op` unless `op` is its job's last. Machines
are numbered stage by stage and, within a stage, factory by factory. Times are ticks after the clock. Rates are
objective value for each tick.
"""

from typing import NamedTuple

from flowmend.search.jit import Floats, Ints

NONE = -1
FAR = 1 << 58
"""Later than any time, with room left to add to it."""

FREE, URGENT, FIXED = 0, 1, 2
"""An operation may go behind its machine's frozen ones; or between them too; or is itself frozen or leading."""


class Problem(NamedTuple):
    ops: int
    jobs: int
    machines: int
    stages: int
    factories: int

    # By operation
    job: Ints
    stage: Ints
    release: Ints
    lag: Ints
    """Transport from the operation before it, or -FAR for a job's first. Has one more entry, a -FAR."""
    planned: Ints
    """Its machine in the revision before, or NONE."""
    pinned_start: Ints
    """FAR without a pin. `release` holds the pinned start too, so any later start breaks the pin."""
    freedom: Ints

    # By job
    first_op: Ints
    """Has one more entry, the number of operations."""
    family: Ints
    ended: Ints
    """Its end in the revision before, or FAR."""
    due: Ints
    due_rate: Floats
    work: Ints
    """[job * machines + machine]: the working time, or NONE where the job may not go."""
    may_use: Ints
    """[job * factories + factory]: 1 if the job may be made there."""

    # By machine
    group: Ints
    """[stage * factories + factory]: the first of these parallel machines. Has one more entry."""
    factory: Ints
    free: Ints
    """When it can first work."""
    idled: Ints
    """Working time between its last fixed run and `free`, or NONE if it has no run from which to count."""
    work_rate: Floats
    idle_rate: Floats
    plain: Ints
    """1 if it has no stop after `free`, no setups and no pinned start: the fast path."""
    resumable: Ints
    resumes: Ints
    """The interrupted operation that may stay here only by going first, or NONE."""
    leading: Ints
    """How many operations the paper's rule has put first."""
    last_fixed: Ints
    """The last of its leading and frozen operations, or NONE."""
    first_stop: Ints
    last_stop: Ints
    """Its stops are `first_stop` to `last_stop`. The last one starts at the horizon and never ends."""
    last_family: Ints
    """Of its last fixed run, or NONE if it has never run."""
    prepared: Ints
    """The operation whose setup is under way, or NONE. That setup is over at `prepared_by`."""
    prepared_by: Ints
    setup_same: Ints
    setup_change: Ints
    setup_matrix: Ints
    """Where its stage's table starts in `setups`, or NONE."""

    # By stop
    stop_start: Ints
    stop_end: Ints
    down_before: Ints
    """The length of the machine's earlier stops."""

    setups: Ints
    """[setup_matrix + before * listed + after], for the families below `listed`; NONE where it says nothing."""
    listed: int
    closing: Ints
    """The machines on which a job can end, of which there are `closers`."""
    closers: int

    fixed_makespan: int
    """The latest end among the fixed runs."""
    last_makespan: int
    """The makespan of the revision before, or FAR."""
    makespan_rate: float
    overrun_rate: float
    """For the makespan beyond `last_makespan`."""
    delay_rate: float
    change_cost: float
    constant: float
    """The part of the objective that no choice changes."""


class Wolf(NamedTuple):
    """A solution: for each operation its machine, and its place in that machine's sequence, from 0."""

    machine: Ints
    place: Ints
