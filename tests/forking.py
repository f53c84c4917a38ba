"""Starts Flowmend processes by forking one that has its imports and kernels loaded, which saves each of them 4 s.

They are real processes with their own environment, output, signals and exit code.
"""

import multiprocessing
import multiprocessing.forkserver
import os
import runpy
import signal
import subprocess
import sys
from functools import cache
from pathlib import Path
from unittest import mock

ROOT = Path(__file__).parents[1]


def can_fork(command, env):
    """Not if the process is to find other code or kernels than this one."""
    differs = any(env.get(name) != os.environ.get(name) for name in ("PYTHONPATH", "NUMBA_CACHE_DIR"))
    is_ours = command[1:3] == ["-m", "flowmend_service"] or command[1].endswith(".py")
    return sys.platform == "linux" and command[0] == sys.executable and is_ours and not differs


@cache
def _context():
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["tests.preloaded"])
    path = os.pathsep.join(filter(None, [os.environ.get("PYTHONPATH"), str(ROOT)]))
    with mock.patch.dict(os.environ, PYTHONPATH=path):
        multiprocessing.forkserver.ensure_running()
    return context


def _run(command, env, stdout, stderr):
    for number, path in ((1, stdout), (2, stderr)):
        os.dup2(os.open(path, os.O_WRONLY | os.O_APPEND | os.O_CREAT), number)
    os.environ.clear()
    os.environ.update(env)
    if command[1] == "-m":
        sys.argv = command[2:]
        runpy.run_module(command[2], run_name="__main__")
    else:
        sys.argv = command[1:]
        runpy.run_path(command[1], run_name="__main__")


class Forked:
    """As much of `subprocess.Popen` as the tests use. Output is appended to the files `stdout` and `stderr`."""

    def __init__(self, command, env, stdout, stderr):
        self._command = command
        self._process = _context().Process(target=_run, args=(command, env, stdout, stderr), daemon=True)
        self._process.start()
        self.pid = self._process.pid

    def poll(self):
        return self._process.exitcode

    def wait(self, timeout=None):
        self._process.join(timeout)
        if self.poll() is None:
            raise subprocess.TimeoutExpired(self._command, timeout)
        return self.poll()

    def send_signal(self, number):
        if self.poll() is None:
            os.kill(self.pid, number)

    def terminate(self):
        self.send_signal(signal.SIGTERM)

    def kill(self):
        self.send_signal(signal.SIGKILL)
