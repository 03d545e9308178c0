"""Keeping an API key in a cookie."""

from typing import Annotated

from fastapi import APIRouter, Form, Request, Response
from fastapi.responses import RedirectResponse

from stenella_service.web.access import COOKIE, SIGN_IN
from stenella_service.web.context import ServiceOf

router = APIRouter()


@router.post(SIGN_IN)
async def sign_in(service: ServiceOf, request: Request, key: Annotated[str, Form()] = "") -> Response:
    await service.access.holder(key.strip(), service.engine)
    response = RedirectResponse("/", 303)
    # The browser's own word counts too, in case the proxy has not been listed as trusted.
    secure = request.url.scheme == "https" or request.headers.get("Origin", "").startswith("https:")
    path = service.settings.root_path or "/"
    response.set_cookie(COOKIE, key.strip(), path=path, httponly=True, samesite="strict", secure=secure)
    return response


@router.post("/ui/sign-out")
async def sign_out(service: ServiceOf) -> Response:
    response = RedirectResponse("/", 303)
    response.delete_cookie(COOKIE, path=service.settings.root_path or "/")
    return response
