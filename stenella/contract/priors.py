"""Prior distributions: one flat record, with the transforms that samplers need."""

import math
from functools import lru_cache
from typing import Any, Literal, Self

import numpy as np
from pydantic import model_validator

from stenella.contract.errors import InputError
from stenella.contract.messages import Message
from stenella.contract.schema import Positive, Real, Schema

_PARAMETERS = {
    "fixed": ("value",),
    "uniform": ("lower", "upper"),
    "log_uniform": ("lower", "upper"),
    "discrete_uniform": ("lower", "upper"),
    "normal": ("mean", "sd"),
    "lognormal": ("median", "sdlog"),
    "beta": ("alpha", "beta"),
    "gamma": ("shape", "rate"),
    "inverse_gamma": ("shape", "scale"),
    "root_inverse_gamma": ("shape", "scale"),
}
_EDGE = 1e-15
LARGEST = 1e100
"""No draw from a prior is larger."""


class Prior(Schema):
    """A distribution. Give the fields of its family; `lower` and `upper` truncate any family."""

    distribution: Literal[
        "fixed", "uniform", "log_uniform", "discrete_uniform", "normal", "lognormal", "beta", "gamma", "inverse_gamma",
        "root_inverse_gamma",
    ]  # fmt: skip
    """The family. `root_inverse_gamma` is for a standard deviation whose square is inverse gamma."""
    value: Real | None = None
    """For `fixed`."""
    lower: Real | None = None
    """The lower bound, included."""
    upper: Real | None = None
    """The upper bound, included."""
    mean: Real | None = None
    """For `normal`."""
    sd: Positive | None = None
    """For `normal`."""
    median: Positive | None = None
    """For `lognormal`."""
    sdlog: Positive | None = None
    """For `lognormal`: the standard deviation of the logarithm."""
    alpha: Positive | None = None
    """For `beta`."""
    beta: Positive | None = None
    """For `beta`."""
    shape: Positive | None = None
    """For the gamma families."""
    rate: Positive | None = None
    """For `gamma`."""
    scale: Positive | None = None
    """For the inverse gamma families."""

    @model_validator(mode="after")
    def _complete_and_consistent(self) -> Self:
        family, needed = self.distribution, _PARAMETERS[self.distribution]
        names = [f"`{name}`" for name in needed]
        wanted = Message("{first} and {second}", first=names[0], second=names[1]) if names[1:] else names[0]
        takes = Message("a {family} prior takes {names}", family=family, names=wanted)
        for name, value in self:
            if value is None and name in needed:
                raise InputError(name, Message("{takes}: add `{name}`", takes=takes, name=name))
            if value is not None and name not in (*needed, "distribution", "lower", "upper"):
                raise InputError(name, Message("{takes}: remove `{name}`", takes=takes, name=name))
        lower, upper = self._bounds()
        if lower > upper:
            message = Message("`lower` ({low:.10g}) is above `upper` ({high:.10g}): swap them", low=lower, high=upper)
            raise InputError("lower", message)
        if self.value is not None:
            if not lower <= self.value <= upper:
                raise InputError("value", Message("the fixed value is outside `lower` and `upper`: remove them"))
        elif family == "discrete_uniform":
            if lower % 1 or upper % 1:
                raise InputError("lower", Message("a discrete_uniform prior needs whole numbers as its bounds"))
        elif lower == upper or (family == "log_uniform" and lower > 0 and not self._log_width):
            raise InputError("lower", Message("`lower` equals `upper`: widen them, or use a `fixed` prior"))
        elif family == "log_uniform" and lower <= 0:
            raise InputError("lower", Message("a log_uniform prior needs `lower` above zero"))
        elif "uniform" not in family and not _truncated(self)[2] > 1e-9:
            message = Message("the bounds exclude nearly all of this {family} prior: move them", family=family)
            raise InputError("lower", message)
        return self

    def _bounds(self) -> tuple[float, float]:
        return (-math.inf if self.lower is None else self.lower, math.inf if self.upper is None else self.upper)

    @property
    def is_fixed(self) -> bool:
        return self.support[0] == self.support[1]

    @property
    def support(self) -> tuple[float, float]:
        """The least and greatest possible values."""
        if self.value is not None:
            return self.value, self.value
        lower, upper = self._bounds()
        if self.distribution != "normal" and "uniform" not in self.distribution:
            lower = max(lower, 0.0)
        return lower, min(upper, 1.0) if self.distribution == "beta" else upper

    @property
    def _log_width(self) -> float:
        """Of a log-uniform prior. The robust model's are made on import, so this family must not need SciPy."""
        lower, upper = self.support
        return math.log(upper) - math.log(lower)

    def quantile(self, probability: Any) -> np.ndarray:
        lower, upper = self.support
        p = np.clip(probability, _EDGE, 1 - _EDGE)
        if self.distribution in ("fixed", "uniform"):
            return lower + p * (upper - lower)
        if self.distribution == "discrete_uniform":
            return lower + np.floor(p * (upper - lower + 1))
        if self.distribution == "log_uniform":
            return np.clip(np.exp(math.log(lower) + p * self._log_width), lower, upper)
        family, below, mass = _truncated(self)
        with np.errstate(all="ignore"):  # The tail of a very vague prior overflows.
            values = family.ppf(np.minimum(below + p * mass, 1 - _EDGE))
        # Nor may one underflow to exactly zero, whose logarithm no sampler can use.
        least = max(lower, -LARGEST) if lower or self.distribution == "normal" else 1 / LARGEST
        return np.clip(values, least, min(upper, LARGEST))

    def from_normal(self, deviate: Any) -> np.ndarray:
        """Turn standard normal deviates into draws from this prior, keeping their order."""
        from scipy.special import ndtr

        return self.quantile(ndtr(deviate))

    def cdf(self, x: Any) -> np.ndarray:
        lower, upper = self.support
        if self.is_fixed:
            return np.where(np.asarray(x) >= lower, 1.0, 0.0)
        if self.distribution == "uniform":
            return np.clip((x - lower) / (upper - lower), 0, 1)
        if self.distribution == "discrete_uniform":
            return np.clip((np.floor(x) - lower + 1) / (upper - lower + 1), 0, 1)
        if self.distribution == "log_uniform":
            return np.clip((np.log(np.clip(x, lower, upper)) - math.log(lower)) / self._log_width, 0, 1)
        family, below, mass = _truncated(self)
        return np.clip((family.cdf(x) - below) / mass, 0, 1)

    def log_density(self, x: Any) -> np.ndarray:
        """The normalised log density; for a fixed or discrete prior, the log probability."""
        lower, upper = self.support
        if self.distribution in ("fixed", "discrete_uniform"):
            inside: Any = -math.log(upper - lower + 1)
        elif self.distribution == "uniform":
            inside = -math.log(upper - lower)
        elif self.distribution == "log_uniform":
            inside = -np.log(np.clip(x, lower, upper)) - math.log(self._log_width)
        else:
            family, _, mass = _truncated(self)
            inside = family.logpdf(x) - math.log(mass)
        return np.where((x >= lower) & (x <= upper), inside, -np.inf)

    def within(self, least: float, most: float) -> "Prior":
        """This prior on a parameter's valid range. A thin open tail is cut; anything else is refused."""
        lower, upper = self.support
        if least <= lower and upper <= most:
            return self
        stated = [x for x in (self.lower, self.upper, self.value) if x is not None]
        if any(not least <= x <= most for x in stated) or self.cdf(most) - self.cdf(least) < 0.5:
            template = "this parameter must lie between {low:g} and {high:g}: keep the prior within that"
            raise InputError("", Message(template, low=least, high=most))
        cut = {"lower": least} if lower < least else {}
        return self.model_copy(update=cut | ({"upper": most} if most < upper else {}))


def fixed(value: float) -> Prior:
    return Prior(distribution="fixed", value=value)


def uniform(lower: float, upper: float) -> Prior:
    return Prior(distribution="uniform", lower=lower, upper=upper)


@lru_cache(maxsize=256)
def _truncated(prior: Prior) -> tuple[Any, float, float]:
    """The SciPy family, its mass below `lower`, and its mass between the bounds."""
    from scipy import stats  # Half a second to import, and most requests never need it.

    a, b = (getattr(prior, name) for name in _PARAMETERS[prior.distribution])
    family = {
        "normal": lambda: stats.norm(a, b),
        "lognormal": lambda: stats.lognorm(b, scale=a),
        "beta": lambda: stats.beta(a, b),
        "gamma": lambda: stats.gamma(a, scale=1 / b),
        "inverse_gamma": lambda: stats.invgamma(a, scale=b),
        "root_inverse_gamma": lambda: stats.gengamma(a, -2, scale=math.sqrt(b)),
    }[prior.distribution]()
    with np.errstate(all="ignore"):
        below, through = family.cdf(prior.support)
    return family, float(below), float(through - below)
