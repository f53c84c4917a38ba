"""The store's files or values are damaged, and each piece of advice that Flowmend gives leads out of it."""

import itertools
import json
import os
import re
import shlex
import shutil

import pytest
import redis

from flowmend_service.store.deliveries import address_name
from flowmend_service.store.embedded import EmbeddedStore
from flowmend_service.store.journal import last_journal
from flowmend_service.store.keys import shop_keys
from tests.processes import Servers, run_flowmend, until
from tests.service.calls import connect, make, metric, post, problem, stream
from tests.service.plants import BREAKDOWN
from tests.service.receiver import Receiver
from tests.service.test_live import live_shop, ticks

MANIFEST = "appendonlydir/appendonly.aof.manifest"


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    """A data folder and its backup. Shop `a` is in the store's base, and `b c` only in its journal."""
    root = tmp_path_factory.mktemp("original")
    with Servers(root) as servers:
        server = servers.serve()
        with connect(server.url) as api, redis.Redis.from_url(EmbeddedStore(server.data_dir).url) as client:
            post(api, make(api, path="/v1/shops/a"), BREAKDOWN)
            client.bgrewriteaof()
            until(lambda: not list(server.data_dir.glob("appendonlydir/*.1.*")))
            post(api, make(api, path="/v1/shops/b c"), BREAKDOWN | {"id": "e"})
        run_flowmend("backup", root / "backup.zip", "--data-dir", server.data_dir).check_returncode()
    return server.data_dir, root / "backup.zip"


@pytest.fixture
def folder(original, tmp_path):
    return shutil.copytree(original[0], tmp_path / "data", ignore=shutil.ignore_patterns("*.sock"))


def files(folder):
    return {path.name: path.read_bytes() for path in folder.glob("appendonlydir/*")}


def refusal(folder):
    before, ended = files(folder), run_flowmend("serve", "--port", 0, "--data-dir", folder)
    assert (ended.returncode, "Traceback" in ended.stderr, files(folder)) == (1, False, before), ended.stderr
    return ended.stderr


def follow(advice, command, **names):
    words = shlex.split(re.search(rf"`flowmend ({command} [^`]*)`", advice)[1])
    return run_flowmend(*(names.get(word, word) for word in words), env=names.get("env"))


def zero(client, shop, name, field, at):
    value = client.hget(key := getattr(shop_keys(shop), name), field)
    client.hset(key, field, value[:at] + bytes(8) + value[at + 8 :])


def lose(client, shop, name, field, _):
    assert client.hdel(getattr(shop_keys(shop), name), field)


def garble(client, shop, name, field, _):
    client.hset(key := getattr(shop_keys(shop), name), field, b"\xff" + client.hget(key, field)[1:])


def renumber(client, shop, name, field, _):
    """The JSON stays valid."""
    value = client.hget(key := getattr(shop_keys(shop), name), field)
    assert b'"revision":2' in value
    client.hset(key, field, value.replace(b'"revision":2', b'"revision":1'))


def rest_on_itself(client, shop, name, field, _):
    value = client.hget(key := getattr(shop_keys(shop), name), field)
    client.hset(key, field, value[:1] + field.to_bytes(4) + value[5:])


def has_both_shops(folder):
    saved = run_flowmend("backup", folder / "now.zip", "--data-dir", folder).stdout
    return "'a': revisions 1 to 2" in saved and "'b c': revisions 1 to 2" in saved


@pytest.mark.parametrize("lines", [None, [], [0], [1]], ids=["missing", "empty", "no journal", "no base"])
def test_a_store_does_not_start_without_its_manifest_and_repair_store_rebuilds_it(folder, lines):
    whole = (folder / MANIFEST).read_text().splitlines(keepends=True)
    (folder / MANIFEST).unlink()
    if lines is not None:
        (folder / MANIFEST).write_text("".join(whole[line] for line in lines))
    assert "rebuilt" in follow(refusal(folder), "repair-store").stdout
    assert has_both_shops(folder)


