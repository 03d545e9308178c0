"""Marine-mammal stock assessment. The names here are the public library; submodules may change."""

import sys

from stenella import moved
from stenella.analyses.registry import run
from stenella.contract.data.dataset import Dataset
from stenella.contract.errors import FitError, InputError, StenellaError
from stenella.contract.result import Result
from stenella.contract.version import __version__
from stenella.examples import example_dataset
from stenella.population.limits import mortality_limit
from stenella.reading import read_files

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

sys.meta_path.insert(0, moved.OldPaths())
__getattr__ = moved.old_attribute
