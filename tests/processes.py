"""Real Flowmend and Redis processes on loopback, for tests and benchmarks."""

import contextlib
import itertools
import os
import re
import resource
import signal
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import redis

from flowmend_service.errors import SetupError
from flowmend_service.store.embedded import DURABLE, EmbeddedStore
from flowmend_service.store.journal import find_damage, last_journal
from flowmend_service.store.program import server_binary
from tests.forking import Forked, can_fork

FLOWMEND = [sys.executable, "-m", "flowmend_service"]
START_SECONDS = 600  # The first start compiles the kernels.


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def clean_env(env=None):
    """The caller's own FLOWMEND_ settings must not reach a test, least of all the URL of a real store."""
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("FLOWMEND_")}
    return inherited | {name: str(value) for name, value in (env or {}).items()}


def run_flowmend(*args, env=None):
    """Runs a command that is expected to end by itself."""
    command, env = [*FLOWMEND, *map(str, args)], clean_env(env)
    if not can_fork(command, env):
        return subprocess.run(command, env=env, capture_output=True, text=True, timeout=120)
    with tempfile.TemporaryDirectory() as folder:
        outputs = Path(folder, "out"), Path(folder, "err")
        child = Forked(command, env, *outputs)
        try:
            return subprocess.CompletedProcess(command, child.wait(120), *(path.read_text() for path in outputs))
        finally:
            child.kill()


def until(check, seconds=20, pause=0.02):
    """Returns the first true result of `check`."""
    deadline = time.monotonic() + seconds
    while not (result := check()):
        assert time.monotonic() < deadline, f"still waiting after {seconds} s"
        time.sleep(pause)
    return result


class Process:
    """A child that can be stopped, killed and started again. What it prints goes to a file."""

    url = None

    def __init__(self, command, log, env=None, fork=False):
        self._fork = fork
        self.command, self.log, self.env = [str(word) for word in command], log, clean_env(env)

    def start(self, wait=True):
        with self.log.open("ab") as output:
            self._skip = output.tell()
            if self._fork and can_fork(self.command, self.env):
                self.popen = Forked(self.command, self.env, self.log, self.log)
            else:
                self.popen = subprocess.Popen(
                    self.command, env=self.env, stdin=subprocess.DEVNULL, stdout=output, stderr=output
                )
        return self.wait_ready() if wait else self

    def wait_ready(self):
        def ready():
            assert self.popen.poll() is None, f"{self.command} ended:\n{self.output()}"
            return self.is_ready()

        until(ready, START_SECONDS)
        return self

    def is_ready(self):
        found = re.search(r"ready (?:at (http://[^\s\"]+)|to work)", self.output())
        if found:
            self.url = found[1]
        return bool(found)

    def output(self):
        """What it has printed since it was last started."""
        return self.log.read_bytes()[self._skip :].decode(errors="replace")

    def stop(self):
        """Sends SIGTERM and returns the exit code."""
        self.popen.send_signal(signal.SIGCONT)
        self.popen.terminate()
        try:
            return self.popen.wait(30)
        finally:
            self.kill()

    def kill(self):
        self.popen.kill()
        self.popen.wait()


class RedisProcess(Process):
    _limit, folder = resource.RLIM_INFINITY, None

    def client(self):
        return redis.Redis.from_url(self.url, retry=None, socket_timeout=5)

    def is_ready(self):
        with contextlib.suppress(redis.RedisError), self.client() as client:
            return client.ping()
        return False

    def journal(self):
        return last_journal(self.folder)

    def roll_back(self, length):
        """Kills the server and starts it without the end of its journal, as a failover to a late replica does."""
        self.kill()
        os.truncate(self.journal(), length)
        self.start()

    def limit_journal(self, room=None):
        """The disk is full after `room` more bytes of journal, also after a restart. None frees it."""
        self._limit = resource.RLIM_INFINITY if room is None else self.journal().stat().st_size + room
        self._apply_limit()

    def _apply_limit(self):
        with contextlib.suppress(ProcessLookupError):
            resource.prlimit(self.popen.pid, resource.RLIMIT_CORE, (0, 0))
            resource.prlimit(self.popen.pid, resource.RLIMIT_FSIZE, (self._limit, resource.RLIM_INFINITY))

    def mend_journal(self):
        """As the runbook says, with the server's own tool, which is the same program under another name."""
        command = ["redis-check-aof", "--fix", self.journal()]
        subprocess.run(command, executable=self.command[0], input=b"y\n", capture_output=True, check=True, timeout=60)

    def start(self, wait=True):
        if self.folder and find_damage(self.folder):
            self.mend_journal()
        super().start(wait=False)
        if self._limit != resource.RLIM_INFINITY:
            self._apply_limit()
        return self.wait_ready() if wait else self


