"""The list of analyses, from which the routes, the runner and `run` follow."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from stenella.analyses.back_calculation.spec import BackCalculationRequest
from stenella.analyses.capture_recapture.spec import CaptureRecaptureRequest
from stenella.analyses.integrated.spec import IntegratedRequest
from stenella.analyses.line_transect.spec import LineTransectRequest
from stenella.analyses.logistic.spec import LogisticRequest
from stenella.analyses.photo_id.spec import PhotoIdRequest
from stenella.analyses.strategy.spec import StrategyRequest
from stenella.analyses.surveys.spec import SurveysRequest
from stenella.contract.errors import InputError, parse
from stenella.contract.messages import Message
from stenella.contract.request import AnalysisRequest, Progress
from stenella.contract.result import Result
from stenella.population.rules import Rule
from stenella.population.rules.ageing import UNAGED


@dataclass(frozen=True)
class Analysis:
    """A request type, and what its folder holds.

    `fit.py` has `fit(completed_request, progress) -> Result`. `__init__.py` names every check and estimate that a
    result may have, in `CHECKS` and `QUANTITIES`, with spaces between the names. `limit.ageing` adds its own.
    """

    request: type[AnalysisRequest]

    @property
    def name(self) -> str:
        return self.request.analysis

    @property
    def folder(self) -> str:
        return self.request.__module__.rpartition(".")[0]

    @property
    def checks(self) -> set[str]:
        return set(import_module(self.folder).CHECKS.split())

    @property
    def quantities(self) -> set[str]:
        return set(import_module(self.folder).QUANTITIES.split()) | {UNAGED}

    def has(self, module: str) -> bool:
        return find_spec(f"{self.folder}.{module}") is not None

    def load(self, module: str) -> Any:
        """A module of the analysis's folder. They load late, as the API needs only the specs."""
        return import_module(f"{self.folder}.{module}")


_REQUESTS: list[type[AnalysisRequest]] = [
    LogisticRequest,
    BackCalculationRequest,
    IntegratedRequest,
    CaptureRecaptureRequest,
    LineTransectRequest,
    PhotoIdRequest,
    SurveysRequest,
    StrategyRequest,
]
ANALYSES = {request.analysis: Analysis(request) for request in _REQUESTS}


def find(analysis: str) -> Analysis:
    if analysis not in ANALYSES:
        message = Message("{name!r} is unknown: choose one of {names}", name=analysis, names=", ".join(ANALYSES))
        raise InputError("analysis", message)
    return ANALYSES[analysis]


@cache
def _thread_pools(fit: Callable[..., Result]) -> ThreadpoolController:
    """Found once for each analysis, after its imports have loaded their BLAS."""
    import_module("scipy.linalg")  # It has a BLAS of its own, which would escape the limit if it loaded during a fit.
    return ThreadpoolController()


@cache
def _keep_freed_memory() -> None:
    """Stop glibc from handing each block of draws back to the system, and faulting the next one in page by page.

    It keeps up to twice the largest allocation that it has seen freed: see M_MMAP_THRESHOLD in mallopt(3).
    """
    np.empty(30_000_000, np.uint8)


def run(analysis: str, request: Mapping[str, Any], *, progress: Progress | None = None) -> Result:
    """Run an analysis in this process. `request` is the body of `POST /v1/analyses/{analysis}`.

    Raises `InputError` for a request that the service would refuse, and `FitError` for a failed fit.
    """
    entry = find(analysis)
    completed = parse(entry.request, request).completed()
    fit = entry.load("fit").fit
    _keep_freed_memory()
    # One BLAS thread: the last digits then do not depend on the number of cores.
    with _thread_pools(fit).limit(limits=1):
        result = fit(completed, progress or (lambda share: None))
    if isinstance(rule := getattr(completed, "limit", None), Rule):
        result.warnings.extend(rule.resolved.notices())
    undeclared = {check.name for check in result.diagnostics.checks} - entry.checks
    undeclared |= {row.name for row in result.estimates} - entry.quantities
    if undeclared:  # The tests take this warning as an error. A user keeps the result, which is sound.
        warnings.warn(f"{entry.folder} does not declare {sorted(undeclared)}", RuntimeWarning, stacklevel=2)
    return result
