"""Plays many random days, and shrinks one that fails to a case for `days/faults.json`.

python -m tests.solver.many_days 1000:4000     # lists the seeds that fail
python -m tests.solver.many_days 1234          # prints that day, as small as still fails in the same way
"""

import copy
import io
import json
import signal
import sys
import traceback
from contextlib import redirect_stdout

import pytest

import flowmend
from tests.solver.random_days import play_again, random_plant


def failure(play):
    """The kind of error and where it was raised, and its message. None if all goes well."""
    signal.signal(signal.SIGPROF, lambda *_: pytest.fail("no answer in a minute of processor time"))
    signal.signal(signal.SIGALRM, lambda *_: pytest.fail("no answer in ten minutes"))
    signal.setitimer(signal.ITIMER_PROF, 60)
    signal.alarm(600)
    try:
        with redirect_stdout(io.StringIO()):
            play()
    except (Exception, pytest.fail.Exception) as error:
        frames = [each for each in traceback.extract_tb(error.__traceback__) if "site-packages" not in each.filename]
        cause = str(error).rpartition(": ")[2][:12] if isinstance(error, flowmend.InputError) else ""
        return f"{type(error).__name__} in {frames[-1].name}:{frames[-1].lineno} {cause}", str(error)[:400]
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.alarm(0)
    return None


def played(seed):
    """The day up to its first failure, and that failure."""
    day = {}
    return day, failure(lambda: random_plant(seed, day=day)[0].go_through_a_day())


def shrunk(day, play_again=play_again):
    kind, _ = failure(lambda: play_again(day))

    def fails(smaller):
        return (found := failure(lambda: play_again(smaller))) and found[0] == kind

    def shrink(part, depth):
        """Takes out of a list or an object, in place, whatever the failure does not need."""
        for name in list(part)[::-1] if isinstance(part, dict) else reversed(range(len(part))):
            whole = copy.copy(part)
            del part[name]
            if name != "at" and fails(day):
                continue
            part.clear()
            part.update(whole) if isinstance(part, dict) else part.extend(whole)
            if isinstance(part[name], list | dict) and name not in ("days", "setup", "weights") and depth:
                shrink(part[name], depth - 1)

    quick = [{name: part for name, part in post.items() if name != "asked"} for post in day["posts"]]
    if fails(day | {"algorithm": "right-shift", "posts": quick}):
        day |= {"algorithm": "right-shift", "posts": quick}
    for size in (16, 8, 4, 2):
        for first in reversed(range(0, len(day["posts"]) - 1, size)):
            if fails(
                day | {"posts": (fewer := day["posts"][:first] + day["posts"][first:-1][size:] + day["posts"][-1:])}
            ):
                day["posts"] = fewer
    for name, depth in (("posts", 0), ("shop", 1), ("posts", 2), ("posts", 0), ("shop", 5), ("posts", 6), ("shop", 1)):
        shrink(day[name], depth)
    return day


if __name__ == "__main__":
    for argument in sys.argv[1:]:
        if ":" in argument:
            for seed in range(*map(int, argument.split(":"))):
                if found := played(seed)[1]:
                    print(seed, *found, flush=True)
        else:
            print(json.dumps(shrunk(played(int(argument))[0])), flush=True)
