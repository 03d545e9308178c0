"""Whether a fit's depletion comes from a prior and not from its data. A report then states none.

Surveys can fix a stock's abundance and still say nothing of its K, as when it grows with no sign of slowing. It is
judged from the estimates and the request, so that a stored result is judged in the same way.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from stenella.contract.priors import Prior
from stenella.contract.result import AVERAGE, Estimate
from stenella.report.content import View

# The likelihood at a bound, over its mean in the 95% interval: where the bound cuts it, and where the data press on it.
_CUT, _PRESSED = 0.5, 1.5
# The width of depletion's interval over a parameter's, in logarithms. Below this range the stock has outgrown the
# parameter; above it, depletion's uncertainty is from elsewhere.
_OUTGROWN, _ELSEWHERE = 0.25, 2.0
# Deaths that the kills leave out set the depletion only if its interval spans more than this factor.
_WIDE = 4.0
WEIGHTY = 0.2
"""The probability at which models matter to an average's depletion."""


def prior_that_sets(view: View, model: str) -> str | None:
    """The field whose prior gives the model's last depletion, or None if the data do."""
    if model == AVERAGE:
        summaries = sorted(view.result.models, key=lambda summary: -(summary.probability or 0))
        unknown = [(field, one.probability or 0) for one in summaries if (field := prior_that_sets(view, one.name))]
        return unknown[0][0] if sum(weight for _, weight in unknown) >= WEIGHTY else None
    spec = next(one for one in view.request.models if one.name == model)
    if not (depletions := view.rows("depletion", model)):
        return None
    checks = (check for check in view.result.diagnostics.checks if check.model == model)
    if any(check.name == "prior_driven" and not (check.passed or check.accepted) for check in checks):
        return "K" if spec.K else "recent_abundance"
    return next(_cut_by_bounds(view, spec, depletions[-1]), None)


def _cut_by_bounds(view: View, spec: Any, depletion: Estimate) -> Iterator[str]:
    for field in ("initial_depletion", "K"):
        prior, row = getattr(spec, field, None), view.row(field, spec.name)
        if not (prior and row) or prior.is_fixed:
            continue
        at_lower, at_upper = _likelihood_at_bounds(view, prior, row)
        is_natural = field == "initial_depletion" and prior.support[1] >= 1  # A stock may well start at K.
        height = at_lower if is_natural else max(at_lower, at_upper)
        if math.isinf(height):
            yield field
        elif height > _CUT:
            ratio = _log_width(depletion) / max(_log_width(row), 1e-12)
            if ratio > _OUTGROWN and (ratio < _ELSEWHERE or height > _PRESSED):
                yield field
    for field, part in (("mortality_scale", "factor"), ("unreported_mortality", "rate")):
        for span, row in zip(getattr(spec, field, ()), view.rows(field, spec.name), strict=False):
            prior = getattr(span, part)
            is_cut = not prior.is_fixed and max(_likelihood_at_bounds(view, prior, row)) > _CUT
            if is_cut and _log_width(depletion) > math.log(_WIDE):
                yield field


def _likelihood_at_bounds(view: View, prior: Prior, row: Estimate) -> tuple[float, float]:
    """At the lower and the upper bound, over its mean in the 95% interval. It is 0 where there is no bound."""
    if view.request.method == "ml":
        return _reach(row.value, row.lower, prior.lower), _reach(row.value, row.upper, prior.upper)
    masses = np.maximum(np.diff([0, *prior.cdf(np.array([row.lower, row.upper])), 1]), 1e-12)
    below, within, above = (np.array([0.025, 0.95, 0.025]) / masses).tolist()
    return below / within if prior.lower else 0.0, above / within if prior.upper else 0.0


def _reach(estimate: float | None, end: float | None, bound: float | None) -> float:
    """The same for an optimum: infinite if it is on the bound, and 1 if only its profile interval reaches it."""
    if bound and math.isclose(estimate or 0, bound, rel_tol=1e-3):
        return math.inf
    return 1.0 if bound and math.isclose(end or 0, bound, rel_tol=1e-3) else 0.0


def _log_width(row: Estimate) -> float:
    return math.log(row.upper / row.lower) if row.upper and row.lower else 0.0
