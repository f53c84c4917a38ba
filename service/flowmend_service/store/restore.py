"""Puts the shops of a backup, of any format, into the store. The service need not be stopped."""

import json
import logging
import zipfile
import zlib
from base64 import b64decode
from collections import Counter
from collections.abc import Collection, Iterator
from pathlib import Path

from redis.exceptions import OutOfMemoryError, ResponseError

import flowmend
from flowmend_service.errors import SetupError
from flowmend_service.store import Store, codec, states
from flowmend_service.store.backup import NOTED_FIELDS, REACH_FIELDS, Line, Manifest, Progress
from flowmend_service.store.checks import PAGE
from flowmend_service.store.damage import DamagedShop
from flowmend_service.store.keys import INDEX, shop_keys
from flowmend_service.store.records import HEAD_FIELDS, Head, new_token
from flowmend_service.store.states import State, base_of

log = logging.getLogger(__name__)

STAGING_SECONDS = 24 * 3600
BATCH_BYTES = 2**20
FIELD_BYTES, SPARE_BYTES = 256, 8 * 2**20
"""Generous allowances for what Redis needs for each field, and for its buffers."""
STORED_AS_THEY_ARE = ("states", "retracts", "revisions", "summaries", "blocks")

Field = tuple[str, str | int, bytes | str | int]
"""The name of one of a shop's hashes, a field and its value."""


class _Saved:
    """One shop in a backup."""

    def __init__(self, archive: zipfile.ZipFile, format: int, folder: int, listed: dict[str, str | int]) -> None:
        self._archive, self._format, self._folder, self._listed = archive, format, folder, listed
        self.head = Head(**{name: listed[name] for name in Head._fields if name in listed})  # type: ignore[arg-type]

    def check(self) -> None:
        fields = self.contents(self.head)
        stored = {int(field): value for name, field, value in fields if name == "states" and isinstance(value, bytes)}
        chain = [stored[self.head.revision]]
        while base := base_of(chain[-1]):
            chain.append(stored[base])
        if states.is_whole_plan(chain[0]):
            flowmend.Plan.from_bytes(states.text_of(chain))
        elif states.is_text(chain[0]):
            states.check(chain)
        else:
            State.read(self.head.revision, chain)

    def memory(self) -> int:
        """More than the shop takes in Redis, which rounds each value up and holds it twice more while it arrives."""
        sizes = [
            len(str(field)) + (len(value) if isinstance(value, bytes) else 0)
            for _, field, value in self.contents(self.head)
        ]
        return 2 * sum(sizes) + 2 * max(sizes) + FIELD_BYTES * len(sizes)

    def contents(self, head: Head) -> Iterator[Field]:
        """Everything that makes up the shop, each field once."""
        yield "head", "format", codec.FORMAT
        yield "head", "id", head.shop
        yield "head", "restored_after", head.revision - 1  # Webhooks go on from the current revision.
        yield from (("head", name, getattr(head, name)) for name in HEAD_FIELDS[1:])
        yield from self._format_1() if self._format == 1 else self._as_stored()
        sequence = 0
        with self._archive.open(f"{self._folder}/log.jsonl") as lines:
            for sequence, line in enumerate(map(Line.model_validate_json, lines), 1):
                yield "log", sequence, line.entry.encode()
                yield from (("ids", name, sequence) for name in line.entry.names)
                if line.outcome:
                    yield "outcomes", sequence, line.outcome.encode()
        if sequence != head.accepted:
            raise ValueError(f"the log of shop {head.shop!r} has {sequence} entries instead of {head.accepted}")

    def _format_1(self) -> Iterator[Field]:
        """The current plan, and each revision and its summary, as plain JSON."""
        head = self.head
        yield from zip(["head"] * 3, REACH_FIELDS, (head.applied + 1, "upgraded", 0), strict=True)
        yield "states", head.revision, codec.mark(codec.gzip(self._read("plan.json")))
        for number in range(head.oldest, head.revision + 1):
            yield "revisions", number, codec.pack(self._read(f"revisions/{number}.json"))
            yield "summaries", number, codec.with_checksum(self._read(f"revisions/{number}.summary.json"))

    def _as_stored(self) -> Iterator[Field]:
        yield from (("head", name, self._listed[name]) for name in REACH_FIELDS)
        yield from (("head", name, self._listed[name]) for name in NOTED_FIELDS if name in self._listed)
        lines = self._read("orders.jsonl").splitlines() if "order_fields" in self._listed else []
        if len(lines) != self._listed.get("order_fields", 0):
            raise ValueError(f"shop {self.head.shop!r} lacks some of its orders")
        for name, field, value in map(json.loads, lines):
            yield {each: each for each in ("orders", "shelves", "undo")}[name], field, b64decode(value)
        prefixes = tuple(f"{self._folder}/{name}/" for name in STORED_AS_THEY_ARE)
        paths = {path for path in self._archive.namelist() if path.startswith(prefixes) and not path.endswith("/")}
        if len(paths) != self._listed["files"]:
            raise ValueError(f"shop {self.head.shop!r} has {len(paths)} files instead of {self._listed['files']}")
        for path in sorted(paths):
            _, name, field = path.split("/")
            yield name, field, self._archive.read(path)

    def _read(self, name: str) -> bytes:
        return self._archive.read(f"{self._folder}/{name}")


