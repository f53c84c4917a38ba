"""The `flowmend` command with a library that fails on events whose id says how, or with a slow clock."""

import os
import signal
import sys
import time
from datetime import datetime, timedelta

import flowmend
from flowmend_service.cli import main

real_repair = flowmend.repair


def repair(plan, events, options=None, **more):
    searches = options is None or options.algorithm != "right-shift"
    if events[0].id == "everything raises" or (searches and events[0].id == "search raises"):
        raise RuntimeError("sabotage")
    if searches and events[0].id == "search kills":
        os.kill(os.getpid(), signal.SIGKILL)
    if events[0].id == "everything kills":
        time.sleep(0.2)  # So that whatever runs beside it has begun.
        os.kill(os.getpid(), signal.SIGKILL)
    return real_repair(plan, events, options, **more)


def set_clock_back(seconds):
    class Behind(datetime):
        @classmethod
        def now(cls, tz=None):
            return datetime.now(tz) - timedelta(seconds=seconds)

    real_time = time.time
    time.time = lambda: real_time() - seconds
    for name, module in list(sys.modules.items()):
        if name.startswith(("docket", "flowmend_service.worker")) and getattr(module, "datetime", None) is datetime:
            module.datetime = Behind


if __name__ == "__main__":
    if behind := os.environ.get("CLOCK_BEHIND"):
        set_clock_back(float(behind))
    flowmend.repair = repair
    main()
