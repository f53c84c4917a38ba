"""What both kinds of process do: wait for the store, load the kernels, and stop on a signal."""

import asyncio
import gc
import logging
import os
import signal
import sys
import threading
from collections.abc import Awaitable, Callable, Coroutine
from concurrent.futures import Future
from contextlib import suppress

from redis.exceptions import RedisError
from uvicorn.loops.auto import auto_loop_factory

import flowmend
from flowmend_service.store import Store

log = logging.getLogger(__name__)

STOP_SECONDS = 10
"""How long a process that is asked to stop waits for its commits and replies."""

_KERNEL_THREAD = "kernels"
_gave_up = threading.Event()


def run(main: Callable[[asyncio.Event], Coroutine[object, object, None]]) -> None:
    """Runs `main` with an event that is set when the process is asked to stop."""

    async def with_signals() -> None:
        loop, stopping = asyncio.get_running_loop(), asyncio.Event()
        for name in ("SIGINT", "SIGTERM", "SIGHUP"):
            number = getattr(signal, name, None)
            if number and not (name == "SIGHUP" and signal.getsignal(number) == signal.SIG_IGN):  # As under nohup.
                signal.signal(number, lambda *_: loop.call_soon_threadsafe(stopping.set))
        work, asked = asyncio.create_task(main(stopping)), asyncio.create_task(stopping.wait())
        await asyncio.wait([work, asked], return_when=asyncio.FIRST_COMPLETED)
        asked.cancel()
        if (await asyncio.wait([work], timeout=STOP_SECONDS))[0]:
            work.result()
        else:
            log.warning("stopping without waiting any longer for the store; events that it has stay in its log")
            _gave_up.set()
        for name in ("SIGINT", "SIGTERM", "SIGHUP"):  # What is left is to stop the store, which must not be skipped.
            signal.signal(getattr(signal, name, signal.SIGINT), signal.SIG_IGN)

    # Each system call of the event loop gives up the GIL. By default a busy thread then keeps it for 5 ms.
    sys.setswitchinterval(0.0005)
    runner = asyncio.Runner(loop_factory=auto_loop_factory())
    try:
        runner.run(with_signals())
    except* flowmend.FlowmendError as errors:  # One that can be told in a line, freed from its task group.
        raise errors.exceptions[0] from None
    finally:
        if not _gave_up.is_set():  # Closing would wait for the very tasks that hang.
            runner.close()


def leave() -> None:
    """Ends the process at once if tasks hang, or it is still compiling: LLVM cannot survive Python's clean-up."""
    if _gave_up.is_set() or any(thread.name == _KERNEL_THREAD for thread in threading.enumerate()):
        logging.shutdown()
        os._exit(0)


async def unless_stopped(work: Awaitable[object], stopping: asyncio.Event) -> bool:
    """Whether `work` was finished before `stopping` was set."""
    task, stop = asyncio.ensure_future(work), asyncio.ensure_future(stopping.wait())
    await asyncio.wait([task, stop], return_when=asyncio.FIRST_COMPLETED)
    stop.cancel()
    if task.cancel():
        return False
    task.result()
    return not stopping.is_set()


async def reach_store(store: Store) -> None:
    """Waits until the store answers, and warns if it could lose data."""
    told = False
    while True:
        try:
            await store.condition.inspect()
            break
        except RedisError as error:
            if not told:
                log.warning("the store does not answer; waiting for it", extra={"error": str(error)})
            told = True
            await asyncio.sleep(0.1)
    if store.condition.has_channels:
        with suppress(TimeoutError):
            await asyncio.wait_for(store.changes.listening.wait(), 5)


async def load_kernels(on_compile: Callable[[], None] = lambda: None) -> None:
    """Those of `igwo-paper` wait for the first request that names it."""
    done: Future[None] = Future()

    def load() -> None:
        done.set_running_or_notify_cancel()
        try:
            if not flowmend.is_compiled("igwo"):
                on_compile()
                log.info("compiling the search kernels; this takes about a minute, and only on the first start")
            flowmend.warm_up("igwo")
        except Exception as error:
            done.set_exception(error)
        else:
            done.set_result(None)

    threading.Thread(target=load, name=_KERNEL_THREAD, daemon=True).start()
    await asyncio.wrap_future(done)


def settle_memory() -> None:
    """Keeps the collector from walking the libraries' million objects in the middle of a budget."""
    gc.freeze()
    gc.set_threshold(50_000, 10, 10)
