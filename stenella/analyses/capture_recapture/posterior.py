"""Summaries of the chains: model-averaged rates, the probabilities of structures, and their Monte Carlo errors."""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from arviz_stats.base import array_stats

from stenella.analyses.capture_recapture import groupings
from stenella.analyses.capture_recapture.chains import Sample
from stenella.analyses.capture_recapture.model import PARAMETERS
from stenella.analyses.capture_recapture.rates import INTENSITY, Rate, in_force, yearly_rates
from stenella.analyses.capture_recapture.spec import MOST_SEARCHED_SITES, CaptureRecaptureRequest
from stenella.contract.draws import Variable
from stenella.contract.messages import Message
from stenella.contract.outcome import model_notice
from stenella.contract.result import Estimate, Notice

# An indicator with fewer visits than this, or fewer absences, says too little about mixing or about a ratio.
FEWEST_VISITS = 50
_STORED_NUMBERS = 600_000


class Mixing(NamedTuple):
    """The worst of several quantities."""

    effective_draws: float
    r_hat: float


def _is_constant(draws: np.ndarray) -> bool:
    return bool(np.ptp(draws) <= 1e-12 * abs(draws.flat[0]))


def error_of_mean(draws: np.ndarray) -> float:
    draws = draws.astype(float)
    return 0.0 if _is_constant(draws) else float(array_stats.mcse(draws, method="mean"))


