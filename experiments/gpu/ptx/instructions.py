"""What each instruction computes for one thread, and what it costs. To add one, add a row.

A cost is a rough count of the machine instructions that it becomes. It is 0 for what the assembler
mostly folds into another instruction.
"""

import re
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numba
import numpy as np
from numba.extending import register_jitable

from experiments.gpu.ptx import bits
from experiments.gpu.ptx.bits import fused, leading_zeros, mirrored, ones, upper_product


class Meaning(NamedTuple):
    """A family of instructions.

    `pattern` matches their names. `kinds` has the type of the result, and then of each operand:
    T and U are what those groups matched, W is twice as wide as T, and B is the bare bits of T.
    """

    pattern: str
    kinds: str
    function: Callable[..., Any]
    cost: int = 1


@register_jitable
def _left(a: Any, count: int) -> Any:
    return a << min(count, 63) << np.int64(count > 63)


@register_jitable
def _right(a: Any, count: int) -> Any:
    return a >> min(count, 63) >> np.int64(count > 63)


@register_jitable
def _remainder(a: Any, b: Any) -> Any:
    """With the sign of a."""
    return a % b - b if a % b and (a < 0) != (b < 0) else a % b


def _quotient(a: Any, b: Any) -> Any:
    if b == 0:
        return ~b
    return -a if b == -1 else (a - _remainder(a, b)) // b


@register_jitable
def _flushed(a: Any) -> Any:
    """A subnormal float32 becomes a zero of its sign."""
    return a * np.float32(0) if abs(a) < 2.0**-126 else a


def _same(a: Any) -> Any:
    return a


def _extracted(a: Any, first: int, count: int) -> Any:
    spare = max(0, 64 - (count & 255))
    return _right(_left(_right(a, first & 255), spare), spare)


def _inserted(a: int, b: int, first: int, count: int) -> int:
    field = _left(~_left(-1, count & 255), first & 255)
    return b & ~field | _left(a, first & 255) & field


def _permuted(a: int, b: int, choices: int) -> int:
    result = 0
    for place in range(4):
        choice = choices >> 4 * place
        byte = (b << 32 | a) >> 8 * (choice & 7) & 255
        result |= (255 * (byte >> 7) if choice & 8 else byte) << 8 * place
    return result


def _looked_up(a: int, b: int, c: int, table: int) -> int:
    result = 0
    for row in range(8):
        if table >> row & 1:
            result |= (a if row & 4 else ~a) & (b if row & 2 else ~b) & (c if row & 1 else ~c)
    return result


def _least(a: float, b: float) -> float:
    """A NaN loses, and -0 is less than +0."""
    return a if b != b or a < b or (a == b and np.signbit(a)) else b


def _greatest(a: float, b: float) -> float:
    return a if b != b or a > b or (a == b and np.signbit(b)) else b


_INTEGER, _FLOAT = "(?P<T>[su](?:16|32|64))", "(?P<T>f32|f64)"
_NUMBER, _SIGNED = "(?P<T>[su](?:16|32|64)|f32|f64)", "(?P<T>s(?:16|32|64)|f32|f64)"
_ANY, _LOGICAL = "(?P<T>[bsu](?:16|32|64)|f32|f64)", "(?P<T>pred|b(?:16|32|64))"
_SHORT, _FROM_INTEGER = "(?P<T>[su](?:16|32))", "(?P<U>[su](?:8|16|32|64))"
_ROUNDED = "(?P<T>[suf](?:32|64)).(?P<U>f32|f64)"

