"""Drives headless Chromium against a real service, and does each action at 1920, 820 and 390 pixels.

The tests are skipped, with a message, where no `chromium-headless-shell` or the slower `chromium` is on the path, and
none is named in FLOWMEND_CHROMIUM. With FLOWMEND_REQUIRE_BROWSER=1 they fail instead. With the fixture `mes`, a report
comes before each action. FLOWMEND_SCREENSHOTS=folder keeps a picture of each screen that is checked.
"""

import json
import os
import re
import uuid
from pathlib import Path
from urllib.parse import urlencode

import pytest
from playwright.sync_api import expect

from tests.board.browser import DEVICES, Board, chromium, find_chromium
from tests.board.floor import Floor, Mes
from tests.service.calls import connect

EXAMPLES = Path(__file__).parents[2] / "examples"

SEARCH = {"iterations": 3}  # by count: quick, and the same however busy the computer is


# Not for the session: Playwright keeps an event loop running, and asyncio.run in other tests would refuse to start.
@pytest.fixture(scope="module")
def browser():
    if find_chromium() is None:
        give_up = pytest.fail if os.environ.get("FLOWMEND_REQUIRE_BROWSER") else pytest.skip
        give_up("the board's tests need Chromium: install it, or name it in FLOWMEND_CHROMIUM")
    with chromium() as launched:
        yield launched


@pytest.fixture
def visit(browser, meanwhile):
    """Opens the board. A script error, a breach of the content policy or a request to another host fails the test."""
    contexts, faults = [], []

    def visit(url, device=None, path="", **address):
        contexts.append(browser.new_context(**{"viewport": {"width": 1600, "height": 900}, **(device or {})}))
        page = contexts[-1].new_page()
        page.on("pageerror", lambda error: faults.append(error.stack))
        page.on("console", lambda line: "Content Security Policy" in line.text and faults.append(line.text))
        board = Board(page, touch=bool(device and device.get("has_touch")), meanwhile=meanwhile)

        def dry_run(route):
            board.dry_runs.append(route.request)
            route.continue_(url=f"{route.request.url}&{urlencode(SEARCH)}")

        def foreign(route):
            faults.append(route.request.url)
            route.abort()

        # Routes are matched by the driver. A listener for every request would cost a third of a page's loading.
        page.route(re.compile("dry_run"), dry_run)
        page.route(re.compile(f"^(?!(blob:)?{re.escape(url)})"), foreign)
        page.goto(f"{url}/{path}#{urlencode(address)}")
        return board

    yield visit
    for context in contexts:
        context.close()
    assert faults == []


@pytest.fixture(params=DEVICES)
def device(request):
    return DEVICES[request.param]


@pytest.fixture
def floor(api, meanwhile):
    return Floor(api, meanwhile)


@pytest.fixture
def mes(api):
    """A test that asks for this runs on a floor that keeps reporting."""
    return Mes(api)


@pytest.fixture
def meanwhile(request):
    return request.getfixturevalue("mes").report if "mes" in request.fixturenames else lambda: None


@pytest.fixture
def put(request, api, meanwhile):
    def put(shop, *events):
        shop = request.getfixturevalue("mes").joining(shop) if "mes" in request.fixturenames else shop
        api.put(api.path, json=shop).raise_for_status()
        for event in events:
            api.post(f"{api.path}/events", json=event).raise_for_status()
        meanwhile()

    return put


@pytest.fixture
def two_jobs():
    return json.loads((EXAMPLES / "two-jobs.json").read_text())["shop"]


@pytest.fixture
def api(service_url):
    """A client for one shop of the test's own, named `api.shop`, at the path `api.path`."""
    with connect(service_url, params=SEARCH) as client:
        client.shop = f"board-{uuid.uuid4().hex[:8]}"
        client.path = f"/v1/shops/{client.shop}"
        yield client
        client.delete(client.path)


@pytest.fixture
def board_of(visit, api, put, service_url):
    """Puts a shop, posts events to it, and opens its board."""

    def board_of(shop, *events, **options):
        put(shop, *events)
        board = visit(service_url, shop=api.shop, **options)
        expect(board.page.locator("#connection")).to_have_text("Live")
        return board

    return board_of
