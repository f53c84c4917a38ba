"""Plays many random days, and shrinks one that fails to a case for `days/faults.json`.

    python -m tests.solver.many_days 1000:4000     # lists the seeds that fail
    python -m tests.solver.many_days 1234          # prints that day, as small as still fails in the same way
"""

import copy
import io
import json
import sys
import traceback
from contextlib import redirect_stdout

from tests.solver.random_days import play_again, random_plant


def failure(play):
    """The kind of error and where it was raised, and its message. None if all goes well."""
    try:
        with redirect_stdout(io.StringIO()):
            play()
    except Exception as error:
        frames = [each for each in traceback.extract_tb(error.__traceback__) if "site-packages" not in each.filename]
        return f"{type(error).__name__} in {frames[-1].name}:{frames[-1].lineno}", str(error)[:400]
    return None


def played(seed):
    """The day up to its first failure, and that failure."""
    day = {}
    return day, failure(lambda: random_plant(seed, day=day)[0].go_through_a_day())


def shrunk(day):
    kind, _ = failure(lambda: play_again(day))

    def shrink(part):
        """Takes out of a list or an object, in place, whatever the failure does not need."""
        for name in list(part)[::-1] if isinstance(part, dict) else reversed(range(len(part))):
            whole = copy.copy(part)
            del part[name]
            if (found := failure(lambda: play_again(day))) and found[0] == kind:
                continue
            part.clear()
            part.update(whole) if isinstance(part, dict) else part.extend(whole)
            if isinstance(part[name], list | dict) and name not in ("days", "setup", "weights"):
                shrink(part[name])

    while len(day["posts"]) > 1 and (found := failure(lambda: play_again(day | {"posts": day["posts"][:-1]}))):
        day["posts"].pop()
        kind = found[0]
    for part in (day["posts"], day["shop"], day["posts"], day["shop"]):
        shrink(part)
    return day


if __name__ == "__main__":
    for argument in sys.argv[1:]:
        if ":" in argument:
            for seed in range(*map(int, argument.split(":"))):
                if found := played(seed)[1]:
                    print(seed, *found, flush=True)
        else:
            print(json.dumps(shrunk(played(int(argument))[0])), flush=True)
