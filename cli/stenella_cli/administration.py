"""Commands for whoever runs the service: keys, backups and pruning."""

from pathlib import Path
from typing import Annotated

import typer

from stenella_cli.failures import explained, read_settings

key_commands = typer.Typer(help="Make, list and revoke API keys.", no_args_is_help=True)

_Name = Annotated[str, typer.Argument(help="Whose key it is. Jobs and changes to stocks record this name.")]


@key_commands.command("create")
@explained
def create_key(
    name: _Name,
    scope: Annotated[list[str] | None, typer.Option(help="read, submit or manage-stocks. May be repeated.")] = None,
) -> None:
    """Print a new key, by default with the scopes read and submit."""
    from stenella_cli.display import err
    from stenella_service.store import keys
    from stenella_service.store.database import open_database

    with open_database(read_settings()).begin() as connection:
        key = keys.create(connection, name, scope or ["read", "submit"])
    typer.echo(key)
    err.print("Keep this key: it is not stored, and cannot be shown again.")


@key_commands.command("list")
@explained
def list_keys() -> None:
    """Show each key's name and scopes."""
    from stenella_cli.display import show_table
    from stenella_service.store import keys
    from stenella_service.store.database import open_database

    with open_database(read_settings()).connect() as connection:
        rows = [
            [row.name, row.scopes, *(f"{when:%Y-%m-%d}" if when else "" for when in (row.created_at, row.revoked_at))]
            for row in keys.listing(connection)
        ]
    show_table(("Name", "Scopes", "Made", "Revoked"), rows, text_columns=4)


@key_commands.command("revoke")
@explained
def revoke_key(name: _Name) -> None:
    """Stop a key from working, at once."""
    from stenella_service.store import keys
    from stenella_service.store.database import open_database

    with open_database(read_settings()).begin() as connection:
        keys.revoke(connection, name)


@explained
def backup(path: Annotated[Path, typer.Argument(help="The file to write.")]) -> None:
    """Copy the embedded database, even while it is in use. To restore, put the copy in an empty data folder."""
    from stenella_service.store import upkeep
    from stenella_service.store.database import connect, require_database

    upkeep.back_up(connect(require_database(read_settings())), path)


@explained
def prune(
    older_than_days: Annotated[float, typer.Option(min=0, max=36_500, help="Only jobs that ended this long ago.")],
) -> None:
    """Delete old jobs' stored draws. Results, limits and their inputs always stay."""
    from stenella_service.store import upkeep
    from stenella_service.store.database import open_database
    from stenella_service.store.waits import UPKEEP, with_waits

    with with_waits(open_database(read_settings()), UPKEEP).begin() as connection:
        typer.echo(f"Pruned the draws of {upkeep.prune_draws(connection, older_than_days)} jobs.")
