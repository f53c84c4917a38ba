"""Copies shops, with their logs and history, to a zip file. The service need not be stopped.

The file holds `manifest.json` and a folder for the nth shop. In it, `log.jsonl` is the log in plain JSON. The
folders `states`, `retracts`, `revisions`, `summaries` and `blocks` hold the fields of those hashes as they are stored,
since a year of revisions would take hours to write out. `orders.jsonl` has a line for each field of the hashes of
`store/orders.py`, likewise. Zip's checksums show any damage.
"""

import json
import logging
import os
import zipfile
import zlib
from base64 import b64encode
from collections.abc import Callable
from datetime import UTC, datetime
from pathlib import Path

from pydantic import BaseModel

from flowmend_service.errors import NoSuchShop, SetupError
from flowmend_service.store import Store, codec
from flowmend_service.store.blocks import BLOCK, block_of, numbers_in
from flowmend_service.store.checks import PAGE, sort_out, warn_of_history
from flowmend_service.store.keys import shop_keys
from flowmend_service.store.records import HEAD_FIELDS, Entry, Head, Outcome, new_token

log = logging.getLogger(__name__)

REACH_FIELDS = ("reach", "reach_cause", "reach_posts")
NOTED_FIELDS = ("recovered", "upload_options", "told")
"""A head may lack these."""
Progress = Callable[[Head], None]


class Manifest(BaseModel):
    format: int
    shops: list[dict[str, str | int]]


class Line(BaseModel):
    entry: Entry
    outcome: Outcome | None


async def back_up(store: Store, path: Path, done: Progress) -> None:
    """Each shop is saved as it was at one instant.

    A damaged shop must not replace a good copy of it, so `path` is then left alone, and the others are saved beside it.
    """
    try:
        whole, damaged = await sort_out(store)
        if not whole and not damaged:
            log.warning("the store has no shops, so the backup is empty; check --data-dir and FLOWMEND_REDIS_URL")
        target = path.with_stem(f"{path.stem}.partial") if damaged else path
        if whole or not damaged:
            await _write(store, whole, target, done)
    except NoSuchShop as error:
        raise SetupError(f"a shop was removed during the backup ({error}); run it again") from None
    if damaged:
        others = f", and the other shops were saved to {target}" if whole else ""
        raise SetupError(f"{'. '.join(map(str, damaged))}. {path} was left as it was{others}")


async def _write(store: Store, heads: list[Head], path: Path, done: Progress) -> None:
    """`path` appears only when it is whole."""
    unfinished, manifest = path.with_name(f"{path.name}.{new_token()}.part"), Manifest(format=codec.FORMAT, shops=[])
    try:
        unfinished.touch(mode=0o600)
        with zipfile.ZipFile(unfinished, "w", zipfile.ZIP_DEFLATED) as archive:
            for listed in heads:
                copy = _Copy(store, archive, len(manifest.shops))
                head, about = await copy.save(listed)
                if damaged := await warn_of_history(store, head):
                    about["damaged"] = " ".join(damaged)
                manifest.shops.append(head._asdict() | about | {"files": copy.files})
                done(head)
            archive.writestr("manifest.json", manifest.model_dump_json(indent=2))
        with unfinished.open("ab") as written:
            os.fsync(written.fileno())
        if lost := await _only_in(path, store, manifest):
            kept = path.rename(path.with_stem(f"{path.stem}.until-{datetime.now(UTC):%Y%m%dT%H%M%S%fZ}"))
            log.warning(
                "the earlier backup has shops or revisions that the store lacks or cannot read, so it is kept",
                extra={"file": str(kept), "shops": lost},
            )
        unfinished.replace(path)
    except OSError as error:
        raise SetupError(f"cannot write {path}: {error.strerror}") from None
    finally:
        unfinished.unlink(missing_ok=True)


async def _only_in(path: Path, store: Store, new: Manifest) -> list[str]:
    """The shops of an earlier backup that have been damaged since, or are gone without being removed on request."""
    try:
        with zipfile.ZipFile(path) as archive:
            listed = Manifest.model_validate_json(archive.read("manifest.json")).shops
        saved = {str(each["shop"]): (str(each["generation"]), _damaged(each)) for each in listed}
    except (OSError, zipfile.BadZipFile, zlib.error, KeyError, ValueError):
        return []
    now = {each["shop"]: _damaged(each) for each in new.shops}
    return [
        shop
        for shop, (generation, damaged) in sorted(saved.items())
        if (now[shop] - damaged if shop in now else not await store.shops.was_removed(generation))
    ]


