import http.client
import json

import pytest

from flowmend.wire import limits
from flowmend_service.worker.searches import seconds_left
from tests.service.calls import make, new_path, problem
from tests.service.plants import SHIFT, TWO_JOBS, breakdown, random_shop, unplanned

MEGABYTE = 2**20


def test_a_body_over_the_limit_is_refused_before_it_is_sent(api):
    connection = http.client.HTTPConnection(api.base_url.host, api.base_url.port, timeout=10)
    connection.request("PUT", new_path(), headers={"Content-Length": str(64 * MEGABYTE + 1)})
    reply = connection.getresponse()
    assert (reply.status, "67,108,864" in json.load(reply)["detail"]) == (413, True)
    connection.close()


def test_a_body_of_unstated_length_is_refused_when_it_passes_the_limit(api):
    problem(api.put(new_path(), content=(b" " * MEGABYTE for _ in range(65))), 413)


def test_a_body_at_the_limit_is_taken(api):
    assert api.put(new_path(), content=json.dumps(TWO_JOBS).encode().ljust(64 * MEGABYTE)).status_code == 201


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (b"[" * 100_000, "nested"),
        (b'{"jobs": [%b{}]}' % (b"{}," * 10**6), "more than 1,000,000 objects"),
        (dict.fromkeys(range(6000), 1), "more than 5,000 members"),
        (b"", "not JSON"),
        (b"\xff\xfe\xfd", "UTF"),
        (
            unplanned(TWO_JOBS) | {"stages": [{"id": f"s{n}"} for n in range(limits.STAGES + 1)]},
            f"most {limits.STAGES}",
        ),
        (unplanned(TWO_JOBS) | {"jobs": [{"id": n, "times": {"cut-1": 1}} for n in range(limits.JOBS + 1)]}, "at most"),
        (unplanned(TWO_JOBS) | {"jobs": [{"id": "A" * 129, "times": {"cut-1": 1}}]}, "at most 128"),
        (unplanned(TWO_JOBS) | {"jobs": [{"id": "A", "times": {"cut-1": 1}, "release": 1e14}]}, "release"),
    ],
    ids=["nesting", "items", "members", "empty", "binary", "stages", "jobs", "id", "horizon"],
)
def test_a_shop_beyond_a_limit_is_refused_by_name(api, body, cause):
    content = body if isinstance(body, bytes) else json.dumps(body)
    reply = api.put(new_path(), content=content, headers={"Content-Type": "application/json"})
    assert cause in problem(reply, 422)["detail"]


def test_a_shop_that_is_wrong_throughout_gets_its_first_problems(api):
    jobs = [{"id": f"j{n}", "times": {f"m{k}": -1 for k in range(60)}} for n in range(5000)]
    errors = problem(api.put(new_path(), json=unplanned(TWO_JOBS) | {"jobs": jobs}), 422)["errors"]
    assert (len(errors), errors[-1]["job"], errors[-1]["machine"]) == (limits.PROBLEMS, "j1", "m39")


@pytest.mark.parametrize("size", [{"jobs": 5000, "stages": 2}, {"jobs": 5, "stages": 30, "machines": 33}])
def test_the_sizes_that_plants_bring_are_taken_and_repaired(api, size):
    shop = make(api, random_shop(**size))
    revision = api.post(f"{shop}/events", json=breakdown(), params=SHIFT).json()
    assert len(revision["operations"]) == size["jobs"] * size["stages"]
    api.delete(shop)


def test_the_queue_takes_time_from_a_search_but_never_the_last_half_of_its_budget():
    assert seconds_left(1, spent=0.125, waited=0.25) == 0.625
    assert seconds_left(1, spent=0.125, waited=30) == 0.5
    assert seconds_left(1, spent=0.75, waited=30) == 0.25  # Reading a huge body is the request's own cost.
