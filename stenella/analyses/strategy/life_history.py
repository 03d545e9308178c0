"""The `two_sex` population's rates and its starting ages, as in Brandon's PBR-Tier-System."""

from typing import NamedTuple

import numpy as np


class LifeHistory(NamedTuple):
    """Ages run from 0 to a plus group at `maturity_age`. Birth rates are of both sexes, per mature female."""

    maturity_age: int
    first_age_killed: int
    juvenile_survival: float
    adult_survival: float
    most_births: float
    female_vulnerability: float

    def per_birth(self, kill_rate: float) -> np.ndarray:
        """The numbers at each age, before the kill, that one birth a year keeps up."""
        spared = 1 - kill_rate * (np.arange(self.maturity_age + 1) >= self.first_age_killed)
        numbers = np.cumprod([1, *spared[:-1]]) * self.juvenile_survival ** np.arange(self.maturity_age + 1)
        numbers[-1] /= 1 - self.adult_survival * spared[-1]
        return numbers

    @property
    def births_at_K(self) -> float:
        return float(2 / self.per_birth(0)[-1])

    def equilibrium(self, depletion: float, z: float) -> np.ndarray:
        """Either sex's numbers over K, under the kill rate that holds those aged 1 and over at this depletion."""
        from scipy.optimize import brentq  # The API needs this module, but not this.

        births = self.births_at_K + (self.most_births - self.births_at_K) * (1 - depletion**z)
        rate = brentq(lambda rate: births / 2 * self.per_birth(rate)[-1] - 1, -1e-6, 1, xtol=1e-14)
        numbers = self.per_birth(rate)
        return numbers * depletion / (2 * numbers[1:].sum())


def juvenile_survival(r: float, adult_survival: float, maturity_age: int, most_births: float) -> float:
    """The one at which a small population grows at the rate r."""
    return float((1 + r) * ((1 + r - adult_survival) / (most_births / 2)) ** (1 / maturity_age))
