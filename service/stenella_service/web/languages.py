"""The language of an answer: `?lang=`, or else the browser's `Accept-Language`, or else English."""

import re
from typing import Annotated

from fastapi import Depends, Query, Request

from stenella.contract.choices import LANGUAGES, Language


def language_of(request: Request, remembered: str | None = None) -> str:
    request.state.is_translated = True  # For the answer's `Vary`.
    header = request.headers.get("Accept-Language", "").lower()[:200]
    offered = re.findall(r"([a-z]{2,3})[a-z0-9-]*(?:\s*;\s*q=([01](?:\.[0-9]*)?))?", header)
    liked = [name for name, weight in sorted(offered, key=lambda one: -float(one[1] or 1)) if float(weight or 1)]
    return next(one for one in (request.query_params.get("lang"), remembered, *liked, "en") if one in LANGUAGES)


def wants_templates(request: Request) -> bool:
    """Whether the caller will translate for itself, as the command does."""
    return "templates" in request.headers.get("Prefer", "")


async def _language(
    request: Request, lang: Annotated[Language, Query(description="Without it, `Accept-Language` decides.")] = "en"
) -> str:
    return language_of(request)


LanguageOf = Annotated[str, Depends(_language)]
