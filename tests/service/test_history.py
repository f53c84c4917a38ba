"""The compact history: every revision reads back exactly, and takes little room."""

import json
import random

import pytest
from pydantic_core import to_json

import flowmend
from flowmend_service.store import blocks
from flowmend_service.store.blocks import BLOCK
from flowmend_service.store.keys import shop_keys
from tests.processes import run_flowmend, until
from tests.service.calls import connect, make, pages, post, problem, stream
from tests.service.plants import ROOT, SHIFT, breakdown, places, random_shop, retract
from tests.service.stored import everything

PLANT = json.loads((ROOT / "examples" / "plant.json").read_bytes())
ODD = json.loads(json.dumps(random_shop(30)).replace('"j1', '"%s \\"{\\u0001\\\\é %b 1').replace("m0-", "100%-"))
SHOPS = {
    "numbers": random_shop(30),
    "shifts and setups": PLANT,
    "the night that the clocks go back": random_shop(30)
    | {"origin": "2026-10-25T00:30+02:00", "timezone": "Europe/Berlin"},
    "fractions of a second": random_shop(30) | {"origin": "2026-01-01T00:00:00.25-03:30", "time_unit": "second"},
    "no jobs": random_shop(0),
}


def revisions_of(definition, count=8):
    rng, options = random.Random(0), flowmend.Options(iterations=1, threads=1)
    plans = [flowmend.plan(flowmend.load_shop(definition), options)]
    for number in range(1, count):
        event = breakdown(20 * number + 1 / 3, rng.choice(definition["machines"])["id"], rng.uniform(5, 90))
        plans.append(flowmend.repair(plans[-1], flowmend.load_events(event), options))
    return [to_json(plan.revision) for plan in plans]


def sealed(revisions):
    block = blocks.seal([b"{}"] * len(revisions), revisions)
    assert [blocks.open_block(block, number + 1)[0] for number in range(len(revisions))] == revisions
    return block


@pytest.mark.parametrize("name", SHOPS)
def test_the_library_s_revisions_go_into_columns(name):
    """One that does not is kept as it is, at several times the size. A new shape of revision may need new columns."""
    revisions = revisions_of(SHOPS[name])
    sealed(revisions)
    for revision in revisions:
        assert blocks._taken_apart(revision, blocks.Words())[0] != revision


def test_any_other_revision_reads_back_exactly_too():
    usual = revisions_of(random_shop(5), 3)[-1]
    changes = [
        {"operations": [op | {"start": op["start"] + 1e-11} for op in json.loads(usual)["operations"]]},
        {"operations": [op | {"start_time": "noon", "end_time": "%"} for op in json.loads(usual)["operations"]]},
        {"operations": json.loads(usual)["operations"][::-1], "later": {"jobs": []}},
        {"moves": [{"job": "gone"}]},
        {"time_unit": "week"},
    ]
    sealed([usual, b"", b"{}", *(to_json(json.loads(usual) | change) for change in changes)])
    sealed(revisions_of(json.loads(json.dumps(ODD).replace("\\u0001", ""))))


def slip(api, shop, count):
    """Each revision shifts much of the plan. Returns the replies by revision."""
    replies = {}
    for number in range(count):
        reply = api.post(f"{shop}/events", json=breakdown(1 + number / 7, f"m0-{number % 3}", 3 + number), params=SHIFT)
        replies[reply.json()["revision"]] = reply
    return replies


def test_sealed_revisions_are_read_listed_streamed_and_backed_up_as_they_were_and_take_little_room(servers, tmp_path):
    store = servers.redis()
    env, keys = {"FLOWMEND_REDIS_URL": store.url}, shop_keys("s")
    with connect(servers.serve(env=env).url) as api, store.client() as client:
        shop = make(api, random_shop(70) | {"origin": "2026-01-05T06:00:00Z"}, "/v1/shops/s")
        replies = slip(api, shop, 2 * BLOCK)
        until(lambda: client.hget(keys.head, "sealed") == b"64")
        assert sum(len(reply.json()["moves"]) for reply in replies.values()) > 100 * len(replies)
        assert sum(map(len, client.hvals(keys.blocks))) < 1000 * len(replies)
        assert client.hkeys(keys.revisions) == [b"65"]
        assert sorted(map(int, client.hkeys(keys.states))) == [1, *range(33, 66)]

        for number, first in replies.items():
            again = api.get(f"{shop}/revisions/{number}")
            assert (again.content, again.headers["etag"]) == (first.content, first.headers["etag"])
        assert api.get(f"{shop}/revisions/9", headers={"If-None-Match": replies[9].headers["etag"]}).status_code == 304
        listed = pages(api, f"{shop}/revisions", order="desc", limit=20)
        assert [summary["moved"] for summary in listed[:-1]] == [len(r.json()["moves"]) for r in replies.values()][::-1]
        with stream(api, shop, after=62) as messages:
            assert [next(messages)["data"] for _ in range(3)] == [replies[number].json() for number in (63, 64, 65)]

        assert run_flowmend("backup", tmp_path / "backup.zip", env=env).returncode == 0
        assert run_flowmend("restore", tmp_path / "backup.zip", "--data-dir", tmp_path / "copy").returncode == 0
        with connect(servers.serve("--data-dir", tmp_path / "copy").url) as copy:
            assert everything(copy) == everything(api)
            assert post(copy, shop, breakdown(20))["operations"] == post(api, shop, breakdown(20))["operations"]

        # The state after revision 20 is gone, and is made again from the checkpoint at 1.
        later = [retract(entry["id"]) for entry in pages(api, f"{shop}/events") if entry["revision"] > 20]
        assert places(post(api, shop, later)) == places(replies[20].json())


def test_what_is_beyond_both_retention_and_a_retract_s_reach_is_dropped(servers, tmp_path):
    store = servers.redis()
    limits = {"FLOWMEND_KEEP_REVISIONS": 3, "FLOWMEND_RETRACT_EVENTS": 2, "FLOWMEND_RETRACT_HOURS": 0}
    env, keys = {"FLOWMEND_REDIS_URL": store.url} | limits, shop_keys("s")
    with connect(servers.serve(env=env).url) as api, store.client() as client:
        shop = make(api, random_shop(6, 2, 3, times=(900, 999)), "/v1/shops/s")
        for number in range(1, 3 * BLOCK + 2):  # A searched revision is a checkpoint.
            post(api, shop, {"type": "replan", "at": number, "id": f"e{number}"}, iterations=0)
        until(lambda: sorted(client.hkeys(keys.blocks)) == [b"2", b"2s"])
        assert min(map(int, client.hkeys(keys.states))) == 2 * BLOCK + 1
        problem(api.get(f"{shop}/revisions/95"), 410)
        assert run_flowmend("backup", tmp_path / "backup.zip", env=env).returncode == 0
        assert run_flowmend("restore", tmp_path / "backup.zip", "--replace", env=env).returncode == 0
        assert [summary["revision"] for summary in pages(api, f"{shop}/revisions")] == [96, 97, 98]
        assert post(api, shop, [{"type": "retract", "event": name} for name in ("e96", "e97")])["at"] == 95
