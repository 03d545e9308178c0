"""An archive: a zip file that holds one SQLite database, with the tables of the Stenella that wrote it.

So the migrations that upgrade a service also upgrade an old archive, and any SQLite tool can read one.
"""

import contextlib
import shutil
import sqlite3
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path

from sqlalchemy import URL, Connection, Engine, create_engine, exc, inspect

from stenella import InputError
from stenella_service.store.database import SQLITE_FILE, SetupError, is_full, migrate, reason
from stenella_service.store.tables import jobs, metadata

_SQLITE_START, _ZIP_START = b"SQLite format 3\0", b"PK\3\4"
_NOT_AN_ARCHIVE = "this is no archive: give a file from `stenella export` or `stenella backup`, or a stenella.db"


@contextlib.contextmanager
def _scratch() -> Iterator[tuple[Path, Engine]]:
    """Not by `connect`: this needs neither a log nor a recent SQLite."""
    with tempfile.TemporaryDirectory(prefix="stenella-archive-") as folder:
        path = Path(folder, SQLITE_FILE)
        engine = create_engine(URL.create("sqlite", database=str(path)), hide_parameters=True)
        try:
            yield path, engine
        finally:
            engine.dispose()


@contextlib.contextmanager
def writing(path: Path) -> Iterator[Connection]:
    """An empty database, which becomes the archive if the block succeeds."""
    try:
        file = path.open("xb")
    except FileExistsError:
        raise InputError(str(path), "this already exists: choose a new name") from None
    try:
        with file, _scratch() as (database, engine):
            migrate(engine)
            with engine.begin() as connection:
                yield connection
            with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
                archive.write(database, SQLITE_FILE)
    except BaseException:
        path.unlink()
        raise


@contextlib.contextmanager
def reading(path: Path) -> Iterator[Connection]:
    """A checked copy of the archive's database, brought up to date. The file itself is never changed."""
    with _scratch() as (database, engine):
        try:
            _unpack(path, database)
            _check_and_upgrade(path, engine)
        except (zipfile.BadZipFile, zlib.error, EOFError, sqlite3.DatabaseError, exc.DatabaseError) as error:
            if is_full(error) or getattr(error, "sqlite_errorname", "") == "SQLITE_FULL":
                raise SetupError(f"{database.parent.parent} has no room for a copy: set TMPDIR.") from None
            raise _damaged(path, reason(error)) from None
        with engine.connect() as connection:
            yield connection


def _damaged(path: Path, cause: str) -> InputError:
    return InputError(str(path), f"this is damaged or incomplete ({cause}): copy it again, or export it again")


def _unpack(path: Path, database: Path) -> None:
    with path.open("rb") as file:
        start = file.read(len(_SQLITE_START))
    if start == _SQLITE_START:  # SQLite copies it, as a service may have it open, with its latest writes in the log.
        with (
            contextlib.closing(sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True)) as source,
            contextlib.closing(sqlite3.connect(database)) as copy,
        ):
            source.backup(copy)
        return
    if not start.startswith(_ZIP_START):
        raise InputError(str(path), _NOT_AN_ARCHIVE)
    with zipfile.ZipFile(path) as archive:
        # Someone may have unpacked it, and zipped its folder again.
        names = [name for name in archive.namelist() if Path(name).name == SQLITE_FILE]
        if len(names) != 1:
            raise InputError(str(path), f"{_NOT_AN_ARCHIVE}. It holds {len(names)} files of that name")
        if any(member.filename == f"{names[0]}-wal" and member.file_size for member in archive.infolist()):
            raise InputError(str(path), "this is a data folder that was in use: unzip it, and give its stenella.db")
        try:
            member = archive.open(names[0])
        except RuntimeError as error:  # It has a password, or a compression that Python lacks.
            raise InputError(str(path), f"unzip this, and give its stenella.db ({error})") from None
        with member, database.open("wb") as copy_file:
            shutil.copyfileobj(member, copy_file)


def _check_and_upgrade(path: Path, engine: Engine) -> None:
    with engine.connect() as connection:
        if (verdict := connection.exec_driver_sql("PRAGMA integrity_check(1)").scalar_one()) != "ok":
            raise _damaged(path, verdict.splitlines()[-1])
        if not {"alembic_version", jobs.name} <= set(inspect(connection).get_table_names()):
            raise InputError(str(path), _NOT_AN_ARCHIVE)
        if orphan := connection.exec_driver_sql("PRAGMA foreign_key_check").first():
            raise _damaged(path, f"`{orphan.table}` refers to a row that `{orphan.parent}` lacks")
    try:
        migrate(engine)
    except SetupError:
        raise InputError(str(path), "a newer Stenella wrote this: upgrade this one, and import it again") from None
    with engine.connect() as connection:
        for table in metadata.sorted_tables:  # Raises if a table or a column has been dropped.
            connection.execute(table.select().limit(0))
