"""One model of who is present and who is photographed, and what it takes from the capture histories."""

from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from stenella.contract.data.dataset import Dataset
from stenella.contract.errors import InputError
from stenella.contract.messages import Message
from stenella.contract.schema import Name, Schema


class PhotoIdModel(Schema):
    """Who is present, and how the chance of being photographed varies."""

    name: Name | None = None
    """The model's name in the result. By default its population and capture, such as `closed_time`."""
    population: Literal["closed", "open", "robust"]
    """`closed`: the same animals throughout. `open` (POPAN): animals arrive and leave between occasions. `robust`:
    they do so only between periods of several occasions."""
    capture: Literal["constant", "time", "mixture", "time_mixture"] = "constant"
    """One probability (M0); one for each occasion (Mt); two classes of animal (Mh2); or both (Mth2). In a robust
    design, each period has a probability of its own in any case."""
    survival: Literal["constant", "time"] | None = None
    """The chance of staying alive and in the area. By default `time` in a robust design, and otherwise `constant`."""
    entry: Literal["constant", "time"] | None = None
    """The share that arrives in each interval. `constant` makes them equal, whatever their length. By default `time`
    in a robust design or with uneven intervals, and otherwise `constant`."""

    @model_validator(mode="after")
    def _options_agree(self) -> Self:
        for field in ("survival", "entry") if self.population == "closed" else ():
            if getattr(self, field):
                raise InputError(field, Message("no animal arrives in a closed population, or leaves: remove this"))
        varying = "".join(f"_{field}" for field in ("survival", "entry") if getattr(self, field) == "time")
        self.fill(name=self.name or f"{self.population}_{self.capture}{varying}")
        return self

    @property
    def by_occasion(self) -> bool:
        return self.capture.startswith("time")

    @property
    def is_mixture(self) -> bool:
        return self.capture.endswith("mixture")

    @property
    def hides_first(self) -> bool:
        """Whether the first occasion's abundance cannot be told from its probability of capture."""
        return self.population == "open" and self.by_occasion and self.entry == "time"

    @property
    def hides_last(self) -> bool:
        return self.hides_first and self.survival == "time"


@dataclass(frozen=True)
class Study:
    """The histories, with all sites as one."""

    seen: np.ndarray
    """Whether each history has a sighting on each occasion, shaped (history, occasion)."""
    counts: np.ndarray
    searched: np.ndarray
    """False for an occasion with no effort."""

    @classmethod
    def of(cls, data: Dataset) -> Self:
        text = np.frombuffer("".join(row.history for row in data.captures).encode(), np.uint8)
        with_effort = {row.year for row in data.effort if row.days}
        idle = {row.year for row in data.effort} - with_effort
        return cls(
            text.reshape(len(data.captures), -1) != ord("0"),
            np.array([row.count for row in data.captures], dtype=float),
            np.array([year not in idle for year in data.capture_years]),
        )

    @property
    def animals(self) -> float:
        return float(self.counts.sum())

    @property
    def by_occasion(self) -> np.ndarray:
        """The animals seen on each occasion."""
        return np.array([self.counts[column].sum() for column in self.seen.T])

    @property
    def frequencies(self) -> np.ndarray:
        """The animals seen 0, 1, 2, … times."""
        return np.bincount(self.seen.sum(axis=1), self.counts, 3)

    @property
    def discovered(self) -> np.ndarray:
        """The animals in the catalogue after each occasion."""
        return np.bincount(self.seen.argmax(axis=1), self.counts, len(self.searched)).cumsum()

    @property
    def recaptures(self) -> float:
        return float(self.by_occasion.sum()) - self.animals

    @property
    def sample_size(self) -> int:
        """For AICc, as program MARK has it for closed populations."""
        return int(self.animals * self.searched.sum())
