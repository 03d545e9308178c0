"""Simulated photo-identification studies with a known abundance. As a program, it writes the example's catalogue."""

from collections import Counter
from collections.abc import Sequence
from datetime import date, timedelta
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit, logit

SOURCE = "Simulated photo-identification study of an invented stock."


class Design(NamedTuple):
    capture: Sequence[float]
    """By occasion."""
    periods: Sequence[int]
    """The occasions in each."""
    animals: int = 400
    """Ever present."""
    first: float = 1
    """The share that is there from the start. The rest arrive evenly."""
    survival: float = 1
    intervals: Sequence[float] = ()
    shy: float = 0
    """How much lower the log-odds of capture are for 60% of the animals."""
    marked: float = 1


class Simulated(NamedTuple):
    seen: np.ndarray
    present: np.ndarray
    """The animals in each period, marked or not."""
    expected: np.ndarray
    """Their mean over many such studies."""
    marked: float
    """The share of those present at the end that are distinctive."""

    @property
    def dataset(self) -> dict[str, Any]:
        counts = Counter(row.tobytes().decode() for row in (self.seen + ord("0")).astype(np.uint8))
        captures = [{"history": history, "count": count} for history, count in sorted(counts.items())]
        return {"simulated": True, "source": SOURCE, "captures": captures}


def simulate(rng: np.random.Generator, design: Design) -> Simulated:
    count, n = len(design.periods), design.animals
    entry = np.append(design.first, np.full(count - 1, (1 - design.first) / max(count - 1, 1)))
    arrival, present, expected = rng.choice(count, n, p=entry), np.zeros((n, count), bool), entry * n
    present[:, 0] = arrival == 0
    for t, length in enumerate(design.intervals or [1] * (count - 1), start=1):
        present[:, t] = (arrival == t) | (present[:, t - 1] & (rng.random(n) < design.survival**length))
        expected[t] += expected[t - 1] * design.survival**length
    p = expit(logit(design.capture) - design.shy * (rng.random((n, 1)) < 0.6))
    caught, marked = (
        np.repeat(present, design.periods, axis=1) & (rng.random(p.shape) < p),
        rng.random(n) < design.marked,
    )
    return Simulated(caught[marked & caught.any(axis=1)], present.sum(axis=0), expected, marked[present[:, -1]].mean())


if __name__ == "__main__":
    generator = np.random.default_rng(1)
    example = simulate(generator, Design(generator.uniform(0.12, 0.35, 15), [5] * 3, 420, 0.85, 0.93, marked=0.7))
    days = [
        date(year, 6, 1) + timedelta(9 * k + int(generator.integers(5)))
        for year in (2023, 2024, 2025)
        for k in range(5)
    ]
    print(f"# {SOURCE} It had {example.present[-1]} dolphins in 2025; about 70% were distinctive.\nanimal,date")
    names = np.argsort(np.argsort(example.seen.argmax(axis=1), kind="stable")) + 1
    for occasion, day in enumerate(days):
        print(*(f"D{name:03},{day}" for name in sorted(names[example.seen[:, occasion]])), sep="\n")
