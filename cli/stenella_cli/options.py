"""The options that several commands take."""

from typing import Annotated

import typer

from stenella.contract import choices

Language = Annotated[choices.Language, typer.Option(help="The report's language.")]
Server = Annotated[str | None, typer.Option(envvar="STENELLA_SERVER", help="The URL of a running service.")]
Key = Annotated[str | None, typer.Option(envvar="STENELLA_KEY", help="An API key for that service.")]
