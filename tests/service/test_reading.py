from itertools import groupby, islice

import pytest

from tests.service.calls import make, pages, problem, stream
from tests.service.plants import BREAKDOWN, SHIFT, TWO_JOBS, breakdown, random_shop


def post(api, shop, count=1):
    for _ in range(count):
        api.post(f"{shop}/events", json=BREAKDOWN, params=SHIFT).raise_for_status()


def test_a_poll_is_304_until_the_very_next_revision(any_api):
    shop = make(any_api)
    for number in range(1, 6):
        reply = any_api.get(f"{shop}/schedule")
        etag = reply.headers["etag"]
        assert reply.json()["revision"] == number
        for sent in (etag, f"W/{etag}", f'"other", {etag}'):
            unchanged = any_api.get(f"{shop}/schedule", headers={"If-None-Match": sent})
            assert (unchanged.status_code, unchanged.content, unchanged.headers["etag"]) == (304, b"", etag)
        post(any_api, shop)
        assert any_api.get(f"{shop}/schedule", headers={"If-None-Match": etag}).status_code == 200


@pytest.mark.parametrize(("accepts", "encoding"), [("gzip, br", "gzip"), ("identity", None), ("gzip;q=0", None)])
def test_a_schedule_is_compressed_only_for_those_who_accept_it(api, accepts, encoding):
    reply = api.get(f"{make(api, random_shop())}/schedule", headers={"Accept-Encoding": accepts})
    assert (reply.headers.get("content-encoding"), reply.json()["revision"]) == (encoding, 1)


@pytest.mark.parametrize("path", ["schedule", "schedule?factory=f", "schedule?since=0", "revisions/1"])
def test_a_gzipped_body_has_a_strong_etag_of_its_own_and_either_is_confirmed_as_it_was_sent(api, path):
    url = f"{make(api, random_shop())}/{path}"
    replies = [api.get(url, headers={"Accept-Encoding": coding}) for coding in ("identity", "gzip")]
    plain, gzipped = (reply.headers["etag"] for reply in replies)
    assert (replies[1].headers["content-encoding"], gzipped) == ("gzip", plain[:-1] + '-gzip"')
    for etag in (plain, gzipped):
        unchanged = api.get(url, headers={"If-None-Match": etag})
        assert (unchanged.status_code, unchanged.headers["etag"]) == (304, etag)


def test_the_etag_of_a_gzipped_body_names_its_revision_wherever_one_is_asked_for(api):
    shop = make(api, random_shop())
    first = api.get(f"{shop}/schedule").headers["etag"]
    second = api.post(f"{shop}/events", json=breakdown(), params=SHIFT, headers={"If-Match": first})
    assert [etag.endswith('-gzip"') for etag in (first, second.headers["etag"])] == [True, True]
    problem(api.post(f"{shop}/events", json=breakdown(), headers={"If-Match": first}), 412)
    assert api.get(f"{shop}/schedule?since=1", headers={"If-None-Match": first}).json()["since"] == 1
    with stream(api, shop, after=1, etag=first) as messages:
        assert set(next(messages)) == {"id", "etag", "data"}


def test_filters_narrow_the_lists(api):
    shop = make(api)
    api.post(f"{shop}/events", json=BREAKDOWN)

    def shown(**params):
        revision = api.get(f"{shop}/schedule", params=params).json()
        return sorted(item["job"] + "-" + item["stage"] for item in revision["operations"]), revision

    assert shown(job="A")[0] == ["A-cut", "A-weld"]
    assert shown(job="A", machine="weld-1")[0] == ["A-weld"]
    assert shown(machine=["cut-2", "weld-1"])[0] == shown(factory="north")[0] == shown()[0]
    assert (shown(factory="south")[0], shown(factory="south")[1]["downtime"]) == ([], [])
    operations, broken = shown(machine="cut-1")
    assert (operations, [move["to"]["machine"] for move in broken["moves"]]) == ([], ["cut-2"])
    assert len(broken["downtime"]) == len(shown(factory="north")[1]["downtime"]) == 1
    assert len(api.get(f"{shop}/schedule", params={"job": "A", "format": "csv"}).text.splitlines()) == 3


