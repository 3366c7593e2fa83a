"""The primitives of the terminal table, and the arithmetic of a decision."""

from jaxshop.engines.compiled import layout
from jaxshop.engines.kernel import part, state
from jaxshop.engines.kernel.state import (
    header,
    machine_table,
    of_machine,
    table,
    whole_column,
)
from jaxshop.engines.kernel.supplied import (
    DYNAMIC,
    FLEXIBLE,
    PLANT,
    Shop,
    any_of,
    both,
    either,
    exponential,
    first_lowest,
    larger,
    logarithm,
    magnitude,
    single,
    smaller,
    square_root,
    to_float,
    where,
    wide_to_float,
)

_LOW_MASK = 2**layout.LOW_BITS - 1


@part
def _total_work_less(shop: Shop, machine: int, less: int) -> float:
    low = machine_table(shop, layout.WORK_LOW, machine) - less
    entered = of_machine(shop, state.ENTERED_WORK, machine)
    return wide_to_float(machine_table(shop, layout.WORK_HIGH, machine), low + entered)


@part
def total_work(shop: Shop, machine: int) -> float:
    return _total_work_less(shop, machine, 0)


@part
def done_work(shop: Shop, machine: int) -> float:
    remaining = of_machine(shop, state.REMAINING_WORK, machine)
    return larger(_total_work_less(shop, machine, remaining), single(0.0))


@part
def total_count(shop: Shop, machine: int) -> int:
    entered = of_machine(shop, state.ENTERED_COUNT, machine)
    return machine_table(shop, layout.TOTAL_COUNT, machine) + entered


@part
def shop_work(shop: Shop) -> float:
    high, low = 0 * shop.machine_count, 0 * shop.machine_count
    for machine in range(shop.records - state.OTHER_RECORDS):
        low = low + machine_table(shop, layout.WORK_LOW, machine)
        low = low + of_machine(shop, state.ENTERED_WORK, machine)
        high = high + machine_table(shop, layout.WORK_HIGH, machine) + (low >> layout.LOW_BITS)
        low = low & _LOW_MASK
    return wide_to_float(high, low)


@part
def clock(shop: Shop, ticks: int) -> float:
    if DYNAMIC:
        low = ticks + header(shop, layout.ORIGIN_LOW)
        return wide_to_float(header(shop, layout.ORIGIN_HIGH), low)
    return to_float(ticks)


@part
def changeover(shop: Shop, machine: int, family: int) -> int:
    if PLANT:
        before = of_machine(shop, state.FAMILY, machine)
        row = machine_table(shop, layout.CHANGEOVER_STRIDE, machine) * before
        first = machine_table(shop, layout.FIRST_CHANGEOVER, machine)
        return table(shop, layout.CHANGEOVERS, first + row + family)
    return 0 * family


@part
def _last_visit(shop: Shop, operation: int, machine: int) -> int:
    row = whole_column(shop, layout.JOB, operation) * (shop.machine_count + 1)
    return table(shop, layout.LAST_VISIT, row + smaller(machine, shop.machine_count))


@part
def _end_of_options(shop: Shop, operation: int) -> int:
    """A row from this one on belongs to a later operation."""
    if FLEXIBLE:
        return whole_column(shop, layout.SUCCESSOR, operation)
    return operation + 1


@part
def visits(shop: Shop, operation: int, machine: int) -> bool:
    return _end_of_options(shop, operation) <= _last_visit(shop, operation, machine)


@part
def visit(shop: Shop, operation: int, machine: int) -> int:
    later, last = _end_of_options(shop, operation), _last_visit(shop, operation, machine)
    found = where(later <= last, last, shop.nothing)
    while True:
        earlier = whole_column(shop, layout.PREVIOUS_VISIT, found)
        goes_back = both(later <= earlier, earlier < found)
        if not any_of(goes_back):
            break
        found = where(goes_back, earlier, found)
    return found


@part
def _first_highest(shop: Shop, field: int) -> int:
    return first_lowest(shop, field, -1, shop.records - state.OTHER_RECORDS)


@part
def critical(shop: Shop) -> int:
    return _first_highest(shop, state.REMAINING_WORK)


@part
def bottleneck(shop: Shop) -> int:
    return _first_highest(shop, state.QUEUED_WORK)


@part
def most_work_left(shop: Shop) -> int:
    return of_machine(shop, state.MOST_WORK_LEFT, _first_highest(shop, state.MOST_WORK_LEFT))


@part
def quotient(a: float, b: float) -> float:
    return where(b == 0.0, 1.0, a / b)


@part
def ratio(a: float, b: float) -> float:
    return where(b == 0.0, 0.0, a / b)


@part
def minimum(a: float, b: float) -> float:
    return where(a == a, where(a < b, a, b), a)


@part
def maximum(a: float, b: float) -> float:
    return where(a == a, where(a > b, a, b), a)


@part
def protected_root(a: float) -> float:
    return square_root(magnitude(a))


@part
def protected_logarithm(a: float) -> float:
    return logarithm(where(a == 0.0, 1.0, magnitude(a)))


@part
def applied(opcode: int, a: float, b: float) -> float:
    """Any step of a formula but SWITCH, before it is flushed. Each case returns, since Warp would
    keep what a case assigns in a register throughout."""
    if opcode == layout.MULTIPLY:
        return a * b
    if opcode == layout.ADD:
        return a + b
    if opcode == layout.SUBTRACT:
        return a - b
    if opcode == layout.DIVIDE:
        return quotient(a, b)
    if opcode == layout.MINIMUM:
        return minimum(a, b)
    if opcode == layout.MAXIMUM:
        return maximum(a, b)
    if opcode == layout.EXP:
        return exponential(b)
    if opcode == layout.ABS:
        return magnitude(b)
    if opcode == layout.SQRT:
        return protected_root(b)
    return protected_logarithm(b)


@part
def is_candidate(ready: int, now: int, horizon: int, alpha: float) -> bool:
    in_time = to_float(ready - now) <= alpha * to_float(horizon - now)
    return either(ready <= now, both(ready < horizon, in_time))
