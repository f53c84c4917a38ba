"""The pack."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from flowmend.search.hunt import Catch, Hunt
from flowmend.search.igwo.anneal import Spell, anneal
from flowmend.search.igwo.den import new_den
from flowmend.search.igwo.timing import load
from flowmend.search.problem import FAR, Wolf

KERNELS = (load, anneal)
LUCK = -np.log((np.arange(1024) + 0.5) / 1024)
K = dict(
    hot=0.15,
    cold=0.02,
    soft=0.3,
    soft_end=0.05,
    refresh=6,
    blend=4,
    over=1,
    reach=1,
    eject=1,
    haste=1,
    push=1,
    fitover=0.2,
    amul=1,
    aadd=0,
    pricecut=3,
    spells=40,
    m0=60,
    m1=70,
    m2=30,
    m3=60,
    m4=2,
    m5=2,
    m6=3,
    m7=2,
    m8=2,
    m9=2,
    seq=0,
    effort=50_000,
)
DENS = []


def hunt(hunt: Hunt) -> Catch:
    problem, rng = hunt.problem, np.random.default_rng(hunt.seed)
    dens = [new_den(problem) for _ in range(hunt.threads)]
    DENS[:] = dens
    best, best_value = hunt.start, load(problem, dens[0], hunt.start)
    work = float(dens[0].work.mean()) + 1
    used = hunt.start.machine
    time_rate = (
        problem.makespan_rate
        + problem.overrun_rate
        + (problem.delay_rate * (problem.ended < FAR) + problem.due_rate * (problem.due < FAR)).sum()
    ) / len(set(used.tolist()))
    energy_rate = float(problem.work_rate[used].mean())
    unit = work * (time_rate + K.get("ew", 0.2) * energy_rate) + 1e-300
    mix = np.cumsum([K[f"m{i}"] for i in range(10)])
    menu = np.searchsorted(mix / mix[-1], (np.arange(256) + 0.5) / 256).astype(np.int64)
    for den in dens:
        den.random[0] = rng.integers(2**62)
        den.knob[:11] = (
            K["refresh"],
            K["blend"] / work,
            K["over"],
            K["reach"] * work,
            K["eject"] * unit,
            K["haste"] * unit / work,
            K["push"] * unit / work,
            K["fitover"],
            K["amul"],
            K["aadd"] * unit,
            K["pricecut"] * unit,
        )
    wolf, evaluations, spells = hunt.start, 0, int(K["spells"])
    with ThreadPoolExecutor(hunt.threads) as pool:
        for index in range(spells):
            progress = index / (spells - 1)
            seconds = hunt.seconds_left() / (spells - index)
            if seconds <= 0 or hunt.stop[0]:
                break
            effort = FAR if hunt.iterations is None else int(hunt.iterations * K["effort"] / spells)
            temperature = unit * K["hot"] * (K["cold"] / K["hot"]) ** progress * (index < spells - 1)
            spell = Spell(
                temperature,
                work * K["soft"] * (K["soft_end"] / K["soft"]) ** progress,
                effort,
                seconds,
                hunt.stop,
                menu,
                LUCK,
            )
            result = Wolf(wolf.machine.copy(), wolf.place.copy())
            owner = rng.permutation(problem.factories) % len(dens)

            def part(k):
                dens[k].territory[:] = owner == k
                load(problem, dens[k], wolf)
                return anneal(problem, dens[k], spell, result)[0]

            evaluations += sum((map if K["seq"] else pool.map)(part, range(len(dens))))
            wolf, value = result, load(problem, dens[0], result)
            if value < best_value:
                best, best_value = wolf, value
                hunt.report(value)
    return Catch(
        best, evaluations, "interrupted" if hunt.stop[0] else "budget" if hunt.iterations is None else "iterations"
    )