def cut_base(folder):
    os.truncate(next(folder.glob("appendonlydir/*.rdb")), 400)


def zeros_in_base(folder):
    with next(folder.glob("appendonlydir/*.rdb")).open("r+b") as base:
        base.seek(600)
        base.write(bytes(16))


def no_journal(folder):
    last_journal(folder).unlink()


def no_files(folder):
    for path in folder.glob("appendonlydir/*"):
        path.unlink()


def two_journals_and_no_manifest(folder):
    shutil.copy(last_journal(folder), folder / "appendonlydir/appendonly.aof.3.incr.aof")
    (folder / MANIFEST).unlink()


@pytest.mark.parametrize("harm", [cut_base, zeros_in_base, no_journal, no_files, two_journals_and_no_manifest])
def test_what_repair_store_cannot_mend_is_restored_as_it_advises(original, folder, tmp_path, harm):
    harm(folder)
    assert "`flowmend re" in refusal(folder)
    ended = run_flowmend("repair-store", "--data-dir", folder)
    assert ended.returncode == 1
    follow(ended.stderr, "restore", FILE=original[1], NEW=tmp_path / "new").check_returncode()
    assert has_both_shops(tmp_path / "new")


def test_a_base_that_crashes_the_store_counts_as_damaged(folder):
    """It has one key twice."""
    base, entry = next(folder.glob("appendonlydir/*.rdb")), b"\x00\x01k\x01v"
    base.write_bytes(base.read_bytes()[:9] + 2 * entry + b"\xff" + bytes(8))
    assert "is damaged, as store.log shows" in refusal(folder)
    assert "BUG REPORT" in (folder / "store.log").read_text()


def test_a_journal_that_ends_in_zeros_is_restored_as_serve_advises(original, folder, tmp_path):
    os.truncate(last_journal(folder), last_journal(folder).stat().st_size + 100)
    follow(refusal(folder), "restore", FILE=original[1], NEW=tmp_path / "new").check_returncode()
    assert has_both_shops(tmp_path / "new")


@pytest.mark.parametrize(
    ("harm", "name", "field", "at"),
    [
        (zero, "summaries", 2, 40),
        (zero, "revisions", 2, 0),
        (zero, "states", 2, 40),
        (zero, "log", 1, 9),
        (zero, "head", "oldest", 0),
        (zero, "head", "generation", 4),
        (lose, "states", 2, 0),
        (lose, "log", 1, 0),
        (lose, "outcomes", 1, 0),
        (garble, "revisions", 2, 0),
        (renumber, "summaries", 2, 0),
        (renumber, "outcomes", 1, 0),
    ],
)
def test_a_damaged_value_names_the_shop_which_is_then_restored_alone(servers, original, folder, harm, name, field, at):
    with EmbeddedStore(folder) as store, redis.Redis.from_url(store.url) as client:
        harm(client, "b c", name, field, at)
    good = shutil.copy(original[1], folder / "backup.zip")
    for command in (["backup", good], ["repair-store"]):
        ended = run_flowmend(*command, "--data-dir", folder)
        assert (ended.returncode, "shop 'b c' is damaged" in ended.stderr) == (1, True), ended.stderr
    assert good.read_bytes() == original[1].read_bytes()
    others = run_flowmend("restore", folder / "backup.partial.zip", "--data-dir", folder / "other").stdout
    assert others == "restored 'a': revisions 1 to 2, 1 in the event log\n"

    server = servers.serve("--data-dir", folder)
    with connect(server.url) as api:
        advice = problem(api.post("/v1/shops/b c/events", json=BREAKDOWN | {"id": "e"}), 503)["detail"]
        problem(api.post("/v1/shops/b c/events", json={"type": "retract", "event": "e"}), 503)
        post(api, "/v1/shops/a", BREAKDOWN)
        follow(advice, "restore", FILE=good, env={"FLOWMEND_DATA_DIR": folder}).check_returncode()
        assert [post(api, f"/v1/shops/{shop}", BREAKDOWN)["revision"] for shop in ("a", "b c")] == [4, 3]
    assert "Traceback" not in server.output()


