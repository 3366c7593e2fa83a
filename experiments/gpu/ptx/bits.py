"""What the interpreter needs and Numba lacks: bits as numbers, and addresses as pointers.

A register holds 64 bits, whatever its type. An instruction reads as many as its own type has.
"""

from functools import partial
from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

jit = partial(numba.njit, _nrt=False, nogil=True, error_model="numpy", no_cfunc_wrapper=True)
"""Nothing here allocates, so no references are counted."""
inner = partial(jit, no_cpython_wrapper=True)
"""For a function that only compiled code calls."""

ON_BITS = types.int64(*[types.int64] * 4)
"""The signature of a compiled instruction, for one thread."""

_LONG = ir.IntType(64)
_FLOATS = {"f32": types.float32, "f64": types.float64}
_GPU_NAN = 0x7FFF_FFFF


def width(kind: str) -> int:
    """The bits of a type of PTX, such as s32."""
    return 1 if kind == "pred" else int(kind[1:])


def _llvm(builder: Any, name: str, result: Any, overloads: list[Any], *arguments: Any) -> Any:
    shape = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(builder.module.declare_intrinsic(name, overloads, shape), arguments)


def reader(kind: str) -> Any:
    """A function from a register's bits to a number of that type.

    Signed integers become int64 and the others uint64. Numba makes a float of a mix of the two, so
    there is one more type: n32 is unsigned, and becomes int64.
    """
    result = _FLOATS.get(kind, types.int64 if kind[0] in "sn" else types.uint64)

    def code(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        low = builder.trunc(arguments[0], ir.IntType(width(kind)))
        if kind in _FLOATS:
            return builder.bitcast(low, context.get_value_type(result))
        return (builder.sext if kind[0] == "s" else builder.zext)(low, _LONG)

    return intrinsic(lambda _, bits: (result(bits), code))


def writer(kind: str) -> Any:
    """A function that converts a number to that type as a GPU does, and gives its bits."""
    narrow, signed = ir.IntType(width(kind)), kind[0] == "s"

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        (value,), (given,) = arguments, signature.args
        if kind in _FLOATS:
            value = context.cast(builder, value, given, _FLOATS[kind])
            low = builder.bitcast(value, narrow)
            if kind == "f32":
                is_nan = builder.fcmp_unordered("uno", value, value)
                low = builder.select(is_nan, narrow(_GPU_NAN), low)
        elif isinstance(given, types.Float):
            name = "llvm.fptosi.sat" if signed else "llvm.fptoui.sat"
            low = _llvm(builder, name, narrow, [narrow, value.type], value)
            if 64 in (given.bitwidth, narrow.width):  # otherwise a NaN gives 0
                is_nan = builder.fcmp_unordered("uno", value, value)
                low = builder.select(is_nan, narrow(1 << narrow.width - 1), low)
        else:
            low = builder.trunc(context.cast(builder, value, given, types.int64), narrow)
        return (builder.sext if signed else builder.zext)(low, _LONG)

    return intrinsic(lambda _, value: (types.int64(value), code))


@intrinsic
def fused(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c, rounded once."""
    return a(a, b, c), lambda _, builder, __, values: builder.fma(*values)


@intrinsic
def ones(_: Any, a: Any) -> Any:
    """How many bits are set."""
    return types.int64(a), lambda _, builder, __, values: builder.ctpop(*values)


@intrinsic
def leading_zeros(_: Any, a: Any) -> Any:
    """Of 64 bits."""
    return types.int64(a), lambda _, builder, __, values: builder.ctlz(*values, ir.IntType(1)(0))


@intrinsic
def mirrored(_: Any, a: Any) -> Any:
    """All 64 bits in the opposite order."""
    return a(a), lambda _, builder, __, values: builder.bitreverse(*values)


@intrinsic
def upper_product(_: Any, a: Any, b: Any) -> Any:
    """The upper 64 bits of a * b."""

    def code(_: Any, builder: Any, __: Any, values: Any) -> Any:
        wide, extend = ir.IntType(128), builder.sext if a.signed else builder.zext
        product = builder.mul(*(extend(value, wide) for value in values))
        return builder.trunc(builder.lshr(product, wide(64)), _LONG)

    return a(a, b), code


@intrinsic
def call(_: Any, address: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    """Run the compiled instruction that stands at an address."""

    def code(_: Any, builder: Any, __: Any, values: Any) -> Any:
        function = ir.FunctionType(_LONG, [_LONG] * 4).as_pointer()
        return builder.call(builder.inttoptr(values[0], function), values[1:])

    return types.int64(types.int64, *ON_BITS.args), code


@intrinsic
def words_at(_: Any, address: Any) -> Any:
    """The host's memory from an address on."""
    pointer = types.CPointer(types.uint32)

    def code(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.inttoptr(values[0], context.get_value_type(pointer))

    return pointer(types.int64), code
