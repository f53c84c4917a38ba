"""The store that `flowmend serve` brings along: a Valkey server on a private socket, writing to the data folder.

Two file locks guard the folder. `flowmend.lock` is held by this process and keeps a second one out. `store.lock` is
inherited by the server, so it shows whether a server that outlived its killed parent is still writing.
"""

import hashlib
import logging
import os
import re
import shlex
import shutil
import signal
import socket
import subprocess
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, Self
from urllib.parse import quote

from flowmend_service.errors import SetupError
from flowmend_service.store import journal, manifest
from flowmend_service.store.damage import START_AFRESH
from flowmend_service.store.program import MAJOR_VERSION, major_version, server_binary

log = logging.getLogger(__name__)

DURABLE = {
    "appendonly": "yes",
    "appendfsync": "always",
    "aof-load-truncated": "no",
    "save": "",
    "maxmemory-policy": "noeviction",
}
MAX_SOCKET_PATH = 100
LITTLE_ROOM = 2**20
_UNREADABLE = re.compile(
    r"Check RDB|RDB (checksum|CRC)|Wrong signature|reading the|Invalid AOF manifest|Bad file format|rdbLoad"
)
"""What the server says, in one place or another, of a file that it cannot load."""


class FolderInUse(SetupError):
    pass


def socket_path(folder: Path) -> Path:
    """In the data folder, unless that is too deep for a socket's name."""
    beside = folder.resolve() / "store.sock"
    if len(bytes(beside)) <= MAX_SOCKET_PATH:
        return beside
    digest = hashlib.sha256(bytes(beside)).hexdigest()[:16]
    private = Path(tempfile.gettempdir(), f"flowmend-{digest}")
    private.mkdir(mode=0o700, exist_ok=True)
    if private.lstat().st_uid != os.getuid() or private.lstat().st_mode & 0o077:
        raise SetupError(f"{private} must be a folder that only this user can open")
    return private / "store.sock"


def socket_url(folder: Path) -> str:
    return f"unix://{quote(str(socket_path(folder)))}"


def disk_is_full(folder: Path) -> bool:
    with suppress(OSError):
        return shutil.disk_usage(folder).free < LITTLE_ROOM
    return False


def _try_lock(file: BinaryIO) -> bool:
    import fcntl

    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


