"""An event type is one class, and forgetting a part of it fails at import."""

import gc
from pathlib import Path
from typing import Literal

import pytest

import flowmend
from flowmend.events import TYPES, declared_types
from flowmend.events.base import BaseEvent
from flowmend.sheets.recognise.vocabulary import EVENTS
from tests.solver.plants import two_jobs
from tests.solver.stories import Log


@pytest.mark.parametrize("name", TYPES)
def test_each_type_has_an_example_that_works_a_sentence_and_a_row_in_the_docs(name):
    (event,) = flowmend.load_events({"type": name, "at": 4, **TYPES[name].example})
    assert flowmend.load_events(event.model_dump(mode="json", exclude_none=True)) == [event] and event.sentence()
    assert f"`{name}`" in (Path(__file__).parents[2] / "docs" / "events.md").read_text(encoding="utf-8")
    log = Log(two_jobs() | {"resources": [{"id": "welder"}]})
    log.post({"type": "replan", "at": 4, "id": TYPES["retract"].example["event"]})
    assert log.post(event)["events"][0]["type"] == name


@pytest.mark.parametrize("forgotten", ["record", "sentence", "example", "its place in `Event`"])
def test_a_type_that_lacks_a_part_is_refused_by_name(forgotten):
    parts = {"record": lambda *_: None, "sentence": lambda _: "", "example": {}, "__doc__": "A fire."}
    parts.pop(forgotten, None)
    fire = type("Fire", (BaseEvent,), {"__annotations__": {"type": Literal["fire"]}, "__module__": __name__, **parts})
    listed = (*TYPES.values(), *([] if forgotten.startswith("its") else [fire]))
    with pytest.raises(TypeError, match=f"Fire lacks {forgotten}"):
        declared_types(listed)
    del fire, listed
    gc.collect()


@pytest.mark.parametrize("name", sorted(TYPES.keys() - {"job_added", "shop_updated"}))
def test_each_field_has_a_column_in_a_table_of_events(name):
    assert TYPES[name].model_fields.keys() <= {*EVENTS.required, *EVENTS.optional}