def test_the_log_and_the_history_come_in_pages_either_way(any_api):
    shop = make(any_api)
    post(any_api, shop, 5)
    assert [entry["sequence"] for entry in pages(any_api, f"{shop}/events", limit=2)] == [1, 2, 3, 4, 5]
    history = pages(any_api, f"{shop}/revisions", limit=3, order="desc")
    assert [summary["revision"] for summary in history] == [6, 5, 4, 3, 2, 1]
    assert history[-2]["objective"] == any_api.get(f"{shop}/revisions/2").json()["objective"]
    assert any_api.get(f"{shop}/revisions", params={"after": 6}).json() == {"revisions": [], "next": None}
    problem(any_api.get(f"{shop}/revisions/7"), 404)
    problem(any_api.get(f"{shop}/events/none"), 404)
    assert problem(any_api.get(f"{shop}/events", params={"limit": 0}), 422)["errors"][0]["field"] == "limit"


def test_the_stream_starts_at_the_current_revision_and_follows(any_api):
    shop = make(any_api)
    post(any_api, shop)
    with stream(any_api, shop) as messages:
        current = any_api.get(f"{shop}/schedule")
        assert next(messages) == {"id": "2", "etag": current.headers["etag"], "data": current.json()}
        post(any_api, shop, 3)
        assert [next(messages)["data"]["revision"] for _ in range(3)] == [3, 4, 5]


def test_the_stream_resumes_without_a_gap(any_api):
    shop = make(any_api)
    post(any_api, shop, 4)
    with stream(any_api, shop, after=2) as messages:
        post(any_api, shop)
        assert [next(messages)["id"] for _ in range(4)] == ["3", "4", "5", "6"]


def test_the_stream_of_a_deleted_shop_ends_and_does_not_run_on_into_its_successor(any_api):
    shop = make(any_api)
    with stream(any_api, shop, after=99) as messages:
        assert next(messages)["id"] == "1"
        any_api.delete(shop)
        make(any_api, TWO_JOBS, shop)
        post(any_api, shop)
        assert list(messages) == [{"event": "deleted", "data": {}}]
    problem(any_api.get("/v1/shops/nowhere/stream"), 404)


def blocks(api, shop, count, **headers):
    """The stream's first blocks, each without its data."""
    with api.stream("GET", f"{shop}/stream?since=1", headers=headers) as reply:
        parts = (list(lines) for is_block, lines in groupby(reply.iter_lines(), bool) if is_block)
        return [[line for line in part if not line.startswith("data")] for part in islice(parts, count)]


def test_only_a_reader_that_asks_as_eventsource_does_is_sent_ids_without_data(api):
    shop, standard = make(api), {"Accept": "text/event-stream"}
    first = api.get(f"{shop}/schedule").headers["etag"].strip('"')
    assert blocks(api, shop, 2, **standard) == [["retry: 1000", "id: 1"], [f"id: {first}"]]
    post(api, shop, 2)
    second, third = (api.get(f"{shop}/revisions/{number}").headers["etag"] for number in (2, 3))
    assert blocks(api, shop, 3) == [["retry: 1000"], ["id: 2", f"etag: {second}"], ["id: 3", f"etag: {third}"]]
    resumed = blocks(api, shop, 3, **standard, **{"Last-Event-ID": first})
    assert resumed == [["retry: 1000", f"id: {first}"], ["id: 2", f"etag: {second}"], ["id: " + second.strip('"')]]


@pytest.mark.parametrize("sent", ["-1", "x", "a-b-c", "a-" + "9" * 30])
def test_a_last_event_id_that_the_stream_never_gave_is_refused(api, sent):
    refused = problem(api.get(f"{make(api)}/stream", headers={"Last-Event-ID": sent}), 422)
    assert {error["field"] for error in refused["errors"]} == {"last-event-id"}
