"""How a command ends: its result on standard output, all else on standard error, and an exit code."""

from __future__ import annotations

import io
import json
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import asdict
from enum import IntEnum
from pathlib import Path

import typer

import flowmend
from flowmend import FlowmendError, Problem
from flowmend.errors import refuse

PROBLEMS_SHOWN = 20
SCHEDULE_SUFFIXES = (".xlsx", ".csv", ".json")


class Exit(IntEnum):
    """2 is for a wrong command line."""

    BAD_INPUT = 1
    UNAVAILABLE = 3
    NOT_FOUND = 4
    CONFLICT = 5
    NOT_ALLOWED = 6


_BY_STATUS = {
    **dict.fromkeys((401, 403), Exit.NOT_ALLOWED),
    **dict.fromkeys((404, 410), Exit.NOT_FOUND),
    **dict.fromkeys((409, 412), Exit.CONFLICT),
}


@contextmanager
def reporting(as_json: bool) -> Iterator[None]:
    """Turns an error into a message and an exit code."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # A terminal that lacks a letter must not lose the whole result.
            stream.reconfigure(errors="backslashreplace")
    try:
        yield
    except FlowmendError as error:
        problems: list[Problem] = getattr(error, "problems", [])
        if as_json:
            causes = [{name: part for name, part in asdict(p).items() if part is not None} for p in problems]
            typer.echo(json.dumps({"detail": str(error), "errors": causes}), err=True)
        else:
            for problem in [*map(str, problems[:PROBLEMS_SHOWN])] or [str(error)]:
                typer.echo(f"error: {problem}", err=True)
            if len(problems) > PROBLEMS_SHOWN:
                typer.echo(f"and {len(problems) - PROBLEMS_SHOWN} more", err=True)
            if _exit_code(error) == Exit.NOT_ALLOWED:
                typer.echo("on the command line, give the key in FLOWMEND_KEY or with --key", err=True)
        raise typer.Exit(_exit_code(error)) from None


def _exit_code(error: FlowmendError) -> Exit:
    from flowmend_service.client import Refused, Unavailable

    if isinstance(error, Refused):
        return Exit.UNAVAILABLE if error.status >= 500 else _BY_STATUS.get(error.status, Exit.BAD_INPUT)
    return Exit.UNAVAILABLE if isinstance(error, Unavailable) else Exit.BAD_INPUT


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        typer.echo(f"warning: {warning}", err=True)


def print_json(value: object) -> None:
    typer.echo(json.dumps(value))


def check_output(path: Path | None) -> None:
    """Before the work, so that a long search is not lost to a slip."""
    if path and path.suffix.lower() not in SCHEDULE_SUFFIXES:
        raise typer.BadParameter(f"must end in one of {', '.join(SCHEDULE_SUFFIXES)}", param_hint="--output")
    if path and not path.parent.is_dir():
        raise typer.BadParameter(f"there is no folder {path.parent}", param_hint="--output")


def write_schedule(path: Path, revision: flowmend.Revision) -> None:
    from flowmend import sheets

    export = {".xlsx": sheets.export_xlsx, ".csv": sheets.export_csv}.get(path.suffix.lower())
    write_file(path, export(revision) if export else json.dumps(revision).encode())


def write_file(path: Path, content: bytes) -> None:
    try:
        path.write_bytes(content)
    except OSError as error:
        raise refuse(str(path), f"cannot be written: {error.strerror}") from None
    typer.echo(f"wrote {path}", err=True)
