"""How long each kind of transaction may take on Postgres. SQLite has one wait, for its one lock."""

from typing import NamedTuple

from sqlalchemy import Connection, Engine, text


class Waits(NamedTuple):
    """In seconds."""

    name: str = "stenella"
    lock: float = 5
    statement: float = 10
    idle: float = 60
    """Between two statements. After it the server ends the session, which frees its locks."""


# A frozen worker loses its locks sooner than anyone tires of waiting for them.
WORKER = Waits("stenella worker", idle=3)
UPKEEP = Waits("stenella upkeep", lock=60, statement=6 * 3600)


def with_waits(engine: Engine, waits: Waits) -> Engine:
    return engine.execution_options(waits=waits)


def end_stuck_workers(connection: Connection, seconds: float) -> None:
    """A worker that froze halfway through sending a statement is neither idle nor running, so no timeout frees it."""
    if connection.dialect.name == "postgresql":
        stuck = text(
            "SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = current_database() "
            "AND usename = current_user AND application_name = :name AND wait_event_type = 'Client' "
            "AND xact_start IS NOT NULL "
            "AND state_change < now() - make_interval(secs => :seconds)"
        )
        connection.execute(stuck, {"name": WORKER.name, "seconds": seconds})
