"""What a limit rule declares. Real limits and simulated ones use the same class."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np

from stenella.contract.data.dataset import Dataset
from stenella.contract.errors import InputError
from stenella.contract.messages import Message
from stenella.contract.outcome import Outcome
from stenella.contract.result import Notice
from stenella.contract.schema import Schema
from stenella.population.n_min import Animals


class Evidence(NamedTuple):
    """What a strategy's simulation shows a rule when a limit is due. Each array has a value for each future."""

    years: range
    """The years that the limit will hold for."""
    survey_years: Sequence[int]
    n_min: Callable[[], np.ndarray]
    catch_limits: Callable[[tuple[float, ...]], np.ndarray]
    """Runs the compiled Catch Limit Algorithm, with these settings."""


class LimitRule(Schema):
    """A rule with its values. Its fields become those of the requests, and its docstring describes it in the API."""

    name: ClassVar[str]
    title: ClassVar[Message]
    """What the page's list of rules calls it."""
    basis: ClassVar[Literal["n_min", "own_model", "refit", "nothing"]] = "n_min"
    """What it works from. `refit`, a new fit after each survey, and `nothing` are only for strategies."""
    n_min_step: ClassVar[int] = 0
    """For a limit that is rounded down: the animals of N_min that add one animal to it. 0 if it is not rounded."""
    tunable: ClassVar[Mapping[str, tuple[float, float, Message]]] = {}
    """Fields that the limit is proportional to, so that a strategy can tune them: the least, the most, and a name.

    For a rule that works from `nothing`, the field is in animals, and the least and the most are shares of K.
    """
    only_simulated: ClassVar[tuple[str, ...]] = ()
    """Fields that a strategy may set, and a real limit may not."""
    form_labels: ClassVar[Mapping[str, Message]] = {}
    """The numeric fields that the page asks for."""

    @classmethod
    def implied_by(cls, given: Mapping[str, Any]) -> dict[str, Any]:
        """Defaults that follow from the fields that were given."""
        return {}

    @classmethod
    def sampling_aims(cls) -> dict[str, float]:
        """For a rounded limit: sample until it is out of doubt, and N_min's error is a tenth of a step."""
        return {"settle": True, "n_min_mcse": cls.n_min_step / 10} if cls.n_min_step else {}

    @classmethod
    def least_change(cls) -> float:
        """The animals by which a rounded limit can move for next to no change in N_min."""
        return 1.0 if cls.n_min_step else 0.0

    def description(self) -> Message:
        """A phrase that completes "The limit is 12 animals: …"."""
        raise NotImplementedError

    def notices(self) -> Iterator[Notice]:
        """Warnings about its own values."""
        yield from ()

    def limit(self, n_min: Animals) -> Animals:
        """Animals a year, before any rounding."""
        raise InputError("rule", Message("`{rule}` gives no limit from N_min: choose another rule", rule=self.name))

    def step(self, evidence: Evidence) -> np.ndarray:
        """In a simulation: each future's limit until the next survey, before any rounding."""
        return self.limit(evidence.n_min())

    def check(self, data: Dataset, year: int | None, assumed: float | None = None) -> None:
        """Refuse data that its own model cannot use. `assumed` is the yearly kill from their end until `year`."""

    def fit(self, data: Dataset, year: int | None, assumed: float | None) -> Outcome[Any]:
        """For `own_model`: a real stock's limit, before any rounding."""
        raise NotImplementedError

    def method(self) -> Message:
        """For `own_model`: a report's paragraph on that model."""
        raise NotImplementedError
