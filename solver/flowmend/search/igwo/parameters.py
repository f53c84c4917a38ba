"""Every tuned number of `igwo`. `python -m benchmarks.tune` searches for better ones on generated shops.

Lengths of time are in typical operations, and temperatures in units of `Scales.temperature`, so neither the time unit
nor the size of the weights matters. Effort is counted in units of about one operation's timing.
"""

from flowmend.search.structs import Struct


class Parameters(Struct, constant=True):
    # Temperature
    makespan_heat: float = 0.38
    sole_makespan_heat: float = 0.5
    job_heat: float = 0.06
    energy_heat: float = 0.012
    change_heat: float = 0.1
    """The unit of temperature has these shares of what a typical operation is worth to each kind of term. A makespan
    is a maximum, whose rugged landscape needs far more heat than the sums in the other terms, and more still
    where nothing else counts."""
    setup_heat: float = 0.45
    """It is higher by this share of what the spread of the setups is worth to the jobs. Every change of order draws
    new setups, which makes the landscape as rugged as they differ."""
    uphill_heat: float = 0.08
    """It is at most this share of the median cost of a random uphill move. That binds where most of what a move costs
    one job, it saves another."""
    sample_effort: int = 30_000
    """For finding that median."""
    resample_effort: float = 8e6
    """A search with less effort than this measures it only once."""
    whole_hot: float = 1.9
    whole_cold: float = 0.35
    """An anneal of the whole shop cools from the first to the second."""
    final_cold: float = 0.2
    """In place of the second, if no subproblems follow."""
    part_hot: float = 8.0
    part_cold: float = 0.11
    part_range: float = 0.5
    """Likewise for a subproblem, which starts at a random temperature within this share of the way."""
    melt_heat: float = 100.0
    melt_size: float = 4.0
    """A subproblem of about this many operations is this much hotter half the time, and a larger one more seldom. A
    missed shift is a barrier that no fitted temperature crosses."""
    part_tolerance: float = 0.1
    """The temperature at which a subproblem's result is accepted."""
    tiny_ops: int = 8
    tiny_heat: float = 15.0
    """With so few operations every move is a large one, so an anneal must start this much hotter to make any."""
    thorough_effort: float = 120_000.0
    """For each operation. A shorter anneal cannot repair as much disorder, and stays cooler."""
    haste_exponent: float = 0.14

    # Guidance
    whole_softness: float = 0.55
    part_softness: float = 0.4
    final_softness: float = 0.03
    """Of the makespan."""
    load_price: float = 0.2
    sole_load_price: float = 2.0
    """See `Scales.load_price`; the second where only the makespan counts. Without it, heat fills all slack with slow
    machines and long setups, as there are more of those than of quick ones."""
    scarcity_steps: int = 100
    scarcity_share: float = 0.04
    """The most steps, and the most of the budget, for finding `Scales.scarcity`."""
    scarcity_refit: float = 2.0
    """It is found anew once the worth of time has changed by this factor."""
    change_price: float = 1.5
    """In temperatures, for leaving the planned machine, in restarts from the running plan. Most of that plan is
    good, and without a price the heat would scatter it."""
    affinity_scarcity: float = 0.6
    """How far a bottleneck's time counts for more in a job's affinity to a factory."""
    affinity_softness: float = 0.17

    # Estimates
    leeway: float = 0.2
    """How far a move's estimate may exceed the threshold before the move is dropped untimed."""
    blind_mask: int = 255
    """One move in this many, plus one, is timed whatever its estimate. A power of two, less one."""
    overshoot_weight: float = 1.8
    """An overshoot seldom comes alone, so it counts for more."""
    wait_blur: float = 0.67
    """Within this span, an operation counts as waiting for both its job and its machine."""
    refresh_ratio: float = 18.0
    """Effort between two backward passes, as a multiple of the effort of one."""
    dear_move: float = 0.5
    dear_trade: float = 0.5
    dear_swap: float = 0.3
    """How much dearer the machines may be, in `Scales.worth`, for an estimate to be worth making: for a relocation, for
    the first half of a trade, and for both halves of a swap."""
    gap_relief: float = 0.5
    trade_limit: float = 0.5
    """A relocation may be dearer still by this share of what its gap is worth, and a trade's first half may use this
    share of the threshold."""
    job_share: float = 0.4
    """What the jobs' marginal costs count for in the worth of machine time.
    Jobs that give way gain most of it back."""
    time_share: float = 0.8
    energy_share: float = 0.2
    """What machine time and energy count for in that test."""

    # How often each move is drawn. The dearest to judge are the rarest
    adjacent_swap: float = 65.0
    insertion: float = 19.0
    interchange: float = 5.0
    block_insertion: float = 4.0
    setup_insertion: float = 250.0
    resource_swap: float = 60.0
    relocation: float = 48.0
    best_relocation: float = 5.0
    swap: float = 180.0
    ejection: float = 38.0
    cross_exchange: float = 3.0
    job_swap: float = 0.7
    job_insertion: float = 0.3
    pair_insertion: float = 0.2
    expediting: float = 2.0
    migration: float = 3.0
    migration_swap: float = 16.0
    reversion: float = 1.0
    setup_boost: float = 5.0
    one_step_boost: float = 16.0
    """See `Move.groups` and `Move.far`."""
    few_ops: int = 40
    few_ops_exponent: float = 0.5
    """The common moves of a smaller shop are soon all tried, so its weights are flattened. It has no tabu search."""
    long_sequence: int = 15
    """Operations for each machine, from which `setup_insertion` is used. In a shorter sequence, random moves find the
    short setups as quickly."""

    # Moves
    batch: int = 16
    """Moves of one kind in a row, which the processor predicts better than a mix."""
    sort_effort: int = 200
    """For each operation, between two sortings of the order."""
    reach: float = 1.4
    """How far in time an operation usually moves."""
    block_growth: float = 0.6
    """The chance that a block takes in one more operation."""
    family_block: float = 0.5
    """The chance that a block is a run of one family, on a machine with setups."""
    slots_tried: int = 3
    """To each side, by `best_relocation`."""
    gap_ejection: float = 0.5
    """The chance that an `ejection` tries a gap if the ring of three is too dear."""
    one_way_exchange: float = 0.33
    """The chance that nothing comes back in a `cross_exchange`."""
    whole_job_insertion: float = 0.5
    whole_job_reversion: float = 0.25
    """The chances that these moves take the whole job."""
    late_jobs_tried: int = 2
    earlier_step: float = 0.85
    """`expediting` takes the costliest of so many more jobs, and has this chance each time to begin a step earlier."""
    far_resource_swap: float = 0.25
    """The chance that it goes back two turns."""
    followers_tried: int = 10
    """By `setup_insertion`."""
    quick_bias: float = 0.5
    """The chance that a machine is drawn with a preference for quick ones."""
    fit_haste: float = 1.0
    fit_noise: float = 0.2
    fit_overshoot: float = 0.07
    """What a sooner end, chance and an overshoot count for when a job is fitted in."""
    critical_share: float = 0.3
    """The share of moves that start from a critical operation."""

    # The budget
    restart_effort: float = 200.0
    """Times the square of the number of operations: a longer anneal gains less than a second one would."""
    patience: float = 36_000.0
    patience_ops: int = 6
    """Likewise: after so much effort with no gain, there is nothing left to try. A shop with fewer operations than the
    second gets as much patience as one of that size."""
    one_step_restart: float = 40.0
    one_step_parts: float = 4.0
    """Where each job is one operation, factors for `restart_effort`, and for `part_width` and `part_effort`. No route
    confines such a job, so good plans differ over longer distances."""
    whole_share: float = 0.65
    repair_whole_share: float = 0.35
    """The share of a restart that anneals the whole shop, for a fresh plan and a running one. Subproblems follow."""
    least_parts: float = 1.6
    """One factory whose plan spans fewer times `part_width` has no subproblems."""
    joint_rounds: float = 0.5
    """The share of rounds in which threads that could each have one factory share them, so that jobs can migrate."""
    own_territory: float = 0.3
    """A factory is worth a thread of its own if it has this share of the subproblems of the most hurt one."""
    loose_coupling: float = 0.15
    """Where the makespan has a smaller part in a repair's marginal costs, subproblems do all the work."""
    round_effort: float = 350_000.0
    """A round is long enough to outweigh the Python between two of them."""
    least_rounds: int = 3
    rounds: int = 24
    """The fewest and the most in one restart."""
    warmth_low: float = 0.58
    warmth_high: float = 3.0
    """Later restarts scale the subproblems' temperature by a factor from this range, which makes up for a poor fit."""

    # Solo restarts
    solo_share: float = 0.6
    """The most of what is left of the budget that goes to them."""
    solo_effort: float = 1_800.0
    loose_solo_effort: float = 800.0
    """For each operation: the least that is worth a turn; the second where subproblems do all the work. With four times
    as much, there are twice as many turns of twice the length."""
    solo_turns: int = 8
    """The most. In each, every thread makes one restart."""

    # Reassignment
    reassign_loyalty: float = 0.3
    """What a job must gain by another factory, in `Scales.worth`."""
    reassign_reach: float = 60.0
    """In jobs: how far apart in time two may be that trade factories."""
    reassign_rounds: int = 80
    reassign_idle_round: int = 3
    """How many partners each job meets. A round without a trade counts as several."""
    reassign_gain: float = 0.013
    reassign_trial: float = 0.55
    """With this gain the reassigned plan is the first parent, and with this share of it one of the others. A smaller
    gain does not make up for the sequences that are spoilt."""
    reassign_effort: float = 60_000.0
    reassign_haste: float = 0.6
    """With less effort for each operation, they are mended less well, and the gain must be larger by this power."""
    rebalance_ratio: float = 1.7
    """A job is moved if the makespan leans this much more on each job of its factory than on those of another."""
    rebalance_effort: float = 1_200.0
    rebalance_share: float = 0.08
    """For each operation, to find that out, and the most of the budget."""

    # Subproblems
    part_effort: float = 1_000.0
    """For each operation."""
    part_width: float = 10.0
    part_slant: float = 1.2
    """The band of time, to each side, and how much later it lies at each further stage."""
    part_spread: float = 2.0
    """The width varies by up to this factor."""
    part_margin: float = 0.5
    """Marginal costs are kept up to date for this many widths more."""
    two_factories: float = 0.3
    few_stages: float = 0.14
    """The shares of subproblems that are of these kinds."""
    few_stages_width: float = 2.0
    """A factor for the width of the second kind."""
    unhurt_share: float = 0.04
    coupled_share: float = 0.55
    """How often factories that no event has hurt are chosen: at least, and more by the makespan's part."""

    # Tabu search
    tabu_search: bool = True
    tabu_tenure: float = 7.0
    """A move stays tabu for at least this many steps, and at most twice as many."""
    tabu_load_weight: float = 0.5
    """What a tick more of work counts for beside a tick of the path."""
    tabu_sort_looks: int = 4
    """Looks at the clock between two sortings of the order."""
    tabu_effort: float = 60.0
    """Of one run, times the square of the number of operations."""
    tabu_runs: int = 4
    """The fewest."""
    annealing_turn: int = 6
    """Every so many restarts, annealing has a turn even so."""
    trial_share: float = 0.1
    """Of the budget, for each of annealing and tabu search to show which suits the shop."""
    trial_options: float = 3.0
    """With fewer machines for an operation than this, annealing does not try."""

    # Tracking
    tracking: bool = True
    largest_difference: int = 150
    """In operations. A larger one is slow to try, and seldom fits the rest of the plan."""

    # Fresh plans
    fresh_plans: bool = True
    repair_rule_share: float = 0.03
    rule_share: float = 0.4
    order_share: float = 0.35
    fast_order_share: float = 0.9
    """The most of the budget that goes to a first try of the dispatch rule in a repair, to fitting the rule, and to
    annealing the order of jobs in any shop and in a textbook one."""
    rule_tries: float = 600.0
    """The rule has few constants, so more tries on each thread find little."""
    rule_slack: float = 4.2
    rule_setup: float = 0.28
    rule_weight: float = 1.6
    rule_length: float = 2.5
    rule_pace: float = 0.04
    in_process: float = 4.0
    haste: float = 1.5
    setup_aversion: float = 0.6
    work_aversion: float = 2.7
    bottleneck_aversion: float = 1.0
    lookahead: float = 1.0
    batching: float = 0.2
    seniority: float = 0.04
    """Where the search for the constants of the rule and of the `Dispatcher` begins."""
    most_lookahead: float = 3.0
    """More would make a dispatch slower, and no better."""
    rule_elite: int = 6
    """How many of the best sets of constants guide the next trial."""
    rule_rounds: int = 5
    """The threads share their elites between two rounds."""
    rule_wide_step: float = 0.85
    rule_narrow_step: float = 0.25
    """How far the logarithms of a trial lie from the elite's mean, in the first round and in the last."""
    rule_release: float = 2.0
    """What time until a job's release counts for, beside its slack."""
    rule_gap: float = 0.2
    """A repair whose right shift is within this share of the bound does not try the rule."""
    rule_promise: float = 0.9
    """A repair goes on fitting if the rule's plan is at most this share as far from the bound as its own."""
    order_tries: float = 10.0
    """For each job: if the budget has no room for these, the order is not annealed."""
    order_effort: float = 1_000.0
    line_effort: float = 100.0
    """Times jobs squared times operations: enough for the order of jobs, and for that on single machines."""
    order_seniority: float = 0.3
    """In place of the fitted one, while the order is annealed."""
    order_reach: int = 12
    """Places: half of the moves of a job stay within this distance."""
    order_swaps: float = 0.5
    order_transfers: float = 0.125
    """The share of moves that swap two jobs, and of the others that draw the job a factory."""
    order_rounds: int = 3
    order_hot: float = 0.1
    order_cold: float = 0.015
    order_softness: float = 0.3

    # Textbook shops
    lanes_hot: float = 0.1
    lanes_cold: float = 0.015
    lanes_swaps: float = 0.6
    lanes_near: float = 0.6
    """The shares of moves that swap two jobs, and that stay within a few places."""
    blend: float = 0.2
    """What each of the two ends before the last counts for in a makespan, which gives its plateaus a slope."""
    line_hot: float = 0.2
    line_cold: float = 0.015
    line_softness: float = 0.5
    line_across: float = 0.7
    line_transfers: float = 0.125
    line_refits: float = 0.15
    """The share of moves between factories, of those that take one job alone, and of the others that find the best
    places for both jobs."""

    # Calming
    calm_share: float = 0.05
    """Of a repair's budget."""
    calm_spare_share: float = 0.5
    """Of what a search that ends early leaves of it, for a try in which every job stays in its factory."""
    calm_allowance: float = 0.005
    """The share of the search's gain, and at most of the plan's value, that may be given back for a calmer plan."""
    calm_least_ops: int = 12
    """With so few open operations a planner can try every plan, and nothing is given back."""
    calm_steps: int = 4
    calm_raise: float = 3.0
    """The price of a change is multiplied by this after each step that stays within the allowance."""
    calm_hot: float = 0.5
    calm_cold: float = 0.1
    """In prices of a change."""
    calm_effort: float = 2_000.0
    """The most for each step and operation."""
    calm_reversion: float = 100.0
    """The weight of that move."""
    calm_order: float = 0.5
    calm_next: float = 5.0
    """What a change of order and of a machine's next operation count for, in changes of machine."""
