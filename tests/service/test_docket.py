"""Docket has no public way to do without its listeners for cancellations, so `tasks.py` overrides private methods."""

import inspect

import pytest

from flowmend_service import tasks
from tests.service.calls import connect, make, post
from tests.service.plants import BREAKDOWN


@pytest.mark.parametrize(
    ("ours", "name"), [(tasks.Taker, "_cancellation_listener"), (tasks._Limit, "_cancel_subscriber")]
)
def test_docket_still_has_the_private_method_that_is_overridden(ours, name):
    methods = [getattr(kind, name) for kind in (ours, ours.__base__)]
    assert name in vars(ours)
    assert all(map(inspect.iscoroutinefunction, methods))
    assert len({tuple(inspect.signature(method).parameters) for method in methods}) == 1


def test_a_worker_takes_tasks_without_subscribing_to_any_pattern(servers):
    store = servers.redis()
    with connect(servers.serve(env={"FLOWMEND_REDIS_URL": store.url}).url) as api, store.client() as client:
        assert post(api, make(api), BREAKDOWN, iterations=1)["search"]["evaluations"] > 0
        assert "cmdstat_subscribe" in (commands := client.info("commandstats"))
        assert "cmdstat_psubscribe" not in commands
