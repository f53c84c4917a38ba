"""The `flowmend` command with a library that fails on events whose id says how."""

import os
import signal

import flowmend
from flowmend_service.cli import main

real_repair = flowmend.repair


def repair(plan, events, options=None, **more):
    searches = options is None or options.algorithm != "right-shift"
    if events[0].id == "everything raises" or (searches and events[0].id == "search raises"):
        raise RuntimeError("sabotage")
    if searches and events[0].id == "search kills":
        os.kill(os.getpid(), signal.SIGKILL)
    return real_repair(plan, events, options, **more)


if __name__ == "__main__":
    flowmend.repair = repair
    main()
