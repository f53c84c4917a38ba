"""Idle workers go on searching, and give way to everything else."""

import itertools
import sys
from datetime import UTC, datetime

import pytest

from flowmend_service.store.keys import shop_keys
from tests.processes import Servers, until
from tests.service.calls import connect, make, pages, post, stream
from tests.service.plants import breakdown, check_revision, places, random_shop, retract

IMPROVED = [{"type": "improved"}]
POOR = random_shop(12, stages=2) | {"improve": True}
PATIENCE = 120


def with_tries_of(seconds):
    """The command, with other budgets than those that no test could wait for."""
    change = f"from flowmend_service.worker import improve; improve.budget_of = lambda *_: {seconds}"
    return [sys.executable, "-c", f"{change}; import flowmend_service.__main__"]


class Service:
    def __init__(self, servers, seconds, workers=1):
        self.store = servers.redis()
        env = {"FLOWMEND_REDIS_URL": self.store.url, "FLOWMEND_THREADS": "1"}
        self.start_worker = lambda seconds: servers.worker(env=env, program=with_tries_of(seconds))
        self.workers = [self.start_worker(seconds) for _ in range(workers)]
        self.api = connect(servers.serve("--no-worker", env=env).url)

    def takers(self, shop):
        """Of the shop's improving, or None if that has ended."""
        with self.store.client() as client:
            note = client.hget(shop_keys(shop.rpartition("/")[2]).head, "improving")
        return len(note.split()) - 1 if note else None

    def improvements(self, shop):
        return [entry for entry in pages(self.api, f"{shop}/events") if entry["events"] == IMPROVED]

    def at_rest(self, shop):
        until(lambda: self.takers(shop) is None, PATIENCE)
        return self.api.get(f"{shop}/schedule").json()


@pytest.fixture(scope="module")
def quick(tmp_path_factory):
    with Servers(tmp_path_factory.mktemp("improve")) as servers:
        service = Service(servers, 0.3, workers=2)
        with service.api:
            yield service
        assert not any("Traceback" in worker.output() for worker in service.workers)


def test_each_improvement_is_a_revision_that_pays_and_then_it_ends(quick):
    shop, plain = make(quick.api, POOR), make(quick.api, POOR | {"improve": False})
    last = quick.at_rest(shop)["revision"]
    with stream(quick.api, shop, after=0) as messages:
        revisions = [message["data"] for message in itertools.islice(messages, last)]
    assert [entry["revision"] for entry in quick.improvements(shop)] == list(range(2, last + 1)) != []
    for before, revision in itertools.pairwise(revisions):
        check_revision(POOR, revision | {"events": []})
        assert revision["events"] == IMPROVED
        assert revision["objective"]["value"] < revision["baseline"]["value"] <= before["objective"]["value"]
    assert quick.at_rest(plain)["revision"] == 1


def test_a_patch_begins_it_under_the_rules_of_its_post_and_choosing_to_wait_does_not(quick):
    shop = make(quick.api, POOR | {"improve": False})
    assert quick.api.patch(shop, json={"improve": True}, params={"algorithm": "right-shift"}).is_success
    assert quick.takers(shop) is None
    first = post(quick.api, shop, {"type": "replan", "at": 0}, iterations=0, freeze=10**5)
    assert places(quick.at_rest(shop)) == places(first)
    assert quick.improvements(shop) == []


def test_an_improvement_that_is_taken_back_stays_away(quick):
    shop = make(quick.api, POOR)
    quick.at_rest(shop)
    revision = post(quick.api, shop, retract(quick.improvements(shop)[0]["id"]), budget=0.2)
    assert places(revision) == places(quick.api.get(f"{shop}/revisions/1").json())
    assert quick.takers(shop) is None


@pytest.mark.parametrize("decision", ["freeze", "wait", "undo", "taken back"])
def test_taking_a_report_back_overrules_no_decision_that_still_counts(quick, decision):
    shop = make(quick.api, POOR | {"improve": False})
    options = {"wait": {"algorithm": "right-shift"}, "undo": {"iterations": 0}}.get(decision)
    quick.api.patch(shop, json={"improve": True}, params={"iterations": 0, "freeze": 10**5})
    post(quick.api, shop, {"type": "replan", "at": 0, "id": "plan"}, **options or {"iterations": 0, "freeze": 10**5})
    quick.at_rest(shop)
    if decision == "undo":
        post(quick.api, shop, retract(quick.improvements(shop)[0]["id"]))
    if decision == "taken back":  # The first replan's freeze holds again.
        post(quick.api, shop, {"type": "replan", "at": 0, "id": "free"}, iterations=0)
        post(quick.api, shop, retract("free"))
    before, count = quick.at_rest(shop), len(quick.improvements(shop))
    post(quick.api, shop, {"type": "tick", "at": 0, "id": "tick"})
    post(quick.api, shop, retract("tick"))
    assert places(quick.at_rest(shop)) == places(before) and len(quick.improvements(shop)) == count


def test_taking_an_event_back_takes_back_its_improvements_and_its_clock(quick):
    shop = make(quick.api, POOR | {"improve": False})
    events = [breakdown(5, id="oops"), {"type": "shop_updated", "shop": {"improve": True}}]
    post(quick.api, shop, events, {"Idempotency-Key": "both"}, iterations=0)
    quick.at_rest(shop)
    assert quick.improvements(shop)
    revision = post(quick.api, shop, retract("both"), budget=0.2)
    assert (revision["at"], places(revision)) == (0, places(quick.api.get(f"{shop}/revisions/1").json()))


def test_a_live_floor_that_never_stops_reporting_gets_its_improvement(quick):
    origin = datetime.now(UTC).isoformat(timespec="seconds")
    shop = make(quick.api, POOR | {"origin": origin, "live": True})
    until(lambda: post(quick.api, shop, {"type": "tick"}) and quick.improvements(shop), PATIENCE, pause=0.3)
    first, last = quick.api.get(f"{shop}/revisions/1").json(), quick.at_rest(shop)
    assert {place for place in places(first) if place[3] == 0} <= set(places(last))


def test_a_preview_is_not_voided_while_somebody_decides(servers):
    service = Service(servers, 600)
    with service.api as api:
        shop, other = make(api, random_shop(60) | {"improve": True}), make(api, POOR | {"improve": False})
        token = post(api, shop, breakdown(), dry_run=True, budget=0.1)["preview"]
        service.workers[0].stop()
        service.start_worker(0.3)
        assert api.patch(other, json={"improve": True}, params={"budget": 0.1}).is_success
        service.at_rest(other)  # The two take turns, so the first has had its try by now.
        assert post(api, shop, breakdown(), preview=token)["revision"] == 2


def test_a_long_try_gives_way_to_any_shop_and_another_worker_takes_over(servers):
    service = Service(servers, 600)
    with service.api as api:
        shop, other = make(api, random_shop(60) | {"improve": True}), make(api, random_shop())
        for each in (other, shop):
            until(lambda: service.takers(shop) == 1, PATIENCE)
            assert post(api, each, breakdown(), budget=0.1)["revision"] == 2
        until(lambda: service.takers(shop) == 1, PATIENCE)
        service.workers[0].kill()
        successor = service.start_worker(600)
        until(lambda: service.takers(shop) == 2, PATIENCE)
        assert successor.stop() == 0
        service.start_worker(0.3)
        assert service.at_rest(shop)["revision"] == 2
