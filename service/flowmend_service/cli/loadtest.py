"""The command that puts a service under load."""

from typing import Annotated, cast

import typer

from flowmend.wire import limits
from flowmend_service.cli import flags
from flowmend_service.cli.outcome import Exit, print_json, reporting


def register(app: typer.Typer) -> None:
    app.command(rich_help_panel="Talk to a service")(loadtest)


def loadtest(
    seconds: Annotated[float, typer.Option(min=0.1, max=3600, help="How long the load lasts.")] = 20,
    shops: Annotated[int, typer.Option(min=1, max=100, help="Shops to make, and remove afterwards.")] = 1,
    jobs: Annotated[int, typer.Option(min=1, max=limits.JOBS, help="Jobs in each shop.")] = 120,
    posters: Annotated[int, typer.Option(min=0, max=100, help="Clients that post one breakdown after another.")] = 1,
    pollers: Annotated[int, typer.Option(min=0, max=2000, help="Screens that poll the schedule.")] = 200,
    poll_every: Annotated[float, typer.Option(min=0.01, max=60, help="Seconds between a screen's polls.")] = 1,
    as_json: flags.Json = False,
    budget: flags.Budget = None,
    algorithm: flags.Algorithm = None,
    iterations: flags.Iterations = None,
    url: flags.Url = flags.URL,
    key: flags.Key = None,
) -> None:
    """Post breakdowns and poll schedules on shops of its own, and report rates and percentiles."""
    from rich.console import Console

    from flowmend_service.cli.display import table
    from flowmend_service.client import SolveOptions
    from flowmend_service.loadtest.run import Load, run_load

    options = cast(SolveOptions, flags.search_options(budget=budget, algorithm=algorithm, iterations=iterations))
    load = Load(
        seconds=seconds,
        shops=shops,
        jobs=jobs,
        posters=posters,
        pollers=pollers,
        poll_every=poll_every,
        options=options,
    )
    with reporting(as_json):
        report = run_load(url, key, load, lambda news: typer.echo(news, err=True))
    if as_json:
        print_json(report)
    else:
        rows = ([kind, *figures.values()] for kind, figures in report["requests"].items())
        Console().print(table(None, ["", "count", "a second", "p50 ms", "p90 ms", "p99 ms", "max ms"], rows))
        for error, count in report["errors"].items():
            typer.echo(f"error: {error} ({count} times)", err=True)
    if report["errors"]:
        raise typer.Exit(Exit.UNAVAILABLE)
