"""The `flowmend` command. Each command imports what it needs when it runs, so that all of them start quickly."""

from importlib.metadata import version
from typing import Annotated

import typer

from flowmend_service.cli import loadtest, operate, remote, solve

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
operate.register(app)
solve.register(app)
remote.register(app)
loadtest.register(app)


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"flowmend {version('flowmend')}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Plans a distributed hybrid flow shop, and repairs the plan when something happens."""


def main() -> None:
    app(prog_name="flowmend")
