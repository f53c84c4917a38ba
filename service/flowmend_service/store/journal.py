"""Finds and repairs a damaged end of the embedded store's journal, as a power cut or a full disk leaves it.

The journal is Redis's append-only file: commands in its wire protocol, those of one script between MULTI and EXEC.
"""

import mmap
import os
import re
import shutil
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

from flowmend_service.errors import SetupError

_COMMAND = re.compile(rb"\*(\d{1,9})\r\n")
_WORD = re.compile(rb"\$(\d{1,12})\r\n")
_UNFINISHED = re.compile(rb"([*$]\d*\r?)?")
_LISTED = re.compile(r"^file (\S+) seq \d+ type i", re.MULTILINE)


class Damage(NamedTuple):
    journal: Path
    whole: int
    """How many bytes at its start are whole changes."""
    size: int
    is_cut: bool
    """Whether it only stops in the middle of a change. Otherwise what follows is not a journal at all."""


def last_journal(folder: Path) -> Path | None:
    """The part of the journal that is being written."""
    try:
        names = _LISTED.findall((folder / "appendonlydir" / "appendonly.aof.manifest").read_text(errors="replace"))
    except OSError:
        return None
    return path if names and (path := folder / "appendonlydir" / names[-1]).exists() else None


def find_damage(folder: Path) -> Damage | None:
    journal = last_journal(folder)
    if journal is None or not (size := journal.stat().st_size):
        return None
    with journal.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        whole, stopped = _scan(data)
        is_cut = stopped >= size or bool(_UNFINISHED.fullmatch(data, stopped))
    return None if whole == size else Damage(journal, whole, size, is_cut)


def _scan(data: mmap.mmap) -> tuple[int, int]:
    """Where the last whole change ends, and where reading stopped."""
    whole, at, in_script = 0, 0, False
    while command := _COMMAND.match(data, at):
        at, name = command.end(), b""
        for _ in range(int(command[1])):
            if not (word := _WORD.match(data, at)):
                return whole, at
            at = word.end() + int(word[1]) + 2
            if data[at - 2 : at] != b"\r\n":
                return whole, at if at > len(data) else word.end()
            name = name or data[word.end() : at - 2].upper()
        in_script = name == b"MULTI" or (in_script and name != b"EXEC")
        whole = whole if in_script else at
    return whole, at


def cut_back(damage: Damage) -> None:
    """As `repair`, but keeps no copy, and so needs no room."""
    try:
        with damage.journal.open("r+b") as journal:
            journal.truncate(damage.whole)
            os.fsync(journal.fileno())
    except OSError as error:
        raise SetupError(f"cannot repair {damage.journal}: {error.strerror}") from None


def repair(damage: Damage) -> Path:
    """Cuts the journal back to its last whole change. Returns the file that holds what was cut off."""
    stamp = datetime.now(UTC).strftime("%Y%m%dT%H%M%S%fZ")
    copy = damage.journal.parent.parent / f"{damage.journal.name}.from-{damage.whole}.{stamp}.damaged"
    try:
        copy.touch(mode=0o600, exist_ok=False)
        with damage.journal.open("rb") as journal, copy.open("wb") as kept:
            journal.seek(damage.whole)
            shutil.copyfileobj(journal, kept)
            kept.flush()
            os.fsync(kept.fileno())
    except OSError as error:
        copy.unlink(missing_ok=True)
        raise SetupError(f"cannot repair {damage.journal}: {error.strerror}") from None
    cut_back(damage)
    return copy
