"""Short vectors for Numba.

Numba leaves vectorising to LLVM, which does not pay for loops as short as a queue. These types
map straight to LLVM's portable vector instructions. Functions and operators work on each element,
and repeat a scalar operand; given only scalars, they give an int32 or a float32.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from jaxshop.engines.compiled import layout
from jaxshop.engines.native.kernel.memory import BLOCK

I32, I64 = ir.IntType(32), ir.IntType(64)


class Vector(types.Type):
    def __init__(self, element: Any, count: int = BLOCK) -> None:
        self.element, self.count = element, count
        super().__init__(f"Vector({element}, {count})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        element = manager.lookup(vector.element).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, vector.count))


INTS, MASK = Vector(types.int32), Vector(types.boolean)


def _element(*given: Any) -> Any:
    """The type in which some operands are combined: real if any is."""
    elements = [getattr(each, "element", each) for each in given]
    if any(isinstance(each, types.Float) for each in elements):
        return types.float32
    return types.boolean if all(isinstance(e, types.Boolean) for e in elements) else types.int32


def _shaped(element: Any, *like: Any) -> Any:
    return next((Vector(element, e.count) for e in like if isinstance(e, Vector)), element)


def shuffled(builder: Any, a: Any, b: Any, picks: list[int]) -> Any:
    return builder.shuffle_vector(a, b, ir.Constant(ir.VectorType(I32, len(picks)), picks))


def converted(context: Any, builder: Any, value: Any, given: Any, wanted: Any) -> Any:
    if given == wanted:
        return value
    scalar = context.cast(builder, value, given, getattr(wanted, "element", wanted))
    if not isinstance(wanted, Vector):
        return scalar
    blank = ir.Constant(context.get_value_type(wanted), ir.Undefined)
    first = builder.insert_element(blank, scalar, I32(0))
    return shuffled(builder, first, blank, [0] * wanted.count)


def shaped_like(value: Any, element: Any) -> Any:
    """The LLVM type of `element`s in the shape of `value`."""
    is_vector = isinstance(value.type, ir.VectorType)
    return ir.VectorType(element, value.type.count) if is_vector else element


def llvm_call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    """Call one of LLVM's own functions, which are named after the type of their arguments."""
    given = arguments[0].type
    element = getattr(given, "element", given)
    suffix = f"{'' if element is given else f'v{given.count}'}{element.intrinsic_name}"
    signature = ir.FunctionType(result, [each.type for each in arguments])
    function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.{suffix}")
    return builder.call(function, arguments)


def _generator(emit: Callable[..., Any]) -> Callable[..., Any]:
    """`emit(builder, is_real, *operands)` gets the operands in one type and shape."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        common = _shaped(_element(*signature.args), *signature.args)
        pairs = zip(values, signature.args, strict=True)
        operands = [converted(context, builder, *pair, common) for pair in pairs]
        return emit(builder, _element(common) == types.float32, *operands)

    return generate


def unary(emit: Callable[..., Any], result: Any = None) -> Any:
    return intrinsic(lambda _, a: (_shaped(result or _element(a), a)(a), _generator(emit)))


def _binary(emit: Callable[..., Any], result: Any = None) -> Any:
    return intrinsic(
        lambda _, a, b: (_shaped(result or _element(a, b), a, b)(a, b), _generator(emit))
    )


def _operator(python_operator: Any, emit: Callable[..., Any], result: Any = None) -> None:
    def typer(a, b):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN202
        if isinstance(a, Vector) or isinstance(b, Vector):
            return _shaped(result or _element(a, b), a, b)
        return None

    type_callable(python_operator)(lambda _: typer)
    for operands in ((Vector, Vector), (Vector, types.Number), (types.Number, Vector)):
        lower_builtin(python_operator, *operands)(_generator(emit))


def _arithmetic(name: str) -> Callable[..., Any]:
    return lambda builder, real, a, b: getattr(builder, "f" * real + name)(a, b)


def _comparison(sign: str) -> Callable[..., Any]:
    return lambda ll, real, a, b: (ll.fcmp_ordered if real else ll.icmp_signed)(sign, a, b)


for _name in ("add", "sub", "mul", "and_", "or_"):
    _operator(getattr(operator, _name), _arithmetic(_name))
_operator(operator.rshift, _arithmetic("ashr"))
_operator(operator.truediv, _arithmetic("div"))
for _name, _sign in {"lt": "<", "le": "<=", "gt": ">", "eq": "=="}.items():
    _operator(getattr(operator, _name), _comparison(_sign), types.boolean)


def _wide_to_float(builder: Any, _: bool, high: Any, low: Any) -> Any:
    wide = shaped_like(high, I64)
    shifted = builder.shl(builder.sext(high, wide), ir.Constant(wide, layout.LOW_BITS))
    return builder.sitofp(
        builder.add(shifted, builder.sext(low, wide)), shaped_like(high, ir.FloatType())
    )


# Of reals, these two return the second operand if either is NaN.
smaller = _binary(lambda ll, real, a, b: ll.select(_comparison("<")(ll, real, a, b), a, b))
larger = _binary(lambda ll, real, a, b: ll.select(_comparison(">")(ll, real, a, b), a, b))
both, either = _binary(_arithmetic("and_")), _binary(_arithmetic("or_"))
negated = unary(lambda ll, _, a: ll.not_(a))
single = intrinsic(lambda _, a: (types.float32(types.float32), lambda *given: given[3][0]))
whole = intrinsic(lambda _, a: (types.int64(types.int64), lambda *given: given[3][0]))
to_float = unary(lambda ll, _, a: ll.sitofp(a, shaped_like(a, ir.FloatType())), types.float32)
wide_to_float = _binary(_wide_to_float, types.float32)
"""high × 2**LOW_BITS + low, rounded once."""
as_float = unary(lambda ll, _, a: ll.bitcast(a, shaped_like(a, ir.FloatType())), types.float32)
as_bits = unary(lambda ll, _, a: ll.bitcast(a, shaped_like(a, I32)), types.int32)


@intrinsic
def where(_: Any, mask: Any, a: Any, b: Any) -> Any:
    result = _shaped(_element(a, b), mask, a, b)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values[1:], signature.args[1:], strict=True)
        return builder.select(values[0], *(converted(context, builder, *p, result) for p in pairs))

    return result(mask, a, b), generate


@intrinsic
def repeat(_: Any, value: Any) -> Any:
    """A scalar in every element; a vector as it is."""
    vector = value if isinstance(value, Vector) else Vector(_element(value))
    return vector(value), lambda context, builder, signature, values: converted(
        context, builder, values[0], signature.args[0], vector
    )


@intrinsic
def element_of(_: Any, value: Any, index: Any) -> Any:
    """A scalar stays as it is."""
    if not isinstance(value, Vector):
        return value(value, index), lambda _, __, ___, values: values[0]
    return value.element(value, index), lambda _, ll, __, values: ll.extract_element(*values)


@intrinsic
def counting(_: Any) -> Any:
    """0, 1, 2 and so on."""
    return INTS(), lambda *_: ir.Constant(ir.VectorType(I32, BLOCK), list(range(BLOCK)))


@intrinsic
def interleaved(_: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    """Element 0 of each, then 4, 1, 5, 2, 6, 3 and 7. In that order, none changes its half."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        order = 0, 4, 1, 5, 2, 6, 3, 7
        low, high = (shuffled(builder, values[i], values[i + 1], [*range(16)]) for i in (0, 2))
        return shuffled(builder, low, high, [i + BLOCK * j for i in order for j in range(4)])

    return Vector(types.int32, 4 * BLOCK)(INTS, INTS, INTS, INTS), generate


