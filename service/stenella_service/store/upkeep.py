"""Backing up, and pruning what can be computed again."""

from pathlib import Path

from sqlalchemy import Connection, Engine, delete, select

from stenella_service.store.database import SetupError, now
from stenella_service.store.tables import draws, jobs


def prune_draws(connection: Connection, days: float) -> int:
    """Delete the draws of jobs that ended more than `days` ago, and count those jobs."""
    old = select(jobs.c.id).where(jobs.c.finished_at <= now(connection, -days * 86_400))
    return len(set(connection.scalars(delete(draws).where(draws.c.job_id.in_(old)).returning(draws.c.job_id))))


def back_up(engine: Engine, path: Path) -> None:
    """A consistent copy of the SQLite database, while it is in use."""
    if engine.dialect.name != "sqlite":
        raise SetupError("Back up Postgres with `pg_dump --format=custom`, and restore it with `pg_restore`.")
    if path.exists():
        raise SetupError(f"{path} already exists: choose a new name.")
    with engine.connect() as connection:
        connection.exec_driver_sql("VACUUM INTO ?", (str(path),))
