"""A rule's code, and running a formula on the terminals in the registers."""

import warp as wp

from jaxshop.engines.compiled import layout
from jaxshop.engines.fused.kernel.memory import TILE
from jaxshop.engines.fused.kernel.shop import (
    Shop,
    as_float,
    flushed,
    read,
    set_state_word,
    single,
    state_word,
    where,
    whole,
    within,
)
from jaxshop.engines.kernel import part
from jaxshop.engines.kernel.primitives import applied


@part
def of_rule(shop: Shop, at: int, index: int) -> int:
    """A word of the header, of a branch, or of the constants."""
    return read(shop.codes, shop.code + at, index)


@part
def of_program(shop: Shop, at: int, index: int) -> int:
    """A word of a step, or of the reads."""
    return read(shop.codes, shop.program + at, index)


@part
def program_of(shop: Shop, rule: int, code_size: int) -> int:
    """Where to read a rule's steps and reads: in the code of the first rule of its tile, if they
    are the same there. So a warp that runs copies of a rule fetches one program, and not 32."""
    other, constants = rule // TILE * TILE * code_size, of_rule(shop, 0, layout.CONSTANTS)
    at = whole(of_rule(shop, 0, layout.ROUTING) + layout.BRANCH_SIZE)
    while at < code_size:
        if of_rule(shop, at, 0) != read(shop.codes, other + at, 0):
            return shop.code
        at += 1
        if at == constants:
            at += of_rule(shop, 0, layout.CONSTANT_COUNT)
    return other


@part
def _checked(shop: Shop, number: int) -> int:
    return within(shop, number, shop.first_slot - shop.first_register)


@part
def register(shop: Shop, number: int) -> float:
    return as_float(state_word(shop, shop.first_register, _checked(shop, number)))


@part
def set_register(shop: Shop, number: int, value: float) -> None:
    set_state_word(shop, shop.first_register, _checked(shop, number), wp.cast(value, wp.int32))


@part
def load_constants(shop: Shop) -> None:
    for slot in range(of_rule(shop, 0, layout.CONSTANT_COUNT)):
        value = as_float(of_rule(shop, of_rule(shop, 0, layout.CONSTANTS), slot))
        set_register(shop, of_rule(shop, 0, layout.FIRST_CONSTANT) + slot, value)


@part
def execute(shop: Shop, branch: int) -> float:
    result, out = single(0.0), whole(layout.FIRST_RESULT)
    at, last = of_rule(shop, branch, layout.FIRST), of_rule(shop, branch, layout.LAST)
    while True:
        opcode, third = of_program(shop, at, 0), of_program(shop, at, 3)
        a, b = register(shop, of_program(shop, at, 1)), register(shop, of_program(shop, at, 2))
        if third < 0:  # a weighted product of terminals, and the sum that it goes into
            product = flushed(a * b)
            for _ in range(-1 - third):
                at += layout.STEP_SIZE
                product = flushed(product * register(shop, of_program(shop, at, 2)))
            at += layout.STEP_SIZE
            out -= third
            result += where(of_program(shop, at, 0) == layout.ADD, product, -product)
        elif opcode == layout.SWITCH:
            result = where(register(shop, third) > 0.0, a, b)
        else:
            result = applied(opcode, a, b)
        result = flushed(result)
        at += layout.STEP_SIZE
        if at >= last:
            break
        set_register(shop, out, result)
        out += 1
    return result
