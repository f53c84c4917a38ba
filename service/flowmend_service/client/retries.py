"""When to try again, and how long to wait before it."""

import math
import random
import time
from collections.abc import Callable

import httpx

from flowmend_service.client.errors import Refused, Unavailable
from flowmend_service.retry_after import retry_after

TRY_AGAIN = (408, 429, 502, 503, 504)
FIRST_PAUSE, LONGEST_PAUSE = 0.1, 5.0


class Retries:
    """Backs off with jitter, so that a plant's clients do not all return at once after an outage."""

    def __init__(
        self, seconds: float, url: httpx.URL, tell: Callable[[str], None], idempotency_key: str | None = None
    ) -> None:
        self._seconds, self._url, self._key = seconds, url, idempotency_key
        self._tell = tell
        self._deadline: float | None = None
        self._pause = FIRST_PAUSE
        self.count = 0

    def wait(self, cause: httpx.Response | Exception) -> None:
        """Sleeps until the next try. Raises Unavailable once the time since the first failure is up."""
        if self._deadline is None:
            self._deadline = time.monotonic() + self._seconds
        left = self._deadline - time.monotonic()
        least = retry_after(cause.headers) if isinstance(cause, httpx.Response) else 0
        where = f"{self._url.scheme}://{self._url.netloc.decode()}"
        if left <= least:
            raise Unavailable(f"no answer from {where}: {_reason(cause)}", self._key)
        if not self.count:
            limit = f", for up to {self._seconds:g} s" if math.isfinite(self._seconds) else ""
            self._tell(f"waiting for {where}{limit}: {_reason(cause)}")
        time.sleep(min(left, least + self._pause * random.uniform(0.5, 1)))
        self._pause = min(2 * self._pause, LONGEST_PAUSE)
        self.count += 1


def _reason(cause: httpx.Response | Exception) -> str:
    if isinstance(cause, httpx.Response):
        return "the stream has ended" if cause.is_success else str(Refused.of(cause))
    if "CERTIFICATE_VERIFY_FAILED" in str(cause):
        return f"{cause}. To trust a private certificate, name its file in SSL_CERT_FILE"
    return str(cause) or type(cause).__name__
