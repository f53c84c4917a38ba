"""JSON as people type and save it."""

import unicodedata

import pytest

import flowmend


def shop(factories=("north", "north"), families=("red", "red"), setup=None):
    return {
        "stages": [{"id": "cut", "setup": setup}],
        "machines": [{"id": f"m{n}", "stage": "cut", "factory": name} for n, name in enumerate(factories)],
        "jobs": [{"id": f"j{n}", "times": {"m0": 1}, "family": name} for n, name in enumerate(families)],
    }


@pytest.mark.parametrize("twin", [" Köln ", unicodedata.normalize("NFD", "Köln")])
def test_factories_that_nobody_could_tell_apart_are_one(twin):
    assert {machine.factory for machine in flowmend.load_shop(shop(["Köln", twin])).machines} == {"Köln"}


@pytest.mark.parametrize("twin", ["North", "north.", "\uff4eorth"])
def test_a_slip_in_a_factorys_name_does_not_make_another_factory(twin):
    with pytest.raises(flowmend.InputError, match=r"machines\[1\].factory \(machine 'm1'\): .* looks like 'north'"):
        flowmend.load_shop(shop(["north", twin]))


def test_a_slip_in_a_family_is_refused_where_it_would_cost_a_setup():
    assert len(flowmend.load_shop(shop(families=["red", "Red"])).jobs) == 2
    with pytest.raises(flowmend.InputError, match=r"jobs\[1\].family \(job 'j1'\): 'Red' looks like 'red'"):
        flowmend.load_shop(shop(families=["red", "Red"], setup={"change": 5}))


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        (b" ", "there is nothing"),
        (b'{"a": 1,\n}', "comma"),
        (b"// shop\n{}", "there is a comment at line 1"),
        (b"```json\n{}\n```", "Markdown fence"),
        (b"{'a': 1}", "double quotation marks at line 1, column 2"),
    ],
)
def test_what_is_almost_json_is_refused_with_the_cause(text, fault):
    with pytest.raises(flowmend.InputError, match=fault):
        flowmend.read_json(text)