def _damaged(listed: dict[str, str | int]) -> set[str]:
    return set(str(listed.get("damaged", "")).split())


class _Copy:
    """One shop on its way into the file."""

    def __init__(self, store: Store, archive: zipfile.ZipFile, folder: int) -> None:
        self._store, self._archive, self._folder = store, archive, folder
        self.files = 0

    async def save(self, listed: Head) -> tuple[Head, dict[str, str | int]]:
        reply = await self._store.connection.run("copy", listed.shop, listed.generation)
        fields, states, retracts = (dict(zip(flat[::2], flat[1::2], strict=True)) for flat in reply[:3] or [[]] * 3)
        head = Head.read(listed.shop, [fields.get(name.encode()) for name in HEAD_FIELDS])
        if head is None:
            raise NoSuchShop(listed.shop)
        reach: dict[str, str | int] = {"reach": head.applied + 1, "reach_cause": "upgraded", "reach_posts": 0}
        if b"plan" in fields:
            states[b"%d" % head.revision] = fields[b"plan"]
        else:
            reach = {name: fields[name.encode()].decode() for name in REACH_FIELDS}
        reach |= {name: fields[name.encode()].decode() for name in NOTED_FIELDS if name.encode() in fields}
        reach["order_fields"] = await self._save_orders(head)
        for name, values in (("states", states), ("retracts", retracts)):
            for field, value in values.items():
                self._write(name, field.decode(), value)
        self._write_loose(block_of(head.revision), reply[3])

        needed = min(map(int, states))
        sealed, first = await self._save_blocks(head, block_of(min(needed, head.oldest)))
        await self._save_log(head)
        # What lies below the counters never changes, unless the store has lost it and the numbers were used again.
        if first > needed or await self._store.history.etag(head._replace(revision=0), head.revision) != head.etag():
            raise SetupError(f"the history of shop {head.shop!r} changed during the backup; run it again")
        return head._replace(sealed=sealed, oldest=max(head.oldest, first)), reach

    async def _save_blocks(self, head: Head, lowest: int) -> tuple[int, int]:
        """Returns the last revision that was saved in a block, and the first that was saved at all.

        Blocks are sealed oldest first and read here newest first, so the file has no loose ones below a sealed one.
        """
        keys, sealed, first = shop_keys(head.shop), 0, numbers_in(block_of(head.revision)).start
        for block in range(block_of(head.revision) - 1, lowest - 1, -1):
            records = await self._store.shops.read(head, keys.revisions, numbers_in(block))
            summaries = await self._store.shops.read(head, keys.summaries, numbers_in(block))
            packed_summaries, packed = await self._store.shops.read(head, keys.blocks, [f"{block}s", block])
            if packed_summaries and packed:
                self._write("blocks", f"{block}s", packed_summaries)
                self._write("blocks", block, packed)
                sealed = max(sealed, (block + 1) * BLOCK)
            elif any(records):
                self._write_loose(block, list(zip(records, summaries, strict=True)))
            elif numbers_in(block)[-1] < (await self._store.shops.head(head.shop)).oldest:
                break  # Retention has dropped it. Any other gap is damage, and what lies before it is still saved.
            first = numbers_in(block).start
        return max(sealed, first - 1), first

    async def _save_orders(self, head: Head) -> int:
        count = 0
        with self._archive.open(f"{self._folder}/orders.jsonl", "w", force_zip64=True) as lines:
            async for name, field, value in self._store.orders.everything(head):
                lines.write(json.dumps([name, field, b64encode(value).decode()]).encode() + b"\n")
                count += 1
        return count

    async def _save_log(self, head: Head) -> None:
        with self._archive.open(f"{self._folder}/log.jsonl", "w", force_zip64=True) as lines:
            for first in range(1, head.accepted + 1, PAGE):
                page = range(first, min(first + PAGE, head.accepted + 1))
                for sequence, entry, outcome in await self._store.events.read(head, page):
                    line = Line(entry=entry, outcome=outcome if sequence <= head.applied else None)
                    lines.write(line.model_dump_json().encode() + b"\n")

    def _write_loose(self, block: int, pairs: list[tuple[bytes | None, bytes | None]]) -> None:
        for number, (record, summary) in zip(numbers_in(block), pairs, strict=False):
            if record and summary:
                self._write("revisions", number, record)
                self._write("summaries", number, summary)

    def _write(self, name: str, field: int | str, value: bytes) -> None:
        self._archive.writestr(f"{self._folder}/{name}/{field}", value, zipfile.ZIP_STORED)
        self.files += 1
