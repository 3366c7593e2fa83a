"""A thread's view of its shop, its rule and its memory. Times are ticks."""

import warp as wp

from jaxshop.engines.compiled import layout

from . import memory

inlined = wp.func(inline=True)
"""Decorates a part of the kernel. A call would put the thread's state on a stack."""

single, whole = wp.float32, wp.int32


@wp.struct
class Shop:
    """The arrays of the launch, and where this thread's part of each begins."""

    images: wp.array[int]
    codes: wp.array[int]
    biases: wp.array[float]
    rows: wp.array[int]
    scratch: wp.array[int]
    image: int
    facts: int
    code: int
    bias: int  # -1 if there are none
    row: int
    own: int
    # Within its own scratch.
    first_shared: int
    first_machine: int
    first_unit: int
    first_slot: int
    # Of the shop.
    machine_count: int
    width: int
    nothing: int
    keeps: int
    ticks_per_unit: float
    mean_duration: float


# Warp's own indexing allows for strides and negative indices, at five more instructions a word.
@wp.func_native("return words.data[index];")
def read(words: wp.array[int], index: int) -> int: ...  # type: ignore[empty-body]


@wp.func_native("words.data[index] = value;")
def _write(words: wp.array[int], index: int, value: int) -> None: ...


@inlined
def get(shop: Shop, word: int) -> int:
    return read(shop.scratch, shop.own + word * memory.TILE)


@inlined
def put(shop: Shop, word: int, value: int) -> None:
    _write(shop.scratch, shop.own + word * memory.TILE, value)


@inlined
def add(shop: Shop, word: int, value: int) -> None:
    put(shop, word, get(shop, word) + value)


@inlined
def record(shop: Shop, machine: int) -> int:
    """Where a machine's record begins."""
    return shop.first_machine + machine * memory.MACHINE_SIZE


@inlined
def header(shop: Shop, entry: int) -> int:
    return read(shop.images, shop.image + entry)


@inlined
def table(shop: Shop, which: int, index: int) -> int:
    """An entry of one of the image's tables."""
    return read(shop.images, shop.image + header(shop, which) + index)


@inlined
def code_word(shop: Shop, index: int) -> int:
    return read(shop.codes, shop.code + index)


@inlined
def keeps(shop: Shop, sums: int) -> bool:
    return shop.keeps & sums != 0


@inlined
def as_float(bits: int) -> float:
    return wp.cast(bits, wp.float32)


@inlined
def reset(shop: Shop) -> None:
    """Empty the queues, and load the rule's constants."""
    for machine in range(shop.machine_count + 2):
        at = record(shop, machine)
        for field in range(memory.LENGTH, memory.MACHINE_SIZE):
            put(shop, at + field, 0)
        put(shop, at + memory.EARLIEST_START, layout.NEVER)
        put(shop, at + memory.EARLIEST_END, layout.NEVER)
        put(shop, at + memory.HEAD, memory.NO_SLOT)
        if machine < shop.machine_count:
            put(shop, at + memory.FREE, table(shop, layout.FIRST_FREE, machine))
            put(shop, at + memory.REMAINING_WORK, table(shop, layout.FIRST_WORK, machine))
            put(shop, at + memory.REMAINING_COUNT, table(shop, layout.FIRST_COUNT, machine))
    put(shop, record(shop, shop.machine_count + 1) + memory.FREE, -layout.NEVER)
    for slot in range(code_word(shop, layout.CONSTANT_COUNT)):
        value = code_word(shop, code_word(shop, layout.CONSTANTS) + slot)
        put(shop, code_word(shop, layout.FIRST_CONSTANT) + slot, value)
