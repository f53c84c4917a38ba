"""The commands that talk to a running service."""

from __future__ import annotations

import sys
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import flowmend
from flowmend_service.cli import flags
from flowmend_service.cli.outcome import check_output, print_json, reporting, warn, write_schedule

if TYPE_CHECKING:
    from flowmend_service.client import Client

EventId = Annotated[str | None, typer.Option("--id", help="Makes it safe to run the command again.")]
IfMatch = Annotated[int | None, typer.Option(help="Only if this revision is the current one.")]
Preview = Annotated[str | None, typer.Option(help="Apply what a dry run showed, by its token.", metavar="TOKEN")]
Only = Annotated[str | None, typer.Option(help="Only what concerns this one.")]


def register(app: typer.Typer) -> None:
    for command in (load, update, post, retract, show, watch, shops):
        app.command(rich_help_panel="Talk to a service")(command)


def load(
    shop: flags.ShopId,
    files: flags.ShopFiles,
    replace: Annotated[bool, typer.Option("--replace", help="Replace the shop if it exists.")] = False,
    dry_run: flags.DryRun = False,
    as_json: flags.Json = False,
    budget: flags.Budget = None,
    algorithm: flags.Algorithm = None,
    seed: flags.Seed = None,
    iterations: flags.Iterations = None,
    columns: flags.Map = None,
    stages: flags.Stages = None,
    settings: flags.Set = None,
    encoding: flags.Encoding = None,
    decimal: flags.Decimal = None,
    dates: flags.Dates = None,
    url: flags.Url = flags.URL,
    key: flags.Key = None,
    retry_for: flags.RetryFor = flags.RETRY_FOR,
) -> None:
    """Make a shop from files, and plan it unless it brings a schedule."""
    from flowmend import sheets
    from flowmend_service.cli import display
    from flowmend_service.client import Refused

    options = flags.search_options(budget=budget, algorithm=algorithm, seed=seed, iterations=iterations)
    with reporting(as_json), connect(url, key, retry_for) as client:
        reading = flags.sheet_options(columns, stages, settings, encoding, decimal, dates)
        imported = sheets.read_shop(files, reading)
        warn(imported.warnings)
        display.say_understood(imported.understood)
        if imported.events:
            warn(["the events in the file are not posted; `flowmend post` does that"])
        try:
            revision = client.put_shop(shop, imported.shop, dry_run=dry_run, **options)
        except Refused as refusal:
            if refusal.status != 409:
                raise
            if not replace:
                raise Refused(409, {"detail": f"shop {shop!r} already exists; pass --replace to replace it"}) from None
            revision = client.put_shop(shop, imported.shop, if_match="*", **options)
        if imported.kept is not None and not dry_run:
            client.keep_upload_options(shop, imported.kept)
        _show_outcome(revision, as_json)


