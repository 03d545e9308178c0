"""`stenella export` and `stenella import`. Imports wait, so that `--help` is quick."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from stenella_cli.failures import explained, read_settings

if TYPE_CHECKING:
    from sqlalchemy import Engine

    from stenella_service.operations.moving import Moved
    from stenella_service.settings import Settings

commands = typer.Typer()

_Stocks = Annotated[
    list[str] | None, typer.Option("--stock", help="Only this stock, and what it rests on. May be repeated.")
]
_Keys = Annotated[bool, typer.Option("--keys", help="Also the API keys' hashes, so that the keys go on working.")]


@commands.command("export")
@explained
def export_archive(
    path: Annotated[Path, typer.Argument(help="The zip file to write.", dir_okay=False)],
    stocks: _Stocks = None,
    keys: _Keys = False,
) -> None:
    """Write the stocks to an archive, with their versions, runs, results and register. The service may be running."""
    from stenella_cli.display import err
    from stenella_service.operations.moving import move
    from stenella_service.store import archives, transfer
    from stenella_service.store.database import require_database

    engine = _open(require_database(_settings()))
    with err.status("Exporting"), archives.writing(path) as target, engine.connect() as source:
        transfer.snapshot(source)
        moved = move(source, target, stocks or (), keys)
    _report(f"Exported {_counts(moved)} from {_name(engine)} to {path}.", moved)


@commands.command("import")
@explained
def import_archive(
    path: Annotated[
        Path, typer.Argument(help="An archive, a backup, or a data folder's stenella.db.", exists=True, dir_okay=False)
    ],
    stocks: _Stocks = None,
    keys: _Keys = False,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Say what it would add, but store nothing.")] = False,
) -> None:
    """Add what an archive holds and this database lacks: all of it, or nothing. Nothing is overwritten."""
    from sqlalchemy import exc

    from stenella import InputError
    from stenella_cli.display import err
    from stenella_service.operations.moving import move
    from stenella_service.store import archives
    from stenella_service.store.database import reason

    settings = _settings()
    # A server's faults are told at once. A data folder is made only for an archive that is sound.
    server = _open(settings) if settings.database_url else None
    with (
        err.status("Importing"),
        archives.reading(path) as source,
        (engine := server or _open(settings)).connect() as target,
    ):
        try:
            moved = move(source, target, stocks or (), keys)
        except InputError:
            raise
        except (exc.DataError, exc.IntegrityError, ValueError, TypeError) as error:  # As after an edit by hand.
            raise InputError(str(path), f"nothing is imported, as a row cannot be taken: {reason(error)}") from None
        if not dry_run:
            target.commit()
    _report(f"{'Would import' if dry_run else 'Imported'} {_counts(moved)} into {_name(engine)}.", moved)


def _settings() -> "Settings":
    """Other commands would go to STENELLA_SERVER, so that a local folder must not be taken for it."""
    from stenella_service.store.database import SetupError

    settings = read_settings()
    if os.environ.get("STENELLA_SERVER") and not settings.model_fields_set & {"database_url", "data_dir"}:
        raise SetupError(
            "This command works on a database, and not through STENELLA_SERVER. "
            "Set STENELLA_DATABASE_URL or STENELLA_DATA_DIR."
        )
    return settings


def _open(settings: "Settings") -> "Engine":
    from stenella_service.store.database import open_database
    from stenella_service.store.waits import UPKEEP, with_waits

    return with_waits(open_database(settings), UPKEEP)


def _name(engine: "Engine") -> str:
    return str(engine.url.database) if engine.dialect.name == "sqlite" else f"Postgres's {engine.url.database}"


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def _counts(moved: "Moved") -> str:
    stocks = len(moved.new_stocks) + len(moved.continued_stocks)
    keys = f", with {_count(moved.keys, 'key')}," if moved.keys else ""
    return f"{_count(stocks, 'stock')}, {_count(moved.jobs, 'job')} and {_count(moved.datasets, 'dataset')}{keys}"


def _report(summary: str, moved: "Moved") -> None:
    from stenella.contract.messages import listed

    typer.echo(summary)
    remarks = {
        "Stocks that were here in part": listed(moved.continued_stocks),
        "Stocks that were already here": listed(moved.present_stocks),
        "Jobs left behind, as they or their recalculation had not ended": moved.unfinished_jobs,
        "Jobs that lose their Idempotency-Key, as another job here has it": moved.taken_idempotency_keys,
    }
    for remark, value in remarks.items():
        if value:
            typer.echo(f"{remark}: {value}.")