MEANINGS = [
    Meaning(f"mov.{_ANY}", "B B", _same, 0),
    Meaning("mov.pred", "pred pred", _same, 0),
    Meaning("cvta(?:.to)?.global.u64", "b64 b64", _same, 0),
    Meaning(f"selp.{_ANY}", "B B B pred", lambda a, b, c: a if c else b),
    # These stand for a mov with a vector on one side.
    Meaning("mov.low.(?P<T>b16|b32)", "T T", _same, 0),
    Meaning("mov.high.b16", "b16 b32", lambda a: a >> 16, 0),
    Meaning("mov.high.b32", "b32 b64", lambda a: a >> 32, 0),
    Meaning("mov.pair.b16", "b32 b16 b16", lambda a, b: b << 16 | a),
    Meaning("mov.pair.b32", "b64 b32 b32", lambda a, b: b << 32 | a),
    # Conversions.
    Meaning(f"cvt.(?P<T>[su](?:8|16|32|64)).{_FROM_INTEGER}", "T U", _same, 0),
    Meaning(f"cvt.rn.{_FLOAT}.{_FROM_INTEGER}", "T U", _same),
    Meaning("cvt.f64.f32", "f64 f32", _same),
    Meaning("cvt.rn.f32.f64", "f32 f64", _same),
    Meaning(f"cvt.rzi.{_ROUNDED}", "T U", lambda a: np.trunc(a)),
    Meaning(f"cvt.rni.{_ROUNDED}", "T U", lambda a: np.rint(a)),
    Meaning(f"cvt.rmi.{_ROUNDED}", "T U", lambda a: np.floor(a)),
    Meaning(f"cvt.rpi.{_ROUNDED}", "T U", lambda a: np.ceil(a)),
    # Arithmetic. A float product must name its rounding, or the assembler may fuse it with a sum.
    Meaning(f"add(?:.rn(?=.f))?.{_NUMBER}", "T T T", lambda a, b: a + b),
    Meaning("add.rn.ftz.f32", "f32 f32 f32", lambda a, b: _flushed(_flushed(a) + _flushed(b))),
    Meaning(f"sub(?:.rn(?=.f))?.{_NUMBER}", "T T T", lambda a, b: a - b),
    Meaning(f"neg.{_SIGNED}", "T T", lambda a: -a, 0),
    Meaning(f"abs.{_SIGNED}", "T T", lambda a: abs(a), 0),
    Meaning(f"mul.lo.{_INTEGER}", "T T T", lambda a, b: a * b),
    Meaning(f"mul.wide.{_SHORT}", "W T T", lambda a, b: a * b, 0),
    Meaning("mul.hi.(?P<T>[su]16)", "T T T", lambda a, b: a * b >> 16),
    Meaning("mul.hi.(?P<T>[su]32)", "T T T", lambda a, b: a * b >> 32),
    Meaning("mul.hi.(?P<T>[su]64)", "T T T", lambda a, b: upper_product(a, b)),
    Meaning(f"mad.lo.{_INTEGER}", "T T T T", lambda a, b, c: a * b + c),
    Meaning(f"mad.wide.{_SHORT}", "W T T W", lambda a, b, c: a * b + c),
    # PTX leaves the result of a division by 0 open. Here it is all ones.
    Meaning(f"div.{_INTEGER}", "T T T", _quotient, 25),
    Meaning(f"rem.{_INTEGER}", "T T T", lambda a, b: _remainder(a, b) if b else ~b, 25),
    Meaning(f"min.{_INTEGER}", "T T T", lambda a, b: min(a, b)),
    Meaning(f"max.{_INTEGER}", "T T T", lambda a, b: max(a, b)),
    Meaning(f"mul.rn.{_FLOAT}", "T T T", lambda a, b: a * b),
    Meaning(f"fma.rn.{_FLOAT}", "T T T T", lambda a, b, c: fused(a, b, c)),
    Meaning(f"div.rn.{_FLOAT}", "T T T", lambda a, b: a / b, 12),
    Meaning(f"rcp.rn.{_FLOAT}", "T T", lambda a: np.float32(1) / a, 12),
    Meaning(f"sqrt.rn.{_FLOAT}", "T T", lambda a: np.sqrt(a), 12),
    Meaning(f"copysign.{_FLOAT}", "T T T", lambda a, b: np.copysign(b, a)),
    Meaning(f"min.{_FLOAT}", "T T T", _least),
    Meaning(f"max.{_FLOAT}", "T T T", _greatest),
    # Comparisons. Those that end in u also hold if either side is NaN.
    Meaning(f"setp.eq.{_ANY}", "pred T T", lambda a, b: a == b),
    Meaning(f"setp.ne.{_ANY}", "pred T T", lambda a, b: (a < b) | (a > b)),
    Meaning(f"setp.(?:lt|lo(?=.u)).{_NUMBER}", "pred T T", lambda a, b: a < b),
    Meaning(f"setp.(?:le|ls(?=.u)).{_NUMBER}", "pred T T", lambda a, b: a <= b),
    Meaning(f"setp.(?:gt|hi(?=.u)).{_NUMBER}", "pred T T", lambda a, b: a > b),
    Meaning(f"setp.(?:ge|hs(?=.u)).{_NUMBER}", "pred T T", lambda a, b: a >= b),
    Meaning(f"setp.equ.{_FLOAT}", "pred T T", lambda a, b: not (a < b) | (a > b)),
    Meaning(f"setp.neu.{_FLOAT}", "pred T T", lambda a, b: a != b),
    Meaning(f"setp.ltu.{_FLOAT}", "pred T T", lambda a, b: not a >= b),
    Meaning(f"setp.leu.{_FLOAT}", "pred T T", lambda a, b: not a > b),
    Meaning(f"setp.gtu.{_FLOAT}", "pred T T", lambda a, b: not a <= b),
    Meaning(f"setp.geu.{_FLOAT}", "pred T T", lambda a, b: not a < b),
    Meaning(f"setp.num.{_FLOAT}", "pred T T", lambda a, b: (a == a) & (b == b)),
    Meaning(f"setp.nan.{_FLOAT}", "pred T T", lambda a, b: (a != a) | (b != b)),
    # Bits.
    Meaning(f"and.{_LOGICAL}", "T T T", lambda a, b: a & b),
    Meaning(f"or.{_LOGICAL}", "T T T", lambda a, b: a | b),
    Meaning(f"xor.{_LOGICAL}", "T T T", lambda a, b: a ^ b),
    Meaning(f"not.{_LOGICAL}", "T T", lambda a: ~a),
    Meaning("lop3.b32", "b32 n32 n32 n32 n32", _looked_up),
    Meaning("shl.(?P<T>b(?:16|32|64))", "T T n32", lambda a, b: _left(a, b)),
    Meaning("shr.(?P<T>[bsu](?:16|32|64))", "T T n32", lambda a, b: _right(a, b)),
    Meaning("shf.l.wrap.b32", "b32 b32 b32 n32", lambda a, b, c: (b << 32 | a) << (c & 31) >> 32),
    Meaning("shf.r.wrap.b32", "b32 b32 b32 n32", lambda a, b, c: (b << 32 | a) >> (c & 31)),
    Meaning("shf.l.clamp.b32", "b32 b32 b32 n32", lambda a, b, c: (b << 32 | a) >> max(0, 32 - c)),
    Meaning("shf.r.clamp.b32", "b32 b32 b32 n32", lambda a, b, c: (b << 32 | a) >> min(c, 32)),
    Meaning("bfe.(?P<T>[su](?:32|64))", "T T n32 n32", _extracted),
    Meaning("bfi.(?P<T>b32|b64)", "T s64 s64 n32 n32", _inserted),
    Meaning("prmt.b32", "b32 n32 n32 n32", _permuted),
    Meaning("popc.(?P<T>b32|b64)", "u32 T", lambda a: ones(a)),
    Meaning("clz.b32", "u32 b32", lambda a: leading_zeros(a) - 32),
    Meaning("clz.b64", "u32 b64", lambda a: leading_zeros(a)),
    Meaning("bfind.(?P<T>u32|u64)", "u32 T", lambda a: 63 - leading_zeros(a)),
    Meaning("bfind.shiftamt.u32", "u32 u32", lambda a: leading_zeros(a) - 32 if a else -1),
    Meaning("brev.b32", "b32 b32", lambda a: mirrored(a) >> 32),
    Meaning("brev.b64", "b64 b64", lambda a: mirrored(a)),
]

