"""Marine-mammal stock assessment. The names here are the public library; submodules may change."""

from stenella.data.dataset import Dataset
from stenella.errors import FitError, InputError, StenellaError
from stenella.examples import example_dataset
from stenella.files.importer import read_files
from stenella.limits import mortality_limit
from stenella.registry import run
from stenella.result import Result
from stenella.version import __version__

__all__ = [
    "Dataset",
    "FitError",
    "InputError",
    "Result",
    "StenellaError",
    "__version__",
    "example_dataset",
    "mortality_limit",
    "read_files",
    "run",
]
