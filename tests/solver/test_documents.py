"""A document comes back whole from its difference to any other."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from flowmend.documents import Table, difference, patched

NAMES = st.sampled_from([*"abcd", "~e"])
LONG = st.lists(st.one_of(st.integers(2, 9), st.lists(st.integers(2, 3), max_size=2)), min_size=7, max_size=10)
VALUES = st.one_of(st.none(), st.integers(2, 5), st.lists(st.integers(2, 3), max_size=2), NAMES, LONG)


@st.composite
def tables(draw):
    groups = draw(st.dictionaries(NAMES, st.integers(1, 3)))
    rows = st.lists(st.sampled_from([0, -1, 6, 60, 2**60]), min_size=(size := sum(groups.values())), max_size=size)
    return Table(groups, draw(st.dictionaries(NAMES, rows.map(lambda row: np.array(row, np.int64)), max_size=3)))


DOCUMENTS = st.dictionaries(NAMES, st.one_of(VALUES, st.dictionaries(NAMES, VALUES), tables()))


def spelt_out(value):
    if isinstance(value, Table):
        return "table", list(value.groups.items()), [(name, column.tolist()) for name, column in value.columns.items()]
    return [(name, spelt_out(part)) for name, part in value.items()] if isinstance(value, dict) else value


@settings(max_examples=500, derandomize=True, deadline=None)
@given(DOCUMENTS, DOCUMENTS)
def test_a_document_comes_back_in_its_order_and_leaves_the_old_one_alone(new, old):
    before = spelt_out(old)
    assert spelt_out(patched(old, difference(new, old))) == spelt_out(new)
    assert spelt_out(old) == before


def test_a_difference_holds_only_what_has_changed_also_when_rows_leave():
    old = Table({f"J{n}": 2 for n in range(1000)}, {"start": np.arange(2000) * 60})
    start = old.columns["start"][2:].copy()
    start[10:13] += 120
    new = Table({f"J{n}": 2 for n in range(1, 1000)}, {"start": start})
    assert difference({"plan": new, "jobs": {"A": 1, "B": 3}}, {"plan": old, "jobs": {"A": 1, "B": 2}}) == (
        b'{"edit":{"jobs":{"set":{"B":3}}},'
        b'"tables":{"plan":{"groups":{"gone":["J0"]},"columns":{"start":[[10,1,1],120,[1,1,1]]}}}}'
    )


def test_of_a_long_list_a_difference_holds_only_the_new_items():
    old = [{"n": n} for n in range(1000)]
    new = [*old[1:500], {"n": -1}, *old[501:], old[0]]
    raw = difference({"runs": new}, {"runs": old})
    assert raw == b'{"lists":{"runs":[[1,500],[{"n":-1}],[501,1000],[0,1]]}}'
    assert patched({"runs": old}, raw) == {"runs": new}
