"""Minimising a vectorised objective, with delta-method errors and profile intervals.

Derivatives are central differences. They cost little, as all the shifted points go in one call.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

Z_95 = 1.959963984540054
_HALF_CHI_SQUARE_95 = 1.920729410347062
_STEP, _CURVATURE_STEP = 1e-6, 1e-3
_IMPOSSIBLE = 1e8
# In coordinates of unit scale, a curvature below this is a standard error above 30.
_FLAT = 1e-3

Gradient = Callable[[np.ndarray], np.ndarray]


class Surface(NamedTuple):
    """An objective over columns of about unit scale."""

    evaluate: Callable[[np.ndarray], np.ndarray]
    """Returns rows: the objective, then `constraints` rows that must not be negative, then any outputs."""
    bounds: list[tuple[float, float]]
    constraints: int


def jacobian(evaluate: Callable[[np.ndarray], np.ndarray], point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rows at a point, and their derivatives."""
    shifts = _STEP * np.eye(len(point))
    rows = evaluate(point[:, None] + np.hstack([np.zeros((len(point), 1)), shifts, -shifts]))
    rows = np.where(np.abs(rows) < 1e200, rows, _IMPOSSIBLE)
    forward, backward = np.split(rows[:, 1:], 2, axis=1)
    return rows[:, 0], (forward - backward) / (2 * _STEP)


def _solve(
    surface: Surface, start: np.ndarray, row: int = 0, scale: float = 1.0, ceiling: float | None = None
) -> tuple[np.ndarray, np.ndarray, bool]:
    """Minimise `scale` times a row, keeping the objective under `ceiling` if there is one."""
    from scipy.optimize import minimize

    remembered: dict[bytes, tuple[np.ndarray, np.ndarray]] = {}

    def at(point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if point.tobytes() not in remembered:
            remembered.clear()
            remembered[point.tobytes()] = jacobian(surface.evaluate, point)
        return remembered[point.tobytes()]

    limited = slice(1, 1 + surface.constraints)
    constraints = [{"type": "ineq", "fun": lambda x: at(x)[0][limited], "jac": lambda x: at(x)[1][limited]}]
    if ceiling is not None:
        constraints.append({"type": "ineq", "fun": lambda x: ceiling - at(x)[0][0], "jac": lambda x: -at(x)[1][0]})
    if not len(start):
        return start, at(start)[0], True
    outcome = minimize(
        lambda x: (scale * at(x)[0][row], scale * at(x)[1][row]),
        start,
        jac=True,
        method="SLSQP",
        bounds=surface.bounds,
        constraints=constraints,
        options={"maxiter": 300, "ftol": 1e-11 if ceiling is None else 1e-7},
    )
    return outcome.x, at(outcome.x)[0], bool(outcome.success)


def minimise(surface: Surface, start: np.ndarray) -> tuple[float, np.ndarray]:
    """A local minimum and its place; infinity if the search ended outside the constraints."""
    point, rows, _ = _solve(surface, start)
    feasible = rows[0] < _IMPOSSIBLE and (rows[1 : 1 + surface.constraints] > -1e-6).all()
    return (float(rows[0]) if feasible else np.inf), point


def profile_interval(surface: Surface, best: np.ndarray, row: int) -> tuple[float | None, float | None]:
    """The least and greatest value of an output at which the objective is within the 95% cut-off."""
    rows, derivatives = jacobian(surface.evaluate, best)
    scale, ceiling = 1 / max(float(np.linalg.norm(derivatives[row])), 1e-300), rows[0] + _HALF_CHI_SQUARE_95

    def end(direction: float) -> float | None:
        # At the minimum the constraint has no slope to steer by, so the search starts beside it.
        for nudge in (0.05, 0.01, 0.2):
            start = np.clip(best + direction * nudge * scale * derivatives[row], *np.transpose(surface.bounds))
            _, found, success = _solve(surface, start, row, -direction * scale, ceiling)
            if success and found[0] < ceiling + 1e-3 and direction * (found[row] - rows[row]) * scale > -1e-6:
                return float(found[row] if direction * (found[row] - rows[row]) > 0 else rows[row])
        return None

    return end(-1), end(1)


def wald_interval(value: float, error: float, positive: bool) -> tuple[float, float]:
    """The 95% interval from a standard error: lognormal for a quantity that must be positive."""
    if positive and value > 0:
        factor = math.exp(Z_95 * math.sqrt(math.log1p((error / value) ** 2)))
        return value / factor, value * factor
    return value - Z_95 * error, value + Z_95 * error


def hessian(gradient: Gradient, point: np.ndarray, step: float | Sequence[float] = 1e-5) -> np.ndarray:
    """Central differences of the gradient, with one step for all coordinates or one for each."""
    shifts = np.diag(np.broadcast_to(step, len(point)))
    rows = [(gradient(point + shift) - gradient(point - shift)) / (2 * shift.sum()) for shift in shifts]
    matrix = np.reshape(rows, shifts.shape)
    return (matrix + matrix.T) / 2


@dataclass(frozen=True)
class Curvature:
    """The objective's second derivatives at an interior minimum."""

    values: np.ndarray
    axes: np.ndarray
    gradient: np.ndarray

    @classmethod
    def of(cls, gradient: Gradient, point: np.ndarray, step: float | Sequence[float] = 1e-5) -> "Curvature":
        return cls(*np.linalg.eigh(hessian(gradient, point, step)), gradient(point))

    @classmethod
    def at(cls, surface: Surface, point: np.ndarray) -> "Curvature":
        # Steps stay inside the bounds, beyond which the model may not exist.
        rooms = [min(x - lower, upper - x) for x, (lower, upper) in zip(point, surface.bounds, strict=True)]
        steps = [min(_CURVATURE_STEP, room / 2) for room in rooms]
        return cls.of(lambda x: jacobian(surface.evaluate, x)[1][0], point, steps)

    def along(self, normal: np.ndarray) -> "Curvature":
        """At a minimum on a constraint with this gradient, across which the objective may still fall."""
        return replace(self, gradient=self.gradient - normal * (normal @ self.gradient) / max(normal @ normal, 1e-300))

    @property
    def is_identified(self) -> bool:
        return bool((self.values > _FLAT).all())

    def remaining_gain(self) -> float:
        """How much lower one more Newton step would take the objective."""
        return float(((self.gradient @ self.axes) ** 2 / np.maximum(self.values, _FLAT)).sum() / 2)

    def standard_errors(self, derivatives: np.ndarray) -> np.ndarray:
        """Delta-method errors; NaN for a row that moves along a direction in which the objective is flat."""
        along, curved = derivatives @ self.axes, self.values > _FLAT
        errors = np.sqrt((along[:, curved] ** 2 / self.values[curved]).sum(axis=1))
        return np.where(np.linalg.norm(along[:, ~curved], axis=1) > 1e-3 * errors, np.nan, errors)
