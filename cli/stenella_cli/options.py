"""The options that several commands take."""

from typing import Annotated

import typer

from stenella.contract import choices

Language = Annotated[choices.Language, typer.Option(help="The report's language.")]
Listing = Annotated[
    choices.Listing | None, typer.Option(help="For pbr: the legal status. Endangered gives a recovery factor of 0.1.")
]
FractionInArea = Annotated[float | None, typer.Option(help="The share of the stock in the area that the limit is for.")]
Server = Annotated[str | None, typer.Option(envvar="STENELLA_SERVER", help="The URL of a running service.")]
Key = Annotated[str | None, typer.Option(envvar="STENELLA_KEY", help="An API key for that service.")]
