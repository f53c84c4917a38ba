"""Compiles kernels in a second process, which leaves them in the cache on disk. If it fails, nothing is lost."""

import os
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from importlib import import_module
from subprocess import DEVNULL, PIPE, Popen
from typing import Any

from flowmend.search.jit import load


@contextmanager
def compiling(kernels: Sequence[Any]) -> Iterator[None]:
    """On leaving, waits until that is over."""
    names = [f"{kernel.py_func.__module__}:{kernel.__name__}" for kernel in kernels]
    command, child = [sys.executable, "-m", __name__, *names], None
    if names and sys.executable and not getattr(sys, "frozen", False):
        with suppress(OSError):
            env = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
            child = Popen(command, stdin=PIPE, stdout=DEVNULL, stderr=DEVNULL, env=env)
    with child or nullcontext():  # which closes its input, and so ends it
        yield
        if child:
            child.wait()


def _end_with_the_parent() -> None:
    os.read(0, 1)
    os._exit(1)


if __name__ == "__main__":
    threading.Thread(target=_end_with_the_parent, daemon=True).start()
    for module, name in (each.split(":") for each in sys.argv[1:]):
        load(getattr(import_module(module), name))
