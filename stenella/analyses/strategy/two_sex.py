"""The population with ages and sexes, compiled. Replicates lie along the last axis.

Each year has births, from last year's females and depletion; survival and ageing; the survey; and then the kill.
"""

import numpy as np

from stenella.analyses.strategy.life_history import LifeHistory
from stenella.inference import simd
from stenella.inference.compilation import kernel

_TILE = 256
_SAFE, _EXPOSED = range(2)


class TwoSex:
    """Between calls it stands just before a year's kill. If the sexes are treated alike, one stands for both."""

    def __init__(self, life: LifeHistory, K: float, z: float, depletion: float, count: int) -> None:
        self._life, self._z, self._births_at_K, self.K = life, z, life.births_at_K, K
        sexes, start = 1 + (life.female_vulnerability != 1), K * life.equilibrium(depletion, z)
        self._numbers = np.tile(start[:, None], (sexes, 1, count))
        sums = [start[: life.first_age_killed].sum(), start[life.first_age_killed :].sum()]
        self._sums = np.tile(np.array(sums)[:, None], (sexes, 1, count))
        self.advance(np.zeros((1, count)), 0)

    def surveyed(self) -> np.ndarray:
        return self._sums.sum(axis=(0, 1)) * (2 / len(self._sums))

    def advance(self, kills: np.ndarray, year: int) -> np.ndarray:
        return _advance(self._numbers, self._sums, kills, self._life, self._births_at_K, self.K, self._z)


@kernel
def _advance(
    numbers: np.ndarray, sums: np.ndarray, kills: np.ndarray, life: LifeHistory, births_at_K: float, K: float, z: float
) -> np.ndarray:
    """`numbers` is by sex, females first, and age. `sums` is by sex and whether the ages are exposed to the kill."""
    top, first_killed, young, adult, most_births, vulnerability = life
    sexes, count = len(numbers), kills.shape[1]
    N, spared, births = np.empty(kills.shape), np.empty((3, _TILE)), np.empty(_TILE)
    for start in range(0, count, _TILE):
        end = min(start + _TILE, count)
        for t in range(len(kills)):
            kill, left, mature = kills[t, start:end], N[t, start:end], numbers[0, top, start:end]
            females, males = sums[0, _EXPOSED, start:end], sums[sexes - 1, _EXPOSED, start:end]
            for i in range(len(kill)):
                rate = kill[i] / max(vulnerability * females[i] + males[i], 1e-100)
                spared[0, i], spared[1, i], spared[2, i] = max(1 - vulnerability * rate, 0.0), max(1 - rate, 0.0), 1.0
            for i in range(len(kill)):
                kill[i], left[i] = females[i] * (1 - spared[0, i]) + males[i] * (1 - spared[1, i]), 0.0
            for sex in range(sexes):
                safe, exposed = sums[sex, _SAFE, start:end], sums[sex, _EXPOSED, start:end]
                calves, own, of_calves = numbers[sex, 0, start:end], spared[sex], spared[2 if first_killed else sex]
                for i in range(len(kill)):
                    left[i] += max(safe[i] + exposed[i] * own[i] - calves[i] * of_calves[i], 0.0) * (2 / sexes)
            for i in range(len(kill)):
                rate = births_at_K + (most_births - births_at_K) * (1 - simd.exp(z * simd.log(left[i] / K)))
                births[i] = mature[i] * spared[0, i] * rate / 2 if left[i] < K * (1 + 1e-9) else 0.0
            for sex in range(sexes):
                safe, exposed = sums[sex, _SAFE, start:end], sums[sex, _EXPOSED, start:end]
                oldest = numbers[sex, top, start:end]
                for i in range(len(kill)):
                    oldest[i] *= adult * spared[sex, i]
                    safe[i] = 0.0
                for age in range(top, 0, -1):
                    older, younger = numbers[sex, age, start:end], numbers[sex, age - 1, start:end]
                    own, total = spared[sex if age > first_killed else 2], exposed if age >= first_killed else safe
                    if age == top:
                        for i in range(len(kill)):
                            older[i] += younger[i] * young * own[i]
                            total[i] = older[i]
                    else:
                        for i in range(len(kill)):
                            older[i] = younger[i] * young * own[i]
                            total[i] += older[i]
                calves, total = numbers[sex, 0, start:end], safe if first_killed else exposed
                for i in range(len(kill)):
                    calves[i] = births[i]
                    total[i] += births[i]
    return N
