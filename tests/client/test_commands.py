"""The commands, as a shell sees them: what they print where, and how they exit."""

import json
import signal
import subprocess
import uuid

import openpyxl
import pytest
from typer.testing import CliRunner

from flowmend_service.cli import app
from flowmend_service.loadtest.figures import figures
from flowmend_service.loadtest.shop import random_shop
from tests.processes import FLOWMEND, clean_env, free_port
from tests.service.test_rules import works

QUICK = ("--iterations", 5)


def run(*words, **more):
    return CliRunner().invoke(app, [str(word) for word in words], catch_exceptions=False, **more)


@pytest.fixture(autouse=True)
def plain_shell(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "160")
    monkeypatch.delenv("FLOWMEND_KEY", raising=False)
    monkeypatch.setenv("FLOWMEND_URL", f"http://127.0.0.1:{free_port()}")


@pytest.fixture
def service(plain_shell, monkeypatch, service_url):
    monkeypatch.setenv("FLOWMEND_URL", service_url)


def rows(result):
    return [line.split() for line in result.stdout.splitlines()]


def test_solve_shows_before_and_after(example_file):
    result = run("solve", example_file, *QUICK)
    assert result.exit_code == 0
    assert ["makespan", "21", "40", "28"] in rows(result)
    assert "25.1% better than the plain right shift" in result.stdout
    assert ["A", "cut", "cut-1", "0", "to", "10", "cut-2", "6", "to", "18"] in [row[:10] for row in rows(result)]


def test_solve_prints_only_json_when_asked(example_file):
    revision = json.loads(run("solve", example_file, "--json", *QUICK).stdout)
    assert (revision["objective"]["value"], revision["baseline"]["value"]) == (60.9, 81.3)


def test_solve_repairs_events_of_the_same_time_together_and_others_in_turn(example_file, tmp_path):
    (tmp_path / "log.csv").write_text(
        "type;machine;at;duration\nbreakdown;cut-1;4;2\nbreakdown;cut-2;4;2\nreplan;;9;\n"
    )
    revision = json.loads(run("solve", example_file, "--events", "log.csv", "--json", *QUICK).stdout)
    assert (revision["revision"], revision["at"], len(revision["downtime"])) == (3, 9, 2)


def test_the_template_is_planned_and_exported_and_never_overwritten(tmp_path):
    assert run("template").exit_code == 0
    assert run("solve", "shop.xlsx", "-o", "plan.xlsx", *QUICK).exit_code == 0
    assert openpyxl.load_workbook(tmp_path / "plan.xlsx")["schedule"].max_row == 18
    assert (run("template").exit_code, run("solve", "shop.xlsx", "-o", "plan.pdf").exit_code) == (1, 2)


def test_convert_prints_the_shop_and_warns_apart_from_it(tmp_path):
    (tmp_path / "orders.csv").write_text("nr,t,note\n007,4,x\n")
    result = run("convert", "orders.csv", "--map", "nr=job", "--map", "t=cut", "--stages", "cut:2")
    assert json.loads(result.stdout)["jobs"] == [{"id": "007", "times": {"cut-1": 4, "cut-2": 4}}]
    assert result.stderr.startswith("warning: orders.csv, row 1, column C: the column 'note' was ignored\nRead 1 job")


def test_a_name_is_not_taken_for_markup(tmp_path):
    (tmp_path / "jobs.csv").write_text("job,cut\n[/red]:smile:,4\n")
    assert "[/red]:smile:" in run("solve", "jobs.csv", "--stages", "cut:1", *QUICK).stdout


