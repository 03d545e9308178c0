"""Exit codes, and failures told in a sentence instead of a traceback. Imports wait, so that `--help` is quick."""

import functools
import io
import sys
from collections.abc import Callable
from enum import IntEnum
from typing import TYPE_CHECKING, ParamSpec

import typer

if TYPE_CHECKING:
    from stenella_service.settings import Settings

_P = ParamSpec("_P")


class Exit(IntEnum):
    FAILED = 1
    BAD_INPUT = 2
    NEEDS_ATTENTION = 3


def read_settings() -> "Settings":
    from pydantic import ValidationError

    from stenella_service.settings import Settings
    from stenella_service.store.database import SetupError

    try:
        return Settings()
    except ValidationError as error:
        faults = (
            "".join(f"STENELLA_{name}: ".upper() for name in one["loc"]) + one["msg"].removeprefix("Value error, ")
            for one in error.errors()
        )
        raise SetupError("; ".join(faults)) from None


def explained(command: Callable[_P, None]) -> Callable[_P, None]:
    @functools.wraps(command)
    def run(*arguments: _P.args, **options: _P.kwargs) -> None:
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):  # A letter that the terminal lacks becomes a question mark.
                stream.reconfigure(errors="replace")
        try:
            command(*arguments, **options)
        except typer.Exit:
            raise
        except Exception as error:
            raise typer.Exit(_explain(error)) from None

    return run


def _explain(error: Exception) -> Exit:
    """Raises it again if it is a fault in Stenella."""
    from stenella import InputError, StenellaError
    from stenella_cli.display import err
    from stenella_client import ServiceError
    from stenella_service.store.database import UNAVAILABLE, reason

    if isinstance(error, UNAVAILABLE):
        err.print(f"Error: the database cannot be used: {reason(error)}", style="red")
        return Exit.FAILED
    if not isinstance(error, StenellaError | OSError):
        raise error
    err.print(f"Error: {error}", style="red")
    refused = isinstance(error, ServiceError) and error.problem.code == "invalid_input"
    return Exit.BAD_INPUT if refused or isinstance(error, InputError) else Exit.FAILED
