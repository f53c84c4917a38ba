"""Reads the plainest command lines without Typer, which loads Pydantic to convert values and so doubles a quick call.

It goes by the commands' own declarations, and only takes text and switches. Any other line is left to Typer.
"""

import inspect
import os
from collections.abc import Callable
from typing import Any, get_args, get_type_hints

from typer.models import ArgumentInfo

QUICK = ("shops", "show", "watch", "post", "retract")
_TEXT = (str, str | None)


def arguments(command: Callable[..., Any], words: list[str]) -> dict[str, object] | None:
    """What Typer would call the command with, apart from defaults; or None."""
    declared = {name: get_args(hint) for name, hint in get_type_hints(command, include_extras=True).items()}
    declared.pop("return")
    places = [name for name, (_, info) in declared.items() if isinstance(info, ArgumentInfo)]
    flags = {_flag(name, info): name for name, (_, info) in declared.items() if name not in places}
    given: dict[str, object] = {}
    for name, (kind, info) in declared.items():
        if info.envvar and (value := os.environ.get(info.envvar)):
            if kind not in _TEXT:
                return None
            given[name] = value
    plain, rest = [], iter(words)
    for word in rest:
        if not word.startswith("-"):
            plain.append(word)
        elif word in flags and declared[flags[word]][0] is bool:
            given[flags[word]] = True
        elif word in flags and declared[flags[word]][0] in _TEXT and not (value := next(rest, "-")).startswith("-"):
            given[flags[word]] = value
        else:
            return None
    for name in places:
        if plain and declared[name][0] is str:
            given[name] = plain.pop(0)
        elif plain and declared[name][0] == list[str] | None:
            given[name], plain = plain, []
    required = {name for name, each in inspect.signature(command).parameters.items() if each.default is each.empty}
    return None if plain or required - given.keys() else given


def _flag(name: str, info: Any) -> str:
    """Inside `Annotated`, Typer holds an option's first name as its `default`."""
    return info.default if isinstance(info.default, str) else f"--{name.replace('_', '-')}"