@pytest.mark.slow
def test_a_long_search_shows_progress_and_ctrl_c_keeps_its_best(tmp_path):
    (tmp_path / "shop.json").write_text(json.dumps(random_shop(60, seed=0)))
    command = [*FLOWMEND, "solve", "shop.json", "--budget", "30", "--threads", "1", "--json"]
    # A shell starts a background job with SIGINT ignored, which children inherit. A handler is reset instead.
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        child = subprocess.Popen(command, env=clean_env(), stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
    finally:
        signal.signal(signal.SIGINT, inherited)
    with child:
        try:
            assert any(line.startswith("Planning") and "best" in line for line in child.stderr)
            child.send_signal(signal.SIGINT)
            revision = json.loads(child.communicate(timeout=60)[0])
        finally:
            child.kill()
    assert (revision["search"]["stopped"], len(revision["operations"])) == ("interrupted", 360)


def test_a_booking_is_posted_and_its_pieces_are_shown(service, example, tmp_path):
    shop = uuid.uuid4().hex
    example["shop"]["jobs"][0]["quantity"] = 50
    (tmp_path / "shop.json").write_text(json.dumps(example["shop"]))
    run("load", shop, "shop.json")
    words = "booking job=A step=cut machine=cut-1 at=9 start=0 end=9 good=40 scrap=2 final=true"
    assert "Revision 2, after booking A at 9" in run("post", shop, *words.split(), *QUICK).stdout
    assert ["north", "cut-1", "A", "cut", "0", "9", "completed", "40", "2"] in rows(run("show", shop))


def test_a_lot_that_is_on_two_machines_is_shown_at_each(service, example, tmp_path):
    shop, machines = uuid.uuid4().hex, ("cut-1", "cut-2")
    example["shop"]["jobs"][0]["quantity"] = 50
    (tmp_path / "shop.json").write_text(json.dumps(example["shop"]))
    run("load", shop, "shop.json")
    for machine in machines:
        run("post", shop, *f"booking job=A step=cut machine={machine} at=7 start=7".split(), *QUICK)
    for machine in machines:
        shown = [row[-6:-2] for row in rows(run("show", shop, "--machine", machine)) if row[-1:] == ["running"]]
        assert shown == [[machine, "A", "cut", "7"]]


def test_a_shop_is_loaded_broken_shown_and_exported(service, example_file, tmp_path):
    shop = uuid.uuid4().hex
    assert json.loads(run("load", shop, example_file, "--json").stdout)["revision"] == 1
    for _ in range(2):
        posted = run("post", shop, "breakdown", "machine=cut-1", "at=4", "duration=20", "--id", "e1", *QUICK)
        assert "Revision 2, after breakdown cut-1 at 4" in posted.stdout
    assert ["north", "cut-2", "A", "cut", "6", "18", "parallel"] in rows(run("show", shop, "--machine", "cut-2"))
    assert [shop, "2", "0"] in rows(run("shops"))
    run("show", shop, "--revision", 1, "-o", "first.csv")
    assert "A,cut,north,cut-1,,0,10" in (tmp_path / "first.csv").read_text()


def test_a_shop_is_updated_from_a_table_and_the_update_is_taken_back(service, shop, client, tmp_path):
    (tmp_path / "dates.csv").write_text("job,due\nB,30\n")
    updated = run("update", shop, "dates.csv", "--at", 3, "--id", "u", "--json", *QUICK)
    assert (updated.exit_code, json.loads(updated.stdout or "{}").get("at")) == (0, 3), updated.stderr
    assert [job["due"] for job in client.schedule(shop)["jobs"]] == [None, 30]
    assert "Revision 3" in run("retract", shop, "u").stdout
    assert [job["due"] for job in client.schedule(shop)["jobs"]] == [None, None]
    assert json.loads(run("post", shop, "job_held", "job=B", "at=1", "--json", *QUICK).stdout)["held"][0]["job"] == "B"


def test_events_can_be_piped_in(service, shop):
    result = run("post", shop, "--file", "-", "--dry-run", "--json", *QUICK, input='{"type": "replan", "at": 2}')
    assert json.loads(result.stdout)["at"] == 2
    assert json.loads(run("show", shop, "--json").stdout)["revision"] == 1


def test_watch_prints_a_line_as_each_revision_comes(service_url, client, shop):
    command = [*FLOWMEND, "watch", shop, "--url", service_url]
    with subprocess.Popen(command, env=clean_env(), stdout=subprocess.PIPE, text=True) as child:
        try:
            assert child.stdout.readline() == "Revision 1: 0 moved, makespan 21\n"
            client.post(shop, {"type": "breakdown", "machine": "cut-1", "at": 4, "duration": 20}, iterations=5)
            assert child.stdout.readline().startswith("Revision 2, after breakdown cut-1 at 4: ")
        finally:
            client.delete_shop(shop)
        assert child.wait(30) == 0


def test_each_kind_of_failure_has_its_exit_code(service, shop):
    run("template")
    failures = {
        1: run("post", shop, "breakdown", "machine=cut-9", "at=1"),
        2: run("post", shop, "replan", "--budget", 0),
        3: run("shops", "--url", f"http://127.0.0.1:{free_port()}", "--retry-for", 0),
        4: run("show", "nonesuch"),
        5: run("load", shop, "shop.xlsx"),
    }
    assert {code: (result.exit_code, result.stdout) for code, result in failures.items()} == {
        c: (c, "") for c in failures
    }
    assert "cut-9" in failures[1].stderr
    assert "--replace" in failures[5].stderr
    assert run("load", shop, "shop.xlsx", "--replace", *QUICK).exit_code == 0


def test_a_missing_key_has_its_exit_code(servers):
    url = servers.serve("--no-worker", env={"FLOWMEND_READ_KEYS": "secret"}).url
    refused = run("shops", "--url", url)
    assert (refused.exit_code, "FLOWMEND_KEY" in refused.stderr) == (6, True)
    assert run("shops", "--url", url, "--json", env={"FLOWMEND_KEY": "secret"}).stdout == "[]\n"


def test_with_json_an_error_is_json_too():
    result = run("solve", "nonesuch.json", "--json")
    assert (result.exit_code, json.loads(result.stderr)["errors"][0]["field"]) == (1, "nonesuch.json")


def test_a_load_test_counts_every_request_and_leaves_nothing_behind(service, client):
    flags = ("--seconds", 1, "--shops", 2, "--posters", 2, "--pollers", 5, "--poll-every", 0.25, "--jobs", 10)
    result = run("loadtest", *flags, "--budget", 0.05, "--json")
    report = json.loads(result.stdout)
    assert (result.exit_code, report["errors"]) == (0, {})
    assert report["requests"]["poll"]["count"] == 20
    assert report["requests"]["event"]["count"] >= 2
    assert not [shop for shop in client.shops() if shop["id"].startswith("loadtest-")]


def test_percentiles_are_times_that_were_measured():
    found = figures([number / 1000 for number in range(200, 0, -1)], duration=4)
    assert found == {"count": 200, "per_second": 50, "p50_ms": 100, "p90_ms": 180, "p99_ms": 198, "max_ms": 200}


def test_a_dry_run_names_the_token_that_applies_it(service, shop):
    words = ("post", shop, "breakdown", "machine=cut-1", "at=4", "duration=20")
    token = run(*words, "--dry-run", "--algorithm", "right-shift").stdout.split()[-1]
    assert json.loads(run(*words, "--preview", token, "--json").stdout)["objective"]["value"] == 81.3
    assert run(*words, "--preview", token).exit_code == 5


def test_a_list_is_synced_with_yesterdays_options_and_its_orders_and_report_are_shown(service, shop, tmp_path):
    (tmp_path / "monday.csv").write_text("Los,Due\nA,15\nB,20\n")
    (tmp_path / "friday.csv").write_text("Los,After,cut-1\nA,,\nC,A,5\n")
    assert "Changed: 2: A, B" in run("update", shop, "monday.csv", "--sync", "--map", "Los=job", *QUICK).stdout
    run("post", shop, "tick", "at=5000")
    result = run("update", shop, "friday.csv", "--sync", *QUICK)
    assert "Added: 1: C" in result.stdout and "not made again: job A" in result.stdout
    assert "force=true" in run("update", shop, "monday.csv", "--sync").stderr
    assert [row[:2] for row in rows(run("orders", shop))[2:5]] == [
        ["C", "planned"],
        ["A", "finished"],
        ["B", "finished"],
    ]
    assert [job["id"] for job in json.loads(run("orders", shop, "--status", "planned", "--json").stdout)] == ["C"]
    assert ["cut", "cut-1", "0", "10", "10", "0", "0"] in rows(run("orders", shop, "A"))
    assert run("orders", shop, "Z").exit_code == 4
    assert ["0", "100", "2", "1", "0", "2", "0"] in rows(run("report", shop, "--from", 0, "--to", 100))
    assert run("report", shop, "-o", "week.xlsx").exit_code == 0
    assert dict(openpyxl.load_workbook("week.xlsx")["Summary"].values)["Orders finished"] == 2


def test_a_plan_names_the_material_that_is_missing(tmp_path):
    plant = works() | {"origin": "2027-03-01T06:00", "timezone": "Europe/Berlin"}
    (tmp_path / "works.json").write_text(json.dumps(plant))
    assert ["D", "1", "bar", "1", "01", "Mar", "06:50"] in rows(run("solve", "works.json", *QUICK))
