"""Who may call what."""

import hashlib
import hmac
import ipaddress
from collections.abc import Iterable, Mapping

from pydantic import SecretStr

from flowmend_service.errors import Forbidden, Unauthorized
from flowmend_service.settings import Settings

READS = frozenset({"GET", "HEAD", "OPTIONS"})


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower().rstrip(".").rpartition(".")[2] == "localhost"


def is_guarded(path: str) -> bool:
    """The health routes, the API's description and the board's files hold no plant data."""
    return path.startswith(("/v1", "/metrics"))


def _digests(keys: Iterable[SecretStr]) -> list[bytes]:
    return [hashlib.sha256(key.get_secret_value().encode()).digest() for key in keys]


def _among(digest: bytes, known: list[bytes]) -> bool:
    # Digests have one length, and every one is compared, so the time taken tells nothing about any key.
    return sum(hmac.compare_digest(digest, other) for other in known) > 0


class Access:
    def __init__(self, settings: Settings) -> None:
        self._writers, self._readers = _digests(settings.write_keys), _digests(settings.read_keys)
        self._has_keys, self._open = settings.has_keys, settings.allow_open

    def check(self, method: str, headers: Mapping[bytes, bytes]) -> None:
        if self._has_keys:
            self._check_key(method, headers.get(b"authorization", b""))
        elif not self._open:
            _check_host(headers.get(b"host", b"localhost").decode("latin-1"))
        if method not in READS:
            _check_origin(headers)

    def _check_key(self, method: str, authorization: bytes) -> None:
        scheme, _, key = authorization.partition(b" ")
        if scheme.lower() != b"bearer":
            raise Unauthorized("send a key as `Authorization: Bearer <key>`")
        digest = hashlib.sha256(key.strip()).digest()
        writes, reads = _among(digest, self._writers), _among(digest, self._readers)
        if not (writes or reads):
            raise Unauthorized("the key is not known")
        if method not in READS and not writes:
            raise Forbidden("this key may only read")


def _check_host(host: str) -> None:
    """A web page can point its own name at 127.0.0.1, and is then of the same origin; only `Host` gives it away."""
    name = host[1:].partition("]")[0] if host.startswith("[") else host.partition(":")[0]
    if not (name in ("127.0.0.1", "localhost") or is_loopback(name)):
        raise Forbidden("without keys, only requests to localhost are served; set FLOWMEND_WRITE_KEYS")


def _check_origin(headers: Mapping[bytes, bytes]) -> None:
    """Browsers say where a request comes from. Other clients send neither header."""
    if site := headers.get(b"sec-fetch-site"):
        foreign = site not in (b"same-origin", b"none")
    else:
        foreign = b"origin" in headers and headers[b"origin"].partition(b"://")[2] != headers.get(b"host")
    if foreign:
        raise Forbidden("a page from another origin may not change anything")
