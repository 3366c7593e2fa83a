"""Short vectors and raw pointers for Numba.

Numba leaves vectorising to LLVM, which does not pay for loops as short as a queue. These types
map straight to LLVM's portable vector instructions. Functions and operators work lane by lane, and
repeat a scalar operand; given only scalars, they give an int32 or a float32.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    infer_getattr,
    intrinsic,
    lower_builtin,
    lower_getattr_generic,
    models,
    register_jitable,
    register_model,
    type_callable,
)

from jaxshop.engines.compiled import layout

LANES = layout.LANES

inlined = register_jitable(
    forceinline=True,
    error_model="numpy",
    no_cfunc_wrapper=True,
    _nrt=False,
)
"""Decorates a part of the kernel."""

single, whole = np.float32, np.int32
_I32 = ir.IntType(32)


class Vector(types.Type):
    """LANES values of one type."""

    def __init__(self, element: Any) -> None:
        self.element = element
        super().__init__(f"Vector({element})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        element = manager.lookup(vector.element).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, LANES))


class _Record(types.Type):
    def __init__(self, fields: Any) -> None:
        self.fields = fields
        super().__init__(f"Record({fields.instance_class.__name__})")


@register_model(_Record)
class _RecordModel(models.PrimitiveModel):
    def __init__(self, manager: Any, record: _Record) -> None:
        super().__init__(manager, record, manager.lookup(record.fields).get_value_type())


@infer_getattr
class _RecordFields(AttributeTemplate):
    key = _Record

    def generic_resolve(self, record: _Record, name: str) -> Any:
        return record.fields[record.fields.fields.index(name)]


@lower_getattr_generic(_Record)
def _field(_: Any, builder: Any, record: _Record, value: Any, name: str) -> Any:
    return builder.extract_value(value, record.fields.fields.index(name))


@intrinsic
def sealed(_: Any, fields: Any) -> Any:
    """A named tuple as one value. Numba unpacks a tuple for each call, which compiles slowly."""
    return _Record(fields)(fields), lambda _, __, ___, values: values[0]


INTS, FLOATS, MASK = Vector(types.int32), Vector(types.float32), Vector(types.boolean)


def _element(*given: Any) -> Any:
    """The type in which some operands are combined: real if any is."""
    elements = [getattr(each, "element", each) for each in given]
    if any(isinstance(each, types.Float) for each in elements):
        return types.float32
    return types.boolean if all(isinstance(e, types.Boolean) for e in elements) else types.int32


def _shaped(element: Any, *like: Any) -> Any:
    return Vector(element) if any(isinstance(each, Vector) for each in like) else element


def _converted(context: Any, builder: Any, value: Any, given: Any, wanted: Any) -> Any:
    if given == wanted:
        return value
    scalar = context.cast(builder, value, given, getattr(wanted, "element", wanted))
    if not isinstance(wanted, Vector):
        return scalar
    blank = ir.Constant(context.get_value_type(wanted), ir.Undefined)
    first = builder.insert_element(blank, scalar, _I32(0))
    return builder.shuffle_vector(first, blank, ir.Constant(ir.VectorType(_I32, LANES), None))


def _like(value: Any, element: Any) -> Any:
    """The LLVM type of `element`s in the shape of `value`."""
    return ir.VectorType(element, LANES) if isinstance(value.type, ir.VectorType) else element


def _call(builder: Any, name: str, result: Any, argument: Any) -> Any:
    """Call one of LLVM's functions of one argument, which are named after its type."""
    element = getattr(argument.type, "element", argument.type)
    suffix = f"{f'v{LANES}' * (element is not argument.type)}{element.intrinsic_name}"
    signature = ir.FunctionType(result, [argument.type])
    function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.{suffix}")
    return builder.call(function, [argument])