async def restore(store: Store, path: Path, done: Progress, *, replace: bool, only: Collection[str] = ()) -> None:
    """All that is to be restored is checked first, and each shop then appears in one step."""
    try:
        with zipfile.ZipFile(path) as archive:
            manifest = Manifest.model_validate_json(archive.read("manifest.json"))
            codec.require_format(manifest.format)
            shops = [_Saved(archive, manifest.format, *each) for each in enumerate(manifest.shops)]
            if not shops:
                log.warning("the backup holds no shops, so there is nothing to restore")
            held = [saved.head.shop for saved in shops]
            if unknown := [shop for shop in only if shop not in held]:
                raise SetupError(f"{path} has no shop {unknown[0]!r}; it has {', '.join(map(repr, held))}")
            shops = [saved for saved in shops if not only or saved.head.shop in only]
            await _refuse_eviction(store, shops)
            taken = [repr(saved.head.shop) for saved in shops if await _exists(store, saved.head.shop)]
            if taken and not replace:
                raise SetupError(f"the store already has {', '.join(taken)}; pass --replace to overwrite")
            for saved in shops:
                saved.check()
            for saved in shops:
                await _load(store, saved, replace)
                done(saved.head)
    except OSError as error:
        raise SetupError(f"cannot read {path}: {error.strerror}") from None
    except (zipfile.BadZipFile, zlib.error, KeyError, TypeError, ValueError) as error:
        raise SetupError(f"{path} is not a whole Flowmend backup: {str(error).splitlines()[0]}") from None


async def _exists(store: Store, shop: str) -> bool:
    try:
        return await store.shops.find(shop) is not None
    except DamagedShop:
        return True


async def _refuse_eviction(store: Store, shops: list[_Saved]) -> None:
    """A server that evicts makes room by dropping live shops or, under a `volatile` policy, the staged copies.

    It is asked before anything else, because even the first use of a command takes some of its memory.
    """
    try:
        info = await store.connection.redis.info("memory")
    except ResponseError:
        log.warning("whether Redis would evict keys for this restore cannot be checked; add +info to the user's ACL")
        return
    limit, policy = info.get("maxmemory"), info.get("maxmemory_policy")
    if not limit or policy == "noeviction":
        return
    needed = info["used_memory"] + SPARE_BYTES + sum(saved.memory() for saved in shops)
    if needed > limit:
        raise SetupError(
            f"the store may have no room for the backup, and would evict keys for it (maxmemory-policy {policy}), "
            f"so nothing was written; set maxmemory-policy to noeviction, or maxmemory to {needed // 2**20 + 2}mb"
        )


async def _load(store: Store, saved: _Saved, replace: bool) -> None:
    # A new generation, because its future will differ from the one that caches and screens may have seen.
    head, redis = saved.head._replace(generation=new_token()), store.connection.redis
    staged, sizes, waiting = shop_keys(head.shop, f"{head.generation}:"), Counter[str](), 0
    try:
        async with redis.pipeline(transaction=False) as pipeline:
            for name, field, value in saved.contents(head):
                pipeline.hset(getattr(staged, name), field, value).expire(getattr(staged, name), STAGING_SECONDS)
                sizes[name] += 1
                waiting += len(value) if isinstance(value, bytes) else 0
                if len(pipeline) >= PAGE or waiting > BATCH_BYTES:
                    await pipeline.execute()
                    waiting = 0
            await pipeline.hset(INDEX, head.generation, head.shop).execute()
        counts = (sizes[name] for name in staged._fields)
        verdict, before = await store.connection.run(
            "restore", head.shop, head.generation, int(replace), *counts, staged=staged
        )
    except OutOfMemoryError:
        verdict, before = b"full", b""
    finally:
        await redis.unlink(*staged)
    if unused := before if verdict == b"done" else head.generation:
        await redis.hdel(INDEX, unused)
    if verdict == b"taken":
        raise SetupError(f"shop {head.shop!r} was made during the restore; pass --replace to overwrite it")
    if verdict == b"evicted":
        raise SetupError(
            f"the store evicted keys while shop {head.shop!r} was restored, and may have dropped any shop; "
            "raise maxmemory, set maxmemory-policy to noeviction, and restore again"
        )
    if verdict != b"done":
        raise SetupError(
            f"the store has no room for shop {head.shop!r} beside what it holds, so that shop was left as it was; "
            "raise maxmemory"
        )
