"""A result in the making: the names of its rows, and what a fit has found out about one model."""

from dataclasses import dataclass, field
from typing import Any, Generic, NamedTuple, TypeVar

from stenella.contract.draws import Variable
from stenella.contract.messages import Message
from stenella.contract.result import Check, Estimate, Limit, ModelSummary, Notice

_Sample = TypeVar("_Sample")


class Key(NamedTuple):
    """An estimate's row, whichever model it is of."""

    name: str
    year: int | None = None
    labels: tuple[tuple[str, str], ...] = ()

    def row(self, model: str) -> dict[str, Any]:
        return {"name": self.name, "model": model, "year": self.year, "labels": dict(self.labels)}

    @property
    def title(self) -> str:
        return self.name + "".join(f"[{label}]" for _, label in self.labels)

    @property
    def is_chance(self) -> bool:
        return self.name.startswith("p_") or self.name.endswith("probability")

    def __str__(self) -> str:
        return self.title if self.year is None else Message("{title} in {year}", title=self.title, year=self.year)


@dataclass
class Outcome(Generic[_Sample]):
    summary: ModelSummary
    estimates: list[Estimate]
    checks: list[Check] = field(default_factory=list)
    limit: Limit | None = None
    warnings: list[Notice] = field(default_factory=list)
    draws: dict[str, Variable] = field(default_factory=dict)
    sample: _Sample | None = None
    """What the analysis keeps of a posterior, to average it with others."""


def about_model(model: str | None, message: str) -> Message:
    return Message("Model {model!r}: {message}", model=model, message=message)


def model_notice(code: str, model: str | None, message: str) -> Notice:
    return Notice(code=code, message=about_model(model, message))
