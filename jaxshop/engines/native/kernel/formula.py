"""Running a formula on a vector of candidates whose terminals are in the registers."""

from typing import Any

from jaxshop.engines.compiled import layout
from jaxshop.engines.kernel import part
from jaxshop.engines.kernel.primitives import applied
from jaxshop.engines.native.kernel.supplied import REGISTER_SIZE, constant, operand, registers_of
from jaxshop.engines.native.kernel.vectors import as_bits, as_float, flushed, where
from jaxshop.engines.native.kernel.words import load_like, read, write

LOWEST = float("-inf")
"""The priority of NaN."""
_STEP = layout.STEP_SIZE


@part
def _with_product(shop: Any, at: int, total: Any, like: Any) -> Any:
    """Several steps as one: a weighted product of terminals, and the sum that it goes into."""
    codes = shop.arrays.codes
    product, end = constant(shop, read(codes, 1, at), like), at - read(codes, 3, at) * _STEP
    while True:
        product = flushed(product * register(shop, read(codes, 2, at), like))
        at += _STEP
        if at == end:
            return total + product if read(codes, 0, at) == layout.ADD else total - product


@part
def register(shop: Any, number: int, like: Any) -> Any:
    return as_float(load_like(registers_of(shop), REGISTER_SIZE * number, like))


@part
def _step(shop: Any, code: int, at: int, latest: int, result: Any, like: Any) -> Any:
    """Most steps read the result of the step before, which is quicker not to fetch from memory."""
    codes, a, b = shop.arrays.codes, result, result
    if read(codes, 1, at) != latest:
        a = operand(shop, code, read(codes, 1, at), like)
    if read(codes, 2, at) != latest:
        b = operand(shop, code, read(codes, 2, at), like)
    if read(codes, 0, at) == layout.SWITCH:
        return where(operand(shop, code, read(codes, 3, at), like) > 0, a, b)
    return applied(read(codes, 0, at), a, b)


@part
def execute(shop: Any, code: int, branch: int, like: Any) -> Any:
    """The priorities, in a vector `like` this one."""
    codes, latest, out = shop.arrays.codes, -1, layout.FIRST_RESULT
    at = code + read(codes, code + branch, layout.FIRST)
    last, result = code + read(codes, code + branch, layout.LAST), as_float(like)
    while True:
        factors = -read(codes, 3, at)
        if factors > 0:
            result = _with_product(shop, at, result, like)
            at, out = at + factors * _STEP, out + factors
        else:
            result = _step(shop, code, at, latest, result, like)
        result = flushed(result)
        at += _STEP
        if at >= last:
            return result
        write(registers_of(shop), REGISTER_SIZE * out, as_bits(result))
        latest, out = out, out + 1
