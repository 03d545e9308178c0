"""Commands that change a stock's record: on a server if one is named, or else straight in the database."""

from collections.abc import Callable
from typing import Any, TypeVar

from stenella.contract.errors import parse
from stenella.recalculation.adoption import AdoptionRequest
from stenella_cli.failures import read_settings
from stenella_client import Client
from stenella_service.operations import editing, register
from stenella_service.records.stocks import Adoption
from stenella_service.store.database import open_database
from stenella_service.store.keys import COMMAND_LINE

_T = TypeVar("_T")


def _here(operation: Callable[..., _T], *arguments: Any) -> _T:
    with open_database(read_settings()).begin() as connection:
        return operation(connection, *arguments)


def adopt(slug: str, body: dict[str, Any], server: str | None, key: str | None) -> Adoption:
    if not server:
        return _here(register.adopt, editing.Editor(slug, COMMAND_LINE), parse(AdoptionRequest, body))
    with Client(server, key=key, retry_seconds=30) as client:
        headers = {"If-Match": client.call("GET", f"/v1/stocks/{slug}").headers["ETag"]}
        return Adoption(**client.call("POST", f"/v1/stocks/{slug}/adoptions", body, headers=headers).json())


def retire(slug: str, retired: bool, server: str | None, key: str | None) -> None:
    if not server:
        _here(editing.retire, editing.Editor(slug, COMMAND_LINE), retired)
        return
    with Client(server, key=key, retry_seconds=30) as client:
        client.call("PATCH", f"/v1/stocks/{slug}", {"retired": retired})
