"""The state of one schedule, and reading its shop's image.

The state is its notes, a record for each machine, the values that a decision's terminals share, a
record for each unit and gate, and the registers. A back end may add notes, and anything at the end.
"""

from itertools import accumulate

from jaxshop.engines.compiled import layout
from jaxshop.engines.kernel import part, plan
from jaxshop.engines.kernel.supplied import (
    FIELD_STEP,
    FIRST_MACHINE,
    MACHINE_STEP,
    Shop,
    as_float,
    read,
    read_head,
    set_state_word,
    smaller,
    state_word,
    within,
)

# The notes. TO_GO counts the events that are left; in a dynamic shop, only the arrivals.
TO_GO, ARRIVING, NEXT_ARRIVAL, PRESENT, NOTES = range(5)
END_LINK = PRESENT  # with constraints, links arrive in place of jobs

# A machine's record. After the real machines comes one that stands for none, and one whose queue
# holds what waits to be routed.
EARLIEST_START, EARLIEST_END = range(2)  # NEVER if the queue is empty
HEAD, TAIL = range(2, 4)  # the back end's own
QUEUED_COUNT, FREE, QUEUED_WORK, MOST_WORK_LEFT, REMAINING_WORK, REMAINING_COUNT = range(4, 10)
ENTERED_WORK, ENTERED_COUNT = range(10, 12)  # in this stretch
UNIT, FAMILY = range(12, 14)  # the unit that is free first, and its family
BREAKDOWN = UNIT  # in a dynamic shop, which has no units
FIELDS, OTHER_RECORDS = 14, 2

UNIT_FREE, UNIT_FAMILY, UNIT_SIZE = range(3)


def laid_out(
    steps: tuple[int, int, int],
    machines: int,
    shared: int,
    units: int,
    registers: int,
    own: int = 0,
) -> dict[int, int]:
    """The entries of a plan, given a back end's FIRST_MACHINE, FIELD_STEP and MACHINE_STEP, and the
    words that it takes for its registers and for anything else of its `own`."""
    (first, field_step, machine_step), records = steps, machines + OTHER_RECORDS
    after_machines = first + max(FIELDS * field_step, records * machine_step)
    parts = plan.SHARED_AT, plan.UNITS_AT, plan.REGISTERS_AT, plan.OWN_AT, plan.STATE_SIZE
    bounds = accumulate([after_machines, shared, UNIT_SIZE * units, registers, own])
    return {plan.RECORDS: records, **dict(zip(parts, bounds, strict=True))}


@part
def get(shop: Shop, word: int) -> int:
    return state_word(shop, word, 0)


@part
def put(shop: Shop, word: int, value: int) -> None:
    set_state_word(shop, word, 0, value)


@part
def of_machine(shop: Shop, field: int, machine: int) -> int:
    record = within(shop, machine, shop.records) * MACHINE_STEP
    return state_word(shop, FIRST_MACHINE + field * FIELD_STEP, record)


@part
def set_machine(shop: Shop, field: int, machine: int, value: int) -> None:
    record = within(shop, machine, shop.records) * MACHINE_STEP
    set_state_word(shop, FIRST_MACHINE + field * FIELD_STEP, record, value)


@part
def add_to(shop: Shop, field: int, machine: int, value: int) -> None:
    set_machine(shop, field, machine, of_machine(shop, field, machine) + value)


@part
def shared_word(shop: Shop, number: int) -> int:
    return shop.first_shared + within(shop, number, shop.first_unit - shop.first_shared)


@part
def header(shop: Shop, entry: int) -> int:
    return read(shop.images, entry, shop.image)


@part
def table(shop: Shop, which: int, index: int) -> int:
    """An entry of one of the image's tables."""
    return read(shop.images, 0, shop.image + header(shop, which) + index)


@part
def machine_table(shop: Shop, which: int, machine: int) -> int:
    """The same for any machine that has a record."""
    return table(shop, which, smaller(machine, shop.machine_count))


@part
def whole_column(shop: Shop, column: int, operation: int) -> int:
    if column < layout.JOB:
        return read_head(shop.images, column, shop.facts + operation)
    place = column
    if column > layout.JOB:
        place = read(shop.images, column, shop.places)
    return read(shop.images, place, shop.facts + operation)


@part
def real_column(shop: Shop, column: int, operation: int) -> float:
    return as_float(whole_column(shop, column, operation))


@part
def keeps(shop: Shop, sums: int) -> bool:
    return shop.keeps & sums != 0
