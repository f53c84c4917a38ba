"""Plays a shop's plan when somebody asks how sure its dates are: once for a revision, and never in a repair's way."""

import asyncio
import os
import pickle
import signal
import subprocess
import sys
from collections.abc import Sequence
from contextlib import suppress
from weakref import WeakKeyDictionary

import flowmend
from flowmend.documents import Document
from flowmend.questions.play import play
from flowmend.questions.risk import Risks, game_of, risk_of
from flowmend.storage import format_3, state_document
from flowmend_service.errors import Unavailable
from flowmend_service.store.body import Body
from flowmend_service.store.records import Json
from flowmend_service.store.revisions import Snapshot

QUICK_TO_PLAY = 50
"""More operations would hold the interpreter's lock for too long, and go to a process of the lowest priority."""


class Plays:
    def __init__(self) -> None:
        self._known = WeakKeyDictionary[Body, asyncio.Task[Risks]]()
        self._turn = asyncio.Lock()
        self._process: subprocess.Popen[bytes] | None = None
        self._sent: Document = {}

    async def of(self, snapshot: Snapshot) -> Risks:
        task = self._known.get(snapshot.body)
        if task is None or (task.done() and (task.cancelled() or task.exception())):
            task = self._known[snapshot.body] = asyncio.create_task(self._play(snapshot.plan, snapshot.notes))
        return await asyncio.shield(task)

    async def _play(self, plan: flowmend.Plan, notes: Document) -> Risks:
        state = plan._state
        if (state.schedule.end > state.clock).sum() <= QUICK_TO_PLAY:
            return await asyncio.to_thread(lambda: play(game_of(state, notes)))
        async with self._turn:
            return await asyncio.to_thread(self._apart, plan, notes)

    def _apart(self, plan: flowmend.Plan, notes: Document) -> Risks:
        if self._process is None or self._process.poll() is not None:
            self.close()
            command = [sys.executable, "-P", "-m", __name__]
            self._process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
            with suppress(AttributeError, OSError):  # Not every system has priorities.
                os.setpriority(os.PRIO_PROCESS, self._process.pid, 19)
        questions, answers = self._process.stdin, self._process.stdout
        assert questions and answers
        was, self._sent = self._sent, notes or state_document(plan)
        try:  # Pickling holds the interpreter's lock, which a repair may want, so only what has changed is sent.
            changed = {name: part for name, part in self._sent.items() if name not in was or was[name] is not part}
            pickle.dump((list(self._sent), changed), questions)
            questions.flush()
            risks: Risks = pickle.load(answers)
        except (OSError, EOFError, ValueError, pickle.UnpicklingError):
            self.close()
            raise Unavailable("the process that works out how sure the dates are was lost; ask again") from None
        return risks

    def close(self) -> None:
        process, self._process, self._sent = self._process, None, {}
        if process:
            with suppress(OSError), process:
                process.kill()


def promises(plan: flowmend.Plan, notes: Document, events: Sequence[Json]) -> dict[str, Json]:
    """For a preview: the risk of each job that its events add. It plays only as far as their ends."""
    added = [str(event["job"]["id"]) for event in events if event["type"] == "job_added"]
    risks = play(game_of(plan._state, notes, added)) if added else {}
    return {job: risk_of(job, plan._state, risks) for job in added}


def _serve() -> None:
    """Answers each stored state, with its notes, until the service closes the pipe or dies."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    last: format_3.Stored | None = None
    with suppress(EOFError, BrokenPipeError):
        while True:
            names, changed = pickle.load(sys.stdin.buffer)
            known = (last.document if last else {}) | changed
            document = {name: known[name] for name in names}
            last = format_3.Stored(state=format_3.read_state(document, last), document=document)
            pickle.dump(play(game_of(last.state, document)), sys.stdout.buffer)
            sys.stdout.buffer.flush()


if __name__ == "__main__":
    _serve()