class Servers:
    """Starts processes with their files under `folder`, and stops them all on leaving the `with` block.

    Whatever measures a start, or a process's memory, passes `fork=False`: see `forking.py`.
    """

    def __init__(self, folder, fork=True):
        self.folder, self._fork, self._started = Path(folder), fork, []

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()

    def close(self):
        with contextlib.ExitStack() as stack:
            for process in self._started:
                stack.callback(self._end, process)

    def serve(self, *args, env=None, wait=True, program=FLOWMEND):
        """`flowmend serve` on a port that it keeps across restarts. `args` may override the port and the folder."""
        port, folder = free_port(), self.folder / f"data-{len(self._started)}"
        command = [*program, "serve", "--port", port, "--data-dir", folder, *args]
        process = Process(command, self._log("serve"), env, self._fork)
        process.url = f"http://127.0.0.1:{_last(command, '--port')}"
        process.data_dir = Path(_last(command, "--data-dir"))
        return self._start(process, wait)

    def worker(self, *args, env=None, wait=True, program=FLOWMEND):
        return self._start(Process([*program, "worker", *args], self._log("worker"), env, self._fork), wait)

    def redis(self, binary=None, **options):
        """A durable outside store: the bundled Valkey, unless `binary` names another server."""
        port, folder = free_port(), self.folder / f"redis-{len(self._started)}"
        folder.mkdir(parents=True)
        options = DURABLE | {"bind": "127.0.0.1", "port": port, "dir": folder} | options
        flags = [word for name, value in options.items() for word in (f"--{name.replace('_', '-')}", value)]
        process = RedisProcess([binary or server_binary(), *flags], self._log("redis"))
        process.url, process.port, process.folder = f"redis://127.0.0.1:{options['port']}/0", options["port"], folder
        return self._start(process, wait=True)

    def sentinel(self, primary, name, *more, binary=None):
        """One sentinel that watches `primary`, and fails over after half a second. `more` are lines of settings."""
        port, config = free_port(), self.folder / f"sentinel-{len(self._started)}.conf"
        watching = [f"monitor {name} 127.0.0.1 {primary.port} 1", f"down-after-milliseconds {name} 500"]
        lines = ["bind 127.0.0.1", f"port {port}", f'dir "{self.folder}"', *(f"sentinel {each}" for each in watching)]
        config.write_text("\n".join([*lines, f"sentinel failover-timeout {name} 2000", *more, ""]))
        process = RedisProcess([binary or server_binary(), config, "--sentinel"], self._log("sentinel"))
        process.url, process.port = f"redis://127.0.0.1:{port}", port
        return self._start(process, wait=True)

    def _log(self, kind):
        self.folder.mkdir(parents=True, exist_ok=True)
        return self.folder / f"{kind}-{len(self._started)}.log"

    def _start(self, process, wait):
        self._started.append(process.start(wait=False))
        return process.wait_ready() if wait else process

    @staticmethod
    def _end(process):
        process.stop()
        # An embedded store outlives a `serve` that was killed. Opening its folder stops it.
        if hasattr(process, "data_dir") and (process.data_dir / "store.pid").exists():
            with contextlib.suppress(SetupError), EmbeddedStore(process.data_dir):
                pass


def _last(command, flag):
    return [value for name, value in itertools.pairwise(command) if name == flag][-1]