class EmbeddedStore:
    """Runs the server for the length of a `with` block, and starts it again if it dies."""

    def __init__(self, folder: Path) -> None:
        if os.name != "posix":
            raise SetupError("the embedded store needs Linux or macOS; set FLOWMEND_REDIS_URL")
        self.folder = folder.resolve()
        self.url = socket_url(folder)
        self.program = server_binary()
        self._closing = threading.Event()

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            stack.enter_context(self._folder_lock())
            self._spawn()
            stack.callback(self._stop)
            self._await_ready()
            keeper = threading.Thread(target=self._keep_alive, name="store keeper", daemon=True)
            keeper.start()
            stack.callback(keeper.join)
            stack.callback(self._closing.set)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def repair_manifest(self) -> Path | None:
        """Rebuilds a lost manifest, with no server running, and returns it."""
        with self._folder_lock(), self._server_lock():
            return manifest.rebuild(self.folder) if manifest.is_lost(self.folder) else None

    def repair(self) -> tuple[journal.Damage, Path] | None:
        """Cuts a damaged journal back, with no server running. Returns the damage and the copy of it."""
        with self._folder_lock(), self._server_lock():
            damage = journal.find_damage(self.folder)
            if damage is None:
                return None
            copy = journal.repair(damage)
            self._note_length()
            return damage, copy

    @contextmanager
    def _folder_lock(self) -> Iterator[None]:
        try:
            self.folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            lock = (self.folder / "flowmend.lock").open("ab")
        except OSError as error:
            raise SetupError(f"cannot use the data folder {self.folder}: {error.strerror}") from None
        with lock:
            if not _try_lock(lock):
                raise FolderInUse(f"the data folder {self.folder} is in use by another flowmend process")
            yield

    @contextmanager
    def _server_lock(self) -> Iterator[BinaryIO]:
        with (self.folder / "store.lock").open("ab") as lock:
            deadline = time.monotonic() + 60
            while not _try_lock(lock):
                if time.monotonic() > deadline:
                    raise SetupError(f"an earlier store still runs on {self.folder}; its process id is in store.pid")
                self._say(b"SHUTDOWN")
                time.sleep(0.02)
            yield lock

    def _check_journal(self) -> None:
        """A journal that stops short is cut back here, since the server is silent about it and may cut it wrongly."""
        repair = f"`flowmend repair-store --data-dir {shlex.quote(str(self.folder))}`"
        if manifest.is_lost(self.folder):
            raise SetupError(
                f"the store did not start: {self.folder / 'appendonlydir' / manifest.NAME} is missing or does not "
                f"list the files beside it. Rebuild it with {repair}"
            )
        damage, last = journal.find_damage(self.folder), journal.last_journal(self.folder)
        if damage and not damage.is_cut:
            raise SetupError(
                f"the store did not start: the last {damage.size - damage.whole:,} bytes of {damage.journal} are "
                f"damaged. Give them up with {repair}, or {START_AFRESH}"
            )
        about: dict[str, object] = {"journal": str(last)}
        if damage:
            about |= {"bytes_dropped": damage.size - damage.whole, "copy": None}
            try:
                about["copy"] = str(journal.repair(damage))
            except SetupError:  # On a full disk there is no room for the copy.
                journal.cut_back(damage)
            log.error("the store's journal ended in the middle of a change, which is lost", extra=about)
        with suppress(OSError, ValueError):
            name, length = (self.folder / "store.length").read_text().split()
            if last and last.name == name and (missing := int(length) - last.stat().st_size) > 0:
                message = "the store's journal is shorter than it was, so changes are lost; post recent events again"
                log.error(message, extra=about | {"bytes_missing": missing})
        self._note_length()

    def _note_length(self) -> None:
        """A journal that is cut between two changes looks whole. Only its earlier length shows the loss."""
        with suppress(OSError):
            if last := journal.last_journal(self.folder):
                (self.folder / "store.length").write_text(f"{last.name} {last.stat().st_size}\n")

    def _spawn(self) -> None:
        options = DURABLE | {"port": "0", "unixsocket": str(socket_path(self.folder)), "unixsocketperm": "600"}
        options |= {"dir": str(self.folder), "pidfile": "store.pid", "loglevel": "warning"}
        command = [self.program, *(word for name, value in options.items() for word in (f"--{name}", value))]
        with self._server_lock() as lock, (self.folder / "store.log").open("ab") as output:
            self._check_journal()
            self._log_start = output.tell()
            # In its own session, so that Ctrl-C does not stop it before the last commit.
            self._server = subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                pass_fds=[lock.fileno()],
                start_new_session=True,
                umask=0o077,
            )

    def _await_ready(self) -> None:
        while not self._say(b"PING").startswith(b"+PONG"):
            if self._server.poll() is not None:
                raise SetupError(f"the store on {self.folder} did not start{self._why_not()}")
            time.sleep(0.01)

    def _why_not(self) -> str:
        said = self._last_words(2_000)  # some damage crashes the server, whose report is long
        if self._is_of_another_version(said):
            return (
                f": {self.program} cannot read its files, which another version wrote. They are not damaged: put the "
                f"version that wrote them, normally valkey-server {MAJOR_VERSION}, first on PATH"
            )
        if any(map(_UNREADABLE.search, said)):
            return (
                f": a file in {self.folder / 'appendonlydir'} is damaged, as store.log shows, and `repair-store` "
                f"cannot mend it. Keep the folder, {START_AFRESH}"
            )
        if disk_is_full(self.folder):
            return " because its disk is full; free some space"
        return "\n".join([":", *said[-3:]])

    def _is_of_another_version(self, said: list[str]) -> bool:
        """Valkey begins a base with its own name since version 9, which Redis and earlier versions take for damage."""
        if any("Wrong signature" in line or "Bad file format" in line for line in said):
            for base in self.folder.glob("appendonlydir/*.rdb"):
                with suppress(OSError), base.open("rb") as file:
                    if file.read(6) == b"VALKEY" and major_version(self.program) != MAJOR_VERSION:
                        return True
        return any("handle RDB format version" in line for line in said)

    def _keep_alive(self) -> None:
        pause, noted = 0.1, time.monotonic()
        while not self._closing.wait(pause):
            if self._server.poll() is None:
                pause = 0.1
                if time.monotonic() - noted > 5:
                    noted = time.monotonic()
                    self._note_length()
                continue
            self._report_death()
            pause = min(2 * pause, 5)
            try:
                self._spawn()
            except (OSError, SetupError) as error:
                log.error("the embedded store could not be started", extra={"reason": str(error)})

    def _report_death(self) -> None:
        said, free = self._last_words(), None
        with suppress(OSError):
            free = shutil.disk_usage(self.folder).free
        # With no room for its journal it has none for its log either, so its last words may not tell.
        is_full = (free is not None and free < LITTLE_ROOM) or self._server.returncode == -signal.SIGXFSZ
        cause = " because its disk is full" if is_full or any("No space left" in line for line in said) else ""
        about = {"exit_code": self._server.returncode, "folder": str(self.folder), "free_bytes": free, "said": said}
        log.error(f"the embedded store stopped{cause}; starting it again", extra=about)

    def _last_words(self, lines: int = 3) -> list[str]:
        with suppress(OSError), (self.folder / "store.log").open("rb") as file:
            file.seek(max(self._log_start, file.seek(0, os.SEEK_END) - 1_000 * lines))
            return file.read().decode(errors="replace").splitlines()[-lines:]
        return []

    def _stop(self) -> None:
        self._server.terminate()
        self._server.send_signal(signal.SIGCONT)
        try:
            self._server.wait(5)
        except subprocess.TimeoutExpired:
            self._server.kill()  # Safe: every write was synced before it was answered.
            self._server.wait()
        self._note_length()
        if (parent := socket_path(self.folder).parent) != self.folder:
            shutil.rmtree(parent, ignore_errors=True)

    def _say(self, command: bytes) -> bytes:
        with suppress(OSError), socket.socket(socket.AF_UNIX) as connection:
            connection.settimeout(2)
            connection.connect(str(socket_path(self.folder)))
            connection.sendall(command + b"\r\n")
            return connection.recv(64)
        return b""
