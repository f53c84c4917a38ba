"""Ids, paging, and the options of the calls that solve."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Annotated, Any, Literal

from fastapi import Header, Path, Query, Request
from pydantic import AfterValidator, Field, ValidationError

import flowmend
from flowmend.wire import limits
from flowmend_service.store.records import Json

MAX_NUMBER = 2**53


def check_id(name: str) -> str:
    """Refuses what could not stand in a URL as itself, or would be the same there as another id."""
    if not name.strip() or name in (".", ".."):
        raise ValueError(f"{name!r} cannot be an id")
    if len(name) > limits.ID_LENGTH:
        raise ValueError(f"may have at most {limits.ID_LENGTH} characters, and has {len(name)}")
    if "\ufffd" in name:
        raise ValueError(f"{name!r} is not UTF-8 text")
    if any(ord(letter) < 0x20 or 0x7F <= ord(letter) < 0xA0 for letter in name):
        raise ValueError(f"{name!r} holds a control character")
    return name


ShopId = Annotated[
    str,
    Path(description=f"Up to {limits.ID_LENGTH} characters of any script, without a slash.", examples=["demo"]),
    AfterValidator(check_id),
]
IfMatch = Annotated[str | None, Header(description="The ETag or the number of the revision that must be current.")]
IdempotencyKey = Annotated[str | None, Header(description="Makes a retry safe, as an event's `id` does.")]
Prefer = Annotated[
    str | None,
    Header(description="`respond-async` asks for 202 at once, and `return=minimal` for only what has changed."),
]
IfNoneMatch = Annotated[str | None, Header(description="The ETag that the caller has.")]


@dataclass
class Paging:
    after: Annotated[int | None, Query(ge=0, le=MAX_NUMBER, description="The `next` of the page before.")] = None
    limit: Annotated[int, Query(ge=1, le=1000)] = 100
    order: Literal["asc", "desc"] = "asc"

    def window(self, first: int, last: int) -> tuple[range, int | None]:
        """The numbers on this page, out of `first` to `last`, and the next page's cursor."""
        if self.order == "asc":
            rest = range(max(first, (self.after or 0) + 1), last + 1)
        else:
            rest = range(last if self.after is None else min(last, self.after - 1), first - 1, -1)
        page = rest[: self.limit]
        return page, page[-1] if len(rest) > len(page) else None


class SolveQuery(flowmend.Options):
    dry_run: bool = Field(default=False, description="Answers without changing the shop.")

    @property
    def stored(self) -> Json:
        return self.model_dump(mode="json", exclude_none=True, exclude={"dry_run"})


_SCHEMAS = {name: part for name, part in SolveQuery.model_json_schema()["properties"].items() if name != "threads"}


def _described(name: str, schema: dict[str, Any]) -> dict[str, Any]:
    choices = [choice for choice in schema.get("anyOf", [schema]) if choice.get("type") != "null"]
    return {"name": name, "in": "query", "description": schema.get("description", ""), "schema": choices[0]}


SOLVE_PARAMETERS = [_described(name, schema) for name, schema in _SCHEMAS.items()]
PREVIEW_PARAMETER = {
    "name": "preview",
    "in": "query",
    "description": "The token of a dry run of the same events, whose machines and sequences are to be applied.",
    "schema": {"type": "string"},
}


def solve_query(request: Request, others: Collection[str] = ()) -> SolveQuery:
    """Strict about names, since a misspelt `dry_run` would change the shop. `others` are left for somebody else."""
    given: dict[str, str] = {}
    for name, value in request.query_params.multi_items():
        if name in others:
            continue
        if name not in _SCHEMAS or name in given:
            known = ", ".join((*_SCHEMAS, *others))
            fault = "is given twice" if name in given else f"is not an option; they are {known}"
            raise flowmend.InputError(flowmend.Problem(name[: limits.ID_LENGTH], fault))
        given[name] = value
    try:
        return SolveQuery.model_validate(given)
    except ValidationError as error:
        found = (flowmend.Problem(str(e["loc"][0]), e["msg"].removeprefix("Value error, ")) for e in error.errors())
        raise flowmend.InputError(found) from None
