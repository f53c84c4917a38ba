"""The tuned numbers of `igwo`. `python -m benchmarks.tune` searches for better ones on generated shops.

Lengths of time are in typical operations, and temperatures in units of `Scales.temperature`, so neither the time unit
nor the size of the weights matters. Effort is counted in units of about one operation's timing.
"""

from flowmend.search.structs import Struct


class Parameters(Struct, constant=True):
    # Temperature
    makespan_heat: float = 0.36
    job_heat: float = 0.06
    energy_heat: float = 0.012
    change_heat: float = 0.1
    """The unit of temperature has these shares of what a typical operation is worth to each kind of term. A makespan
    is a maximum, whose rugged landscape needs far more heat than the sums in the other terms."""
    setup_heat: float = 0.45
    """It is higher by this share of what the spread of the setups is worth to the jobs. Every change of order draws
    new setups, which makes the landscape as rugged as they differ."""
    uphill_heat: float = 0.08
    """It is at most this share of the median cost of a random uphill move. That binds where most of what a move costs
    one job, it saves another."""
    hot: float = 1.8
    part_hot: float = 8.0
    cold: float = 0.125
    """The whole shop or a window cools from the first, and a subproblem from at most the second."""
    whole_cold: float = 0.35
    """In place of `cold`, if subproblems follow."""
    thorough_effort: float = 120_000.0
    haste_exponent: float = 0.14
    """With less effort for each operation an anneal cannot repair as much disorder, and stays cooler by this power."""
    warming: float = 3.0
    cooling_off: float = 1.25
    """Later restarts get hotter by the first whenever one falls back into its parent, and else cooler by the second."""
    spread: float = 0.5
    """Their warmth, and that of later sweeps, varies by this deviation of their logarithms."""

    # Guidance
    softness: float = 0.42
    final_softness: float = 0.03
    """Of the makespan."""
    load_price: float = 0.2
    sole_load_price: float = 2.0
    """See `Scales.load_price`; the second where only the makespan counts. Without it, heat fills all slack with slow
    machines and long setups, as there are more of those than of quick ones."""
    change_price: float = 1.5
    """In temperatures, for leaving the planned machine, in restarts from the running plan. Most of that plan is
    good, and without a price the heat would scatter it."""
    job_share: float = 0.4
    energy_share: float = 0.2
    """What the jobs' marginal costs and energy count for in `Scales.worth`. Jobs that give way gain most of it back."""
    affinity_scarcity: float = 0.6
    affinity_softness: float = 0.17
    """How far a bottleneck's time, and machines besides the best, count in a job's affinity to a factory."""
    survey_share: float = 0.04
    """The most of the budget for finding out which machines hold the plan up."""

    # Estimates
    leeway: float = 0.2
    """How far a move's estimate may exceed the threshold before the move is dropped untimed."""
    overshoot_weight: float = 1.5
    """An overshoot seldom comes alone, so it counts for more."""
    wait_blur: float = 0.67
    """Within this span, an operation counts as waiting for both its job and its machine."""
    refresh_ratio: float = 18.0
    """Effort between two backward passes, as a multiple of the effort of one. The order is sorted as seldom."""
    dearest: float = 0.35
    """How much dearer the machines may be, in `Scales.worth`, for an estimate to be worth making."""

    # How often each move is drawn. The dearest to judge are the rarest
    adjacent_swap: float = 65.0
    insertion: float = 19.0
    interchange: float = 5.0
    block_insertion: float = 6.0
    setup_insertion: float = 250.0
    resource_swap: float = 80.0
    relocation: float = 48.0
    best_relocation: float = 5.0
    swap: float = 180.0
    job_swap: float = 0.7
    job_insertion: float = 1.3
    migration: float = 3.0
    migration_swap: float = 11.0
    reversion: float = 1.0
    setup_boost: float = 5.0
    one_step_boost: float = 16.0
    """See `Move.groups` and `Move.far`. Where each job is one operation, no route confines it, so good plans differ
    over longer distances: restarts are longer by the second too, and subproblems and windows wider by its root."""
    critical_share: float = 0.35
    """The share of moves that start from a critical operation. With resources, which estimates do not see, its root."""
    few_ops: float = 40.0
    """In a smaller shop every move is a large one, and the common ones are soon all tried. So it is annealed hotter,
    with flatter weights, and has no tabu search."""

    # Moves
    reach: float = 1.4
    """How far in time an operation usually moves."""
    places_tried: int = 7
    """By `best_relocation` and `setup_insertion`."""
    fit_noise: float = 0.2
    fit_overshoot: float = 0.07
    """What chance and an overshoot count for when a job is fitted in."""

    # The budget
    round_effort: float = 350_000.0
    """A round is long enough to outweigh the Python between two of them."""
    rounds: int = 24
    """The most in one restart."""
    restart_effort: float = 200.0
    """Times the square of the number of operations: a longer anneal gains less than a second one would."""
    patience: float = 36_000.0
    """Likewise: after so much effort with no gain, there is nothing left to try."""
    whole_share: float = 0.65
    """The share of a restart that anneals the whole shop, and half as much in a repair. Subproblems follow."""
    loose_coupling: float = 0.15
    """Where the makespan has a smaller part in a repair's marginal costs, subproblems do all the work."""
    solo_share: float = 0.6
    """The most of what is left of the budget that goes to the first solo restarts."""
    solo_effort: float = 1_800.0
    """For each operation: the least that is worth a turn, and half as much where subproblems do all the work. With
    four times as much, there are twice as many turns of twice the length."""

    # Reassignment
    reassign_loyalty: float = 0.3
    """What a job must gain by another factory, in `Scales.worth`."""
    reassign_reach: int = 60
    """In jobs: how far apart in time two may be that trade factories, and how many partners each meets."""
    reassign_gain: float = 0.013
    """With this gain the reassigned plan is the first parent, and with half of it one of the others. A smaller gain
    does not make up for the sequences that are spoilt."""

    # Subproblems
    part_effort: float = 1_000.0
    """For each operation."""
    part_width: float = 10.0
    """The band of time, to each side."""
    two_factories: float = 0.3
    """The share of subproblems that have two."""
    unhurt_share: float = 0.04
    coupled_share: float = 0.55
    """How often factories that no event has hurt are chosen: at least, and more by the makespan's part."""

    # Windows
    window_ops: float = 100.0
    window_depth: float = 6.5
    """A window has so many operations, and at least so many for each machine. A plan of two windows is a long one."""
    flow_windows: float = 2.5
    """A factor for a flow shop, in which a move disturbs less."""
    window_growth: float = 2.2
    """From one sweep to the next."""
    window_effort: float = 8_000.0
    """For each operation, in a sweep."""
    window_overhead: float = 100.0
    """For each operation of the whole shop: a round of a sweep is longer than `round_effort` by this."""
    frontier_allowance: float = 0.003
    frontier_wall: float = 0.5
    """Once a time on the frontier costs as much as delaying everything behind it by the first, each further tick
    costs this share of such a delay."""
    frontier_gain: float = 0.3
    """How much earlier it can become and still gain."""
    frontier_floor: float = 1.2
    """The machines and units share this much of that delay's cost even if nothing waits for them: time is capacity."""
    ending_share: float = 0.7
    rule_losses: int = 6
    """What lies behind a window is dispatched anew for this share of its effort, until that loses so often in a row."""

    # Tabu search
    tabu_effort: float = 60.0
    """Of one run, times the square of the number of operations."""
    tabu_tenure: float = 7.0
    """A move stays tabu for at least this many steps, and at most twice as many."""
    tabu_load_weight: float = 0.5
    """What a tick more of work counts for beside a tick of the path."""
    annealing_turn: int = 6
    """Every so many restarts, annealing has a turn even so."""
    trial_options: float = 3.0
    """With more machines for an operation to choose from, both first have a try, of one such turn."""

    # Tracking
    largest_difference: int = 150
    """In operations. A larger one is slow to try, and seldom fits the rest of the plan."""

    # Overtaking
    overtake_share: float = 0.05
    overtake_tries: int = 48
    """A job that is not new overtakes if it could save this share of the value. So many places are tried in all."""

    # Fresh plans
    rule_gap: float = 0.2
    """A repair whose right shift is within this share of the bound makes none."""
    rule_share: float = 0.25
    rule_tries: float = 6.0
    """The most of the budget for fitting the rule, and the most tries for each job and thread. If those take far less,
    the keys are annealed too."""
    rule_wide: float = 1.4
    rule_narrow: float = 0.35
    rule_varied: float = 0.35
    """How far the logarithms of a trial lie from the elite's mean, at first and at last, and what share of them."""
    key_heat: float = 0.3
    key_reach: float = 8.0
    """In `Scales.worth`, and how far a key usually moves."""

    # Where the search for the rule's constants begins. See `dispatch/rule.py`
    rule_priority: float = 0.02
    """The idle time that it is worth to put first an operation that is due a tick sooner."""
    rule_lead: float = 1.1
    rule_shortness: float = 1.0
    """What the work behind an operation in its job, and its own, count for in when it is due."""
    rule_weight: float = 2.0
    rule_nearness: float = 0.3
    """What the logarithms of its job's rate and of its work left count for."""
    rule_sacrifice: float = 0.12
    """In spans of the plan: how much later a job is due at least, for the logarithm of its load over its rate."""
    rule_caution: float = 0.08
    """How much sooner it is due for each tick of the closure that it would have to wait through."""
    rule_patience: float = 1.5
    rule_setups: float = 18.0
    rule_work: float = 14.0
    rule_pauses: float = 2.0
    rule_bottlenecks: float = 0.15
    rule_haste: float = 3.0
    rule_in_process: float = 7.0
    rule_pressure: float = 0.4
    rule_kinship: float = 0.4
    rule_focus: float = 25.0
    rule_leisure: float = 1.5
    rule_notice: float = 10.0
    """These set the fields of the `Dispatcher`."""

    # Textbook shops
    lineup_share: float = 0.9
    line_effort: float = 100.0
    lanes_effort: float = 1_000.0
    """The most of the budget; and times jobs squared times operations, enough for single and for parallel machines."""
    lineup_hot: float = 0.15
    lineup_cold: float = 0.015
    blend: float = 0.2
    """What each of the two ends before the last counts for in a makespan, which gives its plateaus a slope."""
    line_across: float = 0.7
    line_rarity: float = 0.14
    """The share of moves between factories; and of those, the share that take one job alone, and of the others that
    find the best places for both jobs."""

    # Calming
    calm_share: float = 0.05
    """Of a repair's budget."""
    calm_allowance: float = 0.005
    """The share of the search's gain, and at most of the plan's value, that may be given back for a calmer plan."""
    calm_least_ops: int = 12
    """With so few open operations a planner can try every plan, and nothing is given back."""
    calm_steps: int = 4
    """After each that stays within the allowance, the price of a change is `warming` times as high."""
    calm_heat: float = 0.5
    """In prices of a change."""
    calm_order: float = 0.5
    calm_next: float = 5.0
    """What a change of order and of a machine's next operation count for, in changes of machine."""

    # Agendas
    agenda_hot: float = 0.06
    agenda_cold: float = 0.03
    """Of the median cost of an uphill move, and of the lowest decile."""
    agenda_effort: float = 3_000.0
    agenda_haste: float = 0.3
    """A thorough anneal's effort, for the square of the operations. A shorter one stays cooler by this power."""
    agenda_rounds: int = 8
    agenda_dispatch: float = 0.5
    agenda_dispatch_effort: float = 300.0
    """The search for a dispatching rule takes at most this share, and this effort for the square of the operations."""
    agenda_spread: float = 1.0
    agenda_redispatch: float = 0.1
    """By how much a rule's logarithms are varied, and what share of an anneal goes into dispatching."""
    relaxed_ops: int = 100
    relaxed_share: float = 0.45
    """From so many operations on, a part of the budget goes to the relaxation, and in a very large shop this much."""
    tour_share: float = 0.5
    tour_effort: float = 300.0
    """At most, of the budget and for the cube of the jobs."""
    tour_hot: float = 0.1
    tour_cold: float = 0.005
    """Of the spread of the distances."""
