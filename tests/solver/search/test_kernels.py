"""The deadline, and how kernels are built and cached."""

import os
import pickle
import subprocess
import sys
import threading
import time

import numba
import numpy as np
import pytest

import flowmend
from benchmarks.kinds import draw
from flowmend.model.timeline import Timeline
from flowmend.search import jit
from flowmend.search.encoding.hours import Timelines
from flowmend.search.igwo.anneal import anneal
from flowmend.search.igwo.cooling import Cooling
from flowmend.search.paper import KERNELS
from flowmend.search.rules import occupy
from tests.solver.search.tools import cooling


@pytest.mark.parametrize("kind", ["plant", "job-shop", "hybrid", "lines", "crews"])
def test_every_part_of_the_search_ends_by_the_deadline(kind):
    """A search that ignored it would run until the timer stops it, and say `interrupted`."""
    flowmend.warm_up("igwo")
    control = flowmend.Control()
    timer = threading.Timer(20, control.stop)
    timer.start()
    search = flowmend.plan(draw(kind, 1).shop, flowmend.Options(budget=0.2), control=control).revision["search"]
    timer.cancel()
    assert search["stopped"] == "budget"


def test_a_deadline_that_has_passed_is_no_failure_and_the_reply_says_so():
    control = flowmend.Control(deadline=time.monotonic() - 1)
    for kind in ("plant", "job-shop", "lines"):
        revision = flowmend.plan(draw(kind, 1).shop, flowmend.Options(budget=1e-4), control=control).revision
        assert (revision["search"]["stopped"], revision["search"]["fallback"]) == ("no_time", False)
        assert "no time to search" in revision["warnings"][0]


def test_a_struct_refuses_a_missing_or_unknown_field():
    with pytest.raises(TypeError, match="halt, seconds"):
        Cooling(effort=1)
    with pytest.raises(TypeError, match="warm"):
        cooling(1).replace(warm=2)


def test_a_struct_is_copied_and_pickled_by_value():
    first = cooling(5, hot=2.5)
    copy, unpickled = first.replace(effort=6), pickle.loads(pickle.dumps(first))
    assert [(each.effort, each.hot) for each in (first, copy, unpickled)] == [(5, 2.5), (6, 2.5), (5, 2.5)]
    assert copy.halt is first.halt and not np.shares_memory(unpickled.halt, first.halt)


@pytest.mark.skipif(not numba.config.BOUNDSCHECK, reason="needs NUMBA_BOUNDSCHECK=1")
@pytest.mark.parametrize("index", [-1, 1])
def test_an_index_beyond_either_end_is_found_out(index):
    with pytest.raises(IndexError):
        numba.njit(lambda struct, index: struct.halt[index])(cooling(1), index)


def test_work_that_is_pulled_to_before_the_clock_meets_the_first_stop():
    timelines = Timelines(clock=1000, latest=1100)
    line = timelines.number(Timeline([(1010, 1020)], (), None), 1000)
    run = numba.njit(lambda hours, start: occupy((hours, line), start, 600, True))
    assert run(timelines.hours(), -500) == (-500, 110)


def test_a_kernel_is_compiled_again_when_a_file_that_it_imports_changes():
    def sources(kernel):
        return {path.name for path in jit._sources(jit.Path(kernel.py_func.__code__.co_filename))}

    assert sources(anneal) >= {"anneal.py", "sequencing.py", "estimate.py", "rules.py", "instance.py", "structs.py"}
    assert "decode.py" in sources(KERNELS[-1]) - sources(anneal)


def test_a_cache_that_cannot_be_written_is_still_read(tmp_path):
    script = """
import sys, tempfile
from flowmend.search import jit
if sys.argv[1] == "locked":  # as for another user; the folder's mode would not stop root
    def refuse(*arguments, **named):
        raise PermissionError
    tempfile.TemporaryFile = refuse
from flowmend.search.rules import schedule_value
print(jit.is_cached(schedule_value))
jit.load(schedule_value)
"""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    runs = [
        subprocess.run(
            [sys.executable, "-c", script, mode], env=environment, capture_output=True, text=True, check=True
        )
        for mode in ("open", "locked")
    ]
    assert [run.stdout for run in runs] == ["False\n", "True\n"]
