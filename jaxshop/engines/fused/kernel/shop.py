"""A thread's view of its shop and its memory, and Warp's arithmetic."""

from typing import TypeAlias

import warp as wp

from jaxshop.engines.compiled import layout
from jaxshop.engines.fused.kernel.memory import TILE
from jaxshop.engines.kernel import part
from jaxshop.engines.kernel.supplied import CHECKED

Words: TypeAlias = wp.array[int]
single, whole, to_float = wp.float32, wp.int32, wp.float32
where, smaller, larger = wp.where, wp.min, wp.max


@wp.struct
class Shop:
    """Beside what `supplied.Shop` has: the rule, and the thread's part of the scratch memory."""

    images: wp.array[int]
    rows: wp.array[int]
    codes: wp.array[int]
    biases: wp.array[int]
    scratch: wp.array[int]
    image: int
    places: int
    facts: int
    row: int
    completions: int
    rest: int
    code: int
    program: int  # the code that has its steps and reads
    bias: int  # -1 if there are none
    own: int
    records: int
    first_shared: int
    first_unit: int
    first_register: int
    first_slot: int
    state_size: int
    machine_count: int
    width: int
    nothing: int
    keeps: int
    ticks_per_unit: float
    mean_duration: float


# Warp's own indexing allows for strides and negative indices, at five more instructions a word.
@wp.func_native("return (words.data + first)[index];")
def read(words: wp.array[int], first: int, index: int) -> int: ...


@part
def read_head(words: Words, column: int, row: int) -> int:
    return read(words, column, row)


@wp.func_native("words.data[index] = value;")
def write(words: wp.array[int], index: int, value: int) -> None: ...


@part
def within(shop: Shop, index: int, count: int) -> int:
    if CHECKED:  # noqa: SIM102
        if index < 0 or index >= count:
            write(shop.rows, shop.row + layout.RUNNING, layout.OUT_OF_BOUNDS)
            return 0
    return index


@part
def has_failed(shop: Shop) -> bool:
    if CHECKED:
        return read(shop.rows, shop.row, layout.RUNNING) == layout.OUT_OF_BOUNDS
    return False


# Added one by one to the pointer, what is constant ends up in the instruction.
_WORD = f"(words.data + own + {TILE}ll * first)[{TILE}ll * index]"


@wp.func_native(f"return {_WORD};")
def _tiled(words: wp.array[int], own: int, first: int, index: int) -> int: ...
@wp.func_native(f"{_WORD} = value;")
def _set_tiled(words: wp.array[int], own: int, first: int, index: int, value: int) -> None: ...


@part
def state_word(shop: Shop, first: int, index: int) -> int:
    inside = within(shop, first + index, shop.state_size) - first
    return _tiled(shop.scratch, shop.own, first, inside)


@part
def set_state_word(shop: Shop, first: int, index: int, value: int) -> None:
    inside = within(shop, first + index, shop.state_size) - first
    _set_tiled(shop.scratch, shop.own, first, inside, value)


@part
def as_float(bits: int) -> float:
    return wp.cast(bits, wp.float32)


@part
def wide_to_float(high: int, low: int) -> float:
    return single((wp.int64(high) << wp.int64(layout.LOW_BITS)) + wp.int64(low))


@part
def flushed(value: float) -> float:
    return where(wp.abs(value) < layout.SMALLEST_NORMAL, 0.0, value)


@part
def exponential(value: float) -> float:
    return single(wp.exp(wp.float64(value)))


@part
def both(a: bool, b: bool) -> bool:
    return a and b


@part
def either(a: bool, b: bool) -> bool:
    return a or b


@part
def negated(a: bool) -> bool:
    return not a


@part
def any_of(condition: bool) -> bool:
    return condition
