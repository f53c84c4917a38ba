"""From files to grids. A file's first bytes say what it is; its extension may be missing or wrong."""

import io
import os
import re
import zlib
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path, PurePosixPath
from zipfile import BadZipFile, ZipFile

from flowmend.errors import refuse
from flowmend.sheets.files.delimited import marked_encoding, read_csv
from flowmend.sheets.files.grid import Grid, stem
from flowmend.sheets.files.markup import scan_ods, scan_xlsx
from flowmend.sheets.files.workbook import read_workbook, read_xls

MAX_UNPACKED_BYTES = 256 * 2**20
_SUFFIXES = (".csv", ".tsv", ".xlsx", ".xlsm", ".xls", ".ods", ".toml")
_PASSED_OVER = re.compile(r"(?i)\..*|~\$.*|read[ _.-]*me")
_XLS, _ZIP = b"\xd0\xcf\x11\xe0", b"PK\x03\x04"
_WORKBOOKS = {"xl/workbook.xml": scan_xlsx, "content.xml": scan_ods}
_WEB_PAGES = ("<html", "<!doctype", "<?xml", "<table", "mime-version:")

#: A file's name, which may be empty, and its content.
File = tuple[str, bytes]
#: A file in memory, or the path of a file or of a folder of tables.
Source = File | str | os.PathLike[str]


def gather(sources: Iterable[Source], warnings: list[str]) -> list[File]:
    files: list[File] = []
    for source in sources:
        if isinstance(source, tuple):
            files.append(source)
            continue
        path = Path(source)
        try:
            paths = [path]
            if path.is_dir():
                paths = [path / name for name in _tables(sorted(entry.name for entry in path.iterdir()), warnings)]
            files += [(_printable(entry.name), entry.read_bytes()) for entry in paths]
        except OSError as error:
            raise refuse(_printable(str(path)), f"cannot be read: {error.strerror}") from None
        if not paths:
            raise refuse(_printable(str(path)), "holds no .csv file and no workbook")
    return files


def is_json(file: File) -> bool:
    name, raw = file
    ending = PurePosixPath(name).suffix.lower()
    return ending == ".json" or (ending != ".toml" and _start(raw).startswith(("{", "[", "//", "```json")))


class Reader:
    def __init__(self, encoding: str | None, warnings: list[str]) -> None:
        self.encoding, self.warnings = encoding, warnings
        #: The profiles that came with the tables.
        self.profiles: list[File] = []

    def grids(self, files: Iterable[File]) -> list[Grid]:
        grids = [grid for name, raw in files for grid in self._read(name, raw)]
        if len({grid.file for grid in grids if grid.in_workbook}) < 2:
            return grids
        return [replace(g, title=f"{g.file}, {g.title}") if g.in_workbook and g.file else g for g in grids]

    def _read(self, name: str, raw: bytes, room: list[int] | None = None) -> list[Grid]:
        """`room` is given within a zip: the bytes that all its members together may still unpack to."""
        title = name or "the file"
        if not raw.strip():
            raise refuse(title, "is empty")
        if name.lower().endswith(".toml"):
            self.profiles.append((name, raw))
            return []
        if is_json((name, raw)):
            raise refuse(title, "is JSON, which cannot be combined with other files")
        if _start(raw).lower().startswith(_WEB_PAGES):
            message = "is a web page or XML, whatever its name; open it in a spreadsheet and save it as .xlsx"
            raise refuse(title, message)
        if raw.startswith(_ZIP):
            grids = self._read_archive(name, raw, room)
        else:
            grids = read_xls(title, raw) if raw.startswith(_XLS) else [read_csv(stem(name), title, raw, self.encoding)]
        return [replace(grid, file=grid.file or name) for grid in grids]

    def _read_archive(self, name: str, raw: bytes, room: list[int] | None) -> list[Grid]:
        title, is_nested, room = name or "the file", room is not None, room or [MAX_UNPACKED_BYTES]
        try:
            with ZipFile(io.BytesIO(raw)) as archive:
                names = archive.namelist()
                room[0] -= sum(entry.file_size for entry in archive.infolist())
                if room[0] < 0:
                    raise refuse(title, f"unpacks to more than {MAX_UNPACKED_BYTES >> 20} MB")
                if scan := next((scan for name, scan in _WORKBOOKS.items() if name in names), None):
                    return read_workbook(title, raw, partial(scan, archive))
                members = [] if is_nested else _tables(names, self.warnings)
                files = [(PurePosixPath(member).name, archive.read(member)) for member in members]
        except (BadZipFile, zlib.error, EOFError, OSError, RuntimeError, UnicodeError) as error:
            raise refuse(title, f"is a damaged or locked workbook or zip file ({error})") from None
        if not files:
            raise refuse(title, "is neither a workbook that can be read nor a zip of tables; save it as .xlsx")
        return [grid for member, content in files for grid in self._read(member, content, room)]


def _tables(names: Iterable[str], warnings: list[str]) -> list[str]:
    """Those files of a folder or zip that hold tables."""
    paths = {name: PurePosixPath(name) for name in names if not name.endswith("/")}
    shown = [name for name, path in paths.items() if not _PASSED_OVER.fullmatch(path.stem)]
    if others := [repr(_printable(paths[name].name)) for name in shown if paths[name].suffix.lower() not in _SUFFIXES]:
        warnings.append(f"ignored, as neither CSV files nor workbooks: {', '.join(others[:10])}")
    return [name for name in shown if paths[name].suffix.lower() in _SUFFIXES]


def _start(raw: bytes) -> str:
    return raw[:1024].decode(marked_encoding(raw) or "utf-8", "ignore").lstrip()


def _printable(name: str) -> str:
    return os.fsencode(name).decode(errors="replace")
