"""`exp` on whole vectors. That of the C library would be a call for each element."""

import math
from typing import Any

from llvmlite import ir

from jaxshop.engines.native.kernel.vectors import I64, llvm_call, shaped_like, unary

_LN2_HIGH = 762_123_384_785 / 2**40
_LN2_LOW = 7.371002565167799e-13
_ROUNDER = 1.5 * 2**52


def emit_exp(builder: Any, _: bool, value: Any) -> Any:
    """2**k × a Taylor series of the rest, in float64. For every float32, it rounds to what NumPy's
    result does (`python -m experiments.speed.exponential`), with or without fused products."""
    wide, whole = shaped_like(value, ir.DoubleType()), shaped_like(value, I64)

    def multiply_add(a: Any, b: Any, c: Any) -> Any:
        operands = [wide(each) if isinstance(each, float) else each for each in (a, b, c)]
        return llvm_call(builder, "fmuladd", wide, *operands)

    for sign, bound in (("<", value.type(-120.0)), (">", value.type(120.0))):
        value = builder.select(builder.fcmp_ordered(sign, value, bound), bound, value)
    x = builder.fpext(value, wide)
    rounded = multiply_add(x, 1 / math.log(2), _ROUNDER)
    k = builder.fsub(rounded, wide(_ROUNDER))
    rest = multiply_add(k, -_LN2_LOW, multiply_add(k, -_LN2_HIGH, x))
    series: Any = 1 / math.factorial(13)
    for power in range(12, -1, -1):
        series = multiply_add(series, rest, 1 / math.factorial(power))
    scale = builder.shl(builder.add(builder.bitcast(rounded, whole), whole(1023)), whole(52))
    return builder.fptrunc(builder.fmul(series, builder.bitcast(scale, wide)), value.type)


exponential = unary(emit_exp)
