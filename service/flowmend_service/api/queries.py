"""Warns of what a request asked for in vain: in a header of any reply, and in the body where that has `warnings`.

The calls that solve refuse an unknown option instead, since a misspelt `dry_run` would change the shop.
"""

from collections.abc import Iterator
from difflib import get_close_matches
from urllib.parse import quote

from fastapi import Request
from fastapi.dependencies.models import Dependant
from starlette.types import Scope
from typing_extensions import TypedDict

from flowmend.wire import limits
from flowmend_service.api.access import is_guarded

HEADER = "Flowmend-Warning"
MOST = 10
IN_HEADER = 300
"""Characters of each. Proxies refuse a reply whose headers are long."""
_PLAIN = "".join(chr(code) for code in range(0x20, 0x7F) if chr(code) not in "%,")


class Warned(TypedDict, total=False):
    warnings: list[str]


def warn(request: Request, *texts: str) -> None:
    warnings = request.scope["warnings"]
    warnings += [text for text in dict.fromkeys(texts) if text not in warnings][: MOST - len(warnings)]


def warnings_of(request: Request) -> list[str]:
    return list(request.scope["warnings"])


def warnings_field(request: Request) -> Warned:
    return {"warnings": warnings} if (warnings := warnings_of(request)) else {}


def warning_headers(scope: Scope) -> list[tuple[bytes, bytes]]:
    """Percent-encoded, commas too, so that they can be told apart where a client joins them into one."""
    texts = (quote(text, _PLAIN, errors="replace") for text in scope["warnings"])
    return [(HEADER.lower().encode(), text[:IN_HEADER].strip().encode()) for text in texts]


def quoted(name: str) -> str:
    return repr(name[: limits.ID_LENGTH])


async def check_names(request: Request) -> None:
    """Every route depends on this."""
    route = request.scope["route"]
    if not request.scope["query_string"] or request.method in ("PUT", "POST", "PATCH") or not is_guarded(route.path):
        return
    known = list(_parameters(route.dependant))
    for name in [name for name in request.query_params if name not in known][:MOST]:
        close = get_close_matches(name[: limits.ID_LENGTH].lower(), known, 1)
        advice = f"Did you mean {close[0]!r}?" if close else f"This route takes {', '.join(known) or 'none'}."
        warn(request, f"The query parameter {quoted(name)} is not known and was ignored. {advice}")


def _parameters(dependant: Dependant) -> Iterator[str]:
    yield from (parameter.alias for parameter in dependant.query_params)
    for each in dependant.dependencies:
        yield from _parameters(each)