@pytest.mark.parametrize(("name", "field"), [("head", "oldest"), ("log", 1)])
def test_a_damaged_shop_stops_no_other_and_can_be_deleted(servers, name, field):
    store, receiver = servers.redis(), Receiver().start()
    env = {"FLOWMEND_REDIS_URL": store.url, "FLOWMEND_WEBHOOKS": receiver.url}
    server = servers.serve(env=env | {"FLOWMEND_WEBHOOK_SECRET": receiver.secret})
    stop = {"type": "breakdown", "machine": "m", "duration": "PT1S"}
    with connect(server.url) as api, store.client() as client:
        harmed, other = (make(api, live_shop(), f"/v1/shops/{shop}") for shop in "ab")
        post(api, harmed, stop)
        zero(client, "a", name, field, 0)
        post(api, other, stop)
        until(lambda: ticks(api, other))
        until(lambda: 3 in receiver.numbers(other))
        until(lambda: "shop 'a' is damaged" in server.output())
        listed = api.get("/v1/shops").json()
        assert ("b" in [shop["id"] for shop in listed["shops"]], metric(api, "flowmend_store_up")) == (True, 1)
        assert ["shop 'a' is damaged" in text for text in listed.get("warnings", [])] == [True] * (name == "head")
        assert api.delete(harmed).status_code == 204
        post(api, make(api, path=harmed), BREAKDOWN)
    receiver.stop()
    assert ("Traceback" in server.output(), "has lost a shop" in server.output()) == (False, False)


def test_damaged_earlier_revisions_are_named_and_the_last_backup_that_has_them_is_kept(servers, tmp_path):
    store = servers.redis()
    env, file = {"FLOWMEND_REDIS_URL": store.url}, tmp_path / "backup.zip"
    with connect(servers.serve(env=env).url) as api, store.client() as client:
        shop = make(api, path="/v1/shops/a")
        for _ in range(41):
            post(api, shop, BREAKDOWN)
        until(lambda: client.hexists(shop_keys("a").blocks, 0))
        assert run_flowmend("backup", file, env=env).stderr == ""
        for harm, count, last in [(("blocks", 0, 40), 32, 32), (("revisions", 39, 0), 34, 40)]:
            before = file.read_bytes()
            zero(client, "a", *harm)
            for _ in range(2):
                ended = run_flowmend("backup", file, env=env)
                said = json.loads(ended.stderr.splitlines()[0])
                assert (ended.returncode, said["revisions"], said["first"], said["last"]) == (0, count, 1, last)
            assert max(tmp_path.glob("backup.until-*.zip")).read_bytes() == before
    assert len(list(tmp_path.glob("backup.until-*.zip"))) == 2


def test_a_damaged_preview_or_webhook_cursor_is_done_without(servers):
    store, receiver = servers.redis(), Receiver().start()
    env = {"FLOWMEND_REDIS_URL": store.url, "FLOWMEND_WEBHOOKS": receiver.url}
    server = servers.serve(env=env | {"FLOWMEND_WEBHOOK_SECRET": receiver.secret})
    with connect(server.url) as api, store.client() as client:
        shop = make(api, path="/v1/shops/a")
        token = post(api, shop, BREAKDOWN, dry_run=True, budget=0.05)["preview"]
        until(lambda: metric(api, 'flowmend_webhook_backlog{address="1"}') == 0)
        zero(client, "a", "previews", token, 8)
        zero(client, "a", "head", f"sent:{address_name(receiver.url)}", 0)
        assert post(api, shop, BREAKDOWN, budget=0.05)["revision"] == 2
        until(lambda: 2 in receiver.numbers(shop))
        until(lambda: metric(api, 'flowmend_webhook_backlog{address="1"}') == 0)
    receiver.stop()
    assert "Traceback" not in server.output()


