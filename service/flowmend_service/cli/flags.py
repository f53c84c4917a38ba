"""Options that several commands share."""

from enum import StrEnum
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from flowmend_service.cli.sheet_flags import Dates as Dates
    from flowmend_service.cli.sheet_flags import Decimal as Decimal
    from flowmend_service.cli.sheet_flags import Encoding as Encoding
    from flowmend_service.cli.sheet_flags import Map as Map
    from flowmend_service.cli.sheet_flags import Set as Set
    from flowmend_service.cli.sheet_flags import Stages as Stages
    from flowmend_service.cli.sheet_flags import sheet_options as sheet_options

# As in `flowmend.Options`, which takes longer to load than all else that a remote command needs. A test compares them.
AlgorithmName = StrEnum("AlgorithmName", {name: name for name in ("igwo", "igwo-paper", "right-shift")})  # type: ignore[misc]
InterruptedName = StrEnum("InterruptedName", {name: name for name in ("rule", "resume", "best")})  # type: ignore[misc]


def _search(text: str, default: str | bool = False, **more: Any) -> Any:
    return typer.Option(help=text, show_default=default, rich_help_panel="Search", **more)


def _service(text: str, variable: str) -> Any:
    return typer.Option(help=text, envvar=variable, rich_help_panel="Service")


ShopFiles = Annotated[
    list[Path], typer.Argument(help="A JSON file, or workbooks and CSV files, or a folder or zip of them.")
]
ShopId = Annotated[str, typer.Argument(help="The shop's id in the service.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON for programs.")]
Output = Annotated[Path | None, typer.Option("--output", "-o", help="Write it to a .xlsx, .csv or .json file.")]
DryRun = Annotated[bool, typer.Option("--dry-run", help="Show the answer, but change nothing.")]

Budget = Annotated[float | None, _search("Seconds for each plan or repair.", "1")]
Algorithm = Annotated[AlgorithmName | None, _search("How to search.", "igwo")]
Interrupted = Annotated[InterruptedName | None, _search("What becomes of an operation whose machine fails.")]
Seed = Annotated[int | None, _search("Of the random numbers.", "0")]
Iterations = Annotated[int | None, _search("Stop by count instead of by time, so that a run repeats exactly.")]
Freeze = Annotated[str | None, _search("Keep what starts within this time in its place.", metavar="TIME")]
Threads = Annotated[int | None, _search("Threads for the search.", "all cores")]

Url = Annotated[str, _service("Where the service is.", "FLOWMEND_URL")]
Key = Annotated[
    str | None, _service("A read or write key. Others can see a flag, so prefer the variable.", "FLOWMEND_KEY")
]
RetryFor = Annotated[float, _service("Seconds to keep trying while the service is away.", "FLOWMEND_RETRY_FOR")]
URL = "http://127.0.0.1:8000"
RETRY_FOR = 10


def search_options(**flags: object) -> dict[str, Any]:
    """Those that were given, checked as the library does."""
    given = {name: str(flag) if isinstance(flag, StrEnum) else flag for name, flag in flags.items() if flag is not None}
    if not given:
        return given
    from pydantic import ValidationError

    from flowmend import Options

    try:
        Options.model_validate(given)
    except ValidationError as error:
        fault = error.errors()[0]
        raise typer.BadParameter(
            fault["msg"].removeprefix("Value error, "), param_hint=f"--{fault['loc'][0]}"
        ) from None
    return given


if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(import_module("flowmend_service.cli.sheet_flags"), name)
