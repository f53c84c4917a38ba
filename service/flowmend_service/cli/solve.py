"""The commands that work on files, with no server."""

from __future__ import annotations

import json
from datetime import UTC, datetime
from itertools import groupby
from pathlib import Path
from typing import Annotated

import typer

import flowmend
from flowmend.errors import refuse
from flowmend_service.cli import flags
from flowmend_service.cli.outcome import check_output, print_json, reporting, warn, write_file, write_schedule
from flowmend_service.cli.pipes import outliving_the_reader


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

    from flowmend import sheets
    from flowmend.replay import Post, retract
    from flowmend_service.cli import display
    from flowmend_service.cli.history import History
    from flowmend_service.cli.progress import Searches

    check_output(output)
    search = flags.search_options(
        budget=budget, algorithm=algorithm, interrupted=interrupted, seed=seed, iterations=iterations, freeze=freeze
    )
    options = flowmend.Options(**search, **flags.search_options(threads=threads))
    with reporting(as_json), outliving_the_reader():
        reading = flags.sheet_options(columns, stages, settings, encoding, decimal, dates)
        imported = sheets.read_shop(shop, reading)
        warn(imported.warnings)
        display.say_understood(imported.understood)
        if events:
            imported = sheets.read_events([events], imported.shop, reading)
            warn(imported.warnings)
        console, searches = Console(quiet=as_json), Searches(options)
        plan = searches.plan(imported.shop)
        if not imported.events:
            display.show_outcome(console, plan.revision)
            if not output:
                display.show_operations(console, plan.revision)
        history, may_retract = History(), any(map(_is_retract, imported.events))
        for together in _by_time(imported.events):
            before, now = plan, datetime.now(UTC)
            if _is_retract(together[0]):
                plan = retract(plan, *history.rewind(together), together, options)
            else:
                plan = searches.repair(plan, together)
            if may_retract:
                history.add(before, Post(together, now, options, plan.revision["search"]["stopped"] != "not_needed"))
            display.show_outcome(console, plan.revision, before.revision)
        if output:
            write_schedule(output, plan.revision)
        if as_json:
            print_json(plan.revision)


def _by_time(events: list[flowmend.Event]) -> list[list[flowmend.Event]]:
    """Neighbours with the same `at` are repaired together. A retract stands apart, as it may name its neighbour."""
    return [
        list(group) for _, group in groupby(events, key=lambda event: id(event) if _is_retract(event) else (event.at,))
    ]


def _is_retract(event: flowmend.Event) -> bool:
    return event.type == "retract"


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
    from flowmend import sheets
    from flowmend_service.cli.display import say_understood

    with reporting(as_json=False):
        imported = sheets.read_shop(shop, flags.sheet_options(columns, stages, settings, encoding, decimal, dates))
        warn(imported.warnings)
        flowmend.check_shop(imported.shop)
        say_understood(imported.understood)
        typer.echo(json.dumps(imported.shop.model_dump(mode="json", exclude_defaults=True), indent=2))


def template(
    file: Annotated[Path, typer.Argument(help="A .xlsx workbook, or a .zip of CSV files.")] = Path("shop.xlsx"),
) -> None:
    """Write a small shop to overwrite with your own."""
    from flowmend import sheets

    make = {".xlsx": sheets.template_xlsx, ".zip": sheets.template_zip}.get(file.suffix.lower())
    if make is None:
        raise typer.BadParameter("must end in .xlsx or .zip", param_hint="FILE")
    with reporting(as_json=False):
        if file.exists():
            raise refuse(str(file), "exists already; name another file")
        write_file(file, make())
