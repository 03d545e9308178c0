"""The Arnason-Schwarz likelihood, on the counts of where and when each release was next seen.

With S sites, a model's rates are an array `values[period, column]`. The columns are survival φ(r), the recapture
intensity β(r), and then S − 1 shares for each site r, which make its movement ψ(r, s): each other site in turn takes
its share of the animals that are left, and the rest stay. `change` has the
first step of period 1 for each of the three, so a parameter that never changes has 0 and uses period 1 alone.
"""

from typing import NamedTuple

import numpy as np

from stenella.contract.data.captures import CaptureTables
from stenella.inference import simd
from stenella.inference.compilation import inline, kernel


class Study(NamedTuple):
    """The sufficient statistics, and the likelihood's working space. A site r in step t has the index t S + r."""

    effort: np.ndarray
    """x, by step and site, in the year that ends the step."""
    m_array: np.ndarray
    """Animals by next sighting (rows) and release (columns). The last row was never seen again."""
    cells: np.ndarray
    """The flat indices of the cells that hold animals."""
    counts: np.ndarray
    telling: np.ndarray
    """Those that hold most of the information: the same, and the empty ones for the year after each release."""
    released: np.ndarray
    """The animals in each of `telling`'s releases."""
    chances: np.ndarray
    """Where `cell_chances` writes the probability of each cell."""
    unseen: np.ndarray
    steps: np.ndarray
    detection: np.ndarray
    log_chances: np.ndarray
    """Where `log_likelihood` writes the log probability of each of `cells`."""

    @classmethod
    def of(cls, data: CaptureTables) -> "Study":
        names, years = data.site_names(), data.capture_years
        sites, steps = len(names), len(years) - 1
        size, number = sites * steps, {code: index for index, code in enumerate(names)}
        m_array = np.zeros((size + 1, size))
        for row in data.captures:
            seen = [year * sites + number[code] for year, code in enumerate(row.history) if code != "0"]
            m_array[[later - sites for later in seen[1:]], seen[:-1]] += row.count
            if seen[-1] < size and not row.lost_on_capture:
                m_array[size, seen[-1]] += row.count
        days = {(row.year, row.site): row.days for row in data.effort}
        effort = np.array([[days[year, name] if days else 1.0 for name in names.values()] for year in years[1:]])
        cells, released = np.flatnonzero(m_array).astype(np.uint32), m_array.sum(axis=0)
        next_year = np.arange(size + 1)[:, None] // sites == np.arange(size) // sites
        telling = np.flatnonzero((m_array > 0) | (next_year & (released > 0))).astype(np.uint32)
        shapes = (m_array.shape, (sites, size), (steps, sites, sites), (steps, sites), len(cells))
        statistics = (effort, m_array, cells, m_array.ravel()[cells], telling, released[telling % size])
        return cls(*statistics, *(np.zeros(shape) for shape in shapes))

    @property
    def sites(self) -> int:
        return self.effort.shape[1]

    @property
    def resightings(self) -> int:
        return int(self.m_array[:-1].sum())


@inline
def _yearly_rates(study: Study, values: np.ndarray, change: np.ndarray) -> None:
    """φ_t(r) ψ_t(r, s) into `steps`, and p_{t+1}(s) = 1 − exp(−β x) into `detection`."""
    T, S = study.effort.shape
    steps, detection = study.steps, study.detection
    for t in range(T):
        survival, recapture, movement = int(t >= change[0]), int(t >= change[1]), int(t >= change[2])
        for r in range(S):
            detection[t, r] = values[recapture, S + r] * study.effort[t, r]
            left = values[survival, r]
            for other in range(S - 1):
                leaving = left * values[movement, 2 * S + r * (S - 1) + other]
                steps[t, r, other + (other >= r)] = leaving
                left -= leaving
            steps[t, r, r] = left
    for t in range(T):
        for s in range(S):
            detection[t, s] = 1 - simd.exp(-detection[t, s])


@kernel
def cell_chances(study: Study, values: np.ndarray, change: np.ndarray) -> None:
    """Fill `study.chances`: for each release, the chance of each next sighting, and of none."""
    _yearly_rates(study, values, change)
    T, S = study.effort.shape
    steps, p, chances, unseen = study.steps, study.detection, study.chances, study.unseen
    # Forwards: unseen[s, release] is the chance of being alive at s, and not seen since the release.
    for t in range(T):
        earlier = t * S
        for s in range(S):
            for release in range(earlier):
                chances[earlier + s, release] = unseen[0, release] * steps[t, 0, s]
            for r in range(1, S):
                step = steps[t, r, s]
                for release in range(earlier):
                    chances[earlier + s, release] += unseen[r, release] * step
            for r in range(S):
                chances[earlier + s, earlier + r] = steps[t, r, s]
        for s in range(S):
            seen = p[t, s]
            for release in range(earlier + S):
                alive = chances[earlier + s, release]
                unseen[s, release] = alive * (1 - seen)
                chances[earlier + s, release] = alive * seen
    # Backwards: χ_t(r) = 1 − φ_t(r) + Σ_s φ_t(r) ψ_t(r, s) [1 − p_{t+1}(s)] χ_{t+1}(s).
    for t in range(T - 1, -1, -1):
        for r in range(S):
            chi = 1 - values[int(t >= change[0]), r]
            for s in range(S):
                chi += steps[t, r, s] * (1 - p[t, s]) * (chances[T * S, (t + 1) * S + s] if t < T - 1 else 1.0)
            chances[T * S, t * S + r] = chi


@kernel
def log_likelihood(study: Study, values: np.ndarray, change: np.ndarray) -> float:
    """Of the histories given each first sighting, with no multinomial coefficient, as program MARK has it."""
    cell_chances(study, values, change)
    logs = study.log_chances
    # Apart from the gathering, the logarithms vectorise.
    for index in range(len(logs)):
        logs[index] = study.chances.flat[study.cells[index]]
    total = 0.0
    for index in range(len(logs)):
        logs[index] = simd.log(logs[index])
        total += study.counts[index] * logs[index]
    return total
