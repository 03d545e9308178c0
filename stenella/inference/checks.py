"""Named checks: how one is worded, and those that every optimiser or Markov chain must pass."""

from collections.abc import Iterable, Iterator, Sequence

from stenella.contract.messages import Message, joined
from stenella.contract.result import Check
from stenella.inference.optimiser import Curvature

LARGEST_R_HAT = 1.01


def check(
    name: str, passed: bool, finding: Message, mend: Message | None = None, *, required: bool = True, **figures: float
) -> Check:
    """The message gives the finding and, after a failure, the mend. `figures` are the value and its threshold."""
    message = finding if passed else joined([finding, mend])
    return Check.model_validate({"name": name, "passed": passed, "required": required, "message": message} | figures)


def at_most(
    name: str, value: float, most: float, finding: Message, mend: Message | None = None, *, required: bool = True
) -> Check:
    return check(name, bool(value <= most), finding, mend, required=required, value=value, threshold=most)


def at_least(
    name: str, value: float, least: float, finding: Message, mend: Message | None = None, *, required: bool = True
) -> Check:
    return check(name, bool(value >= least), finding, mend, required=required, value=value, threshold=least)


def p_check(
    name: str, p: float, least: float, passing: Message, failing: Message, mend: Message, *, required: bool = True
) -> Check:
    """A test of fit. `passing` and `failing` are its two findings, as sentences with no full stop."""
    finding = Message("{finding} (p = {p:.2g}).", finding=passing if p >= least else failing, p=p)
    return at_least(name, p, least, finding, mend, required=required)


def agreeing(ends: Sequence[float], tolerance: float = 1e-3) -> int:
    """How many of the starts reached the least objective."""
    return sum(value < min(ends) + tolerance for value in ends)


def optimum_checks(curvature: Curvature, ends: Iterable[float], tolerance: float = 1e-3) -> Iterator[Check]:
    """Whether the search finished, and more than one start found its optimum. `ends` has each start's objective."""
    gain, count = curvature.remaining_gain(), agreeing(list(ends), tolerance)
    finished = Message("The search ended at a minimum.")
    unfinished = Message("The search ended short of a minimum: use `bayes`.")
    yield at_most("gradient", gain, tolerance, finished if gain <= tolerance else unfinished)
    finding = Message("{count} of the starts reached this optimum.", count=count)
    yield at_least("starts_agree", count, 2, finding, Message("There may be a better one."))
