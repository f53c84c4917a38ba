"""Copies shops, with their logs and history, to a zip file and back. Neither needs the service to be stopped.

The file holds `manifest.json` and, for the nth shop, `n/plan.json`, `n/log.jsonl` and `n/revisions/<number>.json`
with `<number>.summary.json` beside each. All of it is plain JSON, and zip's checksums show any damage.
"""

import os
import zipfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path

from pydantic import BaseModel

import flowmend
from flowmend_service.errors import NoSuchShop, SetupError
from flowmend_service.store import Store, codec
from flowmend_service.store.keys import INDEX, ShopKeys, shop_keys
from flowmend_service.store.records import HEAD_FIELDS, Entry, Head, Outcome, new_token

PAGE = 500
STAGING_SECONDS = 24 * 3600
Progress = Callable[[Head], None]


class Manifest(BaseModel):
    format: int
    shops: list[dict[str, str | int]]


class Line(BaseModel):
    entry: Entry
    outcome: Outcome | None


async def back_up(store: Store, path: Path, done: Progress) -> None:
    """Each shop is saved as it was at one instant. `path` appears only when it is whole."""
    partial, heads = path.with_name(f"{path.name}.{new_token()}.part"), list[Head]()
    try:
        partial.touch(mode=0o600)
        with zipfile.ZipFile(partial, "w", zipfile.ZIP_DEFLATED) as archive:
            for listed in await store.shops.all():
                heads.append(await _save(store, listed.shop, archive, len(heads)))
                done(heads[-1])
            manifest = Manifest(format=codec.FORMAT, shops=[head._asdict() for head in heads])
            archive.writestr("manifest.json", manifest.model_dump_json(indent=2))
        with partial.open("ab") as written:
            os.fsync(written.fileno())
        partial.replace(path)
    except NoSuchShop as error:
        raise SetupError(f"a shop was removed during the backup ({error}); run it again") from None
    except OSError as error:
        raise SetupError(f"cannot write {path}: {error.strerror}") from None
    finally:
        partial.unlink(missing_ok=True)


async def _save(store: Store, shop: str, archive: zipfile.ZipFile, folder: int) -> Head:
    # The counters and the plan are read in one step. What lies below the counters never changes.
    keys = shop_keys(shop)
    *fields, plan = await store.connection.redis.hmget(keys.head, [*HEAD_FIELDS, "plan"])
    head = Head.read(shop, fields)
    if head is None:
        raise NoSuchShop(shop)
    archive.writestr(f"{folder}/plan.json", codec.unpack(plan))
    oldest = head.revision + 1
    for number in range(head.revision, head.oldest - 1, -1):  # Newest first, since retention eats from the other end.
        (body,) = await store.shops.read(head, keys.revisions, [number])
        (summary,) = await store.shops.read(head, keys.summaries, [number])
        if not (body and summary):
            break
        archive.writestr(f"{folder}/revisions/{number}.json", codec.unpack(body))
        archive.writestr(f"{folder}/revisions/{number}.summary.json", codec.unmark(summary))
        oldest = number
    if oldest > head.revision:
        raise SetupError(f"shop {shop!r} dropped its current revision during the backup; run it again")
    with archive.open(f"{folder}/log.jsonl", "w", force_zip64=True) as lines:
        for first in range(1, head.accepted + 1, PAGE):
            page = range(first, min(first + PAGE, head.accepted + 1))
            for sequence, entry, outcome in await store.events.read(head, page):
                line = Line(entry=entry, outcome=outcome if sequence <= head.applied else None)
                lines.write(line.model_dump_json().encode() + b"\n")
    return head._replace(oldest=oldest)


async def restore(store: Store, path: Path, done: Progress, *, replace: bool) -> None:
    """The whole file is checked first, and each shop then appears in one step."""
    try:
        with zipfile.ZipFile(path) as archive:
            manifest = Manifest.model_validate_json(archive.read("manifest.json"))
            codec.require_format(manifest.format)
            heads = [Head(**shop) for shop in manifest.shops]  # type: ignore[arg-type]
            taken = [repr(head.shop) for head in heads if await store.shops.find(head.shop)]
            if taken and not replace:
                raise SetupError(f"the store already has {', '.join(taken)}; pass --replace to overwrite")
            for folder, head in enumerate(heads):
                flowmend.Plan.from_bytes(archive.read(f"{folder}/plan.json"))
                for _ in _contents(archive, folder, head, shop_keys(head.shop)):
                    pass
            for folder, head in enumerate(heads):
                await _load(store, archive, folder, head, replace)
                done(head)
    except OSError as error:
        raise SetupError(f"cannot read {path}: {error.strerror}") from None
    except (zipfile.BadZipFile, zlib.error, KeyError, TypeError, ValueError) as error:
        raise SetupError(f"{path} is not a whole Flowmend backup: {str(error).splitlines()[0]}") from None


def _contents(
    archive: zipfile.ZipFile, folder: int, head: Head, keys: ShopKeys
) -> Iterator[tuple[str, str | int, bytes | str | int]]:
    """Key, field and value of everything that makes up a shop."""
    yield keys.head, "format", codec.FORMAT
    yield keys.head, "id", head.shop
    yield from ((keys.head, name, getattr(head, name)) for name in HEAD_FIELDS[1:])
    yield keys.head, "plan", codec.pack(archive.read(f"{folder}/plan.json"))
    for number in range(head.oldest, head.revision + 1):
        yield keys.revisions, number, codec.pack(archive.read(f"{folder}/revisions/{number}.json"))
        yield keys.summaries, number, codec.mark(archive.read(f"{folder}/revisions/{number}.summary.json"))
    sequence = 0
    with archive.open(f"{folder}/log.jsonl") as lines:
        for sequence, line in enumerate(map(Line.model_validate_json, lines), 1):
            yield keys.log, sequence, line.entry.encode()
            yield from ((keys.ids, name, sequence) for name in line.entry.names)
            if line.outcome:
                yield keys.outcomes, sequence, line.outcome.encode()
    if sequence != head.accepted:
        raise ValueError(f"the log of shop {head.shop!r} has {sequence} entries instead of {head.accepted}")


async def _load(store: Store, archive: zipfile.ZipFile, folder: int, head: Head, replace: bool) -> None:
    # A new generation, because its future will differ from the one that caches and screens may have seen.
    head, redis = head._replace(generation=new_token()), store.connection.redis
    staged = shop_keys(head.shop, f"{head.generation}:")
    try:
        async with redis.pipeline(transaction=False) as pipeline:
            for key, field, value in _contents(archive, folder, head, staged):
                pipeline.hset(key, field, value).expire(key, STAGING_SECONDS)
                if len(pipeline) >= PAGE or key == staged.revisions:
                    await pipeline.execute()
            await pipeline.hset(INDEX, head.generation, head.shop).execute()
        before = await store.connection.run("restore", head.shop, head.generation, int(replace), staged=staged)
    finally:
        await redis.unlink(*staged)
    if before and before.decode() != head.generation:
        await redis.hdel(INDEX, before if replace else head.generation)
        if not replace:
            raise SetupError(f"shop {head.shop!r} was made during the restore; pass --replace to overwrite it")
