"""Which trials each rule passes, in words."""

from collections.abc import Callable, Sequence

from stenella.analyses.strategy.spec import StrategyRequest
from stenella.contract.messages import mark
from stenella.contract.result import Estimate
from stenella.report.translation import Catalogue

_STANDARD_TRIALS = mark(
    "base case", "kill doubled", "estimate doubled", "growth halved", "CV understated", "erratic kill",
    "surveys every 8 years", "low MNPL", "high MNPL and kill doubled", "own posterior", "all trials",
)  # fmt: skip

Say = Callable[..., str]
_ENGLISH = Catalogue().say


def trial_name(name: str, say: Say) -> str:
    return say(name) if name in _STANDARD_TRIALS else name


def verdicts(request: StrategyRequest, rows: Sequence[Estimate], say: Say = _ENGLISH) -> list[str]:
    """One sentence for each rule."""
    sentences, total = [], len(request.models)
    for rule in request.rules:
        chances = [row for row in rows if (row.name, row.labels) == ("p_goal", rule.labels)]
        passed = [row.model for row in chances if (row.value or 0) >= request.goal.probability]
        failed = [row.model for row in chances if row.model not in passed]
        good, bad = (", ".join(trial_name(name, say) for name in names) for names in (passed, failed))
        words = {"name": rule.name, "good": good, "bad": bad, "count": len(passed), "total": total}
        if total == 1 and passed:
            sentence = say("Rule “{name}” passes the trial “{good}”.", **words)
        elif total == 1:
            sentence = say("Rule “{name}” fails the trial “{bad}”.", **words)
        elif passed and failed:
            template = "Rule “{name}” passes {count} of {total} trials ({good}), and fails the rest ({bad})."
            sentence = say(template, **words)
        elif passed:
            sentence = say("Rule “{name}” passes every trial ({good}).", **words)
        else:
            sentence = say("Rule “{name}” passes no trial ({bad}).", **words)
        sentences.append(sentence)
    return sentences
