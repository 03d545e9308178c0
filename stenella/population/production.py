"""Net production, and the parameters that it takes. The kernels compile this; reports use it without the compiler."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np


class Drivers(NamedTuple):
    """Everything but K that shapes a trajectory, for each draw."""

    r: np.ndarray
    z: np.ndarray
    r2: np.ndarray
    change: np.ndarray
    """The first step with the second r or K."""
    kills: np.ndarray
    """One row a step."""
    noise: np.ndarray
    """The first row is the first abundance over K. Any process error has a further row of factors for each step."""
    unreported: np.ndarray
    """One row a step, or a single row for them all."""
    form: int
    h: float = 0.0
    """The share of a year's kill that is taken before it can breed."""


def growth_parameters() -> list[str]:
    """The drivers that a stock carries into any year, with K. A new driver is one of them, unless it is named here."""
    others = ("r2", "change", "kills", "noise", "unreported", "form", "h")
    return [name for name in Drivers._fields if name not in others]


def steady(
    growth: Iterable[np.ndarray], kills: np.ndarray, noise: np.ndarray, unreported: np.ndarray, form: int
) -> Drivers:
    """Drivers under which r and K never change. `growth` has an array for each of `growth_parameters`."""
    named: dict[str, Any] = dict(zip(growth_parameters(), growth, strict=True))
    never = np.full(kills.shape[1], np.inf)
    return Drivers(**named, r2=named["r"], change=never, kills=kills, noise=noise, unreported=unreported, form=form)


def equation(exp: Callable[..., Any] = np.exp, log: Callable[..., Any] = np.log) -> Callable[..., Any]:
    """r N (1 − (N/K)^z), written with NumPy's functions or with a kernel's. It takes every growth parameter."""

    def net_production(breeders: Any, depletion: Any, r: Any, z: Any) -> Any:
        return r * breeders * (1 - exp(z * log(depletion)))

    return net_production
