"""The gate before every route: origin, rate and key, in that order, so that the cheapest refusal comes first."""

import time
from urllib.parse import urlsplit

from fastapi import Request
from starlette.datastructures import MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from stenella_service.errors import RefusalError
from stenella_service.store.database import UNAVAILABLE
from stenella_service.store.keys import Caller, digest
from stenella_service.web import handlers
from stenella_service.web.rates import RateLimit

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'; form-action 'self'; frame-ancestors 'none'"


class Guard:
    """It leaves the `caller`, and the `path` under the service's root, in the request's state."""

    def __init__(self, app: ASGIApp) -> None:
        self._app, self._rate = app, RateLimit()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        request, started = Request(scope, receive), time.perf_counter()
        service = request.app.state.service
        # A proxy may pass the sub-path on, or strip it.
        root, path = service.settings.root_path, scope["path"]
        request.state.path = (path.removeprefix(root) or "/") if f"{path}/".startswith(f"{root}/") else path
        scope.update(root_path=root, path=root + request.state.path)

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                headers["X-Content-Type-Options"] = "nosniff"
                if request.state.path != "/docs":  # The one page that has scripts.
                    headers["Content-Security-Policy"] = _POLICY
                if "Location" in headers:
                    headers["Location"] = _under(root, headers["Location"])
                route = getattr(scope.get("route"), "path", "other")
                service.metrics.observe(route, message["status"], time.perf_counter() - started)
            await send(message)

        try:
            service.access.check_origin(request)
            request.state.caller = await self._admit(request)
        except (RefusalError, *UNAVAILABLE) as error:
            return await (await handlers.handle(request, error))(scope, receive, send_with_headers)
        await self._app(scope, receive, send_with_headers)

    async def _admit(self, request: Request) -> Caller:
        """Many callers can share an address. So a key that has once been accepted has a bucket of its own."""
        service, address = request.app.state.service, request.client.host if request.client else ""
        key, rate = service.access.key_of(request), service.settings.requests_per_second
        own = (address, digest(key or ""))
        is_new = bool(key) and not self._rate.knows(own)
        if request.state.path == "/readyz":
            self._rate.spend((address, "probe"), rate)
        elif request.state.path != "/healthz":  # Its answer costs no more than a refusal.
            self._rate.spend((address, "new key") if is_new else own, rate)
        caller = await service.access.caller(request, service.engine)
        if is_new:
            self._rate.spend(own, rate)
        return caller


def _under(root: str, location: str) -> str:
    """Always a bare path: behind a proxy, the scheme and the host that we see need not be the client's."""
    parts = urlsplit(location)
    return parts._replace(scheme="", netloc="").geturl() if parts.scheme else root + location
