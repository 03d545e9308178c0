"""The released paths of modules that have moved. Each still imports, as the very module that has taken its place."""

import sys
from collections.abc import Iterable, Mapping
from importlib import import_module
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType
from typing import Any

_NOW_IN = {
    "analyses": "back_calculation capture_recapture integrated line_transect logistic registry",
    "contract": "data draws errors priors request result schema spans version",
    "inference": "comparison deviates samplers simd summaries",
    "population": "dynamics limits shape",
    "report": "exports",
}
_NOW_AT = {
    "analyses.capture_recapture.catalogue": "analyses.capture_recapture.proposal_catalogue",
    "analyses.capture_recapture.space": "analyses.capture_recapture.model_space",
    "analyses.integrated.starts": "analyses.integrated.starting_points",
    "analyses.line_transect.adjusted": "analyses.line_transect.adjusted_fit",
    "analyses.line_transect.keyed": "analyses.line_transect.key_fit",
    "analyses.logistic.agreement": "analyses.logistic.survey_agreement",
    "analyses.logistic.misfit": "analyses.logistic.early_stopping",
    "capture_recapture.newton": "analyses.capture_recapture.scoring",
    "files.importer": "reading",
    "inference.deviates": "inference.deviate_check",
    "inference.lanes": "analyses.integrated.simd_vectors",
    "inference.refinement": "inference.quantile_refinement",
    "inference.samplers.adaptation": "inference.samplers.nuts_chains",
    "inference.samplers.conditionals": "inference.samplers.regression_proposal",
    "inference.samplers.crossing": "inference.samplers.quasi_monte_carlo",
    "line_transect.series": "recalculation.estimates",
    "moved": "old_paths",
    "population.cla_limit": "population.rules.cla",
    "report.render": "reporting",
    "samplers.optimiser": "inference.optimiser",
} | {name: f"{folder}.{name}" for folder, names in _NOW_IN.items() for name in names.split()}
MOVES = {f"stenella.{old}": f"stenella.{new}" for old, new in _NOW_AT.items()}


class OldPaths:
    """An import hook. It must come first in `sys.meta_path`, or a moved package's modules would load twice.

    `moves` leads from old dotted paths to new ones. The first match counts, and a package takes its modules with it.
    """

    def __init__(self, moves: Mapping[str, str] = MOVES) -> None:
        self.moves = moves

    def find_spec(self, name: str, *context: Any) -> ModuleSpec | None:
        for old, new in self.moves.items():
            path = new + name.removeprefix(old)
            if f"{name}.".startswith(f"{old}.") and find_spec(path):
                return ModuleSpec(name, self, loader_state=path)  # type: ignore[arg-type]
        return None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        assert module.__spec__
        sys.modules[module.__name__] = import_module(module.__spec__.loader_state)


def old_attribute(name: str, preloaded: Iterable[str]) -> ModuleType:
    """For `import stenella`, followed by `stenella.priors`. That import once loaded the modules in `preloaded`."""
    if name not in (*_NOW_AT, "examples", "files"):
        raise AttributeError(f"module 'stenella' has no attribute {name!r}")
    for module in preloaded:
        import_module(f"stenella.{module}")
    return import_module(f"stenella.{name}")
