"""Backups, retention, and what earlier releases stored."""

import json
import re
import shutil
import zipfile

import pytest

from flowmend_service.store.blocks import BLOCK
from flowmend_service.store.codec import FORMAT
from flowmend_service.store.keys import shop_keys
from tests.processes import run_flowmend, until
from tests.service.calls import connect, make, pages, post, problem, settled, stream
from tests.service.plants import ASYNC, BREAKDOWN, SHIFT, places, retract
from tests.service.stored import FOLDER, everything

RELEASES = sorted(FOLDER.glob("format-*"))


def succeeds(*args, env=None):
    ended = run_flowmend(*args, env=env)
    assert ended.returncode == 0, ended.stderr
    return ended.stdout


def check_release(api, release):
    """What was readable then reads the same, the waiting event is applied, retries are known, and work goes on."""
    expected = json.loads((release / "expected.json").read_bytes())
    for path, content in expected["replies"].items():
        assert api.get(path).json() == content, path
    shop, event = expected["waiting"]
    assert settled(api, shop, event["id"])["state"] == "applied"
    assert api.post(f"{shop}/events", json=event).headers["idempotent-replayed"] == "true"
    for shop, event in expected["next"].items():
        revision = api.post(f"{shop}/events", json=event, params={"iterations": 1}).json()
        assert revision["events"][0]["type"] == event["type"]
        assert not revision["search"]["fallback"]
        before = api.get(f"{shop}/revisions/{revision['revision'] - 1}").json()
        name = pages(api, f"{shop}/events")[-1]["id"]
        assert places(api.post(f"{shop}/events", json=retract(name)).json()) == places(before)
    taken_back = api.post(f"{expected['waiting'][0]}/events", json=retract("first"), params=SHIFT)
    if release.name == "format-1":
        assert "'first' was applied by a release" in problem(taken_back, 422)["detail"]
    else:
        assert "cut-1" not in {stop["machine"] for stop in taken_back.json()["downtime"]}


def test_there_is_a_stored_fixture():
    assert RELEASES


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
def test_a_data_folder_of_any_release_opens(servers, tmp_path, release):
    shutil.unpack_archive(release / "data-folder.zip", tmp_path / "data")
    with connect(servers.serve("--data-dir", tmp_path / "data").url) as api:
        check_release(api, release)


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
def test_a_backup_of_any_release_restores(servers, tmp_path, release):
    succeeds("restore", release / "backup.zip", "--data-dir", tmp_path / "data")
    with connect(servers.serve("--data-dir", tmp_path / "data").url) as api:
        check_release(api, release)


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
def test_a_block_that_an_earlier_release_began_is_sealed_backed_up_and_gone_back_into(servers, tmp_path, release):
    store = servers.redis()
    env, file, shop = {"FLOWMEND_REDIS_URL": store.url}, tmp_path / "backup.zip", "/v1/shops/plant"
    succeeds("restore", release / "backup.zip", "--shop", "plant", env=env)
    with connect(servers.serve(env=env).url) as api, store.client() as client:
        old = api.get(f"{shop}/schedule").json()
        revisions = [api.get(f"{shop}/revisions/{number}").json() for number in range(1, old["revision"] + 1)]
        for minute in range(1, 2 * BLOCK + 2 - old["revision"]):
            revisions.append(post(api, shop, {"type": "tick", "at": old["at"] + minute, "id": f"new{minute}"}))
        until(lambda: client.hget(shop_keys("plant").head, "sealed") == b"%d" % (2 * BLOCK))
    ended = run_flowmend("backup", file, env=env)
    assert (ended.returncode, ended.stderr) == (0, "")
    succeeds("restore", file, "--data-dir", tmp_path / "copy")
    with connect(servers.serve("--data-dir", tmp_path / "copy").url) as api:
        assert [api.get(f"{shop}/revisions/{each['revision']}").json() for each in revisions] == revisions
        last = old["revision"] - (0 if release.name == "format-1" else 3)
        later = [retract(entry["id"]) for entry in pages(api, f"{shop}/events") if entry["revision"] > last]
        assert places(post(api, shop, later)) == places(revisions[last - 1])


