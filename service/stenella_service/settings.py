"""Settings, read from environment variables that start with `STENELLA_`."""

import base64
import ipaddress
import os
import re
from pathlib import Path
from typing import Literal, Self

import httpx
from pydantic import Field, SecretStr, field_validator, model_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

_ONE_REDIS = re.compile(r"rediss?://([^/?#;]*@)?(\[[^]]+]|[^/?#;,:]*)(:\d+)?(/\d*)?(\?.*)?")

_ORIGIN = re.compile(r"https?://([a-z0-9._-]+|\[[0-9a-f:]+])(:[0-9]{1,5})?/?")


class Settings(BaseSettings):
    """Each field is described in docs/operations.md."""

    model_config = SettingsConfigDict(env_prefix="STENELLA_", env_ignore_empty=True, hide_input_in_errors=True)

    data_dir: Path = Path("stenella-data")
    database_url: SecretStr | None = None
    broker_url: SecretStr | None = None
    auth: Literal["auto", "on", "off"] = "auto"
    workers: int = Field(default=min(os.cpu_count() or 1, 4), ge=1)
    lease_seconds: float = Field(default=15, ge=1)
    max_attempts: int = Field(default=4, ge=1)
    job_seconds: float = Field(default=4 * 3600, gt=0)
    job_memory_mb: float = Field(default=4096, gt=0)
    short_job_seconds: float = Field(default=20, ge=0)
    max_queued_jobs: int = Field(default=10_000, ge=1)
    requests_per_second: float = Field(default=500, gt=0)
    request_seconds: float = Field(default=90, gt=0)
    request_memory_mb: float = Field(default=1024, gt=0)
    notify_hosts: str = ""
    notify_secret: SecretStr | None = None
    trusted_proxies: str = ""
    root_path: str = ""
    cors_origins: str = ""

    @field_validator("broker_url")
    @classmethod
    def _is_redis(cls, url: SecretStr | None) -> SecretStr | None:
        if url and not _ONE_REDIS.fullmatch(url.get_secret_value()):
            raise ValueError("give one server, as redis://host:6379/0 or rediss://…. Sentinel is not supported")
        return url

    @field_validator("trusted_proxies")
    @classmethod
    def _are_addresses(cls, listed: str) -> str:
        """uvicorn would take a mistyped address for a name, and trust nobody."""
        entries = listed.replace(",", " ").split()
        for entry in entries if entries != ["*"] else ():
            ipaddress.ip_network(entry)
        return ",".join(entries)

    @field_validator("cors_origins")
    @classmethod
    def _are_origins(cls, listed: str) -> str:
        """Each is respelled as a browser sends it."""
        origins = []
        for entry in listed.lower().replace(",", " ").split():
            if not _ORIGIN.fullmatch(entry):
                raise ValueError(
                    f"{entry!r} is no origin: give each as https://host or https://host:port, with no path"
                )
            origins.append(re.sub(r"^(https:.*):443$|^(http:.*):80$", r"\1\2", entry.rstrip("/")))
        return " ".join(origins)

    @field_validator("root_path")
    @classmethod
    def _is_a_sub_path(cls, path: str) -> str:
        if not re.fullmatch(r"(?!/(v1|ui|docs|metrics)(/|$))(/[\w~-][\w.~-]*)*/?", path, re.ASCII):
            raise ValueError("give a path such as /stenella, which does not start with one of the service's own")
        return path.rstrip("/")

    @model_validator(mode="after")
    def _notices_can_be_signed(self) -> Self:
        if self.notify_hosts and len(self.notify_key) < 24:
            raise ValueError(
                "STENELLA_NOTIFY_HOSTS is set, so set STENELLA_NOTIFY_SECRET to whsec_ and 24 or more bytes in base64"
            )
        return self

    @property
    def notify_key(self) -> bytes:
        secret = self.notify_secret.get_secret_value() if self.notify_secret else ""
        try:
            return base64.b64decode(secret.removeprefix("whsec_"), validate=True)
        except ValueError:
            return b""

    def may_notify(self, url: str) -> bool:
        """Whether the operator has listed this URL's host. It is parsed by the library that will call it."""
        try:
            target = httpx.URL(url)
            host = f"[{target.host}]" if ":" in target.host else target.host
        except (httpx.InvalidURL, ValueError):
            return False
        port = target.port or {"http": 80, "https": 443}.get(target.scheme)
        listed = set(self.notify_hosts.lower().replace(",", " ").split())
        return target.scheme in ("http", "https") and not target.userinfo and bool({host, f"{host}:{port}"} & listed)

    @model_validator(mode="after")
    def _broker_needs_database(self) -> Self:
        if self.broker_url and not self.database_url:
            raise ValueError("STENELLA_BROKER_URL is set, so set STENELLA_DATABASE_URL too")
        return self

    @property
    def embedded(self) -> bool:
        """With no broker, the service runs workers of its own."""
        return self.broker_url is None
