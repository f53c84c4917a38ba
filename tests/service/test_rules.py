"""A real plant's rules in the lists, the filters, the minimal replies and the stream."""

from tests.service.calls import make, post, problem, stream
from tests.service.plants import SHIFT
from tests.solver.test_questions_with_rules import BAR, OUT, on, shop

ABSENCE = {"type": "absence", "resource": "ann", "at": 10, "until": 40}
LATE = {
    "type": "shop_updated",
    "at": 10,
    "shop": {"materials": [{"id": "bar", "receipts": [{"id": "PO", "time": 90}]}]},
}


def works():
    plant = shop(
        BAR | {"resources": [{"id": name, "kind": "person"} for name in ("ann", "bob")]},
        A=[on("oven", 60), OUT],
        B=[on("oven", 60)],
        C=[on("cut", 60)],
        D=[on("weld", 10, uses={"bar": 1})],
    )
    plant["machines"][0]["needs"] = [{"any": ["ann"]}]
    plant["machines"][2]["needs"] = [{"resource": "bob", "units": 0.5}]
    return plant


def test_a_machines_list_and_its_filter_have_what_concerns_it(api):
    path = make(api, works())
    post(api, path, ABSENCE)
    oven = api.get(f"{path}/machines/oven").json()
    assert [(each["job"], each["batch"]) for each in oven["operations"]] == [
        (job, oven["current"]["batch"]) for job in "AB"
    ]
    problem(api.get(f"{path}/machines/(outside) F"), 404)

    def narrowed(machine):
        revision = api.get(f"{path}/schedule", params={"machine": machine}).raise_for_status().json()
        lists = {"resources": "id", "absences": "resource", "shortages": "material"}
        return [[each[field] for each in revision[name]] for name, field in lists.items()]

    assert narrowed("cut") == [["ann"], ["ann"], []]
    assert narrowed("oven") == [["bob"], [], []]
    assert narrowed("weld") == [[], [], ["bar"]]
    assert [each["id"] for each in api.get(f"{path}/report").json()["machines"]] == ["cut", "weld", "oven"]
    order = api.get(f"{path}/jobs/C").json()
    assert order["why"] == [{"kind": "resource", "time": 30, "text": "waits for ann"}]
    assert order["runs"][0]["time"] == 60 and order["end"] == 90 < order["end_p90"]


def test_minimal_replies_and_the_stream_tell_of_absences_pauses_and_shortages(api):
    path = make(api, works())
    first = api.get(f"{path}/schedule").json()["revision"]
    away, late = (post(api, path, event, {"Prefer": "return=minimal"}, **SHIFT) for event in (ABSENCE, LATE))
    with stream(api, path, after=first) as messages:
        streamed = [next(messages)["data"] for _ in range(2)]
    for absent, short in ((away, late), streamed):
        (paused,) = (each for each in absent["operations"] if each["job"] == "C")
        assert paused["pauses"] == [{"start": 10, "end": 40}]
        assert [(each["start"], each["end"]) for each in paused["stints"]] == [(0, 10), (40, 90)]
        assert absent["absences"] == [{"resource": "ann", "units": 1, "start": 10, "end": 40}]
        assert [each["until"] for each in short["shortages"]] == [90]
    assert "shortages" not in away and "absences" not in late
