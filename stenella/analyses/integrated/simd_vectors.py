"""Eight doubles (lanes) as one value in a kernel, with + − × and a sum, written as LLVM instructions.

The compiler vectorises a short loop over many arrays badly, as it tests each pair for overlap and finishes one element
at a time. A loop over lanes does neither: `benchmarks.timings.simd_vectors` measures the gain. Nothing checks bounds,
so its arrays must be `padded` to whole lanes.
"""

import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model

from stenella.inference.compilation import inline

LANES = 8
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_INDEX = ir.IntType(32)


class _LanesType(types.Type):
    pass


_lanes = _LanesType("Lanes")
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    start = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.bitcast(builder.gep(start, [arguments[1]]), _VECTOR.as_pointer())


def _is_flat(array: Any) -> bool:
    return array.layout == "C" and array.dtype == types.float64


@intrinsic
def load(typing_context: Any, array: Any, index: Any) -> Any:
    """The lanes that start at a flat index."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=8)

    return (_lanes(array, types.intp), emit) if _is_flat(array) else None


@intrinsic
def store(typing_context: Any, array: Any, index: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=8)

    return (types.void(array, types.intp, _lanes), emit) if _is_flat(array) else None


@intrinsic
def spread(typing_context: Any, value: Any) -> Any:
    """One number in every lane."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = builder.insert_element(_VECTOR(None), arguments[0], _INDEX(0))
        return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, LANES)(None))

    return _lanes(types.float64), emit


@intrinsic
def total(typing_context: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        sums = arguments[0]
        for gap in (4, 2, 1):
            order = ir.VectorType(_INDEX, LANES)([lane ^ gap for lane in range(LANES)])
            sums = builder.fadd(sums, builder.shuffle_vector(sums, sums, order))
        return builder.extract_element(sums, _INDEX(0))

    return types.float64(_lanes), emit


def _offer(operators: tuple[Any, ...], instruction: str) -> None:
    @intrinsic
    def apply(typing_context: Any, left: Any, right: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return getattr(builder, instruction)(*arguments, flags=["contract"])

        return _lanes(_lanes, _lanes), emit

    def implement(left: Any, right: Any) -> Any:
        return (lambda left, right: apply(left, right)) if left == right == _lanes else None

    for one in operators:
        overload(one, jit_options={"forceinline": True}, strict=False)(implement)


_offer((operator.add, operator.iadd), "fadd")
_offer((operator.sub, operator.isub), "fsub")
_offer((operator.mul,), "fmul")


@inline
def padded(values: np.ndarray) -> np.ndarray:
    """A copy, with zeros up to a whole number of lanes."""
    found = np.zeros((len(values) + LANES - 1) // LANES * LANES)
    for i in range(len(values)):
        found[i] = values[i]
    return found
