"""The primitives of the terminal table. Each takes and gives scalars or vectors alike."""

from typing import Any

from jaxshop.engines.compiled import layout
from jaxshop.engines.native.kernel.vectors import (
    LANES,
    as_bits,
    as_float,
    bits,
    first_bit,
    gather,
    highest,
    inlined,
    larger,
    load,
    lowest,
    opaque,
    repeat,
    smaller,
    to_float,
    where,
    wide_to_float,
)

from . import DYNAMIC, FLEXIBLE, PLANT, state
from .state import GROUP, Shop, table

_FIXED_PLACES = layout.WORK_LEFT
_EXPONENT = 0x7F800000


@inlined
def whole_column(shop: Shop, column: int, operation: Any) -> Any:
    place = column if column <= _FIXED_PLACES else shop.image[layout.PLACES + column]
    return gather(shop.facts, place, operation)


@inlined
def real_column(shop: Shop, column: int, operation: Any) -> Any:
    return as_float(whole_column(shop, column, operation))


def _by_machine(row: int) -> Any:
    return inlined(lambda shop, machine: gather(shop.by_machine, row, machine))


free = _by_machine(state.FREE)
queued_work = _by_machine(state.QUEUED_WORK)
queued_count = _by_machine(state.LENGTH)
remaining_work = _by_machine(state.REMAINING_WORK)
remaining_count = _by_machine(state.REMAINING_COUNT)
queue_start = _by_machine(state.QUEUE)


@inlined
def _total_work_less(shop: Shop, machine: Any, less: Any) -> Any:
    low = table(shop, layout.WORK_LOW, machine) - less
    entered = gather(shop.by_machine, state.ENTERED_WORK, machine)
    return wide_to_float(table(shop, layout.WORK_HIGH, machine), low + entered)


@inlined
def total_work(shop: Shop, machine: Any) -> Any:
    return _total_work_less(shop, machine, 0)


@inlined
def done_work(shop: Shop, machine: Any) -> Any:
    return larger(_total_work_less(shop, machine, remaining_work(shop, machine)), 0)


@inlined
def total_count(shop: Shop, machine: Any) -> Any:
    entered = gather(shop.by_machine, state.ENTERED_COUNT, machine)
    return table(shop, layout.TOTAL_COUNT, machine) + entered


@inlined
def shop_work(shop: Shop) -> Any:
    high = low = 0
    for machine in range(shop.machine_count):
        high += table(shop, layout.WORK_HIGH, opaque(machine))
        low += table(shop, layout.WORK_LOW, machine) + shop.by_machine[state.ENTERED_WORK + machine]
    return wide_to_float(high + (low >> layout.LOW_BITS), low & (2**layout.LOW_BITS - 1))


@inlined
def clock(shop: Shop, ticks: Any) -> Any:
    if not DYNAMIC:
        return to_float(ticks)
    return wide_to_float(shop.image[layout.ORIGIN_HIGH], ticks + shop.image[layout.ORIGIN_LOW])


@inlined
def changeover(shop: Shop, machine: Any, family: Any) -> Any:
    if not PLANT:
        return family * 0
    before = gather(shop.by_machine, state.FAMILY, machine)
    row = table(shop, layout.CHANGEOVER_STRIDE, machine) * before
    return table(
        shop, layout.CHANGEOVERS, table(shop, layout.FIRST_CHANGEOVER, machine) + row + family
    )


@inlined
def _last_visit(shop: Shop, operation: Any, machine: Any) -> Any:
    job = whole_column(shop, layout.JOB, operation)
    return table(shop, layout.LAST_VISIT, job * (shop.machine_count + 1) + machine)


@inlined
def _end_of_options(shop: Shop, operation: Any) -> Any:
    """A row from this one on belongs to a later operation."""
    return whole_column(shop, layout.SUCCESSOR, operation) if FLEXIBLE else operation + 1


@inlined
def next_if_any(shop: Shop, operation: Any, following: Any) -> Any:
    """`following`, the operation's next, if there is one. Without options that is the next row, so
    a walk down a route need not wait for each look-up."""
    return following if FLEXIBLE else smaller(operation + shop.width, shop.nothing)


@inlined
def visits(shop: Shop, operation: Any, machine: Any) -> Any:
    return _end_of_options(shop, operation) <= _last_visit(shop, operation, machine)


@inlined
def visit(shop: Shop, operation: Any, machine: Any) -> Any:
    later, last = _end_of_options(shop, operation), _last_visit(shop, operation, machine)
    found = repeat(where(later <= last, last, shop.nothing))
    while True:
        earlier = whole_column(shop, layout.PREVIOUS_VISIT, found)
        goes_back = (later <= earlier) & (earlier < found)
        if not bits(goes_back):
            return found
        found = where(goes_back, earlier, found)


def _first_extreme(combine: Any, reduce: Any) -> Any:
    @inlined
    def first_extreme(values: Any, offset: int, count: int) -> int:
        """The first index of the extreme value. `values` is padded to a multiple of GROUP."""
        first = found = 0
        best = values[offset]
        while True:
            at = offset + first
            a, b = load(values, at), load(values, at + LANES)
            c, d = load(values, at + 2 * LANES), load(values, at + 3 * LANES)
            extreme = reduce(combine(combine(a, b), combine(c, d)))
            low = bits(a == extreme) | bits(b == extreme) << LANES
            high = bits(c == extreme) | bits(d == extreme) << LANES
            place = first_bit(low | high << 2 * LANES)
            if count <= GROUP:
                return place
            if combine(extreme, best) != best:
                best, found = extreme, first + place
            first = opaque(first + GROUP)
            if first >= count:
                return found

    return first_extreme


first_lowest, _first_highest = _first_extreme(smaller, lowest), _first_extreme(larger, highest)


@inlined
def critical(shop: Shop) -> int:
    return _first_highest(shop.by_machine, state.REMAINING_WORK, shop.machine_count)


@inlined
def bottleneck(shop: Shop) -> int:
    return _first_highest(shop.by_machine, state.QUEUED_WORK, shop.machine_count)


@inlined
def most_work_left(shop: Shop) -> int:
    if shop.most_work_left[0] < 0:
        job = _first_highest(shop.job_work_left, 0, shop.jobs)
        shop.most_work_left[0] = shop.job_work_left[job]
    return shop.most_work_left[0]


@inlined
def shared(shop: Shop, number: int) -> int:
    return shop.shared[number]


@inlined
def flushed(value: Any) -> Any:
    return where(as_bits(value) & _EXPONENT == 0, 0, value)


@inlined
def quotient(a: Any, b: Any) -> Any:
    return where(b == 0, 1, a / b)


@inlined
def ratio(a: Any, b: Any) -> Any:
    return where(b == 0, 0, a / b)


@inlined
def minimum(a: Any, b: Any) -> Any:
    return where(a == a, smaller(a, b), a)


@inlined
def maximum(a: Any, b: Any) -> Any:
    return where(a == a, larger(a, b), a)
