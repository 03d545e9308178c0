"""Who may call: API keys and their scopes, and the defence against other sites' pages."""

import ipaddress
import secrets
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any
from urllib.parse import urlsplit

from fastapi import Request, Security
from fastapi.concurrency import run_in_threadpool
from fastapi.security import HTTPBearer, SecurityScopes
from sqlalchemy import Engine

from stenella.contract.messages import Message
from stenella_service.settings import Settings
from stenella_service.store import keys
from stenella_service.store.keys import COMMAND_LINE, SCOPES, Caller
from stenella_service.web.problems import HttpError

COOKIE = "stenella_key"
SIGN_IN = "/ui/sign-in"
_OPEN = ("/healthz", "/readyz", "/docs", "/openapi.json", SIGN_IN, "/ui/sign-out")

_bearer = HTTPBearer(
    scheme_name="ApiKey",
    description="A key from `stenella keys create`. Each operation lists the scope that it needs. "
    "An edit answers with the whole stock, so `manage-stocks` includes reading stocks.",
    auto_error=False,
)


def _is_loopback(host: str | None) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host or "").is_loopback
    except ValueError:
        return False


@dataclass(frozen=True)
class Access:
    needs_key: bool
    local_only: bool = False
    """Answer only to loopback names. Else a page whose own name resolves to 127.0.0.1 could read everything."""
    own_key: str | None = None
    """For a service that a command starts for itself."""

    @classmethod
    def of(cls, settings: Settings, host: str) -> "Access":
        local = settings.embedded and _is_loopback(host) and not (settings.trusted_proxies or settings.root_path)
        needs_key = settings.auth == "on" or (settings.auth == "auto" and not local)
        return cls(needs_key, local_only=local and not needs_key)

    def check_origin(self, request: Request) -> None:
        host, origin = request.headers.get("Host", ""), request.headers.get("Origin")
        site = request.headers.get("Sec-Fetch-Site")
        try:
            is_local, is_own = _is_loopback(urlsplit(f"//{host}").hostname), urlsplit(origin or "").netloc == host
        except ValueError:
            is_local = is_own = False
        if self.local_only and not is_local:
            raise HttpError(403, "foreign_host", Message("This service answers only as localhost or 127.0.0.1."))
        follows_link = request.method == "GET" and request.headers.get("Sec-Fetch-Dest") == "document"
        # A browser's own word comes first, as a proxy may have rewritten `Host`.
        foreign = site not in ("same-origin", "none") if site else origin is not None and not is_own
        # A listed origin brings its own key, and cannot ride on a sign-in to the page.
        is_listed = origin in request.app.state.service.settings.cors_origins.split() and COOKIE not in request.cookies
        if foreign and not follows_link and not is_listed:
            raise HttpError(403, "foreign_origin", Message("A page from another origin may not use this service."))

    def is_open(self, request: Request) -> bool:
        """Whether this is one of the few routes that anyone may call, where the others need a key."""
        path = request.state.path
        return self.needs_key and (path in _OPEN or path.startswith("/static-offline-docs/"))

    def key_of(self, request: Request) -> str | None:
        """The key that was sent, if one is needed."""
        if not self.needs_key or self.is_open(request):
            return None
        scheme, _, token = request.headers.get("Authorization", "").partition(" ")
        return token.strip() if scheme.lower() == "bearer" else request.cookies.get(COOKIE)

    async def caller(self, request: Request, engine: Engine) -> Caller:
        if not self.needs_key:
            return Caller(None, SCOPES)
        return Caller(None, ()) if self.is_open(request) else await self.holder(self.key_of(request), engine)

    async def holder(self, key: str | None, engine: Engine) -> Caller:
        def look_up(key: str) -> Caller | None:
            with engine.connect() as connection:
                return keys.holder(connection, key)

        if key and self.own_key and secrets.compare_digest(keys.digest(key), keys.digest(self.own_key)):
            return Caller(COMMAND_LINE, SCOPES)
        if key and (found := await run_in_threadpool(look_up, key)):
            return found
        if key:
            raise HttpError(401, "unauthorized", Message("This key is unknown or revoked."))
        raise HttpError(401, "unauthorized", Message("Send an API key, as `Authorization: Bearer KEY`."))


def require_scopes(request: Request, scopes: Iterable[str]) -> None:
    for scope in scopes:
        if scope not in request.state.caller.scopes:
            raise HttpError(403, "forbidden", Message("This key lacks the scope `{scope}`.", scope=scope))


async def _check_scopes(wanted: SecurityScopes, request: Request, declared: Any = Security(_bearer)) -> None:  # noqa: B008
    require_scopes(request, wanted.scopes)


READ, SUBMIT, MANAGE_STOCKS = ([Security(_check_scopes, scopes=[scope])] for scope in SCOPES)
"""A route's `dependencies`."""
