"""Listing jobs, datasets and deletions, and deleting. Imports wait, so that `--help` is quick."""

from collections.abc import Callable, Sequence
from datetime import datetime
from typing import Annotated, Any, Literal

import typer

from stenella_cli.failures import explained
from stenella_cli.options import Key, Server

lists = typer.Typer(help="List jobs, datasets or deletions, the newest first.", no_args_is_help=True)

_Stock = Annotated[str | None, typer.Option(help="Only those of the stock with this slug, or this name.")]
_Limit = Annotated[int, typer.Option(min=1, max=1000, help="The most rows to show.")]
_Cursor = Annotated[str | None, typer.Option(help="Where the page before ended.")]


@lists.command()
@explained
def jobs(
    stock: _Stock = None,
    status: Annotated[str | None, typer.Option(help="Only those with this status, such as failed.")] = None,
    analysis: Annotated[str | None, typer.Option(help="Only those of this analysis, such as recalculation.")] = None,
    limit: _Limit = 50,
    cursor: _Cursor = None,
    server: Server = None,
    key: Key = None,
) -> None:
    """List jobs."""
    from stenella_service.records.jobs import JobFilter, JobPage
    from stenella_service.store.lists import job_page

    query = {"stock": stock, "status": status, "analysis": analysis, "limit": limit, "cursor": cursor}
    page = _fetch(server, key, "jobs", JobPage, job_page, JobFilter, query)
    _show(page, ("id", "analysis", "status", "name", "stock", "submitted_by", "created_at"))


@lists.command()
@explained
def datasets(
    stock: _Stock = None,
    unused: Annotated[bool, typer.Option("--unused", help="Only those that can be deleted.")] = False,
    limit: _Limit = 50,
    cursor: _Cursor = None,
    server: Server = None,
    key: Key = None,
) -> None:
    """List stored datasets."""
    from stenella_service.records.datasets import DatasetFilter, DatasetPage
    from stenella_service.store.lists import dataset_page

    query = {"stock": stock, "in_use": False if unused else None, "limit": limit, "cursor": cursor}
    page = _fetch(server, key, "datasets", DatasetPage, dataset_page, DatasetFilter, query)
    _show(page, ("id", "stock", "in_use", "created_at"))


@lists.command()
@explained
def deletions(limit: _Limit = 50, cursor: _Cursor = None, server: Server = None, key: Key = None) -> None:
    """List who deleted which job or dataset."""
    from stenella_service.records.deletions import DeletionFilter, DeletionPage
    from stenella_service.store import deletions

    query = {"limit": limit, "cursor": cursor}
    page = _fetch(server, key, "deletions", DeletionPage, deletions.page, DeletionFilter, query)
    _show(page, ("id", "kind", "analysis", "name", "stock", "deleted_by", "deleted_at"))


def _fetch(
    server: str | None, key: str | None, route: str, kind: Any, read: Callable[..., Any], model: Any, query: Any
) -> Any:
    from stenella.contract.errors import parse
    from stenella_cli.register import Record

    parsed = parse(model, query)
    return Record(server, key).ask(kind, lambda connection: read(connection, parsed), f"GET /v1/{route}", **query)


def _show(page: Any, fields: Sequence[str]) -> None:
    """In plain lines, as a table would fold the ids, which are there to be copied."""
    rows = [fields, *([_cell(getattr(item, name)) for name in fields] for item in page.items)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        typer.echo("  ".join(map(str.ljust, row, widths)).rstrip())
    if page.next_cursor:
        typer.echo(f"There are more: add --cursor {page.next_cursor}", err=True)


def _cell(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:%Y-%m-%d %H:%M}" if isinstance(value, datetime) else " ".join(str(value or "-").split())


@explained
def delete(
    kind: Annotated[Literal["job", "dataset"], typer.Argument(help="What to delete.")],
    id: Annotated[str, typer.Argument(help="Its id, as `stenella list` shows it.")],
    server: Server = None,
    key: Key = None,
) -> None:
    """Delete a job or a dataset that no stock's record rests on. The deletion stays on record."""
    from urllib.parse import quote

    from stenella_cli.register import Record
    from stenella_service.operations import deleting
    from stenella_service.records.deletions import Deletion
    from stenella_service.store.keys import COMMAND_LINE, SCOPES, Caller

    operation, caller = deleting.delete_job if kind == "job" else deleting.delete_dataset, Caller(COMMAND_LINE, SCOPES)
    call = f"DELETE /v1/{kind}s/{quote(id, safe='')}"
    Record(server, key).ask(Deletion, lambda connection: operation(connection, id, caller), call)
    typer.echo(f"The {kind} {id} is deleted.")
