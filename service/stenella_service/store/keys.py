"""API keys. Only their digests are stored."""

import hashlib
import re
import secrets
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

from sqlalchemy import Connection, Row, select, update

from stenella import InputError
from stenella_service.store.database import insert_if_new, now
from stenella_service.store.tables import api_keys

SCOPES = ("read", "submit", "manage-stocks")
COMMAND_LINE = "(command line)"
"""The name on what the command does in its own data folder. No key can have it."""


class Caller(NamedTuple):
    name: str | None
    scopes: Collection[str]


def new_key() -> str:
    return f"stn_{secrets.token_urlsafe(32)}"


def digest(key: str) -> str:
    """A key has 256 random bits, so a slow, salted hash would add nothing."""
    return hashlib.sha256(key.encode(errors="replace")).hexdigest()


def create(connection: Connection, name: str, scopes: Collection[str]) -> str:
    if not re.fullmatch(r"[\w.@-]{1,100}", name):
        raise InputError("name", "use up to 100 letters, digits and the signs . @ - _")
    if not scopes or set(scopes) - set(SCOPES):
        raise InputError("scope", f"choose from {', '.join(SCOPES)}")
    key, granted = new_key(), " ".join(scope for scope in SCOPES if scope in scopes)
    row = {"name": name, "digest": digest(key), "scopes": granted, "created_at": now(connection)}
    if not insert_if_new(connection, api_keys, **row):
        raise InputError("name", f"{name!r} is taken. Names are never reused, as jobs record them: choose another")
    return key


def revoke(connection: Connection, name: str) -> None:
    live = (api_keys.c.name == name, api_keys.c.revoked_at.is_(None))
    if not connection.execute(update(api_keys).where(*live).values(revoked_at=now(connection))).rowcount:
        raise InputError("name", f"no live key is named {name!r}: see `stenella keys list`")


def listing(connection: Connection) -> Sequence[Row[Any]]:
    return connection.execute(select(api_keys).order_by(api_keys.c.name)).all()


def holder(connection: Connection, key: str) -> Caller | None:
    query = select(api_keys).where(api_keys.c.digest == digest(key), api_keys.c.revoked_at.is_(None))
    row = connection.execute(query).first()
    return Caller(row.name, row.scopes.split()) if row else None
