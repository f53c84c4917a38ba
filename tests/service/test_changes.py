"""Less than a whole schedule: `since`, filters and HEAD; and warnings of what was asked for in vain."""

from urllib.parse import unquote

import pytest

from tests.service.calls import connect, make, post, problem, stream
from tests.service.plants import breakdown, random_shop
from tests.service.test_machines import cell


def by_key(operations):
    return {(op["job"], op["step"]): op for op in operations}


def brought_up_to_date(held, changes):
    assert all(held.get(key) != op for key, op in by_key(changes["operations"]).items())
    assert by_key(changes["gone"]).keys() <= held.keys()
    return {key: op for key, op in held.items() if key not in by_key(changes["gone"])} | by_key(changes["operations"])


@pytest.fixture(scope="module")
def day(service_url):
    with connect(service_url) as api:
        shop = make(api, random_shop(10))
        post(api, shop, breakdown(30, duration=300), iterations=1)
        post(api, shop, {"type": "job_cancelled", "at": 40, "job": "j9"})
        post(api, shop, breakdown(300, "m3-0", 5))
    return shop


@pytest.mark.parametrize("only", [{}, {"machine": "m0-0"}, {"job": ["j9", "j3"]}, {"factory": "f", "machine": "m3-1"}])
def test_the_changes_since_any_revision_bring_it_up_to_date(api, day, only):
    whole = [api.get(f"{day}/revisions/{n}", params=only).json() for n in (1, 2, 3, 4)]
    for old in whole:
        changes = api.get(f"{day}/schedule", params={"since": old["revision"], **only}).json()
        assert (changes["since"], changes["revision"]) == (old["revision"], 4)
        assert brought_up_to_date(by_key(old["operations"]), changes) == by_key(whole[-1]["operations"])
    assert (changes["operations"], changes["gone"]) == ([], [])

    for after, since in ((None, 1), (2, 1)):  # A browser that reconnects keeps its URL.
        with stream(api, day, after, since=since, **only) as messages:
            for old, new in zip(whole[(after or since) - 1 :], whole[after or since :], strict=False):
                changes = next(messages)["data"]
                assert changes["since"] == old["revision"]
                assert brought_up_to_date(by_key(old["operations"]), changes) == by_key(new["operations"])
    with stream(api, day, **only) as messages:
        assert next(messages)["data"] == whole[-1]


def test_since_a_revision_that_is_not_to_be_had_gives_everything_and_says_so(servers):
    with connect(servers.serve(env={"FLOWMEND_KEEP_REVISIONS": 2}).url) as api:
        shop = make(api, cell())
        current = [post(api, shop, breakdown(at, "a")) for at in (1, 2, 3)][-1]
        other = {"If-None-Match": '"of-another-history"'}
        for since, headers, why in ((1, {}, "no longer kept"), (9, {}, "not exist"), (3, other, "If-None-Match")):
            reply = api.get(f"{shop}/schedule", params={"since": since}, headers=headers).json()
            assert (reply["since"], reply["gone"], reply["operations"]) == (None, [], current["operations"])
            assert why in reply["warnings"][0]
        for since, expected in ((1, [(3, None), (4, 3)]), (0, [(4, None)]), (9, [(4, None)])):
            with stream(api, shop, since=since) as messages:
                sent = [next(messages)["data"] for _ in expected]
            assert [(each["revision"], each["since"]) for each in sent] == expected
            assert len(sent[0]["operations"]) == 4
        problem(api.get(f"{shop}/schedule", params={"since": "yesterday"}), 422)