@pytest.mark.parametrize(
    ("harm", "name", "field"),
    [(zero, "states", 5), (lose, "states", 3), (rest_on_itself, "states", 5), (lose, "revisions", 3), (zero, "log", 6)],
)
def test_a_retract_that_needs_damaged_history_is_refused_and_the_shop_goes_on(servers, tmp_path, harm, name, field):
    store = servers.redis()
    env, file = {"FLOWMEND_REDIS_URL": store.url}, tmp_path / "backup.zip"
    server = servers.serve(env=env)
    with connect(server.url) as api, store.client() as client:
        shop = make(api, path="/v1/shops/a")
        for number in range(1, 10):
            post(api, shop, BREAKDOWN | {"id": f"e{number}"})
            if number == 6:  # Its state rests on the first, so the current one needs none between.
                post(api, shop, {"type": "retract", "event": "e6"})
        assert run_flowmend("backup", file, env=env).stderr == ""
        good = file.read_bytes()
        harm(client, "a", name, field, 12)
        (refused,) = problem(api.post(f"{shop}/events", json={"type": "retract", "event": "e5"}), 422)["errors"]
        assert (refused["field"], "is damaged" in refused["message"]) == ("event", True)
        assert post(api, shop, BREAKDOWN)["revision"] == 12
        assert post(api, shop, {"type": "retract", "event": "e9"})["revision"] == 13
    assert "damaged" in run_flowmend("backup", file, env=env).stderr
    assert good in [path.read_bytes() for path in tmp_path.glob("backup*.zip")]
    assert [text in server.output() for text in ("a retract was refused", "restore", "Traceback")] == [
        True,
        False,
        False,
    ]


@pytest.mark.parametrize(
    ("harm", "name", "lost"),
    [(zero, "revisions", [6, 7, 8]), (lose, "revisions", [6, 7, 8]), (zero, "summaries", [6])],
)
def test_the_history_is_sealed_around_damaged_revisions_and_backups_name_them(servers, tmp_path, harm, name, lost):
    store = servers.redis()
    env, file = {"FLOWMEND_REDIS_URL": store.url}, tmp_path / "backup.zip"
    server = servers.serve(env=env)
    with connect(server.url) as api, store.client() as client:
        shop = make(api, path="/v1/shops/a")
        replies = [post(api, shop, BREAKDOWN) for _ in range(10)]
        run_flowmend("backup", file, env=env).check_returncode()
        good = file.read_bytes()
        harm(client, "a", name, 6, 12)
        replies += [post(api, shop, BREAKDOWN) for _ in range(55)]
        until(lambda: client.hexists(shop_keys("a").blocks, 1), 5)
        for reply in replies:
            found = api.get(f"{shop}/revisions/{reply['revision']}")
            assert problem(found, 410) if reply["revision"] in lost else found.json() == reply
    said = json.loads(run_flowmend("backup", file, env=env).stderr.splitlines()[0])
    assert (said["revisions"], said["first"], said["last"]) == (len(lost), lost[0], lost[-1])
    assert [path.read_bytes() for path in tmp_path.glob("backup.until-*.zip")] == [good]
    assert ("sealed without" in server.output(), "Traceback" in server.output()) == (True, False)


