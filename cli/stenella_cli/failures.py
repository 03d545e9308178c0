"""Exit codes, and failures told in a sentence instead of a traceback."""

import functools
from collections.abc import Callable
from enum import IntEnum
from typing import ParamSpec

import typer
from pydantic import ValidationError

from stenella import InputError, StenellaError
from stenella_cli.display import err
from stenella_client import ServiceError
from stenella_service.settings import Settings
from stenella_service.store.database import UNAVAILABLE, SetupError, reason

_P = ParamSpec("_P")


class Exit(IntEnum):
    FAILED = 1
    BAD_INPUT = 2
    NEEDS_ATTENTION = 3


def read_settings() -> Settings:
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
        try:
            command(*arguments, **options)
        except UNAVAILABLE as error:
            err.print(f"Error: the database cannot be used: {reason(error)}", style="red")
            raise typer.Exit(Exit.FAILED) from None
        except (StenellaError, OSError) as error:
            err.print(f"Error: {error}", style="red")
            refused = isinstance(error, ServiceError) and error.problem.code == "invalid_input"
            raise typer.Exit(Exit.BAD_INPUT if refused or isinstance(error, InputError) else Exit.FAILED) from None

    return run
