"""The commands that ask a running service what has become of its orders."""

from __future__ import annotations

import json
from collections.abc import Mapping
from itertools import islice
from typing import Annotated, Any

import typer

from flowmend_service.cli import flags
from flowmend_service.cli.outcome import check_output, print_json, reporting, warn, write_file
from flowmend_service.cli.remote import connect

Since = Annotated[str | None, typer.Option("--from", help="A number, a timestamp, or the first day.")]
Until = Annotated[str | None, typer.Option("--to", help="A number, a timestamp, or the last day.")]


def register(app: typer.Typer) -> None:
    for command in (orders, report):
        app.command(rich_help_panel="Talk to a service")(command)


def orders(
    shop: flags.ShopId,
    job: Annotated[str | None, typer.Argument(help="Show this one, with its runs.")] = None,
    status: Annotated[list[str] | None, typer.Option(help="Such as held or finished. May be repeated.")] = None,
    search: Annotated[str | None, typer.Option(help="A part of the id.")] = None,
    since: Since = None,
    until: Until = None,
    limit: Annotated[int, typer.Option(min=1, help="Show at most so many.")] = 100,
    as_json: flags.Json = False,
    url: flags.Url = flags.URL,
    key: flags.Key = None,
    retry_for: flags.RetryFor = flags.RETRY_FOR,
) -> None:
    """List a shop's orders, open and closed, the latest first."""
    with reporting(as_json), connect(url, key, retry_for) as client:
        if job is not None:
            found: list[Any] = [client.job(shop, job)]
        else:
            listed = client.jobs(shop, status=status, search=search, since=since, until=until, newest_first=True)
            found = list(islice(listed, limit + 1))
        warn([f"there are more than {limit} orders; raise --limit to see them"] * (len(found) > limit))
        if as_json:
            print_json(found[:limit] if job is None else found[0])
            return
        _show(None, found[:limit], "id status due end tardiness quantity good scrap")
        _show("Runs", found[0]["runs"] if job is not None else [], "step machine start end time good scrap setup lost")


def report(
    shop: flags.ShopId,
    since: Since = None,
    until: Until = None,
    as_json: flags.Json = False,
    output: flags.Output = None,
    url: flags.Url = flags.URL,
    key: flags.Key = None,
    retry_for: flags.RetryFor = flags.RETRY_FOR,
) -> None:
    """Say how a period went, by default the last seven days."""
    check_output(output)
    with reporting(as_json), connect(url, key, retry_for) as client:
        found: Any = client.report(shop, since, until)
        warn(found.pop("warnings", ()))
        if output:
            from flowmend.sheets.write.report import report_csv, report_xlsx

            export = {".xlsx": report_xlsx, ".csv": report_csv}.get(output.suffix.lower())
            write_file(output, export(found) if export else json.dumps(found).encode())
        if as_json:
            print_json(found)
        elif not output:
            _show(
                f"Orders, with times in {found['time_unit']}s", [found], "from to finished on_time cancelled good scrap"
            )
            _show(None, [{"figure": name, **found[name]} for name in ("lateness", "lead_time")], "figure mean max")
            _show("Plan kept", [found["plan_kept"]], "started as_planned")
            _show("Machines", found["machines"], "id working setup down breakdowns good scrap")
            _show("Steps", found["steps"], "product step stage operations planned real")


def _show(title: str | None, entries: list[Any], fields: str) -> None:
    from rich.console import Console

    from flowmend_service.cli import display

    def cell(entry: Mapping[str, Any], name: str) -> object:
        if f"{name}_time" in entry:
            return display.clock(entry[f"{name}_time"])
        return "yes" if (value := entry.get(name)) is True else "" if value is None else value

    if entries or title is None:
        rows = ([cell(entry, name) for name in fields.split()] for entry in entries)
        Console().print(display.table(title, [name.replace("_", " ") for name in fields.split()], rows))
