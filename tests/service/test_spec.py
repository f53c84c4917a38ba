import json
import re
import subprocess
import sys
import tomllib
from pathlib import Path

from tests.service.calls import connect, make, problem
from tests.service.plants import BREAKDOWN, ROOT

SPEC = ROOT / "openapi" / "openapi.json"


def test_the_committed_spec_is_the_one_that_is_served(api):
    assert api.get("/openapi.json").json() == json.loads(SPEC.read_bytes()), "run `make openapi`"


def test_the_service_names_the_version_of_its_package(api):
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    assert api.get("/openapi.json").json()["info"]["version"] == version


def test_the_examples_are_what_the_service_answers(api):
    spec = api.get("/openapi.json").json()
    schemas, paths = spec["components"]["schemas"], spec["paths"]
    definition = paths["/v1/shops/{shop}"]["put"]["requestBody"]["content"]["application/json"]["example"]
    events = paths["/v1/shops/{shop}/events"]["post"]["requestBody"]["content"]["application/json"]["examples"]
    shops = {name: make(api, definition) for name in events}
    shops["take an event back"] = shops["breakdown of unknown length, safe to retry"]
    replies = {
        name: api.post(f"{shops[name]}/events", json=event["value"], params={"budget": 0.2})
        for name, event in events.items()
    }
    assert {name: reply.status_code for name, reply in replies.items()} == dict.fromkeys(events, 200)
    unrepeatable = {"search": None, "lower_bound": None}
    assert replies["breakdown"].json() | unrepeatable == schemas["Revision"]["examples"][0] | unrepeatable
    refused = api.post(f"{make(api)}/events", json=BREAKDOWN | {"machine": "cut-9"})
    assert [refused.json()] == schemas["ProblemDocument"]["examples"]


def test_the_docs_page_needs_nothing_from_outside(api, service_url):
    links = re.findall(r"https?://[^\"'\s]+", api.get("/docs").text)
    assert links
    assert all(link.startswith(service_url) and api.get(link).is_success for link in links)


def test_unknown_routes_and_methods_get_problem_documents(api):
    problem(api.get("/v1/nothing"), 404)
    reply = api.post("/v1/shops/s")
    problem(reply, 405)
    assert set(reply.headers["allow"].split(", ")) == {"GET", "HEAD", "PUT", "PATCH", "DELETE"}


def test_schemathesis_finds_no_server_error_and_no_mismatch(servers, tmp_path):
    server = servers.serve()
    with connect(server.url) as api:
        api.post(f"{make(api, path='/v1/shops/known')}/events", json=BREAKDOWN | {"id": "first"})
    settings = Path(__file__).with_name("schemathesis.toml")
    # A fifth of its time would go to the collector, and to searching the environment for proxies at each request.
    program = "import gc; gc.set_threshold(50_000); from schemathesis.cli import schemathesis; schemathesis()"
    command = [sys.executable, "-c", program, "--config-file", settings, "run", SPEC, "--url", server.url]
    ended = subprocess.run(command, cwd=tmp_path, env={}, capture_output=True, text=True, timeout=280)
    assert ended.returncode == 0, ended.stdout[-8000:] + ended.stderr
    assert "Traceback" not in server.output()
