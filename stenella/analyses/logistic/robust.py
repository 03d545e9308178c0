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
_CLEAR = 0.75


def story(compared: Sequence[ModelSummary], is_sound: bool) -> Message:
    """The fullest story that is probable, counting the models that add to it; or else the two likeliest models."""
    if not is_sound:
        return Message("No story can be trusted, as the fit failed a required check.")
    chances = {model.name: model.probability or 0 for model in compared}
    support = {name: sum(p for other, p in chances.items() if _causes(name) <= _causes(other)) for name in STORIES}
    if clear := [name for name in STORIES if support[name] >= _CLEAR]:
        name = max(clear, key=lambda name: (len(_causes(name)), support[name]))
        template = "The data favour the story that {story} ({percent:.0f}% probable)."
        return Message(template, story=STORIES[name], percent=min(100 * support[name], 99))
    best, other = sorted(chances, key=lambda name: -chances[name])[:2]
    template = (
        "The data leave the story open: most probably {story} ({percent:.0f}%), or else {other} ({its_percent:.0f}%)."
    )
    percents = {"percent": 100 * chances[best], "its_percent": 100 * chances[other]}
    return Message(template, story=STORIES[best], other=STORIES[other], **percents)


def _causes(name: str) -> set[str]:
    return set(name.split(", "))
