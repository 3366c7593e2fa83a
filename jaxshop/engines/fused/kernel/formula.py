"""Running a formula's records on the terminals in the registers."""

import warp as wp

from jaxshop.engines.compiled import layout
from jaxshop.engines.fused.kernel.memory import RECORD_SIZE, TILE
from jaxshop.engines.fused.kernel.records import END, one_register
from jaxshop.engines.fused.kernel.shop import (
    Shop,
    as_bits,
    as_float,
    flushed,
    flushed_sum,
    register,
    set_register,
    where,
)
from jaxshop.engines.fused.kernel.words import Four, Words, read, read_four, words_from, write
from jaxshop.engines.kernel import part
from jaxshop.engines.kernel.primitives import applied, quotient


@wp.struct
class Progress:
    """The next record, where it stands, where its result goes, and the result before it."""

    record: Four
    at: Words
    out: Words
    result: float


@part
def load_constants(shop: Shop) -> None:
    for slot in range(read(shop.code, 0, layout.CONSTANT_COUNT)):
        value = read(shop.code, read(shop.code, 0, layout.CONSTANTS), slot)
        set_register(shop, read(shop.code, 0, layout.FIRST_CONSTANT) + slot, value)
    set_register(shop, one_register(shop), as_bits(1.0))


@part
def _value(shop: Shop, number: int) -> float:
    return as_float(register(shop, number))


@part
def _is_sum(record: Four) -> bool:
    return wp.uint32(record[0]) > wp.uint32(END)


@part
def _sum(shop: Shop, record: Four) -> float:
    product = _value(shop, record[1]) * _value(shop, record[2])
    return flushed_sum(_value(shop, record[3]), as_float(record[0]) * product)


@part
def _other_result(shop: Shop, record: Four) -> float:
    p, q = _value(shop, record[1]), _value(shop, record[2])
    if record[0] == layout.DIVIDE:  # the most common
        return flushed(quotient(p, q))
    if record[0] == layout.SWITCH:
        return where(_value(shop, record[3]) > 0.0, p, q)
    return flushed(applied(record[0], p, q))


@part
def _after(done: Progress, result: float) -> Progress:
    write(done.out, 0, as_bits(result))
    at, out = words_from(done.at, RECORD_SIZE), words_from(done.out, TILE)
    return Progress(read_four(at), at, out, result)  # type: ignore[call-arg]


@part
def execute(shop: Shop, first: Words) -> float:
    out = words_from(shop.registers, TILE * layout.FIRST_RESULT)
    done = Progress(read_four(first), first, out, 0.0)  # type: ignore[call-arg]
    while True:
        while _is_sum(done.record):
            done = _after(done, _sum(shop, done.record))
        if done.record[0] == END:
            break
        done = _after(done, _other_result(shop, done.record))
    return done.result