def _reduction(of_ints: str, of_floats: str = "") -> Any:
    @intrinsic
    def function(_: Any, vector: Any) -> Any:
        name = f"vector.reduce.{of_floats if vector.element == types.float32 else of_ints}"

        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            result = llvm_call(builder, name, values[0].type.element, values[0])
            if vector.element == types.float32:
                result.fastmath.add("nnan")
            return result

        return vector.element(vector), generate

    return function


lowest = _reduction("smin")
highest = _reduction("smax", "fmax")  # no element may be NaN
total = _reduction("add")


@intrinsic
def bits(_: Any, mask: Any) -> Any:
    """A mask as an integer, with element 0 in the lowest bit."""
    return types.int64(MASK), lambda _, builder, __, values: builder.zext(
        builder.bitcast(values[0], ir.IntType(BLOCK)), I64
    )


@intrinsic
def mask_of(_: Any, word: Any) -> Any:
    """The lowest bits of an integer as a mask."""
    return MASK(types.int64), lambda _, ll, __, values: ll.bitcast(
        ll.trunc(values[0], ir.IntType(BLOCK)), ir.VectorType(ir.IntType(1), BLOCK)
    )


@intrinsic
def first_bit(_: Any, word: Any) -> Any:
    """The position of the lowest set bit, or 64."""
    return types.int64(types.int64), lambda _, builder, __, values: builder.cttz(
        values[0], cgutils.false_bit
    )


@intrinsic
def count_bits(_: Any, word: Any) -> Any:
    return types.int64(types.int64), lambda _, builder, __, values: builder.ctpop(values[0])


@intrinsic
def any_of(_: Any, mask: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        word = builder.bitcast(values[0], ir.IntType(getattr(mask, "count", 1)))
        return builder.icmp_unsigned("!=", word, word.type(0))

    return types.boolean(mask), generate


@intrinsic
def set_bits(_: Any, word: Any) -> Any:
    """The positions of the set bits among the lowest BLOCK, and then zeros."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        masks = np.arange(2**BLOCK)[:, None] >> np.arange(BLOCK) & 1
        places = np.argsort(-masks, axis=1, kind="stable") * -np.sort(-masks, axis=1)
        row = ir.VectorType(ir.IntType(8), BLOCK)
        data = cgutils.make_bytearray(places.astype(np.uint8).tobytes())
        table = builder.bitcast(
            cgutils.global_constant(builder, "set_bits", data), row.as_pointer()
        )
        found = builder.load(builder.gep(table, values), align=1)
        return builder.zext(found, ir.VectorType(I32, BLOCK))

    return INTS(types.int64), generate


def idiom(builder: Any, name: str, *arguments: Any) -> Any:
    """Call one of `native.idioms`, for each block of the last argument."""
    *others, last = arguments
    if (count := last.type.count) > BLOCK:
        halves = [list(range(first, first + count // 2)) for first in (0, count // 2)]
        low, high = (
            idiom(builder, name, *others, shuffled(builder, last, last, h)) for h in halves
        )
        return shuffled(builder, low, high, list(range(count)))
    signature = ir.FunctionType(last.type, [last.type] * len(arguments))
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), arguments)


def _flushed(builder: Any, _: bool, value: Any) -> Any:
    word = builder.bitcast(value, shaped_like(value, I32))
    if word.type != I32:
        return builder.bitcast(idiom(builder, "flush", word), value.type)
    is_tiny = builder.icmp_signed("==", builder.and_(word, I32(0x7F800000)), I32(0))
    return builder.select(is_tiny, value.type(0.0), value)


flushed = unary(_flushed)
