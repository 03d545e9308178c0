"""An engine for Postgres on which no wait is endless, whichever end has frozen. It works through a pooler."""

import time
from collections.abc import Generator
from typing import Any

import psycopg
from psycopg.pq import TransactionStatus
from sqlalchemy import URL, Connection, Engine, create_engine, event, exc, text
from sqlalchemy.engine import ExceptionContext

from stenella_service.store.waits import Waits

_GREETING_SECONDS = 3
# Idle for too long in a transaction; read-only; and no right to write. psycopg calls these the program's fault.
_UNAVAILABLE_STATES = ("25P03", "25006", "42501")
# For this transaction alone: a pooler hands the session to others, and refuses options at the start.
_LIMITS = text(
    "SELECT set_config('application_name', :name, true), set_config('lock_timeout', :lock || 's', true), "
    "set_config('statement_timeout', :statement || 's', true), "
    "set_config('idle_in_transaction_session_timeout', :idle || 's', true)"
)


class _Impatient(psycopg.Connection[Any]):
    """A frozen server enforces no timeout, and its machine still acknowledges every packet. So the client counts."""

    patience: float = _GREETING_SECONDS

    def wait(self, gen: Any, *arguments: Any, **options: Any) -> Any:
        # Outside a transaction there is only the pool's ping, and BEGIN with the limits above.
        is_greeting = self.pgconn.transaction_status == TransactionStatus.IDLE
        watched = self._watched(gen, _GREETING_SECONDS if is_greeting else self.patience)
        return super().wait(watched, *arguments, **options)

    def _watched(self, steps: Generator[Any, Any, Any], seconds: float) -> Generator[Any, Any, Any]:
        """psycopg resumes this several times a second, with what the socket is ready for, if anything."""
        ready, heard = None, time.monotonic()
        try:
            while True:
                if ready := (yield steps.send(ready)):
                    heard = time.monotonic()
                elif time.monotonic() > heard + seconds:
                    self.pgconn.finish()
                    raise psycopg.OperationalError(f"the server has not answered for {seconds:g} s")
        except StopIteration as end:
            return end.value


def engine_for(url: URL, connections: int) -> Engine:
    waits = {"connect_timeout": 2, "tcp_user_timeout": 10_000, "keepalives_idle": 10}
    # A prepared statement belongs to one server session, which a pooler does not keep for us.
    fixed = {"prepare_threshold": None, "client_encoding": "utf8"}
    engine = create_engine(
        url.set(drivername="postgresql+psycopg"),
        connect_args={name: value for name, value in waits.items() if name not in url.query} | fixed,
        max_overflow=connections,
        pool_pre_ping=True,
        pool_timeout=5,
        hide_parameters=True,
    )
    event.listen(engine, "do_connect", lambda dialect, record, given, named: _Impatient.connect(*given, **named))
    event.listen(engine, "begin", _limit_waits)
    event.listen(engine, "handle_error", _as_unavailable)
    return engine


def _limit_waits(connection: Connection) -> None:
    waits = connection.get_execution_options().get("waits", Waits())
    driver: Any = connection.connection.driver_connection
    driver.patience = _GREETING_SECONDS
    connection.execute(_LIMITS, {name: str(value) for name, value in waits._asdict().items()})
    driver.patience = waits.statement + 2


def _as_unavailable(context: ExceptionContext) -> None:
    if getattr(context.original_exception, "sqlstate", None) in _UNAVAILABLE_STATES:
        context.is_disconnect = True  # After a failover, a new connection may find the new primary.
        if not context.is_pre_ping:
            raise exc.OperationalError(None, None, context.original_exception)
