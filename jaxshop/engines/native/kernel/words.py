"""Raw arrays of int32 for Numba. All that a kernel reads or writes passes through here."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, intrinsic, lower_getattr_generic, models, register_model

from jaxshop.engines.native.kernel.memory import BLOCK, LANES
from jaxshop.engines.native.kernel.vectors import (
    I32,
    I64,
    INTS,
    Vector,
    converted,
    idiom,
    llvm_call,
    shuffled,
)


class Words(types.Type):
    """An address and a length. If `checked`, an access beyond that ends the kernel."""

    def __init__(self, checked: bool, read_only: bool) -> None:
        self.checked, self.read_only = checked, read_only
        super().__init__(f"Words({checked}, {read_only})")


@register_model(Words)
class _WordsModel(models.StructModel):
    def __init__(self, manager: Any, words: Words) -> None:
        members = [("data", types.CPointer(types.int32)), ("size", types.int64)]
        super().__init__(manager, words, members)


class _Record(types.Type):
    def __init__(self, fields: Any) -> None:
        self.fields = fields
        super().__init__(f"Record({fields})")

    @property
    def mangling_args(self) -> tuple[str, tuple[()]]:
        return f"Record{self._code}", ()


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


class _Block(types.Type):
    """BLOCK lanes in a row, given by the first."""


@register_model(_Block)
class _BlockModel(models.PrimitiveModel):
    def __init__(self, manager: Any, block: _Block) -> None:
        super().__init__(manager, block, I64)


_BLOCK = _Block("Block")


@intrinsic
def block_from(_: Any, lane: Any) -> Any:
    return _BLOCK(types.int64), lambda _, __, ___, values: values[0]


@intrinsic
def lane_among(_: Any, lanes: Any, index: Any) -> Any:
    """One of a block or a vector of lanes. A single lane stays as it is."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if isinstance(lanes, Vector):
            return builder.zext(builder.extract_element(*values), I64)
        return builder.add(*values) if lanes == _BLOCK else values[0]

    return types.int64(_index(lanes), types.int64), generate


@intrinsic
def lanes_in(_: Any, lanes: Any) -> Any:
    """A block as a vector. One lane, or a vector of them, stays as it is."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        first = converted(context, builder, values[0], types.int64, INTS)
        return builder.add(first, first.type(list(range(BLOCK))))

    if lanes == _BLOCK:
        return INTS(lanes), generate
    return lanes(lanes), lambda _, __, ___, values: values[0]


def _index(given: Any) -> Any:
    return given if isinstance(given, Vector | _Block) else types.int64


def _require(context: Any, builder: Any, holds: Any) -> None:
    with cgutils.if_unlikely(builder, builder.not_(holds)):
        context.call_conv.return_exc(builder)


@intrinsic
def require(_: Any, holds: Any) -> Any:
    """End the kernel with a status other than 0, unless something holds."""
    return types.none(types.boolean), lambda context, ll, _, values: _require(context, ll, *values)


class _Memory:
    """Emits the accesses to one array."""

    def __init__(self, context: Any, builder: Any, words: Words, value: Any) -> None:
        self.context, self.builder, self.words = context, builder, words
        self.data, self.size = (builder.extract_value(value, member) for member in range(2))

    def address(self, first: Any, index: Any, kind: Any = I32) -> Any:
        ll = self.builder
        if self.words.checked:
            at = ll.add(first, index)
            end = ll.add(at, I64(getattr(kind, "count", 1)))
            fits = ll.and_(ll.icmp_signed(">=", at, I64(0)), ll.icmp_signed("<=", end, self.size))
            _require(self.context, ll, fits)
        return ll.bitcast(ll.gep(ll.gep(self.data, [index]), [first]), kind.as_pointer())

    def _addresses(self, first: Any, indices: Any, count: int) -> list[Any]:
        """Of `count` words at each index. Taking indices out two at a time is faster."""
        ll, start = self.builder, self.builder.gep(self.data, [first])
        if self.words.checked:
            for reduce in ("umin", "umax"):
                index = ll.zext(llvm_call(ll, f"vector.reduce.{reduce}", I32, indices), I64)
                self.address(first, index, ir.VectorType(I32, count))
        packed = ll.bitcast(indices, ir.VectorType(I64, BLOCK // 2))
        pairs = [ll.extract_element(packed, I32(item)) for item in range(BLOCK // 2)]
        halves = [(ll.and_(pair, I64(2**32 - 1)), ll.lshr(pair, I64(32))) for pair in pairs]
        return [ll.gep(start, [index]) for both in halves for index in both]

    def _loaded(self, address: Any, kind: Any) -> Any:
        loaded = self.builder.load(self.builder.bitcast(address, kind.as_pointer()), align=4)
        if self.words.read_only:
            loaded.set_metadata("invariant.load", self.builder.module.add_metadata([]))
        return loaded

    def load(self, first: Any, index: Any, kind: Any = I32) -> Any:
        return self._loaded(self.address(first, index, kind), kind)

    def gather(self, first: Any, indices: Any) -> Any:
        """Plain loads beat the gather instruction on most processors."""
        result = ir.Constant(indices.type, ir.Undefined)
        for item, address in enumerate(self._addresses(first, indices, 1)):
            result = self.builder.insert_element(result, self._loaded(address, I32), I32(item))
        return result

    def transposed(self, column: Any, indices: Any) -> Any:
        """`gather` of one of the four words at each index. LLVM shares the loads between them."""
        ll, four = self.builder, ir.VectorType(I32, 4)
        rows = [self._loaded(address, four) for address in self._addresses(I64(0), indices, 4)]
        a, b, c, d = (shuffled(ll, rows[i], rows[i + 4], list(range(8))) for i in range(4))
        columns = []
        for half in (0, 2):
            picks = [half + each for each in (0, 8, 1, 9, 4, 12, 5, 13)]
            left, right = shuffled(ll, a, b, picks), shuffled(ll, c, d, picks)
            for odd in (0, 2):
                picks = [odd + each for each in (0, 1, 8, 9, 4, 5, 12, 13)]
                columns.append(shuffled(ll, left, right, picks))
        result = columns[0]
        for number in range(1, 4):
            result = ll.select(ll.icmp_signed("==", column, I64(number)), columns[number], result)
        return result

    def store(self, first: Any, index: Any, value: Any) -> None:
        self.builder.store(value, self.address(first, index, value.type), align=4)


def _on_memory(emit: Any) -> Any:
    """`emit(memory, builder, *others)` for an intrinsic whose first argument is an array."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        result = emit(_Memory(context, builder, signature.args[0], values[0]), builder, *values[1:])
        return context.get_dummy_value() if result is None else result

    return generate


