"""The main loop (section 2.6)."""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from flowmend.search.hunt import Catch, Hunt
from flowmend.search.jit import Ints
from flowmend.search.paper.chains import Chains, Pack, new_pack
from flowmend.search.paper.decode import decode
from flowmend.search.paper.desk import new_desks, sequences
from flowmend.search.paper.generation import Roles, Settings, Share, advance, populate
from flowmend.wire.reply import Stopped

KERNELS = (decode, populate, advance)
_PRINTED = Settings()


def hunt(hunt: Hunt, settings: Settings = _PRINTED) -> Catch:
    """As printed, the search starts afresh and not from the running plan, so it can end worse than that."""
    with ThreadPoolExecutor(hunt.threads) as pool:
        chase = _Chase(hunt, settings, pool)
        best = Best(hunt)
        chase.populate()
        best.watch(chase.pack)
        generations = 0
        while (stopped := best.reason_to_stop(generations)) is None:
            chase.advance()
            best.watch(chase.pack)
            generations += 1
    if best.wolf is None:
        return Catch(None, chase.evaluations, stopped)
    decode(hunt.problem, chase.desks[0], best.wolf)
    return Catch(sequences(chase.desks[0]), chase.evaluations, stopped)


class Best:
    """The best wolf so far, kept apart because a generation that is cut short lacks some wolves."""

    def __init__(self, hunt: Hunt) -> None:
        self._hunt, self.value = hunt, math.inf
        self.wolf: Chains | None = None

    def watch(self, pack: Pack) -> None:
        index = pack.value.argmin()
        if pack.value[index] < self.value:
            self.value = float(pack.value[index])
            self.wolf = Chains(pack.order[index].copy(), pack.factory[index].copy(), pack.machine[index].copy())
            self._hunt.report(self.value)

    def reason_to_stop(self, generations: int) -> Stopped | None:
        hunt = self._hunt
        if hunt.stop[0]:
            return "interrupted"
        if self.value <= hunt.lower_bound * (1 + 1e-9):
            return "bound"
        if generations == hunt.iterations:
            return "iterations"
        return "budget" if hunt.seconds_left() <= 0 else None


class _Chase:
    """The pack, and the threads that share the work on it."""

    def __init__(self, hunt: Hunt, settings: Settings, pool: ThreadPoolExecutor) -> None:
        problem = hunt.problem
        self._hunt, self._settings, self._pool = hunt, settings, pool
        self._rng = np.random.default_rng(hunt.seed)
        self.pack, self._next = new_pack(problem, settings.wolves), new_pack(problem, settings.wolves)
        self.desks = new_desks(problem, hunt.start, hunt.threads)
        self._scratch = [(new_pack(problem, 2), np.empty((2, settings.tabu_length), np.int64)) for _ in self.desks]
        self._cuts = _cuts(settings, hunt.threads)
        self.evaluations = 0

    def populate(self) -> None:
        problem, settings, threads = self._hunt.problem, self._settings, self._hunt.threads
        self._in_parallel(
            [np.arange(thread, settings.wolves, threads) for thread in range(threads)],
            lambda thread, share: populate(problem, self.desks[thread], settings.by_neh, share, self.pack),
        )

    def advance(self) -> None:
        problem, settings, old, new = self._hunt.problem, self._settings, self.pack, self._next
        roles = Roles(old.value.argsort(kind="stable")[:3], int(self._rng.integers(settings.wolves)))
        wolves = (np.arange(settings.wolves) + roles.searcher) % settings.wolves
        new.value.fill(math.inf)
        self._in_parallel(
            [wolves[cut] for cut in self._cuts],
            lambda thread, share: advance(
                problem, self.desks[thread], settings, share, roles, old, new, *self._scratch[thread]
            ),
        )
        self.pack, self._next = new, old

    def _in_parallel(self, parts: list[Ints], work: Callable[[int, Share], int]) -> None:
        hunt, seeds = self._hunt, self._rng.integers(2**63, size=self._settings.wolves)

        def run(thread: int) -> int:
            return work(thread, Share(parts[thread], seeds, hunt.seconds_left(), hunt.stop))

        others = [self._pool.submit(run, thread) for thread in range(1, len(parts)) if len(parts[thread])]
        self.evaluations += run(0) + sum(other.result() for other in others)


def _cuts(settings: Settings, threads: int) -> list[slice]:
    """Splits the pack by expected evaluations. The first wolf has the tabu search too, which cannot be shared."""
    tabu_in_wolves = 2 * settings.tabu_steps / (2 * settings.tracking + settings.mutation)
    first = max(1, round((settings.wolves + tabu_in_wolves) / threads - tabu_in_wolves))
    ends = np.linspace(first, settings.wolves, threads).round().astype(int).tolist()
    return list(map(slice, [0, *ends], ends))