def update(
    shop: flags.ShopId,
    files: Annotated[list[Path], typer.Argument(help="JSON or spreadsheets with any part of a shop.")],
    at: Annotated[str | None, typer.Option(help="When the change holds from.", show_default="now")] = None,
    sync: Annotated[bool, typer.Option("--sync", help="The files list all open orders; close the others.")] = False,
    force: Annotated[bool, typer.Option("--force", help="Let --sync close more than half of the orders.")] = False,
    event_id: EventId = None,
    if_match: IfMatch = None,
    dry_run: flags.DryRun = False,
    preview: Preview = None,
    as_json: flags.Json = False,
    budget: flags.Budget = None,
    algorithm: flags.Algorithm = None,
    interrupted: flags.Interrupted = None,
    seed: flags.Seed = None,
    iterations: flags.Iterations = None,
    freeze: flags.Freeze = None,
    columns: flags.Map = None,
    stages: flags.Stages = None,
    settings: flags.Set = None,
    encoding: flags.Encoding = None,
    decimal: flags.Decimal = None,
    dates: flags.Dates = None,
    url: flags.Url = flags.URL,
    key: flags.Key = None,
    retry_for: flags.RetryFor = flags.RETRY_FOR,
) -> None:
    """Change a shop's jobs, machines or other master data, and keep what has happened."""
    from flowmend import sheets
    from flowmend_service.cli import display

    options = flags.search_options(
        budget=budget, algorithm=algorithm, interrupted=interrupted, seed=seed, iterations=iterations, freeze=freeze
    )
    with reporting(as_json), connect(url, key, retry_for) as client:
        current = {name: part for name, part in client.shop(shop).items() if name not in ("id", "revision")}
        if sync:
            are_open = {job["id"] for job in client.jobs(shop, status=("planned", "running", "held", "unplanned"))}
            current["jobs"] = [job for job in current["jobs"] if job["id"] in are_open]
        reading = flags.sheet_options(columns, stages, settings, encoding, decimal, dates)
        patch = sheets.read_patch(
            files,
            current,
            reading,
            sync=sync,
            kept=(kept := client.upload_options(shop)),
            has_had=partial(_has_had, client, shop),
        )
        warn(patch.warnings)
        display.say_understood(patch.understood)
        revision = client.update_shop(
            shop,
            patch.shop,
            at=at,
            sync=sync,
            force=force,
            idempotency_key=event_id,
            if_match=if_match,
            dry_run=dry_run,
            preview=preview,
            **options,
        )
        if patch.kept is not None and patch.kept != kept and not dry_run:
            client.keep_upload_options(shop, patch.kept)
        _show_outcome(revision, as_json)


def _has_had(client: Client, shop: str, job: str) -> bool:
    from flowmend_service.client import Refused

    try:
        return bool(client.job(shop, job))
    except Refused as refusal:
        if refusal.status != 404:
            raise
        return False


def post(
    shop: flags.ShopId,
    event: Annotated[
        list[str] | None,
        typer.Argument(help="As in: breakdown machine=cut-1 duration=20", metavar="[TYPE FIELD=VALUE...]"),
    ] = None,
    file: Annotated[Path | None, typer.Option(help="Or JSON with one event or several; - is standard input.")] = None,
    event_id: EventId = None,
    if_match: IfMatch = None,
    dry_run: flags.DryRun = False,
    preview: Preview = None,
    as_json: flags.Json = False,
    budget: flags.Budget = None,
    algorithm: flags.Algorithm = None,
    interrupted: flags.Interrupted = None,
    seed: flags.Seed = None,
    iterations: flags.Iterations = None,
    freeze: flags.Freeze = None,
    url: flags.Url = flags.URL,
    key: flags.Key = None,
    retry_for: flags.RetryFor = flags.RETRY_FOR,
) -> None:
    """Report an event, and show the repaired schedule."""
    if bool(event) == bool(file):
        raise typer.BadParameter("give an event, as in `breakdown machine=cut-1`, or else --file")
    options = flags.search_options(
        budget=budget, algorithm=algorithm, interrupted=interrupted, seed=seed, iterations=iterations, freeze=freeze
    )
    with reporting(as_json), connect(url, key, retry_for) as client:
        events = _event(event) if event else flowmend.load_events(sys.stdin.buffer.read() if str(file) == "-" else file)
        revision = client.post(
            shop, events, idempotency_key=event_id, if_match=if_match, dry_run=dry_run, preview=preview, **options
        )
        _show_outcome(revision, as_json)