def _read_one(words: Words) -> Any:
    signature = types.int64(words, types.int64, types.int64)
    return signature, _on_memory(lambda memory, ll, *at: ll.sext(memory.load(*at), I64))


@intrinsic
def read(_: Any, words: Any, first: Any, index: Any) -> Any:
    """`words[first + index]`. The index may be a vector, of which no element is negative."""
    if isinstance(index, Vector):
        return index(words, types.int64, index), _on_memory(lambda m, _, *at: m.gather(*at))
    return _read_one(words)


@intrinsic
def read_head(_: Any, words: Any, column: Any, row: Any) -> Any:
    """`read` of one of the first four words of a row. The others then cost next to nothing."""
    if isinstance(row, Vector):
        return row(words, types.int64, row), _on_memory(lambda m, _, *at: m.transposed(*at))
    return _read_one(words)


@intrinsic
def write(_: Any, words: Any, index: Any, value: Any) -> Any:
    """A vector goes to the words from `index` on."""
    signature = types.none(words, types.int64, value if isinstance(value, Vector) else types.int32)
    return signature, _on_memory(lambda memory, _, at, given: memory.store(I64(0), at, given))


@intrinsic
def rewrite(_: Any, words: Any, index: Any, value: Any) -> Any:
    """`write` for a blend of what is there and something new. LLVM would make a masked store of
    that, which is slow and stalls the next load, so an empty piece of assembly hides the index.
    Plain `write` will do once the test that looks for masked stores passes with it."""

    def emit(memory: _Memory, builder: Any, at: Any, given: Any) -> None:
        identity = ir.InlineAsm(ir.FunctionType(I64, [I64]), "", "=r,0")
        memory.store(I64(0), builder.call(identity, [at], attrs=("nounwind", "readnone")), given)

    return types.none(words, types.int64, value), _on_memory(emit)


