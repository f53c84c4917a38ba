"""Reports that have piled up are applied in runs, and each still counts once and can be taken back."""

import itertools
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest

from flowmend_service.api.accept import LOOK_AHEAD
from flowmend_service.store.keys import shop_keys
from flowmend_service.worker.backlog import BACKLOG
from tests.processes import run_flowmend, until
from tests.service.calls import connect, make, metric, pages, post, problem, settled
from tests.service.plants import ASYNC, SHIFT, breakdown, places, random_shop, reports_of, retract
from tests.service.receiver import Receiver
from tests.service.stored import everything

SHOP = random_shop(30) | {"tracking": "reports"}
REPORTS = [report | {"id": f"r{number}"} for number, report in enumerate(reports_of(SHOP["schedule"]))]
QUICK = {"budget": 0.1}


@pytest.fixture
def plant(servers):
    """An API whose worker has yet to start."""
    store = servers.redis()
    env = {"FLOWMEND_REDIS_URL": store.url}
    with connect(servers.serve("--no-worker", env=env).url) as api:
        shop = make(api, SHOP)

        def pile_up(events, **options):
            for event in events:
                reply = api.post(f"{shop}/events", json=event, params=QUICK | options, headers=ASYNC)
                assert reply.status_code == 202, reply.text

        def work(**more):
            servers.worker(env=env | more)
            until(lambda: api.get("/v1/shops").json()["shops"][0]["pending"] == 0, 60)
            return pages(api, f"{shop}/events")

        yield SimpleNamespace(api=api, shop=shop, env=env, store=store, pile_up=pile_up, work=work)


def reported(revision):
    edges = itertools.product(revision["operations"], ("start", "end"))
    return {(op["job"], op["stage"], edge) for op, edge in edges if edge in op.get("reported", ())}


def told(reports):
    return {(report["job"], report["stage"], "end" if "end" in report else "start") for report in reports}


def runs_of(log):
    return [len(list(run)) for _, run in itertools.groupby(log, lambda entry: entry["revision"])]


def test_a_run_of_reports_shares_one_revision_and_the_breakdown_behind_it_gets_its_own(plant):
    api, shop, receiver = plant.api, plant.shop, Receiver().start()
    plant.pile_up([*REPORTS[:100], breakdown(REPORTS[99]["at"], id="stop"), *REPORTS[100:103]])
    log = plant.work(FLOWMEND_WEBHOOKS=receiver.url, FLOWMEND_WEBHOOK_SECRET=receiver.secret)
    assert [entry["revision"] for entry in log] == [2] * 100 + [3, 4, 5, 6]
    run = api.get(f"{shop}/revisions/2").json()
    assert [event["id"] for event in run["events"]] == [report["id"] for report in REPORTS[:100]]
    assert reported(run) == told(REPORTS[:100])
    assert [each["event_id"] for each in pages(api, f"{shop}/revisions")][:3] == [None, "r99", "stop"]
    assert post(api, shop, REPORTS[40]) == run
    until(lambda: metric(api, 'flowmend_events_total{outcome="applied"}') == 104)
    until(lambda: 6 in receiver.numbers(shop))
    receiver.stop()


def test_bookings_are_routine_and_join_a_run_of_reports(plant):
    starts = {(op["job"], op["stage"]): op["start"] for op in SHOP["schedule"]}
    bookings = [
        report | {"type": "booking", "start": starts[report["job"], report["stage"]], "final": "end" in report}
        for report in REPORTS[:40]
    ]
    plant.pile_up([*bookings[:30], *REPORTS[30:39]])
    assert runs_of(plant.work()) == [39]
    revision = post(plant.api, plant.shop, bookings[39], budget=60)
    assert (reported(revision), revision["search"]["stopped"]) == (told(REPORTS[:40]), "not_needed")


def test_few_waiting_reports_keep_a_revision_each(plant):
    plant.pile_up(REPORTS[:BACKLOG])
    assert runs_of(plant.work()) == [1] * BACKLOG


def test_reports_on_which_a_worker_has_died_are_applied_one_by_one(plant):
    plant.pile_up(REPORTS[:30])
    with plant.store.client() as client:
        client.hset(shop_keys(plant.shop.rpartition("/")[2]).attempts, "a dead worker", 1)
    assert runs_of(plant.work()) == [1] * 30


def test_only_reports_under_the_same_rules_share_a_revision(plant):
    plant.pile_up(REPORTS[:10])
    plant.pile_up(REPORTS[10:20], budget=0.2)
    plant.pile_up(REPORTS[20:22], iterations=1)
    plant.pile_up(REPORTS[22:30], freeze=5)
    plant.pile_up(REPORTS[30:60])
    assert runs_of(plant.work()) == [20, 1, 1, 8, 30]


