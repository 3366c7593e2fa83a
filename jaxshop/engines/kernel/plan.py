"""The plan of a batch: how its state is divided, and where each shop's part of an array is."""

from jaxshop.engines.kernel import part
from jaxshop.engines.kernel.supplied import Words, read

SHOPS, RULES, CODE_SIZE = range(3)
# Of the state: the machine records that it has room for, where its parts begin, and its size.
RECORDS, SHARED_AT, UNITS_AT, REGISTERS_AT, OWN_AT, STATE_SIZE = range(3, 9)
QUEUE_SIZE, FIRST_SHOP = range(9, 11)
# For each array, a shop has where it begins (or -1), and the step from one rule to the next.
IMAGE, ROWS, BIASES, TRACE, SHOP_SIZE = range(0, 10, 2)


@part
def plan_entry(plan: Words, which: int, shop_number: int, index: int) -> int:
    return read(plan, FIRST_SHOP + which + index, SHOP_SIZE * shop_number)


@part
def planned(plan: Words, which: int, shop_number: int, rule: int) -> int:
    """Where the part of a rule in a shop begins."""
    return plan_entry(plan, which, shop_number, 0) + rule * plan_entry(plan, which, shop_number, 1)
