"""The `flowmend` command. Each command imports what it needs when it runs, so that all of them start quickly."""

import os
import sys
from copy import copy
from itertools import groupby
from typing import Annotated, Any

import typer
from typer.core import TyperGroup
from typer.models import CommandInfo

from flowmend_service import __version__
from flowmend_service.cli import direct, loadtest, operate, orders, remote, solve

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
operate.register(app)
solve.register(app)
remote.register(app)
orders.register(app)
loadtest.register(app)


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"flowmend {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Plans a distributed hybrid flow shop, and repairs the plan when something happens."""


def _name(command: CommandInfo) -> str:
    return getattr(command.callback, "__name__", "").replace("_", "-")


class _Overview(TyperGroup):
    """Lists the commands without building them, and in plain text: either would double the time to start."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        panels = list(dict.fromkeys(command.rich_help_panel for command in app.registered_commands))
        listed = sorted(app.registered_commands, key=lambda command: panels.index(command.rich_help_panel))
        for panel, commands in groupby(listed, lambda command: command.rich_help_panel):
            with formatter.section(panel):
                formatter.write_dl([(_name(each), each.callback.__doc__ or "") for each in commands])


def _needed_for(words: list[str]) -> typer.Typer:
    """As little of the application as this command line needs."""
    needed = copy(app)
    if words in ([], ["--help"], ["--version"]):
        needed.registered_commands, needed.rich_markup_mode, needed.info = [], None, copy(app.info)
        needed.info.cls = _Overview
    elif named := [command for command in app.registered_commands if _name(command) == words[0]]:
        needed.registered_commands = named
    return needed


def _run_directly(name: str, words: list[str]) -> None:
    """Ends the process as Typer would. Returns if the command line is Typer's to read, or to refuse."""
    command = getattr(remote, name)
    if (arguments := direct.arguments(command, words)) is None:
        return
    try:
        command(**arguments)
    except typer.BadParameter:  # Raised before anything is sent.
        return
    except typer.Exit as ending:
        sys.exit(ending.exit_code)
    except KeyboardInterrupt:
        sys.exit(130)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
    sys.exit(0)


def main() -> None:
    # httpx loads a command line of its own, with Click and Pygments, unless that cannot be imported.
    sys.modules.setdefault("httpx._main", None)  # type: ignore[arg-type]
    if len(sys.argv) > 1 and sys.argv[1] in direct.QUICK:
        _run_directly(sys.argv[1], sys.argv[2:])
    _needed_for(sys.argv[1:])(prog_name="flowmend")
