"""The commands that run and look after the service. Each flag overrides the `FLOWMEND_` variable of its name."""

from collections.abc import Awaitable, Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeVar

import typer

from flowmend import FlowmendError
from flowmend_service.errors import SetupError

if TYPE_CHECKING:
    from flowmend_service.settings import Settings
    from flowmend_service.store import Store
    from flowmend_service.store.records import Head

DataDir = Annotated[
    Path | None, typer.Option(help="The embedded store's folder.", show_default="flowmend-data", metavar="DIR")
]
Threads = Annotated[int | None, typer.Option(min=1, help="Threads for a search.", show_default="all cores")]
Concurrency = Annotated[int | None, typer.Option(min=1, help="Shops searched at once.", show_default="4")]

T = TypeVar("T")


def register(app: typer.Typer) -> None:
    for command in (serve, worker, backup, restore, repair_store):
        app.command(rich_help_panel="Run the service")(command)


def serve(
    host: Annotated[str | None, typer.Option(help="The address to listen on.", show_default="127.0.0.1")] = None,
    port: Annotated[int | None, typer.Option(min=0, max=65535, help="0 takes a free one.", show_default="8000")] = None,
    data_dir: DataDir = None,
    demo: Annotated[bool, typer.Option("--demo", help="Add the shop `demo` if it is not there.")] = False,
    no_worker: Annotated[bool, typer.Option("--no-worker", help="Leave searching to `flowmend worker`.")] = False,
    allow_open: Annotated[bool, typer.Option("--allow-open", help="Serve beyond loopback without keys.")] = False,
    threads: Threads = None,
    concurrency: Concurrency = None,
) -> None:
    """Run the API, a worker and, unless FLOWMEND_REDIS_URL is set, the embedded store."""
    from flowmend_service.runtime.serve import serve

    with _set_up(
        host=host, port=port, data_dir=data_dir, allow_open=allow_open or None, threads=threads, concurrency=concurrency
    ) as settings:
        serve(settings, demo=demo, with_worker=not no_worker)


def worker(data_dir: DataDir = None, threads: Threads = None, concurrency: Concurrency = None) -> None:
    """Run a worker alone, for FLOWMEND_REDIS_URL or for the `serve` on the same data folder."""
    from flowmend_service.runtime.work import work

    with _set_up(data_dir=data_dir, threads=threads, concurrency=concurrency) as settings:
        work(settings)


def backup(file: Annotated[Path, typer.Argument(help="The zip file to write.")], data_dir: DataDir = None) -> None:
    """Save every shop with its log and history. The service may be running."""
    from flowmend_service.store.backup import back_up

    with _set_up(data_dir=data_dir) as settings:
        _warn_if_unused(data_dir, settings)
        if not (settings.redis_url or (settings.data_dir / "flowmend.lock").exists()):
            raise SetupError(f"there is no store in {settings.data_dir}; pass --data-dir or set FLOWMEND_REDIS_URL")
        _with_store(settings, lambda store: back_up(store, file, _tell("saved")))
    typer.echo(f"wrote {file}")


def restore(
    file: Annotated[Path, typer.Argument(help="A file that `backup` wrote.")],
    data_dir: DataDir = None,
    replace: Annotated[bool, typer.Option("--replace", help="Overwrite shops that have the same id.")] = False,
    shop: Annotated[
        list[str] | None, typer.Option(help="Restore only this shop. May be repeated.", metavar="ID")
    ] = None,
) -> None:
    """Put the shops of a backup into the store. The service may be running."""
    from flowmend_service.store.restore import restore

    with _set_up(data_dir=data_dir) as settings:
        _warn_if_unused(data_dir, settings)
        _with_store(settings, lambda store: restore(store, file, _tell("restored"), replace=replace, only=shop or ()))


def repair_store(data_dir: DataDir = None) -> None:
    """Mend the embedded store's manifest and the end of its journal, or check it. The service must be stopped."""
    from flowmend_service.store.checks import check_shops
    from flowmend_service.store.embedded import EmbeddedStore

    with _set_up(data_dir=data_dir) as settings:
        if not (settings.data_dir / "appendonlydir").is_dir():
            raise SetupError(f"there is no store in {settings.data_dir}; pass --data-dir")
        embedded = EmbeddedStore(settings.data_dir)
        if manifest := embedded.repair_manifest():
            typer.echo(f"rebuilt {manifest}")
        repaired = embedded.repair()
        if repaired is None:  # After a cut the server is not started: it might write, and the cut could not be undone.
            with_gaps = _with_store(settings.model_copy(update={"redis_url": None}), check_shops)
            changed = "" if manifest else "; nothing was changed"
            typer.echo(f"the store opens, and each shop's current plan and log can be read{changed}")
            for shop in with_gaps:
                typer.echo(f"some earlier history of shop {shop!r} is damaged; the shop can go on without it")
            return
    damage, copy = repaired
    typer.echo(f"kept the first {damage.whole:,} bytes of {damage.journal}")
    typer.echo(f"moved the other {damage.size - damage.whole:,} to {copy}")
    typer.echo("the changes in them are lost: have the MES post its recent events again")


@contextmanager
def _set_up(**flags: object) -> Iterator["Settings"]:
    from flowmend_service.logs import configure_logging
    from flowmend_service.settings import load_settings

    try:
        settings = load_settings(**flags)
        configure_logging(settings)
        yield settings
    except FlowmendError as error:
        typer.echo(f"error: {error}", err=True)
        raise typer.Exit(1) from None


def _tell(verb: str) -> Callable[["Head"], None]:
    return lambda head: typer.echo(
        f"{verb} {head.shop!r}: revisions {head.oldest} to {head.revision}, {head.accepted} in the event log"
    )


def _warn_if_unused(data_dir: Path | None, settings: "Settings") -> None:
    if data_dir and settings.redis_url:
        warning = f"this uses the store at FLOWMEND_REDIS_URL, NOT the folder {data_dir}; for the folder, unset it"
        typer.echo(f"warning: {warning}", err=True)


def _with_store(settings: "Settings", use: Callable[["Store"], Awaitable[T]]) -> T:
    """Uses the outside store, the embedded one of a running `serve`, or else one started for the purpose."""
    import asyncio

    from redis.exceptions import RedisError

    from flowmend_service.store import open_store
    from flowmend_service.store.embedded import EmbeddedStore, FolderInUse, socket_url

    async def run(url: str) -> T:
        async with open_store(url, settings, watched=False) as store:
            try:
                return await use(store)
            except RedisError as error:
                raise SetupError(f"{store.condition.outage()}: {str(error)[:500]}") from None

    with ExitStack() as stack:
        try:
            outside = settings.redis_url
            url = outside.get_secret_value() if outside else stack.enter_context(EmbeddedStore(settings.data_dir)).url
        except FolderInUse:
            url = socket_url(settings.data_dir)
        return asyncio.run(run(url))
