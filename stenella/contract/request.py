"""What every analysis's request has in common."""

import secrets
from collections.abc import Callable, Iterable, Sequence
from functools import cache
from importlib.metadata import version
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from stenella.contract.acceptance import Acceptance, after_acceptance
from stenella.contract.data.dataset import Dataset
from stenella.contract.errors import InputError
from stenella.contract.messages import Message
from stenella.contract.outcome import Outcome, model_notice
from stenella.contract.result import AVERAGE, Diagnostics, ModelSummary, Notice, Provenance, Result
from stenella.contract.schema import WHOLE, Schema
from stenella.contract.version import __version__

Progress = Callable[[float], None]
"""Called often during a fit, with the share of the work that is done."""

MOST_MODELS = 20
# R's integers have 32 bits.
LARGEST_SEED = 2**31 - 1

Seed = Annotated[int, Field(ge=0, le=LARGEST_SEED), WHOLE]
DatasetId = Annotated[str, Field(pattern="^[0-9a-f]{64}$")]


def part_of(progress: Progress, index: int, count: int) -> Progress:
    """The progress of one of `count` equal parts of the work."""
    return lambda share: progress((index + share) / count)


def between(progress: Progress, start: float, end: float) -> Progress:
    """The progress of the part of the work that lies between two shares of it."""
    return lambda share: progress(start + (end - start) * share)


def require_distinct(field: str, names: Iterable[str]) -> None:
    """Refuse a list whose items share a name."""
    seen = set()
    for index, name in enumerate(names):
        if name in seen:
            message = Message("{name!r} is already in use: choose another name", name=name)
            raise InputError(f"{field}[{index}].name", message)
        seen.add(name)


def require_averageable(names: Sequence[str]) -> None:
    """Refuse models whose names clash with each other, or with their average's."""
    require_distinct("models", names)
    if AVERAGE in names:
        message = Message("`average` names the model average: choose another")
        raise InputError(f"models[{names.index(AVERAGE)}].name", message)


class Sampling(Schema):
    """An analysis extends this with `effective_draws`, whose default and range are its own."""

    seed: Seed | None = None
    """The same request and seed give the same numbers. By default one is drawn, and recorded."""

    def generator(self, *stream: int) -> np.random.Generator:
        """Each `stream` has random numbers of its own, whatever the others draw."""
        return np.random.Generator(np.random.SFC64(np.random.SeedSequence(self.seed, spawn_key=stream)))


class AnalysisRequest(Schema):
    """The base of the requests. An analysis adds its models and overrides `_defaults`."""

    analysis: ClassVar[str]
    needs_data: ClassVar[bool] = True

    dataset: Dataset | None = None
    """The data. Give this or `dataset_id`."""
    dataset_id: DatasetId | None = None
    """The id of a dataset that the service has stored."""
    sampling: Sampling = Field(default_factory=Sampling)
    """How much to sample, and the seed."""
    accept: list[Acceptance] = Field(default_factory=list, max_length=20)
    """Checks that may fail, each with the reason."""

    @model_validator(mode="after")
    def _names_its_data(self) -> Self:
        if self.needs_data and self.dataset is None and self.dataset_id is None:
            raise InputError("dataset", Message("give `dataset`, or the `dataset_id` of a stored one"))
        if self.dataset is not None and self.dataset_id not in (None, self.dataset.id):
            raise InputError("dataset_id", Message("this is not the id of `dataset`: give only one of the two"))
        return self

    @property
    def data(self) -> Dataset:
        if self.dataset is None:
            raise InputError("dataset_id", Message("only the service can look up an id: give `dataset` instead"))
        return self.dataset

    def as_sent(self) -> dict[str, Any]:
        """As the JSON of a request that holds its data."""
        data = {"dataset": self.dataset.content()} if self.dataset else {}
        return self.model_dump(mode="json", exclude={"dataset", "dataset_id"}) | data

    def completed(self) -> Self:
        """This request checked against its data, with every default and the seed filled in."""
        seed = secrets.randbelow(LARGEST_SEED) if self.sampling.seed is None else self.sampling.seed
        sampling = self.sampling.model_copy(update={"seed": seed})
        return self.model_copy(update={"sampling": sampling, "dataset_id": None} | self._defaults())

    def _defaults(self) -> dict[str, object]:
        """Raise `InputError` if the data do not suit the request; return the fields that follow from them.

        It must be quick, and change nothing in a request that is already complete.
        """
        raise NotImplementedError

    def expected_seconds(self) -> float:
        """A rough guess at the fit's time, so that the queue can let short jobs pass long ones."""
        raise NotImplementedError

    def result(
        self, outcomes: Sequence[Outcome[Any]], models: Sequence[ModelSummary], warnings: Iterable[Notice] = ()
    ) -> Result:
        """Assemble the result, with a warning for simulated data and for each failed check.

        `models` has the outcomes' summaries, with their comparison filled in. A model average is not among them.
        """
        checks = [check.model_copy(update={"model": one.summary.name}) for one in outcomes for check in one.checks]
        checks = [after_acceptance(check, self.accept) for check in checks]
        failed = [check for check in checks if not (check.passed or check.minor or check.accepted)]
        notices = [*warnings, *(model_notice(check.name, check.model, check.message) for check in failed)]
        result = Result(
            analysis=self.analysis,
            estimates=[row for one in outcomes for row in one.estimates],
            limits=[one.limit for one in outcomes if one.limit],
            models=list(models),
            diagnostics=Diagnostics.of(checks, list(models)),
            warnings=[*(self.dataset.notices() if self.dataset else ()), *notices],
            provenance=Provenance(
                version=__version__,
                seed=self.sampling.seed,
                dataset_id=self.dataset.id if self.dataset else None,
                simulated=self.dataset.simulated if self.dataset else False,
                libraries=_library_versions(),
            ),
        )
        result.draws.update({one.summary.name: one.draws for one in outcomes if one.draws})
        return result


@cache
def _library_versions() -> dict[str, str]:
    return {name: version(name) for name in ("numpy", "scipy", "numba")}
