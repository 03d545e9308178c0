"""N_min, the minimum abundance estimate: the 20th percentile of abundance."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from stenella.contract.outcome import Key
from stenella.contract.result import Estimate

if TYPE_CHECKING:  # The API needs this module, and never loads the compiler.
    from stenella.inference.summaries import Marginal

N_MIN_PROBABILITY = 0.2
# The 20th percentile's deviate as the rules print it. The exact 0.84162 misses their tables.
_Z = 0.842

Animals = TypeVar("Animals", float, np.ndarray)


def lognormal_n_min(n: Animals, cv: Animals) -> Animals:
    """N_min of a survey or a maximum-likelihood estimate (IATTC 2009, section 1); or of an array of them."""
    functions: Any = np if isinstance(cv, np.ndarray) else math
    return n / functions.exp(_Z * functions.sqrt(functions.log1p(cv * cv)))


def n_min_rows(model: str, marginals: Mapping[Key, "Marginal"]) -> Iterator[Estimate]:
    """N_min by year, from a posterior."""
    for key, N in marginals.items():
        if key.name == "N" and not key.labels:
            value, mcse = N.precise_quantile(N_MIN_PROBABILITY)
            yield Estimate(name="n_min", model=model, year=key.year, value=value, mcse=mcse)


def lognormal_n_min_rows(estimates: Sequence[Estimate]) -> list[Estimate]:
    """N_min by year, from each abundance that has a standard error."""
    return [
        Estimate(name="n_min", model=N.model, year=N.year, value=lognormal_n_min(N.value, N.sd / N.value))
        for N in estimates
        if N.name == "N" and not N.labels and N.value and N.sd is not None
    ]
