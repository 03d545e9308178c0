"""The robust model: several stories of a stock's history, which are averaged by their evidence."""

from collections.abc import Sequence
from typing import Any

from stenella.analyses.logistic.model import DieOff, LogisticModel, UnreportedOnset
from stenella.contract.messages import Message
from stenella.contract.priors import Prior, uniform
from stenella.contract.result import ModelSummary

_DEPLETED: dict[str, Any] = {"initial_depletion": Prior(distribution="log_uniform", lower=0.01, upper=1)}
_UNSEEN: dict[str, Any] = {"unreported_onset": UnreportedOnset(rate=uniform(0.02, 0.16))}
# A die-off is the hardest cause to see, and the costliest to miss, so its models have the standard scenario's weight.
_DIE_OFF: dict[str, Any] = {"die_off": DieOff(share=uniform(0.2, 0.7)), "prior_weight": 2}
MODELS = (
    LogisticModel(prior_weight=2),
    LogisticModel(name="depleted", **_DEPLETED),
    LogisticModel(name="unseen deaths", **_UNSEEN),
    LogisticModel(name="die-off", **_DIE_OFF),
    LogisticModel(name="depleted, unseen deaths", **_DEPLETED, **_UNSEEN),
    LogisticModel(name="depleted, die-off", **_DEPLETED, **_DIE_OFF),
    LogisticModel(name="unseen deaths, die-off", **_UNSEEN, **_DIE_OFF),
)
STORIES = {
    "standard": Message("the reported kills explain the stock's history"),
    "depleted": Message("the stock was already depleted when the kill data begin"),
    "unseen deaths": Message("animals die that the kills do not report"),
    "die-off": Message("the stock had a die-off"),
    "depleted, unseen deaths": Message("the stock began depleted, and loses animals that the kills do not report"),
    "depleted, die-off": Message("the stock began depleted, and had a die-off"),
    "unseen deaths, die-off": Message("the stock had a die-off, and loses animals that the kills do not report"),
}
"""Each model's name, and what it says of the stock."""


def story(compared: Sequence[ModelSummary], is_sound: bool) -> Message:
    """The most probable story, and the next if the data leave it in doubt."""
    if not is_sound:
        return Message("No story can be trusted, as the fit failed a required check.")
    best, *others = sorted(compared, key=lambda model: -(model.probability or 0))
    values = {"story": STORIES[best.name], "percent": min(100 * (best.probability or 0), 99)}
    if (best.probability or 0) >= 0.75 or not others:
        return Message("The data favour the story that {story} ({percent:.0f}% probable).", **values)
    template = (
        "The data leave the story open: most probably {story} ({percent:.0f}%), or else {other} ({its_percent:.0f}%)."
    )
    return Message(template, other=STORIES[others[0].name], its_percent=100 * (others[0].probability or 0), **values)
