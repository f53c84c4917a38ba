"""Everything an installation can set. Each field is the environment variable `FLOWMEND_<NAME>`."""

import os
import re
from pathlib import Path
from typing import Annotated, Literal
from urllib.parse import urlsplit

from pydantic import Field, SecretStr, ValidationError, ValidationInfo, field_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from flowmend_service.errors import SetupError
from flowmend_service.signatures import signing_key

Keys = Annotated[tuple[SecretStr, ...], NoDecode]
SCHEMES = ("redis", "rediss", "unix", "redis+sentinel", "rediss+sentinel")


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Settings(BaseSettings):
    model_config = SettingsConfigDict(
        env_prefix="FLOWMEND_", env_ignore_empty=True, frozen=True, hide_input_in_errors=True
    )

    host: str = "127.0.0.1"
    port: int = Field(8000, ge=0, le=65535)
    data_dir: Path = Path("flowmend-data")
    redis_url: SecretStr | None = None

    write_keys: Keys = ()
    read_keys: Keys = ()
    allow_open: bool = False

    webhooks: Keys = ()
    webhook_secret: Keys = Field((), validate_default=True)

    threads: int = Field(default_factory=usable_cores, ge=1)
    concurrency: int = Field(4, ge=1, le=256)
    keep_revisions: int | None = Field(None, ge=1)
    retract_events: int = Field(1000, ge=1)
    retract_hours: float = Field(24, ge=0)

    max_body_bytes: int = Field(64 * 2**20, ge=1024)
    max_queued: int = Field(10_000, ge=1)
    grace_seconds: float = Field(30, ge=0)

    log_format: Literal["auto", "json", "text"] = "auto"
    log_level: Literal["DEBUG", "INFO", "WARNING", "ERROR"] = "INFO"

    @field_validator("write_keys", "read_keys", "webhooks", "webhook_secret", mode="before")
    @classmethod
    def _split(cls, keys: object) -> object:
        return [key.strip() for key in keys.split(",") if key.strip()] if isinstance(keys, str) else keys

    @field_validator("keep_revisions", mode="before")
    @classmethod
    def _all(cls, count: object) -> object:
        return None if count == "all" else count

    @field_validator("log_level", mode="before")
    @classmethod
    def _upper(cls, level: object) -> object:
        return level.upper() if isinstance(level, str) else level

    @field_validator("redis_url")
    @classmethod
    def _known_scheme(cls, url: SecretStr | None) -> SecretStr | None:
        if url:
            _check_url(url.get_secret_value())
        return url

    @field_validator("webhooks")
    @classmethod
    def _web_addresses(cls, urls: tuple[SecretStr, ...]) -> tuple[SecretStr, ...]:
        for number, url in enumerate(urls, 1):
            if not _is_web_address(url.get_secret_value()):
                raise ValueError(f"address {number} is not a URL such as https://mes.example.com/flowmend")
        return tuple(dict.fromkeys(urls))

    @field_validator("webhook_secret")
    @classmethod
    def _can_sign(cls, secrets: tuple[SecretStr, ...], info: ValidationInfo) -> tuple[SecretStr, ...]:
        how = 'make one with: echo "whsec_$(openssl rand -base64 32)"'
        if info.data.get("webhooks") and not secrets:
            raise ValueError(f"is needed to sign what is sent to FLOWMEND_WEBHOOKS; {how}")
        if not all(signing_key(secret.get_secret_value()) for secret in secrets):
            raise ValueError(f"must be whsec_ and then Base64; {how}")
        return secrets

    @property
    def webhook_keys(self) -> list[bytes]:
        return [signing_key(secret.get_secret_value()) for secret in self.webhook_secret]

    @property
    def has_keys(self) -> bool:
        return bool(self.write_keys or self.read_keys)


def _is_web_address(url: str) -> bool:
    import httpx

    try:
        return urlsplit(url).port != 0 and httpx.URL(url).scheme in ("http", "https") and bool(httpx.URL(url).host)
    except (ValueError, httpx.InvalidURL):
        return False


def _check_url(url: str) -> None:
    """No message repeats any part of the URL, since a mistake can move the password into any part."""
    from docket._redis_sentinel import is_sentinel_url, parse_sentinel_url
    from redis.connection import parse_url

    scheme, _, rest = url.partition("://")
    if scheme not in SCHEMES:
        raise ValueError(f"must begin with one of {', '.join(f'{each}://' for each in SCHEMES)}")
    credentials = rest.rpartition("@")[0]
    if scheme != "unix" and set(credentials) & set("/?#[]") and not _is_in_query(rest):
        raise ValueError("its user or password holds / ? # [ or ], which must be percent-encoded, as %2F for /")
    try:
        parse_sentinel_url(url) if is_sentinel_url(url) else parse_url(url)  # type: ignore[no-untyped-call]
    except ValueError:
        form = "host[:port][,host...]/service[/db]" if is_sentinel_url(url) else "host[:port][/db]"
        raise ValueError(f"is not of the form {scheme}://[user:password@]{form}[?option=value]") from None


def _is_in_query(rest: str) -> bool:
    """Whether the last @ belongs to an option, as in `host/0?password=a@b`."""
    return bool(re.fullmatch(r"([^/?#]*@)?[^/?#@:]+(:\d+)?(/[\w./-]*)?\?\w+=[^#]*@[^#/]*", rest))


def load_settings(**flags: object) -> Settings:
    """Reads the environment. Flags that were given (are not None) win over it."""
    try:
        return Settings(**{name: value for name, value in flags.items() if value is not None})  # type: ignore[arg-type]
    except ValidationError as error:
        faults = ((str(each["loc"][0]).upper(), each["msg"].removeprefix("Value error, ")) for each in error.errors())
        raise SetupError("; ".join(f"FLOWMEND_{name}: {message}" for name, message in faults)) from None
