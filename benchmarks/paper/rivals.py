"""Reconstructions of the paper's four rivals. They are not their authors' code.

The paper gives only their names and probabilities (section 3.3). Each is the textbook scheme of that name, made
discrete with those probabilities. Whatever else the hybrids' authors added is missing.
"""

import numba
import numpy as np

from benchmarks.paper.ground import SIZE, Ground, as_algorithm, fittest, keep_better
from flowmend.search.chance import uniform
from flowmend.search.instance import NONE, Instance
from flowmend.search.jit import Floats, Ints
from flowmend.search.paper.chains import Pack


def gwo(ground: Ground) -> None:
    """Classic grey wolves: real positions, read as random keys for the three chains, circle the three best so far."""
    instance = ground.instance
    positions = ground.rng.random((SIZE, 2 * instance.ops + instance.jobs))
    values = ground.evaluate(_read_keys(instance, positions)).value
    leaders, leading = positions[:0], values[:0]
    for progress in ground.progress():
        known = np.concatenate([leading, values])
        best = known.argsort(kind="stable")[:3]
        leaders, leading = np.concatenate([leaders, positions])[best], known[best]
        _encircle(positions, leaders, 2 * (1 - progress), ground.desk.random)
        values = ground.evaluate(_read_keys(instance, positions)).value


def hbwo(ground: Ground) -> None:
    """Beluga whales: swim in pairs early, prey near the best later, and now and then fall. Crossover, mutation 0.5."""
    whales = ground.random_pack()
    for progress in ground.progress():
        balance = ground.rng.random(SIZE) * (1 - progress / 2)
        explores, falls = balance > 0.5, balance <= 0.1 - 0.05 * progress
        mate = np.where(ground.chance(0.5), np.where(explores, ground.anyone(), whales.value.argmin()), NONE)
        steps = ground.chance(0.5) * np.where(explores, 1, ground.flights())
        keep_better(whales, ground.vary(whales, whales, mate, steps))
        depth = 1 + int(0.1 * ground.instance.ops * (1 - progress))
        keep_better(whales, ground.vary(whales, whales, np.where(falls, ground.anyone(), NONE), falls * depth))


def hfpa(ground: Ground) -> None:
    """Flower pollination: from the best by a Levy flight with probability 0.85, else from any. Crossover 0.8."""
    flowers = ground.random_pack()
    for _ in ground.progress():
        far = ground.chance(0.85)
        mate = np.where(ground.chance(0.8), np.where(far, flowers.value.argmin(), ground.anyone()), NONE)
        keep_better(flowers, ground.vary(flowers, flowers, mate, np.where(far, ground.flights(), 1)))


def imfo(ground: Ground) -> None:
    """Moths fly to flames, the best places so far, of which ever fewer burn. Crossover 0.6, mutation 0.2."""
    moths = ground.random_pack()
    flames = Pack(*(rows[moths.value.argsort(kind="stable")] for rows in moths))
    for progress in ground.progress():
        last_flame = max(0, round((SIZE - 1) * (1 - progress)))
        mate = np.where(ground.chance(0.6), np.minimum(np.arange(SIZE), last_flame), NONE)
        moths = ground.vary(moths, flames, mate, ground.chance(0.2).astype(np.int64))
        flames = fittest(flames, moths)


RIVALS = {rival.__name__.upper(): as_algorithm(rival) for rival in (hbwo, hfpa, gwo, imfo)}


@numba.njit
def _encircle(positions: Floats, leaders: Floats, reach: float, random: Ints) -> None:
    for wolf in positions:
        for axis in range(len(wolf)):
            total = 0.0
            for rank in range(3):
                prey = leaders[rank, axis]
                total += prey - reach * (2 * uniform(random) - 1) * abs(2 * uniform(random) * prey - wolf[axis])
            wolf[axis] = min(max(total / 3, 0.0), 1 - 1e-9)


def _read_keys(instance: Instance, positions: Floats) -> Pack:
    """Operations go in the order of their keys. The other keys pick a share of the way along the choices."""
    order, machine, factory = np.split(positions, [instance.ops, 2 * instance.ops], axis=1)
    sizes = np.diff(instance.first_option).reshape(instance.ops, -1)
    allowed = (sizes[instance.first_op[:-1]] > 0).astype(np.int64)
    choices = np.argsort(-allowed, kind="stable")
    factories = choices[np.arange(instance.jobs), (factory * allowed.sum(axis=1)).astype(np.int64)]
    counts = sizes[np.arange(instance.ops), factories[:, instance.job]]
    chains = instance.job[order.argsort()], factories, (machine * counts).astype(np.int64)
    return Pack(*map(np.ascontiguousarray, chains), np.full(SIZE, np.nan))
