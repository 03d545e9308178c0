"""What a fit finds out about one model."""

from dataclasses import dataclass, field

from stenella.analyses.capture_recapture.chains import Sample
from stenella.contract.draws import Variable
from stenella.contract.result import Check, Estimate, ModelSummary, Notice


@dataclass(frozen=True)
class Outcome:
    summary: ModelSummary
    estimates: list[Estimate]
    checks: list[Check] = field(default_factory=list)
    warnings: list[Notice] = field(default_factory=list)
    draws: dict[str, Variable] = field(default_factory=dict)
    sample: Sample | None = None