def test_whoever_waits_for_a_report_in_a_run_gets_that_run_s_revision(plant):
    plant.pile_up(REPORTS[:30])
    with ThreadPoolExecutor() as pool:
        waiting = pool.submit(post, plant.api, plant.shop, REPORTS[30], **QUICK)
        until(lambda: plant.api.get(f"{plant.shop}/events/r30").is_success)
        plant.pile_up(REPORTS[31:40])
        plant.work()
        assert reported(waiting.result()) == told(REPORTS[:40])


def nobody(report, name):
    return report | {"id": name, "job": name}


def test_reports_that_are_wrong_in_themselves_fail_without_breaking_up_their_run(plant):
    api, shop, late = plant.api, plant.shop, REPORTS[-1]
    wrong = {
        60: nobody(REPORTS[60], "a"),
        61: nobody(late, "b"),  # Its date must not move the clock.
        90: REPORTS[90] | {"id": "c", "machine": "nowhere"},
        110: [late | {"id": "d"}, nobody(late, "e")],  # Nor may the good half of an array count.
        164: nobody(REPORTS[0], "f"),
    }
    events = [*REPORTS[:160]]
    for place, event in wrong.items():
        events.insert(place, event)
    plant.pile_up(events)
    log = plant.work()
    assert [entry["revision"] for entry in log] == [None if place in wrong else 2 for place in range(165)]
    for place, event in wrong.items():
        alone = api.post(f"{shop}/events", json=event, params={"dry_run": True})
        assert (log[place]["state"], log[place]["error"]["errors"]) == ("failed", problem(alone, 422)["errors"])
    run = api.get(f"{shop}/schedule").json()
    assert [event["id"] for event in run["events"]] == [report["id"] for report in REPORTS[:160]]
    assert (reported(run), run["at"]) == (told(REPORTS[:160]), REPORTS[159]["at"])
    assert pages(api, f"{shop}/revisions")[-1]["event_id"] == "r159"
    until(lambda: metric(api, 'flowmend_events_total{outcome="applied"}') == 160)
    assert (metric(api, 'flowmend_events_total{outcome="failed"}'), metric(api, "flowmend_failed_entries")) == (5, 5)
    assert reported(post(api, shop, retract("r159"))) == told(REPORTS[:159])


def test_a_run_of_nothing_but_refused_reports_makes_no_revision(plant):
    plant.pile_up([*REPORTS[:LOOK_AHEAD], breakdown(REPORTS[LOOK_AHEAD]["at"])])
    plant.pile_up(nobody(report, f"bad{number}") for number, report in enumerate(REPORTS[:30]))
    assert [entry["revision"] for entry in plant.work()] == [2] * LOOK_AHEAD + [3] + [None] * 30
    assert (plant.api.get(plant.shop).json()["revision"], metric(plant.api, "flowmend_failed_entries")) == (3, 30)


def test_a_report_that_contradicts_those_before_it_stays_in_their_run_with_a_warning(plant):
    welding = next(report for report in REPORTS if report["stage"] == SHOP["stages"][1]["id"])
    not_begun = {"type": "progress", "job": welding["job"], "stage": SHOP["stages"][0]["id"], "started": False}
    plant.pile_up([*REPORTS[:110], not_begun | {"id": "odd", "at": REPORTS[109]["at"]}, *REPORTS[110:160]])
    assert runs_of(plant.work()) == [161]
    assert f"Job {welding['job']} has not begun" in " ".join(plant.api.get(f"{plant.shop}/schedule").json()["warnings"])


def test_a_report_in_the_middle_of_a_run_is_taken_back_alone_also_from_a_backup(plant, servers, tmp_path):
    last_start = next(report for report in reversed(REPORTS[:35]) if "start" in report)
    kept = [report for report in REPORTS[:40] if "start" in report or report["job"] != last_start["job"]]
    kept = [report for report in kept if report["job"] != last_start["job"] or report["at"] <= last_start["at"]]
    plant.pile_up([*kept, breakdown(kept[-1]["at"], "m3-2", 5, id="stop")], **SHIFT)
    assert runs_of(plant.work()) == [len(kept), 1]
    run_flowmend("backup", tmp_path / "backup.zip", env=plant.env).check_returncode()
    run_flowmend("restore", tmp_path / "backup.zip", "--data-dir", tmp_path / "copy").check_returncode()
    with connect(servers.serve("--data-dir", tmp_path / "copy").url) as copy:
        assert everything(copy) == everything(plant.api)
        for api in (plant.api, copy):
            run = api.get(f"{plant.shop}/revisions/2").json()
            assert places(post(api, plant.shop, retract("stop"))) == places(run)
            without = post(api, plant.shop, retract(last_start["id"], id="undo"))
            assert reported(without) == told(kept) - told([last_start])
            assert reported(post(api, plant.shop, retract("undo"))) == told(kept)
            assert settled(api, plant.shop, last_start["id"])["revision"] == 2