def test_screens_webhooks_and_retries_get_past_damaged_revisions(servers):
    store, receiver = servers.redis(), Receiver().start()
    env = {"FLOWMEND_REDIS_URL": store.url, "FLOWMEND_WEBHOOK_SECRET": receiver.secret}
    server = servers.serve(env=env)
    with connect(server.url) as api, store.client() as client:
        shop = make(api, path="/v1/shops/a")
        last = [post(api, shop, BREAKDOWN | {"id": f"e{number}"}) for number in range(2, 11)][-1]
        zero(client, "a", "revisions", 7, 12)
        zero(client, "a", "summaries", 3, 12)

        assert "revision 8 of shop 'a' is damaged" in problem(api.get(f"{shop}/revisions/8"), 410)["detail"]
        listed = api.get(f"{shop}/revisions").json()
        assert ([each["revision"] for each in listed["revisions"]], listed["warnings"][0][-3:]) == (
            [1, 2, *range(4, 11)],
            " 3.",
        )
        whole = api.get(f"{shop}/schedule", params={"since": 7}).json()
        assert (whole["operations"], whole["since"]) == (last["operations"], None)
        assert whole["warnings"][0] == "Revision 7 is damaged in the store, so this is the whole schedule."
        retry = api.post(f"{shop}/events", json=BREAKDOWN | {"id": "e7"})
        assert "has been applied, so do not enter it again" in problem(retry, 410)["detail"]
        with stream(api, shop, after=4) as messages:
            seen = [(each["id"], "reset" in each) for each in itertools.islice(messages, 4)]
        assert seen == [("5", False), ("6", False), ("9", True), ("10", False)]

        client.hset(shop_keys("a").head, f"sent:{address_name(receiver.url)}", "4")
        sender = servers.serve(env=env | {"FLOWMEND_WEBHOOKS": receiver.url})
        until(lambda: 10 in receiver.numbers(shop))
    receiver.stop()
    assert receiver.numbers(shop) == [5, 6, 9, 10]
    assert ("misses revisions" in sender.output(), "Traceback" in server.output() + sender.output()) == (True, False)


def test_a_backup_gets_past_a_missing_block_and_gives_true_advice_on_a_damaged_head(servers, tmp_path):
    store = servers.redis()
    env, file = {"FLOWMEND_REDIS_URL": store.url}, tmp_path / "backup.zip"
    with connect(servers.serve(env=env).url) as api, store.client() as client:
        shop = make(api, path="/v1/shops/a")
        replies = [post(api, shop, BREAKDOWN) for _ in range(65)]
        until(lambda: client.hexists(shop_keys("a").blocks, 1))
        lose(client, "a", "blocks", 1, 0)
        said = json.loads(run_flowmend("backup", file, env=env).stderr)
        assert (said["first"], said["last"]) == (33, 64)

        zero(client, "a", "head", "reach_posts", 0)
        assert post(api, shop, BREAKDOWN)["revision"] == 67
        zero(client, "a", "head", "commit", 4)
        follow(run_flowmend("backup", file, env=env).stderr, "restore", FILE=file, env=env).check_returncode()
        assert [api.get(f"{shop}/revisions/{number}").json() for number in (2, 66)] == [replies[0], replies[-1]]


def test_a_running_worker_mends_the_old_state_that_the_current_plan_rests_on(servers):
    store = servers.redis()
    server = servers.serve(env={"FLOWMEND_REDIS_URL": store.url})
    with connect(server.url) as api, store.client() as client:
        shop = make(api, path="/v1/shops/a")
        zero(client, "a", "states", 1, 12)
        for number in range(2, 36):
            post(api, shop, BREAKDOWN | {"id": f"e{number}"})
            if number == 33:
                until(lambda: client.hexists(shop_keys("a").blocks, 0))
        before = api.get(f"{shop}/revisions/34").json()
    server.stop()
    assert server.output().count("stored again from memory") == 1
    with connect(servers.serve(env={"FLOWMEND_REDIS_URL": store.url}).url) as api:
        assert post(api, shop, {"type": "retract", "event": "e35"})["operations"] == before["operations"]


def test_restore_says_so_when_it_does_not_use_the_folder_that_it_is_given(servers, original, tmp_path):
    env = {"FLOWMEND_REDIS_URL": servers.redis().url}
    assert run_flowmend("restore", original[1], env=env).stderr == ""
    said = run_flowmend("restore", original[1], "--data-dir", tmp_path / "other", env=env).stderr
    assert f"uses the store at FLOWMEND_REDIS_URL, NOT the folder {tmp_path / 'other'}" in said.splitlines()[0]
