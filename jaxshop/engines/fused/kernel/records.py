"""Rewriting the steps of a rule's formulas as *records*, which a batch's first launch does.

A record is (kind, p, q, r), with three registers. Nearly all mean `r ± p × q`, which takes in a
product with the sum that it goes into. So there are fewer records than steps, and threads with
different formulas still run the same instructions. Record i of a formula has result i.
"""

from jaxshop.engines.compiled import layout
from jaxshop.engines.fused.kernel.memory import RECORD_SIZE, RECORD_SPREAD
from jaxshop.engines.fused.kernel.shop import Shop, as_bits, register, set_register, where, whole
from jaxshop.engines.fused.kernel.words import Words, read, words_from, write
from jaxshop.engines.kernel import part

END = layout.OPCODE_COUNT
"""The kind after the last record. Any other is an opcode, or the bits of 1.0 or -1.0."""


@part
def one_register(shop: Shop) -> int:
    """It follows the constants."""
    return read(shop.code, 0, layout.FIRST_CONSTANT) + read(shop.code, 0, layout.CONSTANT_COUNT)


@part
def first_record(shop: Shop, branch: int) -> Words:
    first_step = read(shop.code, 0, layout.ROUTING) + layout.BRANCH_SIZE
    steps_before = read(shop.code, branch, layout.FIRST) - first_step
    return words_from(shop.program, RECORD_SPREAD * steps_before)


@part
def _operand(shop: Shop, at: int) -> int:
    """Meanwhile, the register of a step's result holds that of its record."""
    number = read(shop.code, at, 0)
    if number >= layout.FIRST_RESULT and number < read(shop.code, 0, layout.FIRST_CONSTANT):
        return register(shop, number)
    return number


@part
def _is_summed(shop: Shop, after: int, last: int, result: int) -> bool:
    if after == last:
        return False
    return read(shop.code, after, 0) <= layout.SUBTRACT and read(shop.code, after, 2) == result


@part
def _rewrite_formula(shop: Shop, branch: int) -> None:
    at, last = read(shop.code, branch, layout.FIRST), read(shop.code, branch, layout.LAST)
    record, result = first_record(shop, branch), whole(layout.FIRST_RESULT)
    out = whole(layout.FIRST_RESULT)
    while at < last:
        kind, p, q = read(shop.code, at, 0), _operand(shop, at + 1), _operand(shop, at + 2)
        r = read(shop.code, 0, layout.FIRST_CONSTANT)  # which is 0
        if kind == layout.SWITCH:
            r = _operand(shop, at + 3)
        elif kind <= layout.SUBTRACT:
            r = p
            p = one_register(shop)
        elif kind == layout.MULTIPLY and _is_summed(shop, at + layout.STEP_SIZE, last, result):
            at += layout.STEP_SIZE
            result += 1
            kind, r = read(shop.code, at, 0), _operand(shop, at + 1)
        if kind <= layout.MULTIPLY:
            kind = as_bits(where(kind == layout.SUBTRACT, -1.0, 1.0))
        write(record, 0, kind)
        write(record, 1, p)
        write(record, 2, q)
        write(record, 3, r)
        set_register(shop, result, out)
        record = words_from(record, RECORD_SIZE)
        at += layout.STEP_SIZE
        result += 1
        out += 1
    write(record, 0, END)


@part
def rewrite(shop: Shop) -> None:
    for branch in range(layout.ROOT, read(shop.code, 0, layout.ROUTING) + 1, layout.BRANCH_SIZE):
        if read(shop.code, branch, layout.TESTED) < 0:
            _rewrite_formula(shop, branch)


@part
def is_copy_of(code: Words, other: Words) -> bool:
    """Whether two rules have the same branches and steps, and so the same records."""
    first_step = read(code, 0, layout.ROUTING) + layout.BRANCH_SIZE
    for at in range(layout.ROOT, read(code, 0, layout.CONSTANTS)):
        is_cut = at < first_step and (at - layout.ROOT) % layout.BRANCH_SIZE == layout.CUT
        if read(code, 0, at) != read(other, 0, at) and not is_cut:
            return False
    return True
