"""The compact history: every revision reads back exactly, and takes little room."""

import json
import random

import pytest
from pydantic_core import to_json

import flowmend
from flowmend_service.store import blocks, codec, pieces, states
from flowmend_service.store.blocks import BLOCK
from flowmend_service.store.body import Body
from flowmend_service.store.damage import DamagedValue
from flowmend_service.store.keys import shop_keys
from flowmend_service.store.revisions import Draft
from flowmend_service.store.states import State
from tests.processes import run_flowmend, until
from tests.service.calls import connect, make, pages, post, problem, stream
from tests.service.plants import ROOT, SHIFT, breakdown, places, random_shop, retract
from tests.service.stored import everything

PLANT = json.loads((ROOT / "examples" / "plant.json").read_bytes())
ODD = json.loads(json.dumps(random_shop(30)).replace('"j1', '"%s \\"{\\\\é %b 1').replace("m0-", "100%-"))
SHOPS = {
    "numbers": random_shop(30),
    "odd names": ODD,
    "shifts and setups": PLANT,
    "the night that the clocks go back": random_shop(30)
    | {"origin": "2026-10-25T00:30+02:00", "timezone": "Europe/Berlin"},
    "fractions of a second": random_shop(30) | {"origin": "2026-01-01T00:00:00.25-03:30", "time_unit": "second"},
    "no jobs": random_shop(0),
}


def drafts_of(definition, count=11):
    rng, options = random.Random(0), flowmend.Options(iterations=1, threads=1)
    drafts = [Draft.first(flowmend.plan(flowmend.load_shop(definition), options))]
    for number in range(1, count):
        event = breakdown(20 * number + 1 / 3, rng.choice(definition["machines"])["id"], rng.uniform(5, 90))
        plan = flowmend.repair(drafts[-1].plan, flowmend.load_events(event), options)
        drafts.append(Draft.after(drafts[-1].snapshot, plan, "e", repeatable=False))
    return drafts


@pytest.mark.parametrize("name", SHOPS)
def test_a_block_has_one_whole_revision_and_gives_each_back_exactly(name):
    drafts = drafts_of(SHOPS[name])
    chain = [pieces.unpacked(draft.records[1]) for draft in drafts]
    assert [at for at, piece in enumerate(chain, 1) if piece.kind == codec.DOCUMENT] == [1, 9]
    block = blocks.seal([codec.unmark(draft.records[2]) for draft in drafts], chain)
    for number, draft in enumerate(drafts, 1):
        chain, summary = blocks.open_block(block, number)
        assert len(chain) == number
        assert to_json(Body.stored(chain, summary).data) == to_json(draft.plan.revision)


def test_a_state_that_is_said_to_rest_on_another_than_it_does_is_damaged():
    first, second, third = (draft.records[0] for draft in drafts_of(random_shop(5), 3))
    states.check([third, second, first])
    with pytest.raises(DamagedValue):
        State.read(3, [third[:1] + (1).to_bytes(4) + third[5:], first])


def slip(api, shop, count):
    """Each revision shifts much of the plan. Returns the replies by revision."""
    replies = {}
    for number in range(count):
        reply = api.post(f"{shop}/events", json=breakdown(1 + number / 7, f"m0-{number % 3}", 3 + number), params=SHIFT)
        replies[reply.json()["revision"]] = reply
    return replies


def test_sealed_revisions_take_little_room(servers):
    store, keys = servers.redis(), shop_keys("s")
    with connect(servers.serve(env={"FLOWMEND_REDIS_URL": store.url}).url) as api, store.client() as client:
        replies = slip(api, make(api, random_shop(70) | {"origin": "2026-01-05T06:00:00Z"}, "/v1/shops/s"), 2 * BLOCK)
        until(lambda: client.hget(keys.head, "sealed") == b"64")
        assert sum(len(reply.json()["moves"]) for reply in replies.values()) > 100 * len(replies)
        assert sum(map(len, client.hvals(keys.blocks))) < 1000 * len(replies)


def test_sealed_revisions_are_read_listed_streamed_and_backed_up_as_they_were(servers, tmp_path):
    store = servers.redis()
    env, keys = {"FLOWMEND_REDIS_URL": store.url}, shop_keys("s")
    with connect(servers.serve(env=env).url) as api, store.client() as client:
        shop = make(api, random_shop(70) | {"origin": "2026-01-05T06:00:00Z"}, "/v1/shops/s")
        replies = slip(api, shop, 2 * BLOCK)
        until(lambda: client.hget(keys.head, "sealed") == b"64")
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


def test_a_process_that_has_an_earlier_revision_reads_only_what_has_changed_since(servers):
    """What it has already is taken out of the store, so that it would fail if it read that again."""
    store = servers.redis()
    env, keys = {"FLOWMEND_REDIS_URL": store.url}, shop_keys("s")
    one, other = servers.serve(env=env), servers.serve("--no-worker", env=env)
    with connect(one.url) as api, connect(other.url) as behind, store.client() as client:
        shop = make(api, random_shop(12), "/v1/shops/s")
        post(api, shop, breakdown(1))
        assert behind.get(shop).json()["revision"] == 2
        post(api, shop, breakdown(2, "m1-0"), iterations=1)
        last = post(api, shop, {"type": "job_updated", "at": 3, "job": "j1", "due": 7})
        assert (client.hdel(keys.states, 1, 2), client.hdel(keys.revisions, 1, 2)) == (2, 2)
        until(lambda: behind.get(f"{shop}/schedule").json() == last)
        assert behind.get(shop).json() == api.get(shop).json()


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
