"""Factories and families are declared nowhere, so a slip in a name would silently make another one."""

import unicodedata
from collections.abc import Sequence

from flowmend.errors import refuse
from flowmend.wire.shop import Shop


def with_clear_labels(shop: Shop) -> Shop:
    """Joins factories whose names nobody could tell apart, and refuses those that are only nearly the same."""
    first: dict[str, str] = {}
    machines = [
        machine.model_copy(update={"factory": first.setdefault(_as_seen(machine.factory), machine.factory)})
        for machine in shop.machines
    ]
    if clash := _first_clash([machine.factory for machine in machines]):
        index, message = clash
        raise refuse(f"machines[{index}].factory", message, machine=machines[index].id)
    has_setups = any(stage.setup for stage in shop.stages) or any(machine.setup for machine in machines)
    if has_setups and (clash := _first_clash([job.family for job in shop.jobs])):
        index, message = clash
        raise refuse(f"jobs[{index}].family", message, job=shop.jobs[index].id)
    return shop.model_copy(update={"machines": machines})


def likeness(name: str) -> str:
    """Equal for names that differ only in case, spacing or punctuation."""
    return "".join(filter(str.isalnum, _folded(name))) or name


def _folded(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold().strip().rstrip(".")


def _as_seen(name: str) -> str:
    return unicodedata.normalize("NFC", name.strip())


def _first_clash(names: Sequence[str | None]) -> tuple[int, str] | None:
    first: dict[str, str] = {}
    for index, name in enumerate(names):
        if name is not None:
            other = first.setdefault(_folded(name), name)
            if other != name:
                show = ascii if _as_seen(name) == _as_seen(other) else repr
                return index, f"{show(name)} looks like {show(other)}; spell them the same, or clearly differently"
    return None