def _generator(emit: Callable[..., Any]) -> Callable[..., Any]:
    """`emit(builder, is_real, *operands)` gets the operands in one type and shape."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        common = _shaped(_element(*signature.args), *signature.args)
        pairs = zip(values, signature.args, strict=True)
        operands = [_converted(context, builder, *pair, common) for pair in pairs]
        return emit(builder, _element(common) == types.float32, *operands)

    return generate


def _unary(emit: Callable[..., Any], result: Any = None) -> Any:
    return intrinsic(lambda _, a: (_shaped(result or _element(a), a)(a), _generator(emit)))


def _binary(emit: Callable[..., Any], result: Any = None) -> Any:
    return intrinsic(
        lambda _, a, b: (_shaped(result or _element(a, b), a, b)(a, b), _generator(emit))
    )


def _operator(python_operator: Any, emit: Callable[..., Any], result: Any = None) -> None:
    def typer(a, b):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN202
        if isinstance(a, Vector) or isinstance(b, Vector):
            return Vector(result or _element(a, b))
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
_operator(operator.truediv, _arithmetic("div"))
for _name, _sign in {"lt": "<", "le": "<=", "gt": ">", "eq": "=="}.items():
    _operator(getattr(operator, _name), _comparison(_sign), types.boolean)


def _exp(builder: Any, _: bool, value: Any) -> Any:
    wide = builder.fpext(value, _like(value, ir.DoubleType()))
    return builder.fptrunc(_call(builder, "exp", wide.type, wide), value.type)


def _wide_to_float(builder: Any, _: bool, high: Any, low: Any) -> Any:
    wide = _like(high, ir.IntType(64))
    shifted = builder.shl(builder.sext(high, wide), ir.Constant(wide, layout.LOW_BITS))
    return builder.sitofp(
        builder.add(shifted, builder.sext(low, wide)), _like(high, ir.FloatType())
    )


# Of reals, these two return the second operand if either is NaN.
smaller = _binary(lambda ll, real, a, b: ll.select(_comparison("<")(ll, real, a, b), a, b))
larger = _binary(lambda ll, real, a, b: ll.select(_comparison(">")(ll, real, a, b), a, b))
both, either = _binary(_arithmetic("and_")), _binary(_arithmetic("or_"))
negated = _unary(lambda ll, _, a: ll.not_(a))
exponential = _unary(_exp)
to_float = _unary(lambda ll, _, a: ll.sitofp(a, _like(a, ir.FloatType())), types.float32)
wide_to_float = _binary(_wide_to_float, types.float32)
"""high × 2**LOW_BITS + low, rounded once."""
as_float = _unary(lambda ll, _, a: ll.bitcast(a, _like(a, ir.FloatType())), types.float32)
as_bits = _unary(lambda ll, _, a: ll.bitcast(a, _like(a, _I32)), types.int32)


@intrinsic
def where(_: Any, mask: Any, a: Any, b: Any) -> Any:
    """`a` in the lanes of `mask`, and `b` in the others."""
    result = _shaped(_element(a, b), mask, a, b)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values[1:], signature.args[1:], strict=True)
        return builder.select(values[0], *(_converted(context, builder, *p, result) for p in pairs))

    return result(mask, a, b), generate


@intrinsic
def repeat(_: Any, value: Any) -> Any:
    """A scalar in every lane; a vector as it is."""
    vector = Vector(_element(value))
    return vector(value), lambda context, builder, signature, values: _converted(
        context, builder, values[0], signature.args[0], vector
    )


@intrinsic
def lane_of(_: Any, value: Any, lane: Any) -> Any:
    """One lane of a vector; a scalar as it is."""
    if not isinstance(value, Vector):
        return value(value, lane), lambda _, __, ___, values: values[0]
    return value.element(value, lane), lambda _, ll, __, values: ll.extract_element(*values)


@intrinsic
def lane_numbers(_: Any) -> Any:
    return INTS(), lambda *_: ir.Constant(ir.VectorType(_I32, LANES), list(range(LANES)))


def _reduction(of_ints: str, of_floats: str = "") -> Any:
    @intrinsic
    def function(_: Any, vector: Any) -> Any:
        name = f"vector.reduce.{of_floats if vector == FLOATS else of_ints}"

        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            result = _call(builder, name, values[0].type.element, values[0])
            if vector == FLOATS:
                result.fastmath.add("nnan")
            return result

        return vector.element(vector), generate

    return function


lowest = _reduction("smin")
highest = _reduction("smax", "fmax")  # no lane may be NaN
total = _reduction("add")


@intrinsic
def bits(_: Any, mask: Any) -> Any:
    """A mask as an integer, with lane 0 in the lowest bit."""
    return types.int64(MASK), lambda _, builder, __, values: builder.zext(
        builder.bitcast(values[0], ir.IntType(LANES)), ir.IntType(64)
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
def opaque(_: Any, index: Any) -> Any:
    """`index` itself, hidden from the optimiser. This stops two rewrites that cost time.

    The loop around the call is not unrolled: most loops here make one to three trips, and would
    gain only branches to mispredict. A blended store to the index does not become a masked store,
    which would stall the next load.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        identity = ir.InlineAsm(ir.FunctionType(values[0].type, [values[0].type]), "", "=r,0")
        return builder.call(identity, values, attrs=("convergent", "nounwind", "readnone"))

    return types.int64(types.int64), generate


