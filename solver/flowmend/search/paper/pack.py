"""The main loop (section 2.6)."""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from flowmend.search.algorithm import SearchInput, SearchResult
from flowmend.search.jit import Ints
from flowmend.search.paper.chains import Chains, Pack, in_machine_order, new_pack
from flowmend.search.paper.decode import decode
from flowmend.search.paper.desk import decoded, new_desks
from flowmend.search.paper.generation import Roles, Settings, Share, advance, populate
from flowmend.wire.reply import Stopped

KERNELS = (decode, populate, advance)
_PRINTED = Settings()


def search(given: SearchInput, settings: Settings = _PRINTED) -> SearchResult:
    """As printed, the search starts afresh and not from the running plan, so it can end worse than that."""
    given = replace(given, instance=in_machine_order(given.instance))
    with ThreadPoolExecutor(given.threads) as pool:
        run = _Generations(given, settings, pool)
        best = Best(given)
        run.populate()
        best.watch(run.pack)
        generations = 0
        while (stopped := best.reason_to_stop(generations)) is None:
            run.advance()
            best.watch(run.pack)
            generations += 1
    if best.wolf is None:
        return SearchResult(None, run.evaluations, stopped)
    decode(given.instance, run.desks[0], best.wolf)
    return SearchResult(decoded(run.desks[0]), run.evaluations, stopped)


class Best:
    """The best wolf so far, kept apart because a generation that is cut short lacks some wolves."""

    def __init__(self, given: SearchInput) -> None:
        self._given, self.value = given, math.inf
        self.wolf: Chains | None = None

    def watch(self, pack: Pack) -> None:
        index = pack.value.argmin()
        if pack.value[index] < self.value:
            self.value = float(pack.value[index])
            self.wolf = Chains(pack.order[index].copy(), pack.factory[index].copy(), pack.machine[index].copy())
            self._given.report(self.value)

    def reason_to_stop(self, generations: int) -> Stopped | None:
        given = self._given
        if given.halt[0]:
            return "interrupted"
        if self.value <= given.lower_bound * (1 + 1e-9):
            return "bound"
        if generations == given.iterations:
            return "iterations"
        return "budget" if given.seconds_left() <= 0 else None


class _Generations:
    """The pack, and the threads that share the work on it."""

    def __init__(self, given: SearchInput, settings: Settings, pool: ThreadPoolExecutor) -> None:
        instance = given.instance
        self._given, self._settings, self._pool = given, settings, pool
        self._rng = np.random.default_rng(given.seed)
        self.pack, self._next = new_pack(instance, settings.wolves), new_pack(instance, settings.wolves)
        self.desks = new_desks(instance, given.start, given.threads)
        self._scratch = [(new_pack(instance, 2), np.empty((2, settings.tabu_length), np.int64)) for _ in self.desks]
        self._cuts = _cuts(settings, given.threads)
        self.evaluations = 0

    def populate(self) -> None:
        instance, settings, threads = self._given.instance, self._settings, self._given.threads
        self._in_parallel(
            [np.arange(thread, settings.wolves, threads) for thread in range(threads)],
            lambda thread, share: populate(instance, self.desks[thread], settings.by_neh, share, self.pack),
        )

    def advance(self) -> None:
        instance, settings, old, new = self._given.instance, self._settings, self.pack, self._next
        roles = Roles(old.value.argsort(kind="stable")[:3], int(self._rng.integers(settings.wolves)))
        wolves = (np.arange(settings.wolves) + roles.searcher) % settings.wolves
        new.value.fill(math.inf)
        self._in_parallel(
            [wolves[cut] for cut in self._cuts],
            lambda thread, share: advance(
                instance, self.desks[thread], settings, share, roles, old, new, *self._scratch[thread]
            ),
        )
        self.pack, self._next = new, old

    def _in_parallel(self, parts: list[Ints], work: Callable[[int, Share], int]) -> None:
        given, seeds = self._given, self._rng.integers(2**63, size=self._settings.wolves)

        def run(thread: int) -> int:
            return work(thread, Share(parts[thread], seeds, given.seconds_left(), given.halt))

        others = [self._pool.submit(run, thread) for thread in range(1, len(parts)) if len(parts[thread])]
        self.evaluations += run(0) + sum(other.result() for other in others)


def _cuts(settings: Settings, threads: int) -> list[slice]:
    """Splits the pack by expected evaluations. The first wolf has the tabu search too, which cannot be shared."""
    tabu_in_wolves = 2 * settings.tabu_steps / (2 * settings.tracking + settings.mutation)
    first = max(1, round((settings.wolves + tabu_in_wolves) / threads - tabu_in_wolves))
    ends = np.linspace(first, settings.wolves, threads).round().astype(int).tolist()
    return list(map(slice, [0, *ends], ends))
