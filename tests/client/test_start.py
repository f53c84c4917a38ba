"""The commands start without what they do not need, and say when they wait."""

import subprocess
import sys
from typing import get_args

import pytest
import typer

from flowmend.wire import options
from flowmend_service.cli import app, direct, flags, remote
from tests.processes import FLOWMEND, clean_env, free_port

SLOW = {"pydantic", "numpy", "numba", "fastapi", "redis", "pygments", "flowmend.engine", "flowmend.sheets"}


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ("--help", "repair-store"),
        ("shops", "events waiting"),
        ("show SHOP --machine cut-1", "cut-1"),
        ("post SHOP breakdown machine=cut-1 at=4 duration=20", "cut-2: run"),
    ],
)
def test_help_and_the_remote_commands_load_nothing_slow(service_url, shop, words, said):
    command = [sys.executable, "-X", "importtime", *FLOWMEND[1:], *words.replace("SHOP", shop).split()]
    ended = subprocess.run(command, env=clean_env({"FLOWMEND_URL": service_url}), capture_output=True, text=True)
    loaded = {line.rpartition("|")[2].strip() for line in ended.stderr.splitlines()}
    assert (ended.returncode, "typer" in loaded, loaded & SLOW) == (0, True, set()), ended.stderr[-2000:]
    assert said in ended.stdout


@pytest.mark.parametrize(
    ("line", "is_plain"),
    [
        ("shops --json --key k", True),
        ("show --machine m s --job a --job b --url http://127.0.0.1:1", True),
        ("post s breakdown machine=m --id 7 --dry-run at=4 --preview t", True),
        ("retract s e --id x", True),
        *((line, False) for line in ("show", "show s t", "show s --job", "show s --revision 1", "shops --help")),
    ],
)
def test_a_line_is_read_as_typer_reads_it_or_is_left_to_typer(monkeypatch, line, is_plain):
    monkeypatch.setenv("FLOWMEND_URL", "http://127.0.0.1:2")
    name, *words = line.split()
    read = direct.arguments(getattr(remote, name), words)
    assert (read is not None) == is_plain
    if is_plain:
        typers = typer.main.get_command(app).commands[name].make_context(name, words).params
        given = {name: list(value) if isinstance(value, tuple) else value for name, value in typers.items() if value}
        assert read | {"retry_for": flags.RETRY_FOR} == given


def test_the_flags_offer_the_librarys_choices():
    assert tuple(flags.AlgorithmName) == get_args(options.Algorithm)
    assert tuple(flags.InterruptedName) == get_args(options.Interrupted)


def test_a_module_of_the_library_is_reached_from_a_plain_import():
    script = (
        "import flowmend; print(flowmend.errors.refuse.__name__, 'repair' in dir(flowmend), hasattr(flowmend, 'x'))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).split() == ["refuse", "True", "False"]


def test_a_command_says_that_it_waits_before_it_does_but_does_not_wait_with_a_malformed_event():
    url = f"http://127.0.0.1:{free_port()}"
    env = clean_env({"FLOWMEND_URL": url, "FLOWMEND_RETRY_FOR": 60})
    with subprocess.Popen([*FLOWMEND, "shops"], env=env, stderr=subprocess.PIPE, text=True) as child:
        try:
            assert child.stderr.readline().startswith(f"waiting for {url}, for up to 60 s")
        finally:
            child.kill()
    ended = subprocess.run([*FLOWMEND, "post", "s", "breakdwon"], env=env, capture_output=True, text=True, timeout=30)
    assert (ended.returncode, "waiting" in ended.stderr) == (1, False)
