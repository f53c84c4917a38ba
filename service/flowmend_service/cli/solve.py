"""The commands that work on files, with no server."""

import json
from itertools import groupby
from pathlib import Path
from typing import Annotated

import typer

import flowmend
from flowmend import sheets
from flowmend.errors import refuse
from flowmend_service.cli import flags
from flowmend_service.cli.outcome import check_output, print_json, reporting, warn, write_file, write_schedule


def register(app: typer.Typer) -> None:
    for command in (solve, convert, template):
        app.command(rich_help_panel="Work on files")(command)


def solve(
    shop: flags.ShopFiles,
    events: Annotated[
        Path | None, typer.Option(help="JSON, CSV or a workbook.", show_default="those in the shop's file, if any")
    ] = None,
    as_json: flags.Json = False,
    output: flags.Output = None,
    budget: flags.Budget = None,
    algorithm: flags.Algorithm = None,
    interrupted: flags.Interrupted = None,
    seed: flags.Seed = None,
    iterations: flags.Iterations = None,
    freeze: flags.Freeze = None,
    threads: flags.Threads = None,
    columns: flags.Map = None,
    stages: flags.Stages = None,
    settings: flags.Set = None,
    encoding: flags.Encoding = None,
    decimal: flags.Decimal = None,
    dates: flags.Dates = None,
) -> None:
    """Plan a shop, or take the schedule that it brings, and repair it after each event."""
    from rich.console import Console

    from flowmend_service.cli import display
    from flowmend_service.cli.progress import Searches

    check_output(output)
    search = flags.search_options(
        budget=budget, algorithm=algorithm, interrupted=interrupted, seed=seed, iterations=iterations, freeze=freeze
    )
    options = flowmend.Options(**search, **flags.search_options(threads=threads))
    with reporting(as_json):
        reading = flags.sheet_options(columns, stages, settings, encoding, decimal, dates)
        imported = sheets.read_shop(shop, reading)
        warn(imported.warnings)
        if events:
            imported = sheets.read_events([events], imported.shop, reading)
            warn(imported.warnings)
        console, searches = Console(quiet=as_json), Searches(options)
        plan = searches.plan(imported.shop)
        if not imported.events:
            display.show_outcome(console, plan.revision)
            if not output:
                display.show_operations(console, plan.revision)
        for together in _by_time(imported.events):
            before, plan = plan, searches.repair(plan, together)
            display.show_outcome(console, plan.revision, before.revision)
        if output:
            write_schedule(output, plan.revision)
        if as_json:
            print_json(plan.revision)


def _by_time(events: list[flowmend.Event]) -> list[list[flowmend.Event]]:
    """Neighbours with the same `at` are repaired together."""
    return [list(group) for _, group in groupby(events, key=lambda event: event.at)]


def convert(
    shop: flags.ShopFiles,
    columns: flags.Map = None,
    stages: flags.Stages = None,
    settings: flags.Set = None,
    encoding: flags.Encoding = None,
    decimal: flags.Decimal = None,
    dates: flags.Dates = None,
) -> None:
    """Check a shop's files, and print the shop as JSON."""
    with reporting(as_json=False):
        imported = sheets.read_shop(shop, flags.sheet_options(columns, stages, settings, encoding, decimal, dates))
        warn(imported.warnings)
        flowmend.check_shop(imported.shop)
        typer.echo(json.dumps(imported.shop.model_dump(mode="json", exclude_defaults=True), indent=2))


def template(
    file: Annotated[Path, typer.Argument(help="A .xlsx workbook, or a .zip of CSV files.")] = Path("shop.xlsx"),
) -> None:
    """Write a small shop to overwrite with your own."""
    make = {".xlsx": sheets.template_xlsx, ".zip": sheets.template_zip}.get(file.suffix.lower())
    if make is None:
        raise typer.BadParameter("must end in .xlsx or .zip", param_hint="FILE")
    with reporting(as_json=False):
        if file.exists():
            raise refuse(str(file), "exists already; name another file")
        write_file(file, make())
