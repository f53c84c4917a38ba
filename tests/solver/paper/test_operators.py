import math
from collections import Counter

import numpy as np
import pytest

from flowmend.model.scale import TICKS
from flowmend.search.paper.chains import new_pack
from flowmend.search.paper.decode import decode
from flowmend.search.paper.generation import Roles, Settings, Share, advance, populate
from flowmend.search.paper.operators import cross, move_to_end, move_to_front, mutate
from flowmend.search.paper.tabu import admit
from tests.solver.paper.tools import call, chains, encoded, ints, shop_of

GAP = [{"a1": 5, "b1": 2}, {"a2": 1, "b1": 4}]
"""Job 0 reaches b1 at 5. Job 1 reaches it at 1, and just fits ahead."""
WIDE = [{f"{stage}{k}": 1 + (3 * job + 5 * k + ord(stage)) % 7 for stage in "ab" for k in range(3)} for job in range(8)]


def starts(desk):
    return (desk.start / TICKS["minute"]).tolist()


def everyone(size, seed=0):
    return Share(np.arange(size), np.random.default_rng(seed).integers(2**63, size=size), math.inf, ints(0))


def first_pack(times, size, by_neh):
    instance, desk = encoded(shop_of(times))
    pack = new_pack(instance, size)
    assert populate(instance, desk, by_neh, everyone(size), pack) == size
    return instance, desk, pack


def next_pack(instance, desk, old, settings, searcher):
    new, leaders = new_pack(instance, settings.wolves), old.value.argsort(kind="stable")[:3]
    scratch = new_pack(instance, 2), np.empty((2, settings.tabu_length), np.int64)
    share = everyone(settings.wolves, seed=1)
    return new, advance(instance, desk, settings, share, Roles(leaders, searcher), old, new, *scratch)


def test_decoding_puts_a_later_operation_into_an_earlier_gap():
    instance, desk = encoded(shop_of(GAP))
    assert decode(instance, desk, chains([0, 0, 1, 1], [0, 0], [0, 0, 1, 0])) == pytest.approx(7)
    assert starts(desk) == [0, 5, 0, 1]


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({"jobs": shop_of([GAP[0], {"a2": 2, "b1": 4}])["jobs"]}, [0, 5, 0, 7]),
        ({"stages": [{"id": "a"}, {"id": "b", "setup": {"same": 1, "change": 1}}]}, [0, 5, 0, 8]),
        ({"downtime": [{"machine": "b1", "start": 2, "end": 3}]}, [0, 5, 0, 7]),
    ],
    ids=["late arrival", "setup", "stop"],
)
def test_decoding_passes_a_gap_that_is_too_short(change, expected):
    instance, desk = encoded(shop_of(GAP, **change))
    decode(instance, desk, chains([0, 0, 1, 1], [0, 0], [0, 0, 1, 0]))
    assert starts(desk) == expected


def test_a_machine_number_wraps_among_the_machines_that_can_run_the_job():
    instance, desk = encoded(shop_of([{"a0": 1, "a1": 1, "a2": 1}, {"a0": 1}, {"a1": 1, "a2": 1}]))
    decode(instance, desk, chains([0, 1, 2], [0, 0, 0], [4, 1, 0]))
    assert desk.machine.tolist() == [1, 0, 1]


def test_half_of_the_pack_is_ordered_by_neh_and_half_at_random():
    # By Johnson's rule 1, 2, 0 is best, with a makespan of 13. No other order of the jobs reaches that.
    _, _, pack = first_pack([{"a1": 5, "b1": 1}, {"a1": 1, "b1": 5}, {"a1": 6, "b1": 5}], 20, 10)
    assert pack.order[10:].tolist() == [[1, 1, 2, 2, 0, 0]] * 10
    assert pack.value[10:] == pytest.approx(13)
    assert len({tuple(order) for order in pack.order[:10]}) > 5
    assert (np.sort(pack.order) == [0, 0, 1, 1, 2, 2]).all()


def test_order_crossover_keeps_a_segment_and_each_operation_brings_its_machine():
    instance, desk = encoded(shop_of([{"a1": 1, "b1": 1}] * 3))
    keeper = chains([0, 1, 0, 2, 1, 2], [1, 1, 1], [10, 11, 12, 13, 14, 15])
    giver = chains([2, 2, 1, 0, 1, 0], [2, 2, 2], [20, 21, 22, 23, 24, 25])
    child = chains([0] * 6, [0] * 3, [0] * 6)
    call(cross, instance.first_op, desk, keeper, giver, 2, 4, child)  # job 0's second operation and job 2's first
    assert child.order.tolist() == [2, 1, 0, 2, 0, 1]
    assert child.machine.tolist() == [20, 11, 22, 23, 14, 25]
    assert child.factory.tolist() == [2, 2, 1]


def test_mutation_changes_the_base_only_where_the_other_two_differ():
    instance, desk = encoded(shop_of([{"a0": 1, "a1": 1, "a2": 1}] * 2))
    child, seen = chains([0, 1], [0, 0], [9, 9]), Counter()
    for _ in range(4000):
        call(mutate, instance, ints(0, 0), ints(2, 1), ints(2, 2), 0.5, child, desk.random)
        seen[tuple(child.machine.tolist())] += 1 / 4000
    # Kept half the time; else a half goes to the third wolf's machine, and a half to either other machine.
    assert seen == pytest.approx({(0, 0): 1 / 2, (0, 1): 1 / 8, (0, 2): 3 / 8}, abs=0.03)


def test_an_element_of_os_moves_to_the_front():
    order = ints(0, 1, 0, 2, 1, 2)
    call(move_to_front, order, 3)
    assert order.tolist() == [2, 0, 1, 0, 1, 2]


def test_a_segment_of_ks_moves_to_the_end():
    source = ints(0, 1, 2, 3, 4, 5)
    target = source.copy()
    call(move_to_end, source, 1, 3, target)
    assert target.tolist() == [0, 3, 4, 5, 1, 2]


def test_a_move_is_tabu_for_as_many_steps_as_the_list_is_long():
    tabu = ints(-1, -1)
    allowed = [call(admit, tabu, step, move) for step, move in enumerate([7, 8, 7, 9, 8, 7])]
    assert allowed == [True, True, False, True, True, True]


def test_followers_improve_and_the_three_leaders_stay():
    instance, desk, old = first_pack(WIDE, 20, 0)
    new, evaluations = next_pack(instance, desk, old, Settings(20, tracking=1.0, mutation=1.0, tabu_steps=0), 0)
    leaders = old.value.argsort(kind="stable")[:3]
    assert evaluations == 17 * 3
    assert (new.order[leaders] == old.order[leaders]).all()
    assert (new.machine[leaders] == old.machine[leaders]).all()
    assert (new.value <= old.value).all()
    assert (new.value < old.value).sum() > 8


def test_tabu_search_improves_its_wolf_and_no_other():
    instance, desk, old = first_pack(WIDE, 20, 0)
    worst = int(old.value.argmax())
    new, evaluations = next_pack(instance, desk, old, Settings(20, tracking=0.0, mutation=0.0), worst)
    assert np.flatnonzero(new.value != old.value).tolist() == [worst]
    assert decode(instance, desk, chains(*(chain[worst] for chain in new[:3]))) == new.value[worst] < old.value[worst]
    assert 100 < evaluations < 200  # two neighbours a step, less those that were tabu
