"""Sixteen float32 lanes as one value, for use inside kernels.

Loops that are left to the auto-vectoriser store their sums after every partition. With explicit
vectors the sums stay in registers, and LLVM still picks the instructions: AVX-512, AVX2 or NEON.
Indices count floats from an array's start, whatever its shape, and are not checked.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from brir_sets.arrays import Samples

LANES = 16
_ALIGNMENT_BYTES = 64
_VECTOR = ir.VectorType(ir.FloatType(), LANES)


def aligned_zeros(*shape: int) -> Samples:
    """Return float32 zeros that start on a cache line, with every page already touched."""
    n_floats = int(np.prod(shape))
    memory = np.full(n_floats + _ALIGNMENT_BYTES // 4, 0, np.float32)
    start = -memory.ctypes.data % _ALIGNMENT_BYTES // 4
    return memory[start : start + n_floats].reshape(shape)


class _LanesType(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__(name="Lanes")


class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


register_model(_LanesType)(_LanesModel)
_lanes = _LanesType()


def _instruction(define: Callable[..., Any]) -> Any:
    """Turn a function of types, which returns a signature and a code generator, into a call."""
    return intrinsic(define)


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    return builder.bitcast(builder.gep(data, [args[1]]), _VECTOR.as_pointer())


def _shuffled(builder: Any, first: Any, second: Any, order: list[int]) -> Any:
    mask = ir.Constant(ir.VectorType(ir.IntType(32), LANES), order)
    return builder.shuffle_vector(first, second, mask)


@_instruction
def load(typer: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args), align=4)

    return (_lanes(array, types.intp), generate) if array.dtype == types.float32 else None


@_instruction
def store(typer: Any, array: Any, index: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _address(context, builder, signature, args), align=4)

    return types.void(array, types.intp, _lanes), generate


@_instruction
def prefetch(typer: Any, array: Any, index: Any) -> Any:
    """Start loading a cache line. An index beyond the array does no harm."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        pointer, word = ir.IntType(8).as_pointer(), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [pointer, word, word, word])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        address = builder.bitcast(_address(context, builder, signature, args), pointer)
        for_reading, keep_near, as_data = word(0), word(3), word(1)
        builder.call(function, [address, for_reading, keep_near, as_data])

    return types.void(array, types.intp), generate


@_instruction
def splat(typer: Any, number: Any) -> Any:
    """The same number in every lane."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first = builder.insert_element(ir.Constant(_VECTOR, None), args[0], ir.IntType(32)(0))
        return _shuffled(builder, first, first, [0] * LANES)

    return _lanes(types.float32), generate


@_instruction
def zero_if_below(typer: Any, value: Any, floor: Any) -> Any:
    """Set the lanes whose magnitude is under `floor` to zero."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        above = builder.fcmp_ordered(">=", args[0], args[1])
        below = builder.fcmp_ordered("<=", args[0], builder.fneg(args[1]))
        return builder.select(builder.or_(above, below), args[0], ir.Constant(_VECTOR, None))

    return _lanes(_lanes, _lanes), generate


@_instruction
def square_root(typer: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR])
        name = f"llvm.sqrt.v{LANES}f32"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), args)

    return _lanes(_lanes), generate


@_instruction
def sum_lanes(typer: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        total = args[0]
        for distance in (8, 4, 2, 1):
            swapped = _shuffled(builder, total, total, [lane ^ distance for lane in range(LANES)])
            total = builder.fadd(total, swapped)
        return builder.extract_element(total, ir.IntType(32)(0))

    return types.float32(_lanes), generate


def _shuffle(order: list[int]) -> Any:
    """Make an instruction that picks lanes from two values, numbered 0 to 31."""

    def pick(typer: Any, first: Any, second: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return _shuffled(builder, args[0], args[1], order)

        return _lanes(_lanes, _lanes), generate

    return _instruction(pick)


# FFTW interleaves real and imaginary parts; the kernels keep them apart.
even_lanes = _shuffle(list(range(0, 2 * LANES, 2)))
odd_lanes = _shuffle(list(range(1, 2 * LANES, 2)))
zip_low = _shuffle([lane // 2 + lane % 2 * LANES for lane in range(LANES)])
zip_high = _shuffle([lane // 2 + lane % 2 * LANES for lane in range(LANES, 2 * LANES)])


def _define_operator(symbol: Callable[..., Any], opcode: str) -> None:
    def apply(typer: Any, left: Any, right: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return getattr(builder, opcode)(*args, flags=("contract",))

        return _lanes(_lanes, _lanes), generate

    instruction = _instruction(apply)

    def implement(left, right):  # type: ignore[no-untyped-def]  # numba compares the signatures
        if left == right == _lanes:
            return lambda left, right: instruction(left, right)
        return None

    overload(symbol)(implement)


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
_define_operator(operator.truediv, "fdiv")
