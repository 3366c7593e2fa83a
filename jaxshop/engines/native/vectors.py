"""Short vectors and raw pointers for Numba.

Numba leaves vectorising to LLVM, which does not pay for loops as short as a queue. These types
map straight to LLVM's portable vector instructions. Operators work lane by lane, and a scalar
operand is converted to the vector's element type and repeated.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import njit, types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

LANES = 8

inlined = njit(forceinline=True, error_model="numpy")
"""Decorates a part of the kernel."""

_I32 = ir.IntType(32)


class Vector(types.Type):
    """LANES values of int32, float32 or boolean."""

    def __init__(self, element: Any) -> None:
        self.element = element
        super().__init__(f"Vector({element})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        element = manager.lookup(vector.element).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, LANES))


INTS, FLOATS, MASK = Vector(types.int32), Vector(types.float32), Vector(types.boolean)


def _call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    signature = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), arguments)


def _suffix(vector: Vector) -> str:
    return f"v{LANES}{'f32' if vector == FLOATS else 'i32'}"


def _as_vector(context: Any, builder: Any, value: Any, given: Any, wanted: Vector) -> Any:
    if given == wanted:
        return value
    scalar = context.cast(builder, value, given, wanted.element)
    blank = ir.Constant(context.get_value_type(wanted), ir.Undefined)
    first = builder.insert_element(blank, scalar, _I32(0))
    return builder.shuffle_vector(first, blank, ir.Constant(ir.VectorType(_I32, LANES), None))


def _common(*operands: Any) -> Vector:
    vectors = [operand for operand in operands if isinstance(operand, Vector)]
    return vectors[0] if vectors else FLOATS if isinstance(operands[0], types.Float) else INTS


def _lane_wise(emit: Callable[..., Any], result: Vector | None = None) -> Any:
    """An intrinsic of two operands; `emit(builder, vector type, a, b)` writes its instruction."""

    @intrinsic
    def function(_: Any, a: Any, b: Any) -> Any:
        vector = _common(a, b)

        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            pairs = zip(values, signature.args, strict=True)
            return emit(builder, vector, *(_as_vector(context, builder, *p, vector) for p in pairs))

        return (result or vector)(a, b), generate

    return function


def _overload_operator(python_operator: Any, function: Any) -> None:
    @overload(python_operator, jit_options={"forceinline": True})
    def implement(a, b):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN202
        # Numba wants the same signature here and in the lambda, which cannot be annotated.
        if isinstance(a, Vector) or isinstance(b, Vector):
            return lambda a, b: function(a, b)
        return None


def _arithmetic(name: str) -> Any:
    return _lane_wise(lambda ll, v, a, b: getattr(ll, ("f" if v == FLOATS else "") + name)(a, b))


def _comparison(sign: str) -> Any:
    return _lane_wise(
        lambda ll, v, a, b: (ll.fcmp_ordered if v == FLOATS else ll.icmp_signed)(sign, a, b), MASK
    )


for _operator, _function in {
    operator.add: _arithmetic("add"),
    operator.sub: _arithmetic("sub"),
    operator.mul: _arithmetic("mul"),
    operator.truediv: _arithmetic("div"),
    operator.and_: _arithmetic("and_"),
    operator.or_: _arithmetic("or_"),
    operator.lt: _comparison("<"),
    operator.le: _comparison("<="),
    operator.gt: _comparison(">"),
    operator.eq: _comparison("=="),
}.items():
    _overload_operator(_operator, _function)

# Of floats, these two return the second operand if either is NaN.
smaller = _lane_wise(
    lambda ll, v, a, b: ll.select(
        (ll.fcmp_ordered if v == FLOATS else ll.icmp_signed)("<", a, b), a, b
    )
)
larger = _lane_wise(
    lambda ll, v, a, b: ll.select(
        (ll.fcmp_ordered if v == FLOATS else ll.icmp_signed)(">", a, b), a, b
    )
)


@intrinsic
def where(_: Any, mask: Any, a: Any, b: Any) -> Any:
    """`a` in the lanes of `mask`, and `b` in the others."""
    vector = _common(a, b)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values[1:], signature.args[1:], strict=True)
        return builder.select(values[0], *(_as_vector(context, builder, *p, vector) for p in pairs))

    return vector(mask, a, b), generate


@intrinsic
def repeat(_: Any, value: Any) -> Any:
    """A scalar in every lane."""
    vector = _common(value)
    return vector(value), lambda context, builder, signature, values: _as_vector(
        context, builder, values[0], signature.args[0], vector
    )


@intrinsic
def lane_numbers(_: Any) -> Any:
    return INTS(), lambda *_: ir.Constant(ir.VectorType(_I32, LANES), list(range(LANES)))


@intrinsic
def to_float(_: Any, vector: Any) -> Any:
    return FLOATS(INTS), lambda context, builder, _, values: builder.sitofp(
        values[0], context.get_value_type(FLOATS)
    )


@intrinsic
def shifted_to_float(_: Any, vector: Any, shift: Any) -> Any:
    """`to_float(vector + shift)` with a 64-bit sum."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        shifts = _as_vector(context, builder, values[1], types.int64, Vector(types.int64))
        sums = builder.add(builder.sext(values[0], shifts.type), shifts)
        return builder.sitofp(sums, context.get_value_type(FLOATS))

    return FLOATS(INTS, types.int64), generate


@intrinsic
def magnitude(_: Any, vector: Any) -> Any:
    return FLOATS(FLOATS), lambda _, builder, __, values: _call(
        builder, f"llvm.fabs.{_suffix(FLOATS)}", values[0].type, values[0]
    )


def _reduction(of_ints: str, of_floats: str = "") -> Any:
    @intrinsic
    def function(_: Any, vector: Any) -> Any:
        name = f"llvm.vector.reduce.{of_floats if vector == FLOATS else of_ints}.{_suffix(vector)}"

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
def pointer(_: Any, array: Any, index: Any) -> Any:
    """A pointer to a flat index of an array. It counts no references, so it must not outlive it."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, values[0]).data
        return builder.gep(data, [values[1]])

    return types.CPointer(array.dtype)(array, types.int64), generate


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