class Posterior:
    """The kept draws of one model. It calls `report` often, so that a long study still shows its progress."""

    def __init__(
        self, request: CaptureRecaptureRequest, effort: np.ndarray, sample: Sample, report: Callable[[], None]
    ) -> None:
        self.request, self.effort, self.sample, self.report = request, effort, sample, report
        self.parameters = PARAMETERS[: 2 if len(request.sites) == 1 else 3]

    def rates(self) -> Iterator[Rate]:
        for rate in yearly_rates(self.request, self.effort, self.sample.values, self.sample.change):
            self.report()
            yield rate

    def indicators(self) -> Iterator[tuple[dict[str, Any], np.ndarray]]:
        """Each change year and each grouping by year, with whether each draw has it."""
        sites, (_, groups, change, _) = self.request.sites, self.sample
        for index, parameter in enumerate(self.parameters):
            for step, year in enumerate(self.request.years_of(parameter)):
                row = {"name": "change_probability", "year": year if step else None, "labels": {"parameter": parameter}}
                yield row, change[..., index] == step
        S = len(sites)
        digits = S ** np.arange(S)
        for index, parameter in enumerate(PARAMETERS[:2] if S > 1 else ()):
            own = groups[..., index * S : (index + 1) * S]
            numbers = (own[..., None] == own[..., None, :]).argmax(axis=-1) @ digits
            listed = groupings.every_grouping(S)
            if S > MOST_SEARCHED_SITES:
                used = set(np.unique(numbers).tolist())
                listed = [grouping for grouping in listed if grouping @ digits in used]
            for step, year in enumerate(self.request.years_of(parameter)):
                self.report()
                number = in_force(numbers[..., None], change[..., index], step)[..., 0]
                for grouping in listed:
                    labels = {"parameter": parameter, "grouping": groupings.to_text(grouping, sites)}
                    yield {"name": "grouping_probability", "year": year, "labels": labels}, number == grouping @ digits

    def mixing(self) -> dict[str, Mixing]:
        """Of the rates and of the indicators. All lie between 0 and 1, so their means need no rank transformation."""
        kinds = {
            "rates": (rate.values for rate in self.rates() if rate.name != INTENSITY),
            "structure": (seen for _, seen in self.indicators() if min(seen.sum(), (~seen).sum()) >= FEWEST_VISITS),
        }
        found = {}
        for kind, quantities in kinds.items():
            distinct = {}
            for draws in (quantity.astype(float) for quantity in quantities):
                if (key := hash(draws.tobytes())) not in distinct and not _is_constant(draws):
                    # Chains that each stay in a different place have no variance within them.
                    with np.errstate(divide="ignore", invalid="ignore"):
                        r_hat = np.fmin(array_stats.rhat(draws, method="split"), 1000.0)
                    distinct[key] = float(array_stats.ess(draws, method="mean")), float(r_hat)
            if distinct:
                sizes, r_hats = zip(*distinct.values(), strict=True)
                found[kind] = Mixing(min(sizes), max(r_hats))
        return found

    def rate_estimates(self, model: str) -> Iterator[Estimate]:
        known: dict[int, dict[str, float]] = {}
        for rate in self.rates():
            if (key := hash(rate.values.tobytes())) not in known:
                known[key] = _summary(rate.values)
            yield Estimate(**rate.row(model), **known[key])

    def probabilities(self, model: str, least_error: Callable[[dict[str, Any]], float]) -> Iterator[Estimate]:
        for row, seen in self.indicators():
            yield Estimate(model=model, value=seen.mean(), mcse=max(error_of_mean(seen), least_error(row)), **row)

    def bayes_factors(self, model: str, parameter: str, year: int) -> Iterator[Estimate | Notice]:
        """For a change in `year`: posterior odds over prior odds, with a delta-method error."""
        years = self.request.years_of(parameter)
        if year not in years[1:]:
            message = Message("{rate} cannot change in {year}, so it has no Bayes factor.", rate=parameter, year=year)
            yield model_notice("no_bayes_factor", model, message)
            return
        change = self.sample.change[..., PARAMETERS.index(parameter)]
        then = change == years.index(year)
        for against, other, options in (("no_change", change == 0, 1), ("all_others", ~then, len(years) - 1)):
            labels = {"parameter": parameter, "against": against}
            factor = error = None
            if min(then.sum(), other.sum()) >= FEWEST_VISITS:
                factor = options * then.mean() / other.mean()
                error = factor * error_of_mean(then / then.mean() - other / other.mean())
            else:
                template = (
                    "of {total:,} draws, {count:,} change {rate} in {year} and {others:,} have {what}. That is too few "
                    "on one side for a Bayes factor: sample more, or compare `fixed` and `none` models."
                )
                what = Message("no change") if against == "no_change" else Message("another structure")
                counts = {"total": then.size, "count": then.sum(), "others": other.sum()}
                message = Message(template, rate=parameter, year=year, what=what, **counts)
                yield model_notice("no_bayes_factor", model, message)
            yield Estimate(name="change_bayes_factor", model=model, year=year, labels=labels, value=factor, mcse=error)

    def stored_draws(self) -> dict[str, Variable]:
        """Thinned to about 2.4 MB over all the models. A change year of 0 is no change."""
        request, sites = self.request, self.request.sites
        chains, draws = self.sample.change.shape[:2]
        numbers = chains * draws * len(self.effort) * len(sites) * (3 + len(sites))
        thin = math.ceil(numbers * (len(request.models) + (len(request.models) > 1)) / _STORED_NUMBERS)
        values, change = self.sample.values[:, ::thin], self.sample.change[:, ::thin]
        columns: dict[str, list[np.ndarray]] = {}
        for rate in yearly_rates(request, self.effort, values, change):
            columns.setdefault(rate.name, []).append(rate.values)
        found = {}
        for name, parts in columns.items():
            # Recapture's years are one later than the others', so they need an axis of their own.
            axis, parameter = ("recapture_year", "recapture") if name.startswith("recapture") else ("year", name)
            axes: dict[str, list[int] | list[str]] = {axis: list(request.years_of(parameter)), "site": sites}
            if name == "movement":
                axes["to_site"] = sites
            found[name] = Variable(np.stack(parts, axis=-1).reshape(chains, -1, *map(len, axes.values())), axes)
        for index, parameter in enumerate(self.parameters):
            years = np.array([0, *request.years_of(parameter)[1:]], dtype=float)
            found[f"{parameter}_change_year"] = Variable(years[change[..., index]])
        return found


def _summary(draws: np.ndarray) -> dict[str, float]:
    lower, median, upper = np.quantile(draws, [0.025, 0.5, 0.975]).tolist()
    hdi_lower, hdi_upper = array_stats.hdi(draws.ravel(), 0.95).tolist()
    return {
        "value": median,
        "mean": float(draws.mean()),
        "sd": float(draws.std()),
        "lower": lower,
        "upper": upper,
        "hdi_lower": hdi_lower,
        "hdi_upper": hdi_upper,
        "mcse": 0.0 if _is_constant(draws) else float(array_stats.mcse(draws, method="median")),
    }
