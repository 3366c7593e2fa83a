"""`exp`, `log` and roots of whole vectors. The C library would need a call for each element."""

import math
from functools import partial, reduce
from typing import Any

from llvmlite import ir
from numba.core import cgutils

from jaxshop.engines.compiled import layout
from jaxshop.engines.native.kernel.vectors import I32, I64, llvm_call, shaped_like, unary

_ROUNDER = 1.5 * 2**52


def _multiply_add(builder: Any, wide: Any, *operands: Any) -> Any:
    values = [wide(each) if isinstance(each, float) else each for each in operands]
    return llvm_call(builder, "fmuladd", wide, *values)


def emit_exp(builder: Any, _: bool, value: Any) -> Any:
    """2**k × a Taylor series of the rest, in float64. For every float32, it rounds to what NumPy's
    result does (`python -m experiments.speed.exponential`), with or without fused products."""
    wide, whole = shaped_like(value, ir.DoubleType()), shaped_like(value, I64)
    multiply_add = partial(_multiply_add, builder, wide)
    for sign, bound in (("<", value.type(-120.0)), (">", value.type(120.0))):
        value = builder.select(builder.fcmp_ordered(sign, value, bound), bound, value)
    x = builder.fpext(value, wide)
    rounded = multiply_add(x, 1 / math.log(2), _ROUNDER)
    k = builder.fsub(rounded, wide(_ROUNDER))
    rest = multiply_add(k, -layout.LN2_LOW, multiply_add(k, -layout.LN2_HIGH, x))
    series: Any = 1 / math.factorial(13)
    for power in range(12, -1, -1):
        series = multiply_add(series, rest, 1 / math.factorial(power))
    scale = builder.shl(builder.add(builder.bitcast(rounded, whole), whole(1023)), whole(52))
    return builder.fptrunc(builder.fmul(series, builder.bitcast(scale, wide)), value.type)


def emit_log(builder: Any, _: bool, value: Any) -> Any:
    """Of a normal number 2**k × (1 + f) above 0: k ln 2 + 2 artanh(f / (2 + f)), in float64. It is
    checked as `emit_exp` is. f is exact and goes in late, so that the series' error counts less."""
    wide, whole = shaped_like(value, ir.DoubleType()), shaped_like(value, I32)
    multiply_add = partial(_multiply_add, builder, wide)
    bits = builder.bitcast(value, whole)
    power = builder.ashr(builder.sub(bits, whole(layout.BITS_OF_HALF_ROOT)), whole(23))
    near_one = builder.bitcast(builder.sub(bits, builder.shl(power, whole(23))), value.type)
    k, f = builder.sitofp(power, wide), builder.fsub(builder.fpext(near_one, wide), wide(1.0))
    s = builder.fdiv(f, builder.fadd(f, wide(2.0)))
    square, half = builder.fmul(s, s), builder.fmul(builder.fmul(f, f), wide(0.5))
    series = reduce(lambda total, factor: multiply_add(total, square, factor), layout.LOG_SERIES)
    small = multiply_add(
        s, multiply_add(series, square, half), builder.fmul(k, wide(layout.LN2_LOW))
    )
    result = multiply_add(k, layout.LN2_HIGH, builder.fadd(f, builder.fsub(small, half)))
    is_finite = builder.fcmp_ordered("<", value, value.type(math.inf))
    return builder.select(is_finite, builder.fptrunc(result, value.type), value)


def _log_in_parts(builder: Any, is_real: bool, value: Any) -> Any:
    """Four at a time, since a whole run would take so many registers that rules with no `log` pay
    for it. The loop may go once the `copies` of experiments.speed.release are as fast without."""
    if not isinstance(value.type, ir.VectorType):
        return emit_log(builder, is_real, value)
    # In one place, the choice at the end of `emit_log` would become a masked store, which is slow.
    given, found = (cgutils.alloca_once(builder, value.type) for _ in range(2))
    builder.store(value, given)
    part = ir.VectorType(value.type.element, 4).as_pointer()
    with cgutils.for_range(builder, I64(value.type.count // 4)) as loop:
        source, to = (builder.gep(builder.bitcast(m, part), [loop.index]) for m in (given, found))
        builder.store(emit_log(builder, is_real, builder.load(source)), to)
    return builder.load(found)


exponential = unary(emit_exp)
logarithm = unary(_log_in_parts)
square_root = unary(lambda builder, _, a: llvm_call(builder, "sqrt", a.type, a))
magnitude = unary(lambda builder, _, a: llvm_call(builder, "fabs", a.type, a))
