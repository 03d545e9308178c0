"""Bringing a folder's stocks to the service, and losing nothing that reached it in another way."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from stenella import InputError
from stenella.contract.messages import Message
from stenella.files.table import key_of
from stenella.recalculation.run import FileWarning
from stenella.recalculation.stock import StockRequest
from stenella_cli.display import err
from stenella_cli.request_files import read_request
from stenella_client import Client, ServiceError

_SUFFIXES = (".json", ".csv", ".tsv", ".txt", ".xlsx", ".xls", ".ods")
# As browsers, file managers and people name a second copy.
_COPY = re.compile(r"\(\d+\)|(\b|_)(copy|copia|backup|bak|conflicted)(\b|_)", re.IGNORECASE)


@dataclass
class Registered:
    slugs: list[str]
    warnings: list[FileWarning] = field(default_factory=list)
    """Among them, why each of the other stocks was not stored."""
    what_if: list[dict[str, Any]] = field(default_factory=list)
    """In a dry run, the stocks as they would have been stored."""

    def warn(self, slug: str, code: Any, message: str) -> None:
        """Whatever a file is called, and however much is wrong with it, the run must take its warning."""
        text = re.sub("[\0-\x1f\ud800-\udfff]", "?", message)[:2000]
        self.warnings.append(
            FileWarning(stock=slug[:200] or "?", code=code, message=message if text == message else text)
        )


def register(client: Client, folder: Path, only: Sequence[str], replace: bool, dry_run: bool) -> Registered:
    groups, done = _files_by_stock(folder), Registered([])
    if absent := [slug for slug in only if slug not in groups]:
        raise InputError("--stock", f"{folder} has no stock {absent[0]!r}: it has {', '.join(groups)}")
    listed = client.call("GET", "/v1/stocks", params={"retired": True}).json()["items"]
    retired = {stock["slug"]: stock["retired"] for stock in listed}
    for slug in only or groups:
        names = ", ".join(path.name for path in groups[slug])
        values = {"names": names, "slug": slug}
        if retired.get(slug):
            err.print(f"{names}: left out, as {slug} is retired. `stenella retire --undo` brings it back.", style="dim")
        elif slug not in retired and not only and _COPY.search(groups[slug][0].name.partition(".")[0]):
            message = Message(
                "{names} looks like a stray copy, and is left out. If it has newer data, put them in the "
                "stock's own file. If it is a stock, register it once with `--stock {slug}`.",
                **values,
            )
            done.warn(slug, "needs_review", message)
        elif stock := _send(client, slug, groups[slug], done, replace, dry_run):
            done.slugs.append(slug)
            if dry_run:
                changes = {
                    name: stock[name] for name in StockRequest.model_fields if name in stock and name != "dataset_id"
                }
                done.what_if.append({"stock": slug, "changes": changes})
            if slug not in retired and not only and any(other in retired for other in groups):
                message = Message(
                    "this is a new stock, from {names}. If it is none, run `stenella retire {slug}`.", **values
                )
                done.warn(slug, "new_stock", message)
    return done


def _files_by_stock(folder: Path) -> dict[str, list[Path]]:
    """Files with one name up to the first dot are one stock."""
    groups: dict[str, list[Path]] = {}
    for path in sorted(folder.iterdir()):
        if path.name.startswith((".", "~$")):
            continue
        if path.is_file() and path.suffix.lower() in _SUFFIXES:
            stem = path.name.partition(".")[0]
            slug = stem if re.fullmatch("[a-z0-9_-]+", stem) else key_of(stem).replace(" ", "-")
            groups.setdefault(slug, []).append(path)
        else:
            err.print(f"{path.name} is not a stock file, and is left out.", style="dim")
    return groups


def _send(
    client: Client, slug: str, paths: list[Path], done: Registered, replace: bool, dry_run: bool
) -> dict[str, Any] | None:
    """The stock as it now is, or None if its files were refused."""
    try:
        request, notes = read_request(paths, {})
        for note in notes:
            err.print(note, style="dim")
        before = fetch(client, slug)
        options = {"files": "replace" if replace else "merge", "dry_run": dry_run}
        headers = {} if before else {"If-None-Match": "*"}
        stock = client.call("PUT", f"/v1/stocks/{slug}", request, params=options, headers=headers).json()
    except (InputError, ServiceError, OSError) as error:
        if isinstance(error, ServiceError) and error.problem.status not in (404, 409, 412, 413, 422):
            raise
        done.warn(slug, "stock_failed", message := Message("its files were refused: {error}", error=error))
        err.print(f"{slug}: {message}", style="red")
        return None
    if not before or stock["version"] != before["version"]:
        for change in stock["changes"] if before else ["A new stock."]:
            err.print(f"{slug}: {change}")
    return stock


def fetch(client: Client, slug: str) -> dict[str, Any] | None:
    """The client remembers its version, and sends that with the next edit."""
    try:
        return client.call("GET", f"/v1/stocks/{slug}").json()
    except ServiceError as error:
        if error.problem.status != 404:
            raise
        return None
