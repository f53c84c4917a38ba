"""From files to grids. A file's first bytes say what it is; its extension may be missing or wrong."""

import io
import os
import zlib
from collections.abc import Iterable
from pathlib import Path, PurePosixPath
from zipfile import BadZipFile, ZipFile

from flowmend.errors import refuse
from flowmend.sheets.files.delimited import marked_encoding, read_csv
from flowmend.sheets.files.grid import Grid
from flowmend.sheets.files.workbook import read_workbook

MAX_UNPACKED_BYTES = 256 * 2**20
_TEXT_SUFFIXES = (".csv", ".tsv")
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"

#: A file's name, which may be empty, and its content.
File = tuple[str, bytes]
#: A file in memory, or the path of a file or of a folder of CSV files.
Source = File | str | os.PathLike[str]


def gather(sources: Iterable[Source]) -> list[File]:
    files: list[File] = []
    for source in sources:
        if isinstance(source, tuple):
            files.append(source)
            continue
        path = Path(source)
        try:
            paths = [entry for entry in sorted(path.iterdir()) if _is_table(entry.name)] if path.is_dir() else [path]
            files += [(_printable(entry.name), entry.read_bytes()) for entry in paths]
        except OSError as error:
            raise refuse(_printable(str(path)), f"cannot be read: {error.strerror}") from None
        if not paths:
            raise refuse(_printable(str(path)), "holds no .csv file")
    return files


def is_json(file: File) -> bool:
    name, raw = file
    start = raw[:1024].decode(marked_encoding(raw) or "utf-8", "ignore").lstrip()
    return name.lower().endswith(".json") or start.startswith(("{", "[", "//", "```json"))


def read_grids(files: Iterable[File], encoding: str | None) -> list[Grid]:
    grids: list[Grid] = []
    for name, raw in files:
        title = name or "the file"
        if not raw.strip():
            raise refuse(title, "is empty")
        if is_json((name, raw)):
            raise refuse(title, "is JSON, which cannot be combined with other files")
        if raw.startswith(_OLD_EXCEL):
            raise refuse(title, "is an old .xls workbook or has a password; save it as .xlsx without one")
        if raw.startswith(b"PK\x03\x04"):
            grids += _read_archive(title, raw, encoding)
        else:
            grids.append(read_csv(_stem(name), title, raw, encoding))
    return grids


def _read_archive(title: str, raw: bytes, encoding: str | None) -> list[Grid]:
    try:
        with ZipFile(io.BytesIO(raw)) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise refuse(title, f"unpacks to more than {MAX_UNPACKED_BYTES >> 20} MB")
            if "xl/workbook.xml" in archive.namelist():
                return read_workbook(title, raw, archive)
            files = [(PurePosixPath(name).name, archive.read(name)) for name in archive.namelist() if _is_table(name)]
    except (BadZipFile, zlib.error, EOFError, OSError, RuntimeError, UnicodeError) as error:
        raise refuse(title, f"is a damaged or locked workbook or zip file ({error})") from None
    if not files:
        raise refuse(title, "is neither an .xlsx workbook nor a zip of CSV files; save it as .xlsx")
    return [read_csv(_stem(name), name, content, encoding) for name, content in files]


def _is_table(name: str) -> bool:
    path = PurePosixPath(name)
    return path.suffix.lower() in _TEXT_SUFFIXES and not path.name.startswith((".", "~$"))


def _stem(name: str) -> str:
    return PurePosixPath(name.replace("\\", "/")).stem


def _printable(name: str) -> str:
    return os.fsencode(name).decode(errors="replace")
