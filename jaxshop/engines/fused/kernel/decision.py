"""Taking one decision: the conditions, the candidates, and the formula on a queue or on options."""

import warp as wp

from jaxshop.engines.compiled import layout
from jaxshop.engines.fused.kernel.memory import NEXT_SLOT, NO_SLOT, OPERATION, READY
from jaxshop.engines.fused.kernel.queues import first_place, next_candidate
from jaxshop.engines.fused.kernel.shop import (
    Shop,
    as_float,
    flushed,
    larger,
    read,
    single,
    where,
    whole,
    within,
)
from jaxshop.engines.kernel import part, state
from jaxshop.engines.kernel.primitives import applied
from jaxshop.engines.kernel.state import get, header, of_machine, put, shared_word, whole_column
from jaxshop.engines.kernel.supplied import attribute, share, terminal

_LOWEST = float("-inf")


@part
def _code(shop: Shop, index: int) -> int:
    return read(shop.codes, shop.code, index)


@part
def _register(shop: Shop, number: int) -> int:
    return shop.first_register + within(shop, number, shop.first_slot - shop.first_register)


@part
def load_constants(shop: Shop) -> None:
    for slot in range(_code(shop, layout.CONSTANT_COUNT)):
        value = _code(shop, _code(shop, layout.CONSTANTS) + slot)
        put(shop, _register(shop, _code(shop, layout.FIRST_CONSTANT) + slot), value)


@part
def _operand(shop: Shop, at: int) -> float:
    return as_float(get(shop, _register(shop, _code(shop, at))))


@part
def _result(shop: Shop, at: int) -> float:
    opcode, a, b = _code(shop, at), _operand(shop, at + 1), _operand(shop, at + 2)
    if opcode == layout.SWITCH:
        return where(_operand(shop, at + 3) > 0.0, a, b)
    return applied(opcode, a, b)


@part
def _execute(shop: Shop, branch: int) -> float:
    result, out = single(0.0), whole(layout.FIRST_RESULT)
    at, last = _code(shop, branch + layout.FIRST), _code(shop, branch + layout.LAST)
    while at < last:
        result = flushed(_result(shop, at))
        put(shop, _register(shop, out), wp.cast(result, wp.int32))
        at += layout.STEP_SIZE
        out += 1
    return result


@part
def _priority(
    shop: Shop,
    branch: int,
    is_first: bool,
    machine: int,
    now: int,
    operation: int,
    ready: int,
    first_bias: int,
) -> float:
    """What is the same for all candidates is worked out for the first, and stays."""
    alike = _code(shop, branch + layout.ALIKE_READS)
    fixed = _code(shop, branch + layout.FIXED_READS)
    other = _code(shop, branch + layout.OTHER_READS)
    first = where(is_first, _code(shop, branch + layout.SHARED_READS), fixed)
    for at in range(first, _code(shop, branch + layout.END_READS)):
        number = _code(shop, at)
        if fixed <= at and at < other:
            column = whole_column(shop, layout.TERMINAL_COLUMNS + number, operation)
            put(shop, _register(shop, number), column)
        elif at < alike:
            put(shop, shared_word(shop, number), share(shop, number, machine, now))
        else:
            duration = whole_column(shop, layout.DURATION, operation)
            value = terminal(shop, number, machine, now, operation, ready, duration)
            put(shop, _register(shop, number), wp.cast(value, wp.int32))
    priority = _execute(shop, branch)
    if shop.bias >= 0:
        row = first_bias + whole_column(shop, layout.ROW, operation)
        priority = flushed(priority + shop.biases[shop.bias + row])
    return where(priority == priority, priority, _LOWEST)


@part
def choose(shop: Shop, machine: int) -> int:
    if of_machine(shop, state.QUEUED_COUNT, machine) == 1:
        return first_place(shop, machine)
    now = of_machine(shop, state.EARLIEST_START, machine)
    horizon, branch = of_machine(shop, state.EARLIEST_END, machine), whole(layout.ROOT)
    while _code(shop, branch + layout.TESTED) != layout.DISPATCH:
        value = attribute(shop, _code(shop, branch + layout.TESTED), machine, now)
        above = value > as_float(_code(shop, branch + layout.CUT))
        branch = _code(shop, branch + where(above, layout.LAST, layout.FIRST))
    alpha = as_float(_code(shop, branch + layout.CUT))
    first = next_candidate(shop, first_place(shop, machine), now, horizon, alpha)
    place, chosen, best = whole(first), whole(first), single(_LOWEST)
    while get(shop, place) != NO_SLOT:
        slot = get(shop, place)
        following = next_candidate(shop, slot + NEXT_SLOT, now, horizon, alpha)
        if place == first and get(shop, following) == NO_SLOT:
            break
        operation, ready = get(shop, slot + OPERATION), get(shop, slot + READY)
        priority = _priority(shop, branch, place == first, machine, now, operation, ready, 0)
        chosen = where(priority > best, place, chosen)
        best = larger(best, priority)
        place = following
    return chosen


@part
def route(shop: Shop, first: int, now: int) -> int:
    count = whole_column(shop, layout.OPTION_COUNT, first)
    if count == 1:
        return first
    branch, first_bias = _code(shop, layout.ROUTING), header(shop, layout.OPTIONS)
    chosen, best = whole(first), single(_LOWEST)
    for number in range(count):
        option = first + number * shop.width
        machine = whole_column(shop, layout.MACHINE, option)
        priority = _priority(shop, branch, number == 0, machine, now, option, now, first_bias)
        chosen = where(priority > best, option, chosen)
        best = larger(best, priority)
    return chosen
