"""Taking one decision: the conditions, the candidates, and the formula on a queue or on options."""

from jaxshop.engines.compiled import layout
from jaxshop.engines.fused.kernel.formula import execute, of_program, of_rule, set_register
from jaxshop.engines.fused.kernel.memory import FIRST_TERM, NEXT_SLOT, NO_SLOT, OPERATION, READY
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
)
from jaxshop.engines.fused.kernel.supplied import alike_terminal, note_terms
from jaxshop.engines.kernel import part, state
from jaxshop.engines.kernel.state import (
    get,
    header,
    of_machine,
    put,
    real_column,
    shared_word,
    whole_column,
)
from jaxshop.engines.kernel.supplied import attribute, share, terminal

_LOWEST = float("-inf")


@part
def machine_term(shop: Shop, number: int, machine: int) -> int:
    return of_machine(shop, FIRST_TERM + number, machine)


@part
def _prepare(shop: Shop, branch: int, machine: int, now: int) -> None:
    """Work out what is the same for all candidates."""
    shared = of_rule(shop, branch, layout.SHARED_READS)
    alike = of_rule(shop, branch, layout.ALIKE_READS)
    for at in range(shared, alike):
        number = of_program(shop, at, 0)
        put(shop, shared_word(shop, number), share(shop, number, machine, now))
    if of_rule(shop, branch, layout.TERM_READS) < shared:
        for each in range(shop.machine_count + 1):
            note_terms(shop, each, now)
    for at in range(alike, of_rule(shop, branch, layout.FIXED_READS)):
        number = of_program(shop, at, 0)
        set_register(shop, number, alike_terminal(shop, number, machine, now))


@part
def _priority(
    shop: Shop, branch: int, machine: int, now: int, operation: int, ready: int, first_bias: int
) -> float:
    other = of_rule(shop, branch, layout.OTHER_READS)
    for at in range(of_rule(shop, branch, layout.FIXED_READS), other):
        number = of_program(shop, at, 0)
        set_register(shop, number, real_column(shop, layout.TERMINAL_COLUMNS + number, operation))
    duration = whole_column(shop, layout.DURATION, operation)
    for at in range(other, of_rule(shop, branch, layout.END_READS)):
        number = of_program(shop, at, 0)
        value = terminal(shop, number, machine, now, operation, ready, duration)
        set_register(shop, number, value)
    priority = execute(shop, branch)
    if shop.bias >= 0:
        row = first_bias + whole_column(shop, layout.ROW, operation)
        priority = flushed(priority + as_float(read(shop.biases, shop.bias, row)))
    return where(priority == priority, priority, _LOWEST)


@part
def choose(shop: Shop, machine: int) -> int:
    if of_machine(shop, state.QUEUED_COUNT, machine) == 1:
        return first_place(shop, machine)
    now = of_machine(shop, state.EARLIEST_START, machine)
    horizon, branch = of_machine(shop, state.EARLIEST_END, machine), whole(layout.ROOT)
    while of_rule(shop, branch, layout.TESTED) != layout.DISPATCH:
        value = attribute(shop, of_rule(shop, branch, layout.TESTED), machine, now)
        above = value > as_float(of_rule(shop, branch, layout.CUT))
        branch = of_rule(shop, branch, where(above, layout.LAST, layout.FIRST))
    alpha = as_float(of_rule(shop, branch, layout.CUT))
    first = next_candidate(shop, first_place(shop, machine), now, horizon, alpha)
    place, chosen, best = whole(first), whole(first), single(_LOWEST)
    while get(shop, place) != NO_SLOT:
        slot = get(shop, place)
        following = next_candidate(shop, slot + NEXT_SLOT, now, horizon, alpha)
        if place == first and get(shop, following) == NO_SLOT:
            break
        if place == first:
            _prepare(shop, branch, machine, now)
        operation, ready = get(shop, slot + OPERATION), get(shop, slot + READY)
        priority = _priority(shop, branch, machine, now, operation, ready, 0)
        chosen = where(priority > best, place, chosen)
        best = larger(best, priority)
        place = following
    return chosen


@part
def route(shop: Shop, first: int, now: int) -> int:
    count = whole_column(shop, layout.OPTION_COUNT, first)
    if count == 1:
        return first
    branch, first_bias = of_rule(shop, 0, layout.ROUTING), header(shop, layout.OPTIONS)
    _prepare(shop, branch, shop.machine_count, now)
    chosen, best = whole(first), single(_LOWEST)
    for number in range(count):
        option = first + number * shop.width
        machine = whole_column(shop, layout.MACHINE, option)
        priority = _priority(shop, branch, machine, now, option, now, first_bias)
        chosen = where(priority > best, option, chosen)
        best = larger(best, priority)
    return chosen