ACCESS_COST = 1
"""Of a load or a store in global memory, of any width. Reading a parameter is free."""
JUMP_COST, BRANCH_COST, INDEXED_BRANCH_COST, RETURN_COST = 0, 2, 3, 1


class Operation(NamedTuple):
    """An instruction, compiled."""

    address: int
    kinds: tuple[str, ...]
    cost: int


@cache
def operation(name: str) -> Operation | None:
    """The instruction of that name, or None if it is unknown. Each is compiled at its first use."""
    for meaning in MEANINGS:
        if found := re.fullmatch(meaning.pattern.replace(".", r"\."), name):
            named = found.groupdict()
            if kind := named.get("T"):
                size = bits.width(kind)
                named |= {"W": f"{kind[0]}{2 * size}", "B": f"b{size}"}
            kinds = tuple(named.get(each, each) for each in meaning.kinds.split())
            alike = (each.replace("b", "u") for each in kinds)
            return Operation(_compiled(meaning.function, *alike).address, kinds, meaning.cost)
    return None


@cache
def _compiled(function: Callable[..., Any], result: str, *operands: str) -> Any:
    count, write, meaning = len(operands), bits.writer(result), bits.inner(function)
    first, second, third, fourth = map(bits.reader, (*operands, "u64", "u64", "u64")[:4])

    def on_bits(a: int, b: int, c: int, d: int) -> int:
        return write(meaning(*(first(a), second(b), third(c), fourth(d))[:count]))

    return numba.cfunc(bits.ON_BITS, _nrt=False, error_model="numpy")(on_bits)