def test_filters_narrow_every_list(api):
    definition = cell(origin="2026-01-05T08:00:00Z", resources=[{"id": "crew"}])
    definition["calendars"] = {"day": {"shifts": [{"days": ["mon"], "start": "06:00", "end": "14:00"}]}}
    definition["machines"][0] |= {"needs": ["crew"], "calendar": "day"}
    shop = make(api, definition)
    events = [
        {"type": "job_held", "job": "A", "at": 4},
        {"type": "slowdown", "machine": "a", "factor": 2},
        {"type": "overtime", "calendar": "day", "start": 360, "end": 400},
        {"type": "maintenance", "resource": "crew", "start": 100, "end": 105},
        {"type": "job_cancelled", "job": "B"},
    ]
    whole = post(api, shop, events)
    lists = ["instructions", "partial", "held", "slowdowns", "overtime", "resources", "resource_downtime"]
    here, there, job = (api.get(f"{shop}/schedule?{only}").json() for only in ("machine=a", "machine=b", "job=A"))
    for name in lists:
        assert here[name] == whole[name] != [] == there[name], name
    assert (job["held"], [each["id"] for each in job["jobs"]], job["warnings"]) == (
        whole["held"],
        ["A"],
        whole["warnings"],
    )


def test_a_name_that_matches_nothing_is_answered_as_before_with_a_warning(api):
    shop = make(api, cell())
    assert api.get(f"{shop}/schedule?machine=spare").json()["warnings"] == []
    for kind in ("factory", "machine", "job"):
        reply = api.get(f"{shop}/schedule", params={kind: "Säge,\r\n%41"})
        (warning,) = reply.json()["warnings"]
        assert (reply.status_code, reply.json()["operations"]) == (200, [])
        assert f"{kind}='Säge," in warning
        assert unquote(reply.headers["flowmend-warning"]) == warning
    assert "'z'" in api.get(f"{shop}/revisions/1?machine=z&format=csv").headers["flowmend-warning"]
    with stream(api, shop, machine="z", sinse=1) as messages:
        assert len(next(messages)["data"]["warnings"]) == 2


def test_an_unknown_query_parameter_is_ignored_with_a_warning(api):
    shop = make(api, cell())
    post(api, shop, breakdown(1, "a", id="e"))
    in_body = ["/v1/shops", *(f"{shop}/{p}" for p in ("schedule", "revisions", "revisions/1", "events", "machines/a"))]
    for path in [*in_body, shop, f"{shop}/events/e", "/v1/template"]:
        reply = api.get(path, params={"machin": "a"})
        assert (reply.status_code, "'machin'" in reply.headers["flowmend-warning"]) == (200, True), path
        assert path not in in_body or "'machin'" in reply.json()["warnings"][0]
        assert "flowmend-warning" not in api.get(path).headers
    assert "Did you mean 'machine'?" in api.get(f"{shop}/schedule?machin=a").json()["warnings"][0]
    for path in (f"{shop}/events?limit=1&order=desc&after=9", "/v1/template?format=zip"):
        assert "flowmend-warning" not in api.get(path).headers
    flood = api.get(f"{shop}/schedule", params={f"{n}{'x' * 200}": 1 for n in range(30)})
    assert len(flood.headers["flowmend-warning"]) < 3100


def test_head_answers_as_get_does_without_the_body(api):
    shop = make(api)
    post(api, shop, breakdown(1, "cut-1", id="e"))
    parts = ("", "/schedule", "/schedule?format=csv", "/revisions", "/revisions/1", "/events", "/events/e")
    others = ("/v1/shops", "/v1/shops/none", "/healthz", "/readyz", "/", "/machine", "/openapi.json", "/docs")
    for path in [*(shop + part for part in (*parts, "/machines/cut-1", "/machines/none")), *others]:
        got, head = api.get(path), api.head(path)
        assert (head.status_code, head.content) == (got.status_code, b""), path
        for name in ("etag", "content-type", *(() if path == "/v1/shops" else ["content-length"])):
            assert head.headers.get(name) == got.headers.get(name), path
    assert api.head(f"{shop}/stream").headers["content-type"].startswith("text/event-stream")
    assert api.head("/v1/shops/none/stream").status_code == 404
    etag = api.get(f"{shop}/schedule").headers["etag"]
    assert api.head(f"{shop}/schedule", headers={"If-None-Match": etag}).status_code == 304
