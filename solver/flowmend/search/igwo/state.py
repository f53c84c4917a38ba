"""What one thread's annealer knows besides its working solution."""

from flowmend.search.igwo.parameters import Parameters
from flowmend.search.igwo.solution import Solution
from flowmend.search.instance import Instance, Wolf
from flowmend.search.jit import Floats, Ints
from flowmend.search.structs import Struct

DRAWS = 1024
"""The length of a table from which one entry is drawn at random."""
OCTAVES, STEPS = 64, 4
"""The range and resolution of the record of uphill moves."""


class Scales(Struct, constant=True):
    """What is typical of this shop, measured on its solutions. All threads share it."""

    work: float
    """The length of an operation, with its setup."""
    time_rate: float
    """What a tick of one machine's time is worth."""
    makespan_rate: float
    """The makespan's part in that."""
    energy_rate: float
    worth: float
    """What an operation's time and energy are worth."""
    temperature: float
    scarcity: Floats
    """By machine: what its time is worth beside the others'. The mean is 1, and a bottleneck has more."""
    machine_rate: Floats
    """By machine: what a tick of work there costs in energy and in time that other work could use."""
    load_price: float
    """Temperatures charged for a typical operation's worth of extra work and setup."""
    thresholds: Floats
    """Quantiles of the exponential distribution: how many temperatures uphill a move may go."""
    move_wheel: Ints
    """Moves to draw from, as 2 * number, plus 1 to start from a critical operation."""
    affinity: Floats
    """[job * factories + factory]: how well the factory's machines suit the job; -inf where it may not go."""
    factory_wheel: Ints
    """Factories to draw subproblems from."""


class Marginals(Struct):
    """By operation and guard: what it would cost if it ended later. See `marginals.py`."""

    cost: Floats
    """The objective's slope in its end."""
    latest_end: Ints
    latest_rate: Floats
    """An end after `latest_end` lengthens the makespan or makes another job late, at this rate."""
    machine_cost: Floats
    machine_latest: Ints
    """What it passes on to the operation ahead of it on its machine."""
    job_cost: Floats
    job_slack_until: Ints
    """Ending before this gains the rest of its job nothing; each tick after it costs `job_cost`."""
    job_latest: Ints
    job_rate: Floats
    """As `latest_end` and `latest_rate`, but through the rest of its job alone."""
    side_cost: Floats
    side_latest: Ints
    """From operations of other jobs that wait for its end or its units."""
    allowance: float
    """If not 0, a latest end is where a delay has cost this much."""
    level: float
    """The soft makespan that all this was computed for."""
    drift: int
    """How much later all latest ends have become since."""
    drifts: bool
    """Whether latest ends follow the makespan as it changes. They do unless jobs have due dates."""


class Statistics(Struct):
    """By entry of the move wheel."""

    tried: Ints
    timed: Ints
    accepted: Ints
    effort: Ints
    uphill: Ints
    """Counts of random moves by the logarithm of their cost. The middle entry is for one `Scales.worth`."""


class Annealer(Struct):
    instance: Instance
    parameters: Parameters
    scales: Scales
    solution: Solution
    marginals: Marginals
    statistics: Statistics
    random: Ints
    spare: Wolf

    allowed: Ints
    territory: Ints
    """By factory: 1 if this thread may change it, and if it is working on it now."""
    movable: Ints
    movable_count: int
    """The operations that moves start from."""
    critical: Ints
    critical_count: int
    """Those of them whose marginal cost is above the mean."""
    migrants: Ints
    migrant_count: int
    """The first operations of the jobs that may change factory within the territory."""
    band_from: int
    band_until: int
    """The movable operations lie within these times."""

    load_rate: float
    """Times `Scales.load_price`: what is charged for a tick more of work or setup, on top of the objective."""
    busy_rate: Floats
    """By machine: what a tick of work costs over a tick of idling, with `load_rate`. Estimates price idle time as a
    machine's span less its work, and the span through the marginal cost on its last operation."""
    change_rate: float
    """What it costs that an operation leaves its planned machine, with `load_rate`."""
    opening_rate: Floats
    """By machine: the idle power that a later start saves, if it has not run yet."""
    best_value: float
