"""Which server program the embedded store runs, and that a data folder moves between them."""

import os
import shlex

import pytest

from flowmend_service.errors import SetupError
from flowmend_service.store.embedded import EmbeddedStore
from flowmend_service.store.program import bundled_binary, server_binary
from tests.service.calls import connect, make, post
from tests.service.conftest import system_redis
from tests.service.plants import BREAKDOWN


def as_valkey(folder, program):
    """A folder for PATH, in which `valkey-server` runs this program."""
    folder.mkdir()
    (folder / "valkey-server").write_text(f'#!/bin/sh\nexec {shlex.quote(program)} "$@"\n')
    (folder / "valkey-server").chmod(0o700)
    return folder


def test_the_hosts_own_valkey_is_used_unless_it_could_not_read_the_folder(servers, tmp_path):
    own, older = as_valkey(tmp_path / "own", server_binary()), as_valkey(tmp_path / "older", system_redis())
    turns = [(older, bundled_binary()), (own, own / "valkey-server"), (older, bundled_binary())]
    for revision, (first, program) in enumerate(turns, 2):
        path = f"{first}{os.pathsep}{os.environ['PATH']}"
        server = servers.serve("--data-dir", tmp_path / "data", env={"PATH": path})
        with connect(server.url) as api:
            shop = make(api, path="/v1/shops/a") if revision == 2 else "/v1/shops/a"
            assert post(api, shop, BREAKDOWN)["revision"] == revision
        server.stop()
        assert f'"{program}"' in server.output()


def test_a_folder_that_another_version_wrote_is_not_called_damaged(tmp_path):
    with EmbeddedStore(tmp_path):
        pass
    store = EmbeddedStore(tmp_path)
    store.program = system_redis()
    with pytest.raises(SetupError, match="They are not damaged"), store:
        pass
    with EmbeddedStore(tmp_path):
        pass
