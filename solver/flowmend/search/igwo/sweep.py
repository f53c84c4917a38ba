"""Anneals a long plan window by window, from its beginning to its end.

In a busy shop a change early in the plan shifts all that follows, and spoils how that fits into shifts and due dates.
So a move is dear to time and seldom gains. Within a window it is cheap, and the frontier's prices see only what lasts.
What lies behind an improved window is then dispatched anew, for as long as that can beat keeping it.
"""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from flowmend.search.igwo import scales
from flowmend.search.igwo.anneal import anneal
from flowmend.search.igwo.cooling import Cooling
from flowmend.search.igwo.dispatch import Dispatchers
from flowmend.search.igwo.leaders import Rated
from flowmend.search.igwo.window import Window, cut_windows
from flowmend.search.igwo.wolves import Wolves
from flowmend.search.instance import NONE, Wolf, in_order_of, new_wolf


def window_size(wolves: Wolves) -> float:
    parameters, instance = wolves.parameters, wolves.instance
    size = max(parameters.window_ops, parameters.window_depth * instance.machines)
    return size * (parameters.flow_windows if instance.flow else 1)


class Sweep:
    """Windows overlap by half, and the threads compete on each. With too few rounds for that, they work abreast."""

    def __init__(
        self, wolves: Wolves, rule: Dispatchers | None, wolf: Rated, share: float, size: float, warmth: float
    ) -> None:
        parameters, threads, ops = wolves.parameters, wolves.threads, wolves.instance.ops
        self._wolves, self._rule, self.wolf = wolves, rule, wolf
        self._warmth = warmth * wolves.scales.temperature / scales.usual_heat(wolves.annealers[0])
        most = max(1, int(share * threads.effort / (parameters.round_effort + parameters.window_overhead * ops)))
        self._abreast = 1 if (most + 1) * size / 2 >= ops else threads.size
        self._size = math.ceil(min(ops, max(size, ops / most / self._abreast)))
        last = max(0, ops - self._size * self._abreast)
        rounds = min(most, 1 + math.ceil(last / (self._size * (self._abreast - 0.5))))
        self._lows, self._share = np.linspace(0, last, rounds).astype(int).tolist(), share / rounds

    def run(self) -> Iterator[Rated]:
        """Yields `wolf` after each round."""
        wolves, threads, since, losses = self._wolves, self._wolves.threads, self._wolves.threads.spent, 0
        for number, low in enumerate(self._lows, 1):
            wolf = self.wolf.wolf
            base = in_order_of(wolf.start, wolf.order, wolf.machine)
            cooling, windows = threads.cooling(self._share, since + self._share * number), self._windows(base, low)
            plans = self._merged(base, windows, threads.each(partial(self._anneal, windows, cooling)))
            best, high = min(plans, key=lambda each: each.soft), windows[-1].high
            if self._rule and high < wolves.instance.ops and losses < wolves.parameters.rule_losses:
                anew = min(threads.each(partial(self._dispatch, self._rule, plans, high)), key=lambda each: each.soft)
                wolves.leaders.note(anew)
                losses = losses + 1 if anew.soft > best.soft * 1.03 else 0
                best = min(best, anew, key=lambda each: each.soft)
            self.wolf = min(self.wolf, best, key=lambda each: each.soft)
            yield self.wolf

    def _windows(self, base: Wolf, low: int) -> list[Window]:
        """What is frozen or resumes lies wholly within the first window, or wholly before it."""
        instance = self._wolves.instance
        is_held = (instance.hold >= 0) | np.isin(np.arange(instance.ops), instance.resumes)
        held = int(np.flatnonzero(is_held[base.order]).max(initial=NONE)) + 1
        cuts = np.clip(low + self._size * np.arange(self._abreast + 1), held, instance.ops)
        cuts[0] *= bool(low and cuts[0] < cuts[-1])
        return cut_windows(self._wolves, base, np.unique(cuts).tolist())

    def _anneal(self, windows: list[Window], cooling: Cooling, number: int) -> tuple[float, Wolf]:
        """The best wolf that a thread finds in its window, after its value there. Rivals work at other temperatures."""
        wolves, parameters, window = self._wolves, self._wolves.parameters, windows[number % len(windows)]
        whole, affinity = wolves.annealers[number], wolves.scales.affinity.reshape(wolves.instance.jobs, -1)
        own = wolves.scales.replace(
            affinity=np.where(window.allowed, affinity[window.jobs], -np.inf).ravel(),
            machine_rate=wolves.scales.machine_rate.copy(),
        )
        annealer = scales.new_annealer(window.instance, parameters, own, whole.random, whole.statistics)
        best, soft, hard = new_wolf(window.instance), wolves.weighing.soft, wolves.leaders.rating.hard
        if anneal(annealer, wolves.weighing, window.wolf, best, best)[1] == math.inf:
            return math.inf, window.wolf
        scales.fit_worth(annealer)
        own.temperature = scales.usual_heat(annealer) * self._warmth * (1 + number // len(windows) % 2)
        hot, cold = parameters.hot * own.temperature, parameters.cold * own.temperature
        cooling = wolves.threads.what_is_left(cooling, hot=hot, cold=cold, soft=soft, hard=hard)
        _, value = anneal(annealer, cooling, window.wolf, annealer.spare, best)
        whole.solution.effort = annealer.solution.effort
        return value, best

    def _merged(self, base: Wolf, windows: list[Window], found: list[tuple[float, Wolf]]) -> list[Rated]:
        """Plans with the threads' results in them: of several windows the best of each together, and each alone."""
        wolves, together = self._wolves, base
        wolves.effort += sum(each.solution.effort for each in wolves.annealers)
        alone = [windows[number % len(windows)].put_into(base, own) for number, (_, own) in enumerate(found)]
        for number, window in enumerate(windows):
            together = window.put_into(together, min(found[number :: len(windows)], key=lambda each: each[0])[1])
        return list(map(wolves.leaders.rate, [together] * (len(windows) > 1) + alone))

    def _dispatch(self, rule: Dispatchers, plans: list[Rated], high: int, number: int) -> Rated:
        """The end of the window was planned for the work that followed it, and goes with that."""
        wolves, rated = self._wolves, plans[number % len(plans)]
        kept = in_order_of(rated.wolf.start, rated.wolf.order, rated.wolf.machine).order[
            : max(0, high - self._size // 4)
        ]
        effort = 1 + int(self._share * wolves.threads.effort * wolves.parameters.ending_share)
        found = rule.finish(number, rated.wolf, kept, effort) if rated.soft < math.inf else None
        return wolves.rate(number, found) if found else rated