@intrinsic
def moved(_: Any, base: Any, count: Any) -> Any:
    """A pointer to `base[count]`."""
    return base(base, types.int64), lambda _, ll, __, values: ll.gep(values[0], values[1:])


@intrinsic
def aligned(_: Any, base: Any) -> Any:
    """The first pointer from `base` on at which a cache line begins."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = builder.ptrtoint(values[0], ir.IntType(64))
        gap = builder.and_(builder.neg(address), address.type(63))
        return builder.gep(values[0], [builder.lshr(gap, gap.type(2))])

    return base(base), generate


@intrinsic
def is_null(_: Any, base: Any) -> Any:
    return types.boolean(base), lambda _, builder, __, values: cgutils.is_null(builder, values[0])


def _vector_address(context: Any, builder: Any, vector: Vector, base: Any, index: Any) -> Any:
    return builder.bitcast(builder.gep(base, [index]), context.get_value_type(vector).as_pointer())


@intrinsic
def load(_: Any, base: Any, index: Any) -> Any:
    """`base[index : index + LANES]`."""
    vector = Vector(base.dtype)
    return vector(base, types.int64), lambda context, builder, _, values: builder.load(
        _vector_address(context, builder, vector, *values), align=4
    )


@intrinsic
def store(_: Any, base: Any, index: Any, value: Any) -> Any:
    vector = Vector(base.dtype)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _vector_address(context, builder, vector, *values[:2]), align=4)
        return context.get_dummy_value()

    return types.none(base, types.int64, vector), generate


@intrinsic
def gather(_: Any, base: Any, offset: Any, indices: Any) -> Any:
    """`base[offset + indices]`. Plain loads beat the gather instruction on most processors."""
    if not isinstance(indices, Vector):
        return types.int64(base, types.int64, types.int64), lambda _, ll, __, values: ll.sext(
            ll.load(ll.gep(values[0], [ll.add(*values[1:])])), ir.IntType(64)
        )
    vector = Vector(base.dtype)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        start = builder.gep(values[0], [values[1]])
        result = ir.Constant(context.get_value_type(vector), ir.Undefined)
        for lane in map(_I32, range(LANES)):
            item = builder.load(builder.gep(start, [builder.extract_element(values[2], lane)]))
            result = builder.insert_element(result, item, lane)
        return result

    return vector(base, types.int64, INTS), generate


@intrinsic
def is_set(_: Any, flag: Any) -> Any:
    """Read an int32 flag that another thread may write."""
    return types.boolean(flag), lambda _, builder, __, values: builder.icmp_signed(
        "!=", builder.load_atomic(values[0], "monotonic", 4), _I32(0)
    )


@inlined
def fill(base: Any, count: int, value: int) -> None:
    """Set `count` entries, rounded up to whole vectors."""
    for index in range(0, count, LANES):
        store(base, opaque(index), repeat(value))
