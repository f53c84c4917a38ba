"""Plays a shop's plan when somebody asks how sure its dates are: once for a revision, and never in a repair's way."""

import asyncio
import os
import pickle
import sys
from collections.abc import Sequence
from contextlib import suppress
from weakref import WeakKeyDictionary

import flowmend
from flowmend.documents import Document
from flowmend.questions.play import Game, play
from flowmend.questions.risk import Risks, game_of, risk_of
from flowmend_service.errors import Unavailable
from flowmend_service.store.body import Body
from flowmend_service.store.records import Json
from flowmend_service.store.revisions import Snapshot

QUICK_TO_PLAY = 100
"""More operations would hold the interpreter's lock for too long, and get a process of the lowest priority."""


class Plays:
    def __init__(self) -> None:
        self._known = WeakKeyDictionary[Body, asyncio.Task[Risks]]()
        self._one_process = asyncio.Lock()

    async def of(self, snapshot: Snapshot) -> Risks:
        task = self._known.get(snapshot.body)
        if task is None or (task.done() and (task.cancelled() or task.exception())):
            task = self._known[snapshot.body] = asyncio.create_task(self._play(snapshot.plan, snapshot.notes))
        return await asyncio.shield(task)

    async def _play(self, plan: flowmend.Plan, notes: Document) -> Risks:
        game = await asyncio.to_thread(game_of, plan._state, notes)
        if len(game.tasks) <= QUICK_TO_PLAY:
            return await asyncio.to_thread(play, game)
        async with self._one_process:
            return await _apart(game)


async def _apart(game: Game) -> Risks:
    pipe, alone = asyncio.subprocess.PIPE, os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    command = sys.executable, "-P", "-m", play.__module__
    process = await asyncio.create_subprocess_exec(*command, stdin=pipe, stdout=pipe, env=alone)
    try:
        with suppress(AttributeError, OSError):  # Not every system has priorities.
            os.setpriority(os.PRIO_PROCESS, process.pid, 19)
        result, _ = await process.communicate(pickle.dumps(tuple(game)))
    finally:
        if process.returncode is None:
            process.kill()
    if process.returncode:
        raise Unavailable("the process that works out how sure the dates are was lost; ask again")
    risks: Risks = pickle.loads(result)
    return risks


def promises(plan: flowmend.Plan, notes: Document, events: Sequence[Json]) -> dict[str, Json]:
    """For a preview: the risk of each job that its events add. It plays only as far as their ends."""
    added = [str(event["job"]["id"]) for event in events if event["type"] == "job_added"]
    risks = play(game_of(plan._state, notes, added)) if added else {}
    return {job: risk_of(job, plan._state, risks) for job in added}
