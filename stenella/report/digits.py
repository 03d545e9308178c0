"""How many of a sampled number's digits are known."""

import math


def known_places(mcse: float) -> int:
    """Decimal places, as `round` takes them, up to the first digit that twice the Monte Carlo error can change."""
    return -math.floor(math.log10(2 * mcse))


def rounded_to_known(value: float, mcse: float | None) -> float:
    """779,227 ± 1,300 is 779,000. The first digit always stays, and a number with no such error is unchanged."""
    if not (value and mcse):
        return value
    return round(value, max(known_places(mcse), -math.floor(math.log10(abs(value)))))
