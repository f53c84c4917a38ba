"""`Prefer: return=minimal`, and the header's other preferences."""

import json
import shutil

import pytest
from pydantic_core import to_json

import flowmend
from flowmend.storage import published
from flowmend_service.api.headers import preferences
from tests.service.calls import connect, make, settled
from tests.service.plants import BREAKDOWN, SHIFT, breakdown, random_shop, reports_of
from tests.service.stored import FOLDER

MINIMAL = {"Prefer": "return=minimal"}
SHOP = random_shop(20) | {"tracking": "reports"}
PATCH = {"jobs": [{"id": "j3", "due": 5}]}


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        (["Respond-Async, wait=10", "return=minimal"], {"respond-async": "", "wait": "10", "return": "minimal"}),
        (['return = "minimal"; x="a,respond-async"'], {"return": "minimal"}),
        (["return=representation, return=minimal"], {"return": "representation"}),
        (['not-respond-async; return=minimal, x="\\",y"'], {"not-respond-async": "", "x": '",y'}),
        ([], {}),
    ],
)
def test_preferences_are_read_as_rfc_7240_has_them(values, expected):
    assert preferences(values) == expected


def check(reply, event, **more):
    """The reply is what the library gives for the event as the shop's second revision."""
    plan = flowmend.repair(flowmend.plan(flowmend.load_shop(SHOP)), [event], flowmend.Options(**SHIFT))
    change = published(plan).minimal()
    assert reply.json() == json.loads(to_json(change or plan.revision)) | more
    assert reply.headers.get("preference-applied") == (change and "return=minimal")
    assert not (change and "content-location" in reply.headers)


@pytest.mark.parametrize("event", [reports_of(SHOP["schedule"])[0], breakdown()], ids=["report", "breakdown"])
def test_a_post_and_its_retries_get_what_each_prefers(api, event):
    shop, event = make(api, SHOP), event | {"id": "e"}
    first = api.post(f"{shop}/events", json=event, params=SHIFT, headers=MINIMAL)
    check(first, event)
    whole = api.get(f"{shop}/schedule")
    assert first.headers["etag"].replace("-gzip", "") == whole.headers["etag"].replace("-gzip", "")
    api.post(f"{shop}/events", json=breakdown(9), params=SHIFT, headers={"If-Match": first.headers["etag"]})
    again = api.post(f"{shop}/events", json=event, headers=MINIMAL)
    assert (again.json(), again.headers["etag"]) == (first.json(), first.headers["etag"])
    plain = api.post(f"{shop}/events", json=event)
    assert (plain.json(), plain.headers["content-location"]) == (whole.json(), f"{shop}/revisions/2")
    assert "preference-applied" not in plain.headers


def test_a_patch_can_be_answered_so(api):
    reply = api.patch(make(api, SHOP), json=PATCH, params=SHIFT, headers=MINIMAL)
    check(reply, {"type": "shop_updated", "shop": PATCH})


def test_a_dry_run_its_renewal_and_its_application_can_be_answered_so(api):
    path, token = f"{make(api, SHOP)}/events", {}
    for more in ({}, {"shifted": {}}):
        reply = api.post(path, json=breakdown(), params=SHIFT | token | {"dry_run": True}, headers=MINIMAL)
        token = {"preview": reply.json()["preview"]}
        check(reply, breakdown(), **token, **more)
    check(api.post(path, json=breakdown(), params=token, headers=MINIMAL), breakdown())


def test_respond_async_comes_first(api):
    shop = make(api)
    reply = api.post(f"{shop}/events", json=BREAKDOWN, headers=[*MINIMAL.items(), ("Prefer", "respond-async")])
    assert (reply.status_code, reply.headers["preference-applied"]) == (202, "respond-async")
    assert settled(api, shop, reply.json()["id"])["revision"] == 2


def test_the_retry_of_a_post_that_an_earlier_release_applied_gets_the_whole_revision(servers, tmp_path):
    shutil.unpack_archive(FOLDER / "format-2" / "data-folder.zip", tmp_path / "data")
    expected = json.loads((FOLDER / "format-2" / "expected.json").read_bytes())
    shop = expected["waiting"][0]
    with connect(servers.serve("--data-dir", tmp_path / "data").url) as api:
        reply = api.post(f"{shop}/events", json=BREAKDOWN | {"id": "first"}, headers=MINIMAL)
    assert reply.json() == expected["replies"][f"{shop}/revisions/2"]
    assert "preference-applied" not in reply.headers
