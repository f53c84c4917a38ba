"""From bytes, files and parsed JSON to checked documents, with errors that say where."""

import json
import os
import re
from collections.abc import Mapping, Sequence
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from flowmend.errors import InputError, Problem, refuse
from flowmend.wire import limits
from flowmend.wire.bulk import check_bulk, with_items_checked
from flowmend.wire.labels import with_clear_labels
from flowmend.wire.shop import OBJECT, PLAIN, Shop
from flowmend.wire.values import Document, shown

_STRING = re.compile(r'"[^"\\]*+(?:\\.[^"\\]*+)*+"?', re.DOTALL)
_NOT_STRUCTURE = bytes(set(range(256)) - set(b"[]{},:"))
_BRACES_AS_BRACKETS = bytes.maketrans(b"{}", b"[]")
_SLIPS = {
    "//": "there is a comment",
    "/*": "there is a comment",
    "```": "there is a Markdown fence",
    "'": "text needs double quotation marks",
    "\u201c": "text needs straight quotation marks",
}
_KINDS = {"jobs": "job", "machines": "machine", "stages": "stage", "job": "job"}


def read_json(raw: bytes) -> object:
    """Parses JSON in UTF-8, UTF-16 or UTF-32, with or without a byte-order mark."""
    try:
        text = raw.decode(json.detect_encoding(raw))
    except UnicodeDecodeError as error:
        raise refuse("", f"byte {error.start} is not {error.encoding.upper()} text; save it as UTF-8") from None
    _check_structure(text)
    try:
        return json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        raise refuse("", f"not JSON: {_json_fault(error)} at line {error.lineno}, column {error.colno}") from None
    except InputError:
        raise
    except ValueError:
        raise refuse("", "a number has too many digits") from None


def load_shop(source: object) -> Shop:
    """Reads a shop from parsed JSON, bytes or the path of a JSON file. `{"shop": ...}` is unwrapped."""
    if isinstance(source, Shop):
        return source
    data = parsed(source, "shop")
    try:
        return with_clear_labels(Shop.model_validate(with_items_checked(data)))
    except ValidationError as error:
        raise InputError(problems_of(error, data)) from None


def problems_of(error: ValidationError, data: object, prefix: str = "", skip: int = 0) -> list[Problem]:
    """`data` is what was being validated. `skip` leaves out the first parts of each location."""
    return [
        _problem(detail, tuple(part for part in detail["loc"][skip:] if part not in (PLAIN, OBJECT)), data, prefix)
        for detail in _details(error)
    ]


def parsed(source: object, wrapper: str) -> object:
    if isinstance(source, str | os.PathLike):
        try:
            source = Path(source).read_bytes()
        except (OSError, ValueError) as error:
            raise refuse("", f"cannot read {shown(os.fspath(source))}: {getattr(error, 'strerror', error)}") from None
    if isinstance(source, bytes):
        source = read_json(source)
    if isinstance(source, Mapping) and wrapper in source and source.keys() <= {"shop", "events"}:
        return source[wrapper]
    return source


def _json_fault(error: json.JSONDecodeError) -> str:
    """Names the slips that people make, for which the parser's own words are no help."""
    before, after = error.doc[: error.pos].rstrip(), error.doc[error.pos : error.pos + 3]
    if not before and not after:
        return "there is nothing"
    if before.endswith(",") and after.startswith(("}", "]")):
        return "a comma follows the last item"
    return next((fault for start, fault in _SLIPS.items() if after.startswith(start)), error.msg)


def _check_structure(text: str) -> None:
    skeleton = _STRING.sub("", text).encode().translate(_BRACES_AS_BRACKETS, _NOT_STRUCTURE)
    check_bulk(skeleton)
    brackets = skeleton.translate(None, b",:")
    for _ in range(limits.NESTING):
        brackets = brackets.replace(b"[]", b"")
    if b"[]" in brackets or brackets.count(b"[") > limits.NESTING:
        raise refuse("", f"the JSON is nested more than {limits.NESTING} levels deep")


def _without_repeats(pairs: list[tuple[str, object]]) -> dict[str, object]:
    table = dict(pairs)
    if len(table) < len(pairs):
        seen: set[str] = set()
        for name, _ in pairs:
            if name in seen:
                raise refuse(_printable(name), "is given twice in one object")
            seen.add(name)
    return table


def _details(error: ValidationError) -> list[ErrorDetails]:
    return error.errors(include_url=False)[: limits.PROBLEMS]


def _printable(name: object) -> str:
    text = str(name)[: limits.ID_LENGTH]
    return text if text.isprintable() else ascii(text)[1:-1]


def _problem(detail: ErrorDetails, location: Sequence[str | int], data: Any, field: str) -> Problem:
    """Follows the error's location through the input, to name the job, stage and machine on the way."""
    about: dict[str, str] = {}
    kind: str | None = None
    above: str | int = ""
    for step in (*location, None):
        if isinstance(data, Mapping) and above != "times":
            names = {name: data.get(name) for name in ("job", "stage", "machine")}
            names |= {kind: data.get("id")} if kind else {}
            about |= {key: _printable(name) for key, name in names.items() if isinstance(name, str | int)}
        if step is None or step == "[key]":
            break
        if above == "times":
            about["machine"] = _printable(step)
        field += f"[{step}]" if isinstance(step, int) else f".{_printable(step)}"
        kind = kind if isinstance(step, int) else _KINDS.get(step)
        try:
            data, above = data[step], step
        except (LookupError, TypeError):
            data = None
    if detail["type"].startswith("union_tag"):
        field += ".type"
    return Problem(field.lstrip("."), _message(detail), **about)


def _message(detail: ErrorDetails) -> str:
    match detail["type"]:
        case "extra_forbidden":
            close = get_close_matches(str(detail["loc"][-1]).lower()[:40], _field_names(Document), n=1)
            hint = f"; did you mean `{close[0]}`?" if close and close[0] != detail["loc"][-1] else ""
            return f"is not a known field here{hint}"
        case "missing" | "union_tag_not_found":
            return "is required"
        case "union_tag_invalid":
            return f"must be one of {detail['ctx']['expected_tags']}"
        case "model_type" | "model_attributes_type" | "dict_type":
            return f"must be a JSON object, not {shown(detail['input'])}"
    return detail["msg"].removeprefix("Value error, ")


def _field_names(model: type[BaseModel]) -> set[str]:
    return set(model.model_fields).union(*map(_field_names, model.__subclasses__()))
