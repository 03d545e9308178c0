"""Whether a fit has followed its surveys only by means of implausible yearly errors."""

from collections.abc import Sequence

import numpy as np
from scipy.special import chdtrc, chdtri, ndtr

from stenella.contract.messages import Message
from stenella.contract.result import Check
from stenella.inference.checks import p_check

_REJECT = 1e-4


def deviate_check(
    name: str, what: str, deviates: np.ndarray, years: Sequence[int], weights: np.ndarray | None = None
) -> Check:
    """`deviates` are standard normal beforehand: one row a year, and one column a draw.

    A mistyped survey can be met by one huge error, or by many large ones. Bonferroni's bound joins the two tests.
    """
    one = len(deviates) * 2 * ndtr(np.minimum(deviates.min(axis=0), -deviates.max(axis=0)))
    squares, many = np.einsum("ij,ij->j", deviates, deviates), np.ones(deviates.shape[1])
    matters = ~(squares < chdtri(len(deviates), 0.5))  # Below the median, the doubled chance is cut to 1 anyway.
    many[matters] = chdtrc(len(deviates), squares[matters])
    p = float(np.average(np.minimum(2 * np.minimum(one, many), 1), weights=weights))
    sizes = np.abs(deviates.mean(axis=1) if weights is None else deviates @ weights / weights.sum())
    passing = Message("The fit needs no implausible error in {what}", what=what)
    template = "The fit needs implausible errors in {what}: {size:.1f} standard deviations in {year}"
    failing = Message(template, what=what, size=sizes.max(), year=years[int(sizes.argmax())])
    mend = Message("Check the surveys, the kills and their CVs around that year.")
    return p_check(name, p, _REJECT, passing, failing, mend)