def retract(
    shop: flags.ShopId,
    event: Annotated[str, typer.Argument(help="The event's id, or the --id of its post.")],
    event_id: EventId = None,
    if_match: IfMatch = None,
    dry_run: flags.DryRun = False,
    preview: Preview = None,
    as_json: flags.Json = False,
    budget: flags.Budget = None,
    algorithm: flags.Algorithm = None,
    freeze: flags.Freeze = None,
    url: flags.Url = flags.URL,
    key: flags.Key = None,
    retry_for: flags.RetryFor = flags.RETRY_FOR,
) -> None:
    """Take an event back: the shop becomes what it would be without it."""
    options = flags.search_options(budget=budget, algorithm=algorithm, freeze=freeze)
    with reporting(as_json), connect(url, key, retry_for) as client:
        revision = client.retract(
            shop, event, idempotency_key=event_id, if_match=if_match, dry_run=dry_run, preview=preview, **options
        )
        _show_outcome(revision, as_json)


def _event(words: list[str]) -> dict[str, object]:
    """Values stay text, so that the job 007 keeps its zeros; the library reads numbers from text."""
    event: dict[str, object] = {"type": words[0]}
    for word in words[1:]:
        name, equals, value = word.partition("=")
        if not equals or name in event:
            raise typer.BadParameter(f"{word!r} is not FIELD=VALUE, or its field is given twice")
        event[name] = False if (name, value) == ("started", "false") else value or None
    return event


def show(
    shop: flags.ShopId,
    revision: Annotated[int | None, typer.Option(min=1, help="An earlier revision.")] = None,
    factory: Only = None,
    machine: Only = None,
    job: Only = None,
    as_json: flags.Json = False,
    output: flags.Output = None,
    url: flags.Url = flags.URL,
    key: flags.Key = None,
    retry_for: flags.RetryFor = flags.RETRY_FOR,
) -> None:
    """Show a shop's schedule and what last moved, or export it."""
    check_output(output)
    with reporting(as_json), connect(url, key, retry_for) as client:
        schedule = client.schedule(shop, revision, factory=factory, machine=machine, job=job)
        if output:
            warn(schedule["warnings"])
            write_schedule(output, schedule)
        if as_json:
            print_json(schedule)
        elif not output:
            from rich.console import Console

            from flowmend_service.cli import display

            display.show_operations(Console(), schedule)
            display.show_outcome(Console(), schedule)


def watch(
    shop: flags.ShopId,
    after: Annotated[int | None, typer.Option(min=0, help="Begin after this revision.")] = None,
    factory: Only = None,
    machine: Only = None,
    job: Only = None,
    as_json: flags.Json = False,
    url: flags.Url = flags.URL,
    key: flags.Key = None,
    retry_for: flags.RetryFor = flags.RETRY_FOR,
) -> None:
    """Print a line for each revision, as it comes."""
    with reporting(as_json), connect(url, key, retry_for) as client:
        for revision in client.watch(shop, after, factory=factory, machine=machine, job=job):
            if as_json:
                print_json(revision)
            else:
                from flowmend_service.cli import display

                typer.echo(display.one_line(revision))
                warn(revision["warnings"])


def shops(
    as_json: flags.Json = False,
    url: flags.Url = flags.URL,
    key: flags.Key = None,
    retry_for: flags.RetryFor = flags.RETRY_FOR,
) -> None:
    """List the shops."""
    with reporting(as_json), connect(url, key, retry_for) as client:
        found = client.shops()
        if as_json:
            print_json(found)
        else:
            from rich.console import Console

            from flowmend_service.cli import display

            rows = ([shop["id"], shop["revision"], shop["pending"]] for shop in found)
            Console().print(display.table(None, ["shop", "revision", "events waiting"], rows))


def connect(url: str, key: str | None, retry_for: float) -> Client:
    from flowmend_service.cli.terminal import TerminalClient

    return TerminalClient(url, key, retry_for=retry_for)


def _show_outcome(revision: flowmend.Revision, as_json: bool) -> None:
    if as_json:
        print_json(revision)
        return
    from rich.console import Console

    from flowmend_service.cli import display

    display.show_outcome(Console(), revision)
    if token := revision.get("preview"):
        typer.echo(f"Nothing has changed. To apply this very plan, replace --dry-run with: --preview {token}")
