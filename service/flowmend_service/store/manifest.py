"""Checks and rebuilds the manifest, which tells the embedded store which of its files hold the data.

The files are a base, which is a copy of the memory, and the journals of the changes since. A server whose manifest does
not list them starts empty, and then writes on at the end of the old journal.
"""

import os
import re
from datetime import UTC, datetime
from pathlib import Path

from flowmend_service.errors import SetupError
from flowmend_service.store.damage import START_AFRESH

NAME = "appendonly.aof.manifest"
_FILE = re.compile(r"appendonly\.aof\.(\d+)\.(base|incr)\.(?:rdb|aof)")
_LISTED = re.compile(r"^file (\S+) seq (\d+) type ([bi])\b.*\n", re.MULTILINE)


def is_lost(folder: Path) -> bool:
    """Whether the manifest is missing or leaves data out. Raises if the data itself is missing."""
    try:
        listed = _LISTED.findall((folder / "appendonlydir" / NAME).read_text(errors="replace"))
    except FileNotFoundError:
        listed = []
    except OSError as error:
        raise SetupError(f"cannot read {error.filename}: {error.strerror}") from None
    bases, journals = _files(folder, "base"), _files(folder, "incr")
    last = max((int(number) for _, number, kind in listed if kind == "i"), default=0)
    if any(number > last and path.stat().st_size for number, path in journals.items()):
        return True
    if not listed and bases.keys() <= {1} and not (folder / "store.length").exists():
        return False  # It is new, or its first start got no further than an empty base.
    if not (bases or journals):
        raise _beyond_repair(folder, f"the files in {folder / 'appendonlydir'} are missing")
    if not last or (bases and not any(kind == "b" for *_, kind in listed)):
        return True
    for name, *_ in listed:
        if not (path := folder / "appendonlydir" / name).exists():
            raise _beyond_repair(folder, f"{path} is missing")
    return False


def rebuild(folder: Path) -> Path:
    """Only from one base and its one journal. Of more, the names do not tell which changes the base already holds."""
    bases, journals, path = _files(folder, "base"), _files(folder, "incr"), folder / "appendonlydir" / NAME
    base, journal = max(bases, default=0), max(journals, default=0)
    # Each copy that fails puts the journals' numbers one further ahead, but the first base begins with journal 1.
    if (len(bases), len(journals)) != (1, 1) or journal < base or base == 1 < journal:
        raise _beyond_repair(folder, f"{path} cannot be rebuilt from the files beside it")
    try:
        if path.exists():
            path.rename(folder / f"{NAME}.{datetime.now(UTC):%Y%m%dT%H%M%S%fZ}.damaged")
        path.touch(mode=0o600)
        with path.open("w") as file:
            file.write(f"file {bases[base].name} seq {base} type b\n")
            file.write(f"file {journals[journal].name} seq {journal} type i\n")
            file.flush()
            os.fsync(file.fileno())
    except OSError as error:
        raise SetupError(f"cannot write {path}: {error.strerror}") from None
    return path


def _files(folder: Path, kind: str) -> dict[int, Path]:
    named = ((_FILE.fullmatch(path.name), path) for path in folder.glob("appendonlydir/*"))
    return {int(name[1]): path for name, path in named if name and name[2] == kind}


def _beyond_repair(folder: Path, cause: str) -> SetupError:
    return SetupError(f"the store on {folder} cannot be opened: {cause}. Put back what is missing, or {START_AFRESH}")
