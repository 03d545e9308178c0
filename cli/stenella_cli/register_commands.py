"""The arguments of the commands in `register.py`. That is imported late, so that `--help` is quick."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from stenella_cli.failures import explained
from stenella_cli.options import Key, Language, Server

commands = typer.Typer()

_Slug = Annotated[str, typer.Argument(help="The stock's slug.")]
_Note = Annotated[str | None, typer.Option(help="Who decided, and why.")]


@commands.command()
@explained
def adopt(
    stock: _Slug,
    year: Annotated[int, typer.Option(help="The year that the limit is in force for.")],
    job: Annotated[str | None, typer.Option(help="The recalculation that gave it.")] = None,
    limit: Annotated[float | None, typer.Option(help="In place of --job: a limit that was set elsewhere.")] = None,
    note: _Note = None,
    reviewed: Annotated[bool, typer.Option("--reviewed", help="You have looked into what needs review.")] = False,
    server: Server = None,
    key: Key = None,
) -> None:
    """Put a limit in force."""
    from stenella_cli import register

    body = {"year": year, "job_id": job, "limit": limit, "note": note, "reviewed": reviewed}
    register.adopt(register.Record(server, key), stock, body)


@commands.command()
@explained
def adopt_run(
    job_id: Annotated[str, typer.Argument(help="A recalculation.")],
    stock: Annotated[list[str] | None, typer.Option(help="Only this stock. May be repeated.")] = None,
    reviewed: Annotated[
        list[str] | None, typer.Option(help="A stock whose doubts you have looked into. May be repeated.")
    ] = None,
    note: _Note = None,
    server: Server = None,
    key: Key = None,
) -> None:
    """Put a whole run's limits in force: all of them, or none."""
    from stenella_cli import register

    register.adopt_run(
        register.Record(server, key), job_id, {"stocks": stock, "reviewed": reviewed or [], "note": note}
    )


@commands.command()
@explained
def revoke(
    stock: _Slug,
    entry_id: Annotated[str, typer.Argument(help="The limit's id, as `stenella register --stock` shows it.")],
    note: Annotated[str, typer.Option(help="Who decided, and why.")],
    server: Server = None,
    key: Key = None,
) -> None:
    """Take back a limit that was adopted or stated. It stays on record."""
    from stenella_cli import register

    register.revoke(register.Record(server, key), stock, entry_id, {"note": note})


@commands.command("register")
@explained
def show_register(
    year: Annotated[int | None, typer.Option(min=1, max=9999, help="By default, this year.")] = None,
    stock: Annotated[str | None, typer.Option(help="In place of a year: this stock's every entry.")] = None,
    output: Annotated[Path | None, typer.Option(help="A .csv or .xlsx file for the limits.", dir_okay=False)] = None,
    lang: Language = "en",
    server: Server = None,
    key: Key = None,
) -> None:
    """Show every stock's limit in force in a year."""
    from stenella import InputError
    from stenella_cli import register

    if stock and (year or output):
        raise InputError("--stock", "this shows every year, on the screen: leave out --year and --output")
    record = register.Record(server, key)
    register.show_trail(record, stock) if stock else register.show_limits(record, year, output, lang)


@commands.command()
@explained
def remove(
    stock: _Slug,
    table: Annotated[
        Literal["mortality", "abundance", "indices", "covariances"], typer.Option(help="The row's table.")
    ],
    year: Annotated[int, typer.Option(help="Its year.")],
    series: Annotated[str | None, typer.Option(help="For an index value or its covariance: the series.")] = None,
    other_year: Annotated[int | None, typer.Option(help="For a covariance: its second year.")] = None,
    server: Server = None,
    key: Key = None,
) -> None:
    """Remove a mistyped row from a stock, as a new version."""
    from stenella_cli import register

    row = {"table": table, "year": year, "series": series, "other_year": other_year}
    register.remove(register.Record(server, key), stock, row)


@commands.command()
@explained
def retire(
    stock: _Slug,
    undo: Annotated[bool, typer.Option("--undo", help="Bring the stock back.")] = False,
    server: Server = None,
    key: Key = None,
) -> None:
    """Take a stock out of the yearly run. Its history stays."""
    from stenella_cli import register

    register.retire(register.Record(server, key), stock, not undo)
