"""Connecting to SQLite or Postgres, migrating it, and reading its clock."""

import logging
import sqlite3
from collections.abc import Mapping, Sequence
from importlib.resources import files
from pathlib import Path
from typing import Any

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from pydantic_core import to_json
from sqlalchemy import (
    URL,
    ColumnElement,
    Connection,
    Engine,
    Table,
    create_engine,
    event,
    exc,
    false,
    func,
    make_url,
    select,
    text,
)
from sqlalchemy.dialects import postgresql, sqlite

from stenella import StenellaError
from stenella_service.settings import Settings
from stenella_service.store import sqlite_host
from stenella_service.store.waits import UPKEEP, with_waits

UNAVAILABLE = (exc.OperationalError, exc.InterfaceError, exc.TimeoutError)
"""The errors of a database that is down, busy or full, as against those of a wrong query."""

SQLITE_FILE = "stenella.db"
_MIGRATION_LOCK = 0x5354454E


class SetupError(StenellaError):
    """The service cannot start as it is set up."""


def connect(settings: Settings) -> Engine:
    url = _url(settings)
    if url.get_backend_name() == "sqlite":
        _check_host(Path(url.database or ""))
        engine = create_engine(url, connect_args={"timeout": 30}, max_overflow=50, hide_parameters=True)
        event.listen(engine, "connect", _prepare_sqlite)
        return engine
    from stenella_service.store import postgres

    return postgres.engine_for(url, 10 + 2 * settings.workers)


def _url(settings: Settings) -> URL:
    if settings.database_url is None:
        settings.data_dir.mkdir(parents=True, exist_ok=True)
        return URL.create("sqlite", database=str(settings.data_dir.resolve() / SQLITE_FILE))
    try:
        url = make_url(settings.database_url.get_secret_value())
    except (exc.ArgumentError, ValueError):
        url = None
    if url is None or url.get_backend_name() not in ("postgresql", "postgres", "sqlite"):
        raise SetupError("STENELLA_DATABASE_URL must look like postgresql://user:password@host/database")
    return url


def _check_host(path: Path) -> None:
    if refusal := sqlite_host.why_too_old():
        raise SetupError(refusal)
    if sqlite_host.is_on_network(path):
        logging.getLogger(__name__).warning(
            "%s is on a network drive, where SQLite can corrupt it. Move it to a local disk and set "
            "STENELLA_DATA_DIR, or use Postgres. `stenella backup` can write to the network drive.",
            path,
        )


def _prepare_sqlite(connection: sqlite3.Connection, record: Any) -> None:
    for pragma in ("journal_mode = WAL", "synchronous = FULL", "foreign_keys = ON"):
        connection.execute(f"PRAGMA {pragma}")


def now(connection: Connection, plus_seconds: float = 0) -> ColumnElement[Any]:
    """The database's clock, which is the one clock that every machine shares."""
    if connection.dialect.name == "sqlite":
        return func.strftime("%Y-%m-%d %H:%M:%f", "now", f"{plus_seconds:+.3f} seconds")
    return func.statement_timestamp() + func.make_interval(0, 0, 0, 0, 0, 0, float(plus_seconds))


def insert_if_new(connection: Connection, table: Table, **row: Any) -> bool:
    """Insert a row unless it would repeat a unique key; return whether it went in."""
    dialect: Any = sqlite if connection.dialect.name == "sqlite" else postgresql
    statement = dialect.insert(table).values(row).on_conflict_do_nothing().returning(*table.primary_key)
    return connection.execute(statement).first() is not None


def insert_many(connection: Connection, table: Table, rows: Sequence[Mapping[str, Any]]) -> None:
    """Rows of plain JSON values. Postgres gets them as one text, as its driver is slow to send them one by one."""
    if rows and connection.dialect.name == "sqlite":
        connection.execute(table.insert(), rows)
    elif rows:
        unpacked = f"SELECT * FROM json_populate_recordset(CAST(NULL AS {table.name}), CAST(:rows AS json))"
        connection.execute(text(f"INSERT INTO {table.name} {unpacked}"), {"rows": to_json(rows).decode()})


def lock(connection: Connection, table: Table, name: str) -> None:
    """Hold a lock on this name in this table until the transaction ends. SQLite has one lock, which any write takes."""
    if connection.dialect.name == "sqlite":
        connection.execute(table.delete().where(false()))
    else:
        connection.execute(select(func.pg_advisory_xact_lock(func.hashtextextended(f"{table.name} {name}", 0))))


def reason(error: Exception) -> str:
    """The driver's own words, without the statement."""
    return (str(getattr(error, "orig", error)).strip().splitlines() or [type(error).__name__])[0]


def is_full(error: Exception) -> bool:
    cause = getattr(error, "orig", None)
    return getattr(cause, "sqlstate", "") == "53100" or getattr(cause, "sqlite_errorname", "") == "SQLITE_FULL"


def explanation(error: Exception) -> str:
    """For a client, who is told nothing of where the database is."""
    causes = {"25006": "is read-only", "42501": "refuses this service's role", "55P03": "is busy", "57014": "is busy"}
    cause = causes.get(getattr(getattr(error, "orig", None), "sqlstate", ""), "cannot be reached")
    return "The database's disk is full." if is_full(error) else f"The database {cause}."


def _require_utf8(connection: Connection) -> None:
    if connection.dialect.name == "postgresql":
        encoding = connection.exec_driver_sql("SHOW server_encoding").scalar()
        if encoding != "UTF8":
            raise SetupError(
                f"The database's encoding is {encoding}, and it must be UTF8 to hold every name. Make one with "
                "`createdb --encoding UTF8 --template template0`, and move any data there with `pg_dump`."
            )


def _alembic() -> Config:
    config = Config()
    config.set_main_option("script_location", str(files("stenella_migrations")).replace("%", "%%"))
    return config


def _is_current(connection: Connection) -> bool:
    _require_utf8(connection)
    scripts = ScriptDirectory.from_config(_alembic())
    revision = MigrationContext.configure(connection).get_current_revision()
    if revision and revision not in {script.revision for script in scripts.walk_revisions()}:
        raise SetupError(
            f"The database is at revision {revision}, from a newer Stenella than this one. "
            "Upgrade Stenella; the database has not been changed."
        )
    return revision == scripts.get_current_head()


def migrate(engine: Engine) -> None:
    """Bring the schema up to date, in one transaction, while no other process does."""
    with with_waits(engine, UPKEEP).begin() as connection:
        is_sqlite = engine.dialect.name == "sqlite"
        connection.exec_driver_sql(
            "BEGIN IMMEDIATE" if is_sqlite else f"SELECT pg_advisory_xact_lock({_MIGRATION_LOCK})"
        )
        if not _is_current(connection):
            config = _alembic()
            config.attributes["connection"] = connection
            command.upgrade(config, "head")


def open_database(settings: Settings) -> Engine:
    """An engine on a current schema. The data folder's own database migrates itself; any other must be ready."""
    engine = connect(settings)
    with engine.connect() as connection:
        current = _is_current(connection)
    if not current and settings.database_url:
        raise SetupError("The database's schema is not up to date: run `stenella migrate`.")
    if not current:
        migrate(engine)
    return engine


def require_database(settings: Settings) -> Settings:
    """For a command that must not take the wrong folder for an empty record."""
    if not settings.database_url and not (settings.data_dir / SQLITE_FILE).exists():
        raise SetupError(f"There is no database in {settings.data_dir}: set STENELLA_DATA_DIR.")
    return settings
