"""The options for spreadsheets. Commands reach them through `flags`, which loads them only for those that need them."""

from typing import Annotated, Any

import typer

from flowmend.sheets.options import HELP, SheetOptions


def _sheets(name: str) -> Any:
    return typer.Option(f"--{name}", help=HELP[name], show_default=False, rich_help_panel="Spreadsheets")


Map = Annotated[list[str] | None, _sheets("map")]
Stages = Annotated[str | None, _sheets("stages")]
Set = Annotated[list[str] | None, _sheets("set")]
Encoding = Annotated[str | None, _sheets("encoding")]
Decimal = Annotated[str | None, _sheets("decimal")]
Dates = Annotated[str | None, _sheets("dates")]


def sheet_options(
    columns: list[str] | None,
    stages: str | None,
    settings: list[str] | None,
    encoding: str | None,
    decimal: str | None,
    dates: str | None,
) -> SheetOptions:
    return SheetOptions.parse(
        columns=columns or (), stages=stages, settings=settings or (), encoding=encoding, decimal=decimal, dates=dates
    )