def test_a_store_of_format_1_is_backed_up_whole_before_anything_has_touched_it(servers, tmp_path):
    shutil.unpack_archive(RELEASES[0] / "data-folder.zip", tmp_path / "old")
    (tmp_path / "old" / "flowmend.lock").touch()
    succeeds("backup", tmp_path / "backup.zip", "--data-dir", tmp_path / "old")
    succeeds("restore", tmp_path / "backup.zip", "--data-dir", tmp_path / "new")
    with connect(servers.serve("--data-dir", tmp_path / "new").url) as api:
        check_release(api, RELEASES[0])


def test_a_backup_moves_running_shops_with_their_history_to_another_store(servers, tmp_path):
    env = {"FLOWMEND_REDIS_URL": servers.redis().url}
    source, target, file = servers.serve(wait=False), servers.serve(env=env), tmp_path / "backup.zip"
    with connect(source.wait_ready().url) as old, connect(target.url) as new:
        shop, _ = make(old), make(old, path="/v1/shops/Werk {Süd}")
        replies = [old.post(f"{shop}/events", json=BREAKDOWN | {"id": name}, params=SHIFT).json() for name in "abc"]
        assert "revisions 1 to 4" in succeeds("backup", file, "--data-dir", source.data_dir)
        succeeds("restore", file, env=env)
        assert everything(new) == everything(old)
        assert new.post(f"{shop}/events", json=BREAKDOWN | {"id": "b"}).json() == replies[1]

        later = new.post(f"{shop}/events", json=BREAKDOWN | {"id": "d"}, params=SHIFT)
        assert "--replace" in run_flowmend("restore", file, env=env).stderr
        assert new.get(shop).json()["revision"] == 5
        succeeds("restore", file, "--replace", env=env)
        assert everything(new) == everything(old)
        other = new.post(f"{shop}/events", json=BREAKDOWN | {"id": "d", "duration": 90}, params=SHIFT)
        assert (other.json()["revision"], other.json()["downtime"][0]["end"]) == (5, 94)
        assert other.headers["etag"] != later.headers["etag"]


def test_a_damaged_or_newer_backup_is_refused_whole(servers, tmp_path):
    store, whole = servers.redis(), RELEASES[-1] / "backup.zip"

    def rewritten(change):
        with zipfile.ZipFile(whole) as source, zipfile.ZipFile(tmp_path / "changed.zip", "w") as copy:
            for name in source.namelist():
                copy.writestr(name, change(name, source.read(name)))
        return (tmp_path / "changed.zip").read_bytes()

    for content, cause in [
        (whole.read_bytes()[:-100], "not a whole Flowmend backup"),
        (rewritten(lambda name, raw: b"" if name == "1/log.jsonl" else raw), "has 0 entries"),
        (rewritten(lambda _, raw: re.sub(rb'"format": \d', b'"format": 99', raw)), "upgrade Flowmend"),
        (rewritten(lambda name, raw: raw[:-9] if name.startswith("1/states/") else raw), "damaged"),
    ]:
        (tmp_path / "bad.zip").write_bytes(content)
        ended = run_flowmend("restore", tmp_path / "bad.zip", env={"FLOWMEND_REDIS_URL": store.url})
        assert (ended.returncode, cause in ended.stderr) == (1, True), ended.stderr
        with store.client() as client:
            assert client.keys() == []


def test_a_backup_of_a_mistyped_folder_is_an_error_and_not_an_empty_file(tmp_path):
    assert run_flowmend("backup", tmp_path / "backup.zip", "--data-dir", tmp_path / "typo").returncode == 1
    assert list(tmp_path.iterdir()) == []


