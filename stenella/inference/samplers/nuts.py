"""One transition of the No-U-Turn sampler (Hoffman & Gelman 2014), choosing along the path by weight.

The density is any compiled `density(x, gradient, data) -> float` that writes its gradient. Momentum is
standard normal, and moves the position through `factor`, a square root of the target's covariance.
A coordinate may have walls, which the path bounces off (Neal 2011, section 5.1). Where the density is high
at a bound, that keeps straight the ridges that a logit would bend into long tails.
"""

import math
import warnings
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba.core.errors import NumbaExperimentalFeatureWarning

from stenella.inference.compilation import kernel

MAX_DEPTH = 10
_DIVERGENT = 1000.0
_MOST_BOUNCES = 100
_POSITION, _MOMENTUM, _FORCE = range(3)
_FIRST, _LAST, _SUM = range(3)

Transition = Callable[[np.ndarray, np.ndarray, float, np.random.Generator], tuple[np.ndarray, float, int, bool]]
"""From (x, factor, step, rng): the next x, the mean acceptance probability, the steps taken, and if they diverged."""


def with_data(density: Any, data: Any) -> Callable[[np.ndarray, np.ndarray], float]:
    """The density of a contiguous point, spared the typing of `data` on each call, which takes as long as it does."""
    vector = numba.float64[::1]
    compiled = density.compile((vector, vector, numba.typeof(data)))
    return lambda x, gradient: compiled(x, gradient, data)


def bind(density: Any, data: Any, walls: np.ndarray) -> Transition:
    """`walls` has each coordinate's least and greatest value, which may be infinite.

    The density goes in as a function pointer, which lets the compiled sampler be cached on disk.
    """
    vector, matrix = numba.float64[::1], numba.float64[:, ::1]
    signature = numba.float64(vector, vector, numba.typeof(data))
    with warnings.catch_warnings(action="ignore", category=NumbaExperimentalFeatureWarning):
        density.compile(signature.args)
        pointer = numba.types.CompileResultWAP(density.overloads[signature.args])
        generator = numba.typeof(np.random.default_rng(0))
        arguments = (numba.types.FunctionType(signature), signature.args[2], matrix, vector, matrix)
        compiled = _transition.compile((*arguments, numba.float64, generator))
    return lambda x, factor, step, rng: compiled(pointer, data, walls, x, factor, step, rng)


@kernel
def _join(spans: np.ndarray, top: int) -> bool:
    """Merge span `top` into the one before it. True if the whole, or either half with one more step, turns back."""
    a = b = c = d = e = f = 0.0
    for i in range(spans.shape[2]):
        first, inner, before = spans[top - 1, _FIRST, i], spans[top - 1, _LAST, i], spans[top - 1, _SUM, i]
        outer, last, after = spans[top, _FIRST, i], spans[top, _LAST, i], spans[top, _SUM, i]
        a, b = a + (before + after) * first, b + (before + after) * last
        c, d = c + (before + outer) * first, d + (before + outer) * outer
        e, f = e + (inner + after) * inner, f + (inner + after) * last
        spans[top - 1, _LAST, i], spans[top - 1, _SUM, i] = last, before + after
    return min(a, b, c, d, e, f) <= 0


@kernel
def _drift(x: np.ndarray, p: np.ndarray, time: float, factor: np.ndarray, walls: np.ndarray) -> bool:
    """Move in a straight line, bouncing off any wall. False if the path is trapped between walls."""
    for _ in range(_MOST_BOUNCES):
        velocity, share, hit = factor @ p, 1.0, -1
        for i in range(len(x)):
            travel = time * velocity[i]
            room = walls[i, int(travel > 0)] - x[i]
            if abs(room) < share * abs(travel):
                share, hit = abs(room / travel), i
        for i in range(len(x)):
            x[i] = min(max(x[i] + share * time * velocity[i], walls[i, 0]), walls[i, 1])
        if hit < 0:
            return True
        push = 2 * velocity[hit] / (factor[hit] @ factor[hit])
        for i in range(len(x)):
            p[i] -= push * factor[hit, i]
        time *= 1 - share
    return False


@kernel
def _transition(
    density: Any,
    data: Any,
    walls: np.ndarray,
    start: np.ndarray,
    factor: np.ndarray,
    step: float,
    rng: np.random.Generator,
) -> tuple[np.ndarray, float, int, bool]:
    size = len(start)
    gradient = np.empty(size)
    ends = np.empty((2, 3, size))
    # A stack of spans of the path, each with its end momenta and their sum. Span 0 is the path so far.
    spans = np.empty((MAX_DEPTH + 2, 3, size))
    momentum = rng.standard_normal(size)
    energy = momentum @ momentum / 2 - density(start, gradient, data)
    force = factor.T @ gradient
    for i in range(size):
        for side in range(2):
            ends[side, _POSITION, i], ends[side, _MOMENTUM, i], ends[side, _FORCE, i] = start[i], momentum[i], force[i]
        spans[0, _SUM, i] = momentum[i]
    chosen = candidate = start
    log_weight, accepted, steps = 0.0, 0.0, 0

    for depth in range(MAX_DEPTH):
        side = int(rng.random() < 0.5)
        signed = step if side else -step
        x, p, force = ends[side, _POSITION], ends[side, _MOMENTUM], ends[side, _FORCE]
        for i in range(size):
            spans[0, _FIRST, i], spans[0, _LAST, i] = ends[1 - side, _MOMENTUM, i], p[i]
        top, new_log_weight = 0, -math.inf
        for leaf in range(2**depth):
            for i in range(size):
                p[i] += signed / 2 * force[i]
            error = -density(x, gradient, data) - energy if _drift(x, p, signed, factor, walls) else math.inf
            np.dot(factor.T, gradient, force)
            top, steps = top + 1, steps + 1
            for i in range(size):
                p[i] += signed / 2 * force[i]
                error += p[i] ** 2 / 2
                spans[top, _FIRST, i] = spans[top, _LAST, i] = spans[top, _SUM, i] = p[i]
            if not error < _DIVERGENT:
                return chosen, accepted / steps, steps, True
            accepted += math.exp(min(-error, 0.0))
            new_log_weight = np.logaddexp(new_log_weight, -error)
            if rng.random() < math.exp(-error - new_log_weight):
                candidate = x.copy()
            while leaf % 2:  # Each trailing 1 in the leaf's number completes a subtree.
                if _join(spans, top):
                    return chosen, accepted / steps, steps, False
                top, leaf = top - 1, leaf // 2
        if rng.random() < math.exp(min(new_log_weight - log_weight, 0.0)):
            chosen = candidate
        log_weight = np.logaddexp(log_weight, new_log_weight)
        if _join(spans, 1):
            break
    return chosen, accepted / steps, steps, False
