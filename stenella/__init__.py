"""Marine-mammal stock assessment. The names here are the public library; submodules may change."""

import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

from stenella import old_paths
from stenella.contract.version import __version__

if TYPE_CHECKING:
    from stenella.contract.data.dataset import Dataset
    from stenella.contract.errors import FitError, InputError, StenellaError
    from stenella.contract.result import Result
    from stenella.examples import example_dataset
    from stenella.population.limits import mortality_limit
    from stenella.reading import read_files
    from stenella.running import run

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

# Each loads when it is first used, so that the command starts quickly.
_HOMES = {
    "Dataset": "contract.data.dataset",
    "FitError": "contract.errors",
    "InputError": "contract.errors",
    "Result": "contract.result",
    "StenellaError": "contract.errors",
    "example_dataset": "examples",
    "mortality_limit": "population.limits",
    "read_files": "reading",
    "run": "running",
}

sys.meta_path.insert(0, old_paths.OldPaths(old_paths.MOVES))


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"stenella.{_HOMES[name]}"), name)
    return old_paths.old_attribute(name, _HOMES.values())


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
