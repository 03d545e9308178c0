"""The robust model: several accounts of a stock's history, which are averaged by their evidence."""

from collections.abc import Sequence

from stenella.analyses.logistic.model import DieOff, LogisticModel, UnreportedOnset
from stenella.contract.messages import Message
from stenella.contract.priors import Prior, uniform
from stenella.contract.result import ModelSummary

STORIES = {
    "standard": Message("the reported kills explain the stock's history"),
    "depleted": Message("the stock was already depleted when the kill data begin"),
    "unseen deaths": Message("animals die that the kills do not report"),
    "die-off": Message("the stock had a die-off"),
}
"""Each model's name, and what it says of the stock."""


def models(taxon: str | None) -> list[LogisticModel]:
    return [
        LogisticModel(),
        LogisticModel(name="depleted", initial_depletion=Prior(distribution="log_uniform", lower=0.01, upper=1)),
        LogisticModel(name="unseen deaths", unreported_onset=UnreportedOnset(rate=uniform(0, 0.15))),
        LogisticModel(name="die-off", die_off=DieOff(share=uniform(0, 0.7))),
    ]


def story(compared: Sequence[ModelSummary]) -> Message:
    best = max(compared, key=lambda model: model.probability or 0)
    return Message("The data favour the story that {story}.", story=STORIES[best.name])
