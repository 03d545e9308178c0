"""The `stenella` command. Each command imports only what it needs."""

import atexit
import gc
import logging
import os
from pathlib import Path
from typing import Annotated

import typer

from stenella.contract.choices import Pooling, Preset, Taxon
from stenella_cli import administration, archiving, list_commands, register_commands
from stenella_cli.failures import explained, read_settings
from stenella_cli.options import FractionInArea, Key, Language, Listing, Server

app = typer.Typer(
    help="Marine-mammal stock assessment: from kills and surveys to N_min and a mortality limit.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
app.add_typer(administration.key_commands, name="keys")
app.command()(administration.backup)
app.command()(administration.prune)
app.add_typer(archiving.commands)
app.add_typer(register_commands.commands)
app.add_typer(list_commands.lists, name="list")
app.command()(list_commands.delete)

_Options = Annotated[list[str] | None, typer.Option(help="An import option, as NAME=VALUE. May be repeated.")]


def _given(**options: object) -> dict[str, object]:
    return {name: value for name, value in options.items() if value is not None}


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


@app.command("compile")
@explained
def compile_kernels() -> None:
    """Compile every analysis's kernels now, so that no job has to wait for that."""
    from stenella_workers.warming import compile_all

    compile_all()
    typer.echo("The kernels are compiled.")


@app.command()
@explained
def demo() -> None:
    """Assess both real dolphin stocks over HTTP, print their limits, and write their reports."""
    from stenella_cli.demo import demo

    demo()


@app.command()
@explained
def run(
    files: Annotated[
        list[Path], typer.Argument(help="A JSON request, data files, or both.", exists=True, dir_okay=False)
    ],
    analysis: Annotated[str | None, typer.Option(help="By default, the one that the request or the data suit.")] = None,
    seed: Annotated[int | None, typer.Option(help="The random seed.")] = None,
    pooling: Annotated[Pooling | None, typer.Option(help="Set the limit from the surveys alone, in this way.")] = None,
    option: _Options = None,
    output: Annotated[
        Path | None, typer.Option(help="A folder for the request, result, CSV, draws and report.")
    ] = None,
    lang: Language = "en",
    server: Server = None,
    key: Key = None,
    preset: Annotated[Preset | None, typer.Option(help="Fit the robust model, which needs no choices.")] = None,
    rule: Annotated[str | None, typer.Option(help="The limit rule. By default the request's, or else aidcp.")] = None,
    taxon: Annotated[Taxon | None, typer.Option(help="A pinniped may grow at up to 12% a year.")] = None,
    listing: Listing = None,
    fraction_in_area: FractionInArea = None,
) -> None:
    """Run one analysis, here or on a server. Exits with 3 if the fit failed a required check."""
    # Most of a short run is imports. These spare it BLAS threads that no fit uses, and searches of modules for garbage.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    from stenella_cli.single_run import run_files

    limit = _given(rule=rule, taxon=taxon, listing=listing, fraction_in_area=fraction_in_area)
    raise typer.Exit(run_files(files, analysis, seed, option or [], output, lang, server, key, pooling, preset, limit))


@app.command()
@explained
def limits(
    table: Annotated[Path, typer.Argument(help="A table with a row for each stock.", exists=True, dir_okay=False)],
    rule: Annotated[
        str | None, typer.Option(help="A limit rule. By default the one whose values the table has, or else aidcp.")
    ] = None,
    option: _Options = None,
    output: Annotated[
        Path | None, typer.Option(help="A CSV file or an .xlsx workbook for the answers.", dir_okay=False)
    ] = None,
    listing: Listing = None,
    fraction_in_area: FractionInArea = None,
) -> None:
    """Give each stock's limit, and set its kill against that and a tenth of it. Exits with 1 if any has none."""
    from stenella_cli.request_files import named_options
    from stenella_cli.stock_table import limits_of_table

    shared = _given(listing=listing, fraction_in_area=fraction_in_area)
    raise typer.Exit(limits_of_table(table, rule, named_options(option or []), output, shared))


@app.command()
@explained
def recalculate(
    year: Annotated[int, typer.Option(help="The year that the limits are for.")],
    folder: Annotated[
        Path | None, typer.Argument(help="Stock files to register first.", exists=True, file_okay=False)
    ] = None,
    stock: Annotated[list[str] | None, typer.Option(help="Only this stock. May be repeated.")] = None,
    seed: Annotated[int | None, typer.Option(help="One seed for every fit.")] = None,
    output: Annotated[Path | None, typer.Option(help="A folder for the files. By default recalculation-YEAR.")] = None,
    strict: Annotated[bool, typer.Option("--strict", help="Exit with 3 if there is any warning.")] = False,
    replace: Annotated[
        bool, typer.Option("--replace", help="Make each stock just what its files hold, dropping other edits.")
    ] = False,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="A what-if, which leaves no trace in the stocks.")] = False,
    lang: Language = "en",
    server: Server = None,
    key: Key = None,
) -> None:
    """Recalculate every stock's limit, in the local data folder or on a server. Exits with 1 if any has none."""
    from stenella_cli.recalculation import recalculate
    from stenella_cli.serving import connected

    output = output or Path(f"{'what-if' if dry_run else 'recalculation'}-{year}")
    with connected(server, key) as client:
        code = recalculate(client, folder, year, stock or [], seed, output, strict, lang, replace, dry_run)
    raise typer.Exit(code)


@app.command()
@explained
def strategy(
    request: Annotated[
        Path | None, typer.Argument(help="A JSON request with the trials and rules.", exists=True, dir_okay=False)
    ] = None,
    stock: Annotated[str | None, typer.Option(help="A registered stock's slug.")] = None,
    job: Annotated[str | None, typer.Option(help="In place of --stock: a finished logistic job.")] = None,
    seed: Annotated[int | None, typer.Option(help="The random seed.")] = None,
    output: Annotated[Path | None, typer.Option(help="A folder for the request, result, CSV and report.")] = None,
    lang: Language = "en",
    server: Server = None,
    key: Key = None,
) -> None:
    """Test limit rules by simulation. With only --stock, run its rule through Wade's standard trials."""
    from stenella_cli.serving import connected
    from stenella_cli.single_run import run_strategy

    with connected(server, key) as client:
        code = run_strategy(client, request, {"stock": stock, "job_id": job, "seed": seed}, output, lang)
    raise typer.Exit(code)


@app.command()
@explained
def rerun(
    job_id: Annotated[str, typer.Argument(help="A job, or a whole recalculation.")],
    server: Server = None,
    key: Key = None,
) -> None:
    """Compute a stored job again on this machine, and compare. Exits with 3 if the answer differs."""
    from stenella_cli.rerun import rerun
    from stenella_cli.serving import connected

    with connected(server, key) as client:
        code = rerun(client, job_id)
    raise typer.Exit(code)
