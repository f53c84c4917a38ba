"""A floor that works to the newest revision, runs early and late, and reports each start and end as an MES does."""

import random


class Floor:
    def __init__(self, revision, seed=0, noise=0.2):
        self.revision, self.now = revision, revision["at"]
        self.down = set()
        self._rng, self._noise = random.Random(seed), noise
        self._running, self._begun, self._ended = {}, set(), set()

    def next_report(self, until=float("inf")):
        """What happens next, as a `progress` event. None if nothing does by `until`."""
        ends = [(end, 0, machine) for machine, (_, end) in self._running.items() if machine not in self.down]
        ready = self._ready()
        starts = [(max(op["start"], self.now), 1, machine) for machine, op in ready.items()]
        at, is_start, machine = min([*ends, *starts], default=(until, None, None))
        if machine is None or at > until:
            return None
        self.now = at = max(self.now, at)
        if is_start:
            op = ready[machine]
            took = (op["end"] - op["start"]) * self._rng.lognormvariate(-(self._noise**2) / 2, self._noise)
            self._running[machine] = (key := (op["job"], op["stage"])), round(at + took, 1)
            self._begun.add(key)
            return {"type": "progress", "at": at, "job": key[0], "stage": key[1], "machine": machine, "start": at}
        key, _ = self._running.pop(machine)
        self._ended.add(key)
        return {"type": "progress", "at": at, "job": key[0], "stage": key[1], "end": at}

    def is_idle(self, machine):
        return machine not in self._running

    def _ready(self):
        """For each free machine, the first operation on its list, if its job has come."""
        ready, taken, busy_jobs = {}, {*self._running, *self.down}, set()
        for op in self.revision["operations"]:
            if (key := (op["job"], op["stage"])) in self._ended:
                continue
            if key not in self._begun and op["machine"] not in taken:
                taken.add(op["machine"])
                if op["job"] not in busy_jobs:
                    ready[op["machine"]] = op
            busy_jobs.add(op["job"])
        return ready
