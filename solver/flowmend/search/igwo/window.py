"""A window: a stretch of a plan's order, cut out as a small shop of its own.

What comes before it is given, and shows as releases and as machines that are not free yet. What comes behind it shows
as a price on the *frontier*: the times at which the window hands over each job, machine and unit.
"""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from flowmend.model.arrays import offsets, owners, ranges
from flowmend.search.igwo.anneal import anneal
from flowmend.search.igwo.state import Annealer
from flowmend.search.igwo.wolves import Wolves
from flowmend.search.instance import FAR, NONE, Frontier, Wolf
from flowmend.search.jit import Floats, Ints

_BY_OP = ["stage", "family", "pinned_start", "hold", "irregular", "resumable", "planned_machine", "planned_rank"]
_BY_OP += ["lowest_machine", "highest_machine", "work_row", "home"]


class _Prices(NamedTuple):
    floor: Ints
    rate: Floats
    corner: Ints
    corner_rate: Floats


class Window:
    """`instance` and `wolf` are the result."""

    def __init__(self, annealer: Annealer, order: Ints, low: int, high: int, delay_rate: float) -> None:
        """The annealer has the plan loaded, and its marginals. `delay_rate` is for all that lies behind the window."""
        self._delay_rate = delay_rate
        whole, solution = annealer.instance, annealer.solution
        self._annealer, self._whole, self.low, self.high = annealer, whole, low, high
        self.ops = ops = np.sort(order[low:high])
        self._side = np.zeros(whole.ops + 2 * whole.machines, np.int64)
        """By operation and guard: -1 before the window, and 1 behind it."""
        self._side[order[:low]], self._side[order[high:]] = -1, 1
        self._side[whole.ops :] = np.repeat([-1, 1], whole.machines)
        self._number = np.full(whole.ops + 1, NONE)
        self._number[ops] = np.arange(len(ops))
        self._is_first = np.append(True, whole.job[ops[1:]] != whole.job[ops[:-1]])
        self.jobs = whole.job[ops[self._is_first]]
        fields = {name: getattr(whole, name)[ops] for name in _BY_OP + ["kit_row"] * (whole.kit_size > 0)}
        fields |= self._links() | self._options() | self._openings(order[:low]) | self._frontier(order)
        outside = solution.end[: whole.ops].max(where=self._side[: whole.ops] != 0, initial=whole.fixed_makespan)
        self.instance = whole.replace(ops=len(ops), jobs=len(self.jobs), fixed_makespan=outside, **fields)
        self.wolf = Wolf(order=self._number[order[low:high]], machine=solution.machine[ops], start=solution.start[ops])

    def put_into(self, wolf: Wolf, found: Wolf) -> Wolf:
        order, machine = wolf.order.copy(), wolf.machine.copy()
        order[self.low : self.high], machine[self.ops] = self.ops[found.order], found.machine
        return wolf.replace(order=order, machine=machine)

    def _links(self) -> dict[str, Any]:
        whole, end, ops, is_first = self._whole, self._annealer.solution.end, self.ops, self._is_first
        release = np.maximum(whole.release[ops], np.where(is_first, end[ops - 1] + whole.lag[ops], 0))
        counts = whole.first_after[ops + 1] - whole.first_after[ops]
        waiter, awaited = owners(offsets(counts)), whole.after[ranges(whole.first_after[ops], counts)]
        inside = self._side[awaited] == 0
        np.maximum.at(release, waiter[~inside], end[awaited[~inside]])
        return {
            "job": np.cumsum(is_first) - 1,
            "first_op": np.flatnonzero(np.append(is_first, True)),
            "release": release,
            "lag": np.append(np.where(is_first, -FAR, whole.lag[ops]), -FAR),
            "first_after": offsets(np.bincount(waiter[inside], minlength=len(ops))),
            "after": self._number[awaited[inside]],
            "planned_end": whole.planned_end[self.jobs],
        }

    def _options(self) -> dict[str, Any]:
        """A job that reaches beyond the window stays in its factory."""
        whole, ops, job = self._whole, self.ops, self._whole.job[self.ops]
        is_whole = (self._side[whole.first_op[job]] == 0) & (self._side[whole.first_op[job + 1] - 1] == 0)
        factories = np.arange(whole.factories)
        groups = (ops[:, None] * whole.factories + factories).ravel()
        allowed = is_whole[:, None] | (whole.factory[self._annealer.solution.machine[ops], None] == factories)
        counts = (whole.first_option[groups + 1] - whole.first_option[groups]) * allowed.ravel()
        self.allowed = allowed[self._is_first]
        return {"first_option": offsets(counts), "option": whole.option[ranges(whole.first_option[groups], counts)]}

    def _openings(self, earlier: Ints) -> dict[str, Any]:
        whole, solution = self._whole, self._annealer.solution
        counts = np.bincount(solution.machine[earlier], minlength=whole.machines)
        last, is_used = solution.sequence[solution.head + counts - 1], counts > 0
        fields = {
            name: np.where(is_used, NONE, self._number[getattr(whole, name)])
            for name in ("resumes", "last_held", "next_up", "prepared")
        }
        return fields | {
            "free": solution.end[last],
            "idled": np.where(is_used, 0, whole.idled),
            "leading": whole.leading * ~is_used,
            "first_family": np.where(is_used, whole.family[last * is_used], whole.first_family),
            "unit_free": self._unit_frees(earlier),
        }

    def _needs(self, ops: Ints) -> Ints:
        whole = self._whole
        kits = whole.kit[whole.kit_row[ops] + self._annealer.solution.machine[ops]]
        return np.asarray(whole.kit_resource.reshape(-1, whole.kit_size)[kits].ravel())

    def _unit_frees(self, ops: Ints) -> Ints:
        """After these operations, in order of time: the latest ends at each resource."""
        whole = self._whole
        if not whole.kit_size:
            return whole.unit_free
        resource = np.append(owners(whole.first_unit), self._needs(ops))
        ends = np.append(whole.unit_free, np.repeat(self._annealer.solution.end[ops], whole.kit_size))
        beyond = np.cumsum(np.bincount(resource + 1))[1:]
        counts = np.diff(whole.first_unit)
        return np.asarray(ends[np.lexsort((ends, resource))[ranges(beyond - counts, counts)]])

    def _frontier(self, order: Ints) -> dict[str, Any]:
        """Each time on it is priced by the operation behind the window that waits for it, its *taker*."""
        whole, solution, side, later = self._whole, self._annealer.solution, self._side, order[self.high :]
        slots = solution.top - np.bincount(solution.machine[later], minlength=whole.machines)
        takers = solution.sequence[slots]
        has_taker = takers < whole.ops
        times = [solution.end[solution.sequence[slots - 1]] + solution.setup[takers] * has_taker]
        takers = [np.where(has_taker, takers, NONE)]
        # Units
        times.append(self._unit_frees(order[: self.high]))
        takers.append(np.full(whole.units, NONE))
        if whole.kit_size:
            needs = self._needs(later)
            holders = solution.unit_before.reshape(-1, whole.kit_size)[later].ravel()
            claims = np.flatnonzero((needs != NONE) & ((holders == NONE) | (side[holders] < 1)))
            claims = claims[np.argsort(needs[claims], kind="stable")]
            resource = needs[claims]
            units = whole.first_unit[resource] + np.arange(len(claims)) - np.searchsorted(resource, resource)
            fits = units < whole.first_unit[resource + 1]
            takers[1][units[fits]] = later[claims[fits] // whole.kit_size]
        # Jobs
        lasts = self.ops[np.append(self._is_first[1:], True)]
        is_cut = whole.lag[lasts + 1] >= 0
        lag, taker = np.maximum(whole.lag[lasts + 1], 0), np.where(is_cut, lasts + 1, NONE)
        if len(whole.after):
            waiter = owners(whole.first_after)
            links = np.flatnonzero((side[waiter] == 1) & (side[whole.after] == 0))
            links = links[np.argsort(-solution.start[waiter[links]], kind="stable")]
            taker[np.searchsorted(self.jobs, whole.job[whole.after[links]])] = waiter[links]
        takers.append(taker)
        times.append(solution.end[lasts] + lag)
        size, family = whole.machines + whole.units, np.append(whole.family, NONE)[takers[0]]
        prices = self._prices(np.concatenate(times), np.concatenate(takers), size)
        prices.rate[: whole.machines] -= whole.idle_rate * has_taker
        floor, rate, corner, steep = (each[size:] for each in prices)
        jobs, ends_here = self.jobs, ~is_cut
        corners = np.where(ends_here[:, None], whole.corner.reshape(whole.jobs, -1)[jobs], FAR)
        rates = whole.corner_rate.reshape(whole.jobs, -1)[jobs] * ends_here[:, None]
        is_due = ends_here & ((whole.due[jobs] <= corner) | (steep == 0))
        return {
            "frontier": Frontier(
                size=size, family=family, **{name: each[:size] for name, each in prices._asdict().items()}
            ),
            "flow_rate": whole.flow_rate[jobs] * ends_here,
            "hinges": whole.hinges + 2,
            "corner": np.column_stack(
                [corners, np.where(rate > 0, floor - lag, FAR), np.where(steep > 0, corner - lag, FAR)]
            ).ravel(),
            "corner_rate": np.column_stack([rates, rate, steep]).ravel(),
            "due": np.where(is_due, whole.due[jobs], corner - lag),
            "due_rate": np.where(is_due, whole.due_rate[jobs], steep),
        }

    def _prices(self, times: Ints, takers: Ints, assets: int) -> _Prices:
        """The first so many times are those of machines and units."""
        annealer, is_taken, total = self._annealer, takers != NONE, self._delay_rate
        solution, marginals, parameters, work = (
            annealer.solution,
            annealer.marginals,
            annealer.parameters,
            annealer.scales.work,
        )
        gap = np.maximum(solution.start[takers] - times, 0)
        rate = marginals.cost[takers] * np.maximum(0, 1 - gap / (2 * parameters.wait_blur * work)) * is_taken
        rate *= total / max(rate.sum(), total, 1e-300)
        rate[:assets] += parameters.frontier_floor * total / max(1, is_taken[:assets].sum()) * is_taken[:assets]
        room = np.clip(gap + marginals.latest_end[takers] - solution.end[takers], 0, FAR >> 2)
        wall = parameters.frontier_wall * total * is_taken
        return _Prices(times - int(parameters.frontier_gain * work), rate, times + room, wall)


def cut_windows(wolves: Wolves, wolf: Wolf, cuts: list[int]) -> list[Window]:
    """Those between these places in the wolf's order, which is one of time."""
    annealer, instance, work = wolves.annealers[0], wolves.instance, wolves.scales.work
    rank, lasts = np.empty(instance.ops, np.int64), instance.first_op[1:] - 1
    rank[wolf.order] = np.arange(instance.ops)
    ends = wolf.start[lasts] + instance.work[instance.work_row[lasts] + wolf.machine[lasts]]
    corners, rates = (each.reshape(instance.jobs, -1) for each in (instance.corner, instance.corner_rate))
    slopes = instance.flow_rate + (rates * np.clip(0.5 + (ends[:, None] - corners) / work, 0, 1)).sum(axis=1)
    others = instance.makespan_rate + instance.overrun_rate + instance.idle_rate.sum()
    totals = [float(slopes @ (rank[lasts] >= high) + others) for high in cuts[1:]]
    annealer.allowed[:], annealer.marginals.allowance = 1, wolves.parameters.frontier_allowance * work * totals[0]
    anneal(annealer, wolves.weighing, wolf, annealer.spare, annealer.spare)
    annealer.marginals.allowance = 0
    return [Window(annealer, wolf.order, *span, total) for span, total in zip(pairwise(cuts), totals, strict=True)]
