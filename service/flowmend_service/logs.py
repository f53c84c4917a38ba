"""Logging: a JSON object a line for collectors, plain lines on a terminal. Fields come from `extra`."""

import json
import logging
import sys
from datetime import UTC, datetime

from redis.exceptions import OutOfMemoryError, RedisError

from flowmend_service.settings import Settings

REPEAT_SECONDS = 60
_BUILT_IN = {*vars(logging.makeLogRecord({})), "message", "asctime", "color_message"}


def _fields(record: logging.LogRecord) -> dict[str, object]:
    return {name: value for name, value in vars(record).items() if name not in _BUILT_IN and value is not None}


class JsonLines(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage(),
            **_fields(record),
        }
        if record.exc_info:
            line["exception"] = self.formatException(record.exc_info)
        return json.dumps(line, default=str)


class PlainLines(logging.Formatter):
    def formatMessage(self, record: logging.LogRecord) -> str:
        # repr() keeps line breaks and terminal codes in users' ids from forging a line.
        fields = "".join(f" {name}={value!r}" for name, value in _fields(record).items())
        return f"{self.formatTime(record, '%H:%M:%S')} {record.levelname:7} {record.message}{fields}"


def _shorten_outages(record: logging.LogRecord) -> bool:
    """An absent store is an expected state, so it gets one line rather than a traceback."""
    error = record.exc_info[1] if record.exc_info else None
    while isinstance(error, BaseExceptionGroup):
        error = error.exceptions[0]
    if isinstance(error, OutOfMemoryError) and record.name.startswith("docket"):
        return False  # Docket calls this an outage, five times a second. The store's watcher tells it once, as it is.
    if isinstance(error, RedisError):
        record.exc_info, record.exc_text, record.error = None, None, str(error)
    return True


class _Seldom(logging.Filter):
    """Docket repeats itself several times a second in an outage, which would bury the line that gives the cause."""

    def __init__(self) -> None:
        super().__init__()
        self._told: dict[tuple[str, int], float] = {}

    def filter(self, record: logging.LogRecord) -> bool:
        if not record.name.startswith("docket") or record.exc_info:
            return True
        source = record.pathname, record.lineno
        if 0 <= record.created - self._told.get(source, 0) < REPEAT_SECONDS:
            return False
        self._told[source] = record.created
        return True


def configure_logging(settings: Settings) -> None:
    plain = settings.log_format == "text" or (settings.log_format == "auto" and sys.stderr.isatty())
    handler = logging.StreamHandler()
    handler.setFormatter(PlainLines() if plain else JsonLines())
    handler.addFilter(_shorten_outages)
    handler.addFilter(_Seldom())
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.captureWarnings(True)
    for name in ("flowmend", "flowmend_service"):
        logging.getLogger(name).setLevel(settings.log_level)