@intrinsic
def prefetch(_: Any, words: Any, index: Any) -> Any:
    """Fetch a word into the cache. It may lie anywhere."""

    def emit(memory: _Memory, builder: Any, at: Any) -> None:
        address = builder.gep(memory.data, [at])
        signature = ir.FunctionType(ir.VoidType(), [address.type, I32, I32, I32])
        function = cgutils.get_or_insert_function(builder.module, signature, "llvm.prefetch.p0")
        builder.call(function, [address, I32(0), I32(3), I32(1)])

    return types.none(words, types.int64), _on_memory(emit)


@intrinsic
def load_like(_: Any, words: Any, index: Any, like: Any) -> Any:
    """As many words from `index` on as the vector `like` has."""
    signature = Vector(types.int32, like.count)(words, types.int64, like)
    kind = ir.VectorType(I32, like.count)
    return signature, _on_memory(lambda memory, _, at, __: memory.load(I64(0), at, kind))


def _loader(count: int) -> Any:
    vector, kind = Vector(types.int32, count), ir.VectorType(I32, count)
    generate = _on_memory(lambda memory, _, index: memory.load(I64(0), index, kind))
    return intrinsic(lambda _, words, index: (vector(words, types.int64), generate))


load, load_two, load_four = map(_loader, (BLOCK, 2 * BLOCK, 4 * BLOCK))
"""So many blocks of words from an index on."""


@intrinsic
def in_lanes(_: Any, words: Any, first: Any, index: Any, lanes: Any) -> Any:
    """`words[(first + index) * LANES + lanes]`, for one lane, a block of them, or a vector."""
    index, lanes, row = _index(index), _index(lanes), ir.VectorType(I32, BLOCK)

    def emit(memory: _Memory, ll: Any, first: Any, offset: Any, lane: Any) -> Any:
        start = ll.mul(first, I64(LANES))
        if isinstance(index, Vector):
            if not isinstance(lanes, Vector):
                start, lane = ll.add(start, lane), row(list(range(BLOCK)) if lanes == _BLOCK else 0)
            return memory.gather(start, ll.add(ll.mul(offset, offset.type(LANES)), lane))
        offset = ll.mul(offset, I64(LANES))
        if isinstance(lanes, Vector):
            start = ll.add(start, offset)
            blocks = [memory.load(start, I64(at), row) for at in range(0, LANES, BLOCK)]
            return idiom(ll, "pick", *blocks, lane)
        if lanes == _BLOCK:
            return memory.load(start, ll.add(offset, lane), row)
        return ll.sext(memory.load(start, ll.add(offset, lane)), I64)

    vectors = [each for each in (lanes, index) if isinstance(each, Vector)]
    result = vectors[0] if vectors else INTS if lanes == _BLOCK else types.int64
    return result(words, types.int64, index, lanes), _on_memory(emit)


@intrinsic
def set_in_lanes(_: Any, words: Any, first: Any, index: Any, lanes: Any, value: Any) -> Any:
    """The same for one lane or a block."""
    wanted = INTS if lanes == _BLOCK else types.int32

    def emit(memory: _Memory, ll: Any, first: Any, offset: Any, lane: Any, given: Any) -> None:
        stored = converted(memory.context, ll, given, value, wanted)
        memory.store(ll.mul(first, I64(LANES)), ll.add(ll.mul(offset, I64(LANES)), lane), stored)

    return types.none(words, types.int64, types.int64, _index(lanes), value), _on_memory(emit)


@intrinsic
def size_of(_: Any, words: Any) -> Any:
    return types.int64(words), _on_memory(lambda memory, _: memory.size)


@intrinsic
def span(_: Any, words: Any, first: Any, count: Any) -> Any:
    """`words[first : first + count]`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        memory = _Memory(context, builder, words, values[0])
        memory.address(values[1], builder.sub(values[2], I64(1)))
        moved = builder.insert_value(values[0], memory.address(values[1], I64(0)), 0)
        return builder.insert_value(moved, values[2], 1)

    return words(words, types.int64, types.int64), generate


@intrinsic
def read_shared(_: Any, words: Any, index: Any) -> Any:
    """A word that another thread may write."""
    return types.int32(words, types.int64), _on_memory(
        lambda memory, ll, at: ll.load_atomic(memory.address(I64(0), at), "monotonic", 4)
    )


@intrinsic
def take_number(_: Any, words: Any, index: Any) -> Any:
    """Add 1 to a word that all threads count on, and return what it was."""
    return types.int32(words, types.int64), _on_memory(
        lambda memory, ll, at: ll.atomic_rmw("add", memory.address(I64(0), at), I32(1), "monotonic")
    )
