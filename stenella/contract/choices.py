"""Choices that the command offers before it has loaded anything else."""

from pathlib import Path
from typing import TYPE_CHECKING, Literal

CATALOGUES = Path(__file__).parents[1] / "locale"
LANGUAGES = ("en", *sorted(path.stem for path in CATALOGUES.glob("*.po")))
"""English, and each language that has a catalogue."""

if TYPE_CHECKING:
    Language = str
else:
    Language = Literal[LANGUAGES]
Listing = Literal["endangered", "threatened", "depleted", "none"]
Taxon = Literal["cetacean", "pinniped"]
Preset = Literal["robust"]
Pooling = Literal["latest", "mean", "inverse_variance", "discounted", "trend"]
