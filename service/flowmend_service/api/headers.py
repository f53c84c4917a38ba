"""The text that a header's value stands for. Servers hand a value over as Latin-1."""

import re
from collections.abc import Iterable
from contextlib import suppress
from urllib.parse import unquote

from flowmend.errors import refuse

_QUOTED_STRING = re.compile(r'"((?:[^"\\]|\\.)*)"')
_STRUCTURED_STRING = re.compile(r'"((?:[^"\\]|\\["\\])*)"(?:;[ a-z*].*)?')
_PREFERENCE = re.compile(r'(?:"(?:[^"\\]|\\.)*"|[^,])+')
_NAME_AND_VALUE = re.compile(r'\s*([^\s=;]*)\s*(?:=\s*(?:"((?:[^"\\]|\\.)*)"|([^\s;]*)))?')
_ESCAPED = re.compile(r"\\(.)")


def attribute(name: str, value: str) -> str:
    """A CloudEvent's, as its HTTP binding says: a quoted string is unescaped, and then percent-decoded once."""
    with suppress(UnicodeError):  # Some senders do not encode what is not ASCII.
        value = value.encode("latin-1").decode()
    if quoted := _QUOTED_STRING.fullmatch(value):
        value = _ESCAPED.sub(r"\1", quoted[1])
    try:
        return unquote(value, errors="strict")
    except UnicodeError:
        raise refuse(name, "is not percent-encoded UTF-8") from None


def idempotency_key(value: str) -> str:
    """The draft standard makes it a string of RFC 8941. What is none is taken as it stands."""
    quoted = _STRUCTURED_STRING.fullmatch(value.encode("latin-1").decode(errors="replace"))
    return _ESCAPED.sub(r"\1", quoted[1]) if quoted else former_idempotency_key(value)


def preferences(values: Iterable[str]) -> dict[str, str]:
    """Those of the `Prefer` headers, by RFC 7240: the first of a name counts. Their parameters are left out."""
    found: dict[str, str] = {}
    for preference in _PREFERENCE.findall(",".join(values)):
        name, quoted, plain = _NAME_AND_VALUE.findall(preference)[0]
        found.setdefault(name.lower(), _ESCAPED.sub(r"\1", quoted) or plain)
    return found


def former_attribute(value: str) -> str:
    """As release 0.1.0 read it."""
    return unquote(value.strip('"'))


def former_idempotency_key(value: str) -> str:
    """As release 0.1.0 read it."""
    text = value.encode("latin-1").decode(errors="replace")
    return text[1:-1] if text[:1] == text[-1:] == '"' else text
