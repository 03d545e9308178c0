"""Which trials each rule passes, in words."""

from collections.abc import Callable, Sequence

from stenella.analyses.strategy.spec import StrategyRequest
from stenella.contract.result import Estimate

_SPANISH_TRIALS = {
    "base case": "caso base",
    "kill doubled": "mortalidad doble",
    "estimate doubled": "estimación doble",
    "growth halved": "mitad de crecimiento",
    "CV understated": "CV subestimado",
    "erratic kill": "mortalidad errática",
    "surveys every 8 years": "estudios cada 8 años",
    "low MNPL": "MNPL bajo",
    "high MNPL and kill doubled": "MNPL alto y mortalidad doble",
    "own posterior": "su propia posterior",
    "all trials": "todos los ensayos",
}

Say = Callable[[str, str], str]


def trial_name(name: str, say: Say) -> str:
    return say(name, _SPANISH_TRIALS.get(name, name))


def verdicts(request: StrategyRequest, rows: Sequence[Estimate], say: Say = lambda english, _: english) -> list[str]:
    """One sentence for each rule."""
    sentences, total = [], len(request.models)
    for rule in request.rules:
        chances = [row for row in rows if (row.name, row.labels) == ("p_goal", rule.labels)]
        passed = [row.model for row in chances if (row.value or 0) >= request.goal.probability]
        failed = [row.model for row in chances if row.model not in passed]
        good, bad = (", ".join(trial_name(name, say) for name in names) for names in (passed, failed))
        start = say(f"Rule “{rule.name}” ", f"La regla «{rule.name}» ")
        if total == 1:
            rest = say(
                f"{'passes' if passed else 'fails'} the trial “{good or bad}”",
                f"{'no ' * (not passed)}supera el ensayo «{good or bad}»",
            )
        elif passed and failed:
            rest = say(
                f"passes {len(passed)} of {total} trials ({good}), and fails the rest ({bad})",
                f"supera {len(passed)} de {total} ensayos ({good}), y no supera el resto ({bad})",
            )
        elif passed:
            rest = say(f"passes every trial ({good})", f"supera todos los ensayos ({good})")
        else:
            rest = say(f"passes no trial ({bad})", f"no supera ningún ensayo ({bad})")
        sentences.append(f"{start}{rest}.")
    return sentences