def test_a_backup_never_takes_the_only_copy_of_a_shop(servers, tmp_path):
    store, file = servers.redis(), tmp_path / "backup.zip"
    env = {"FLOWMEND_REDIS_URL": store.url}
    with connect(servers.serve("--no-worker", env=env).url) as api, store.client() as client:
        make(api, path="/v1/shops/lost")
        removed = make(api)
        succeeds("backup", file, env=env)
        api.delete(removed)
        succeeds("backup", file, env=env)
        good = file.read_bytes()
        client.flushall()
        ended = run_flowmend("backup", file, env=env)
        assert (ended.returncode, "no shops" in ended.stderr, "it is kept" in ended.stderr) == (0, True, True)
        make(api)
        assert "'lost'" not in succeeds("backup", file, env=env)
    assert [kept.read_bytes() for kept in tmp_path.glob("backup.until-*.zip")] == [good]


def test_restoring_a_backup_without_shops_says_so(tmp_path):
    with zipfile.ZipFile(tmp_path / "empty.zip", "w") as archive:
        archive.writestr("manifest.json", json.dumps({"format": FORMAT, "shops": []}))
    ended = run_flowmend("restore", tmp_path / "empty.zip", "--data-dir", tmp_path / "data")
    assert (ended.returncode, "holds no shops" in ended.stderr) == (0, True)


def test_a_store_that_evicts_takes_a_restore_only_if_it_has_room(servers):
    store, file = servers.redis(maxmemory="64mb", maxmemory_policy="allkeys-lru"), RELEASES[-1] / "backup.zip"
    with store.client() as client:
        for user, denied in (("seeing", "-config"), ("blind", "-info")):
            client.execute_command("ACL", "SETUSER", user, "on", ">word", "~*", "&*", "+@all", denied)
        seeing, blind = (
            {"FLOWMEND_REDIS_URL": store.url.replace("//", f"//{user}:word@")} for user in ("seeing", "blind")
        )
        ended = run_flowmend("restore", file, env=blind)
        assert (ended.returncode, "+info" in ended.stderr) == (0, True)
        succeeds("restore", file, "--replace", env=seeing)
        before = {key: client.hgetall(key) for key in client.scan_iter()}
        for room in (300_000, 100_000, 40_000):
            client.config_set("maxmemory", client.info()["used_memory"] + room)
            assert "nothing was written" in run_flowmend("restore", file, "--replace", env=seeing).stderr
        client.config_set("maxmemory", 0)
        assert {key: client.hgetall(key) for key in client.scan_iter()} == before


def test_retention_drops_old_revisions_but_a_retry_still_counts_once(servers):
    store = servers.redis()
    with connect(servers.serve(env={"FLOWMEND_REDIS_URL": store.url, "FLOWMEND_KEEP_REVISIONS": 2}).url) as api:
        shop = make(api, path="/v1/shops/s")
        for name in "abcd":
            api.post(f"{shop}/events", json=BREAKDOWN | {"id": name}, params=SHIFT)
        assert [summary["revision"] for summary in pages(api, f"{shop}/revisions")] == [4, 5]
        problem(api.get(f"{shop}/revisions/3"), 410)
        assert (
            "'a' has been applied" in problem(api.post(f"{shop}/events", json=BREAKDOWN | {"id": "a"}), 410)["detail"]
        )
        with stream(api, shop, after=1) as messages:
            assert next(messages)["id"] == "4"

        with store.client() as client:
            client.hset(shop_keys("s").head, "format", FORMAT + 1)
            refused = api.post(f"{shop}/events", json=BREAKDOWN, headers=ASYNC)
            assert "upgrade Flowmend" in problem(refused, 503)["detail"]
            client.hset(shop_keys("s").head, "format", FORMAT)
            api.delete(shop)
            assert client.keys("flowmend:{shop:*") + client.keys("flowmend:shops") == []
