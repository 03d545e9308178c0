"""The `stenella` command. Each command imports only what it needs."""

import logging
from typing import Annotated

import typer

from stenella_cli.failures import explained, read_settings

app = typer.Typer(
    help="Marine-mammal stock assessment: from kills and surveys to N_min and a mortality limit.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)


@app.command()
@explained
def serve(
    host: Annotated[str, typer.Option(help="The address to listen on.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="The port to listen on.")] = 8000,
) -> None:
    """Serve the API. With no broker set, also run workers."""
    from stenella_cli import serving
    from stenella_service import logs

    settings = read_settings()
    logs.configure()
    listener, url = serving.listen(host, port)
    logging.getLogger(__name__).info("Listening at %s; the API reference is at %s/docs", url, url)
    serving.serve(settings, listener)


@app.command()
@explained
def worker() -> None:
    """Run jobs from the broker, as a Celery worker."""
    from stenella_service.store.database import SetupError
    from stenella_workers.celery_worker import work

    settings = read_settings()
    if settings.embedded:
        raise SetupError(
            "Set STENELLA_BROKER_URL and STENELLA_DATABASE_URL. Without them, `serve` has its own workers."
        )
    raise typer.Exit(work(settings))


@app.command()
@explained
def migrate() -> None:
    """Create the database's tables, or bring them up to date."""
    from stenella_service.store import database

    database.migrate(database.connect(read_settings()))
    typer.echo("The database is up to date.")


@app.command()
@explained
def demo() -> None:
    """Assess both real dolphin stocks over HTTP, and print their limits."""
    from stenella_cli.demo import demo

    demo()
