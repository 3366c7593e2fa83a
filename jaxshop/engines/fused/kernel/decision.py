"""Taking one decision: the conditions, the candidates, and the formula on a queue or on options."""

import warp as wp

from jaxshop.engines.compiled import layout
from jaxshop.engines.fused.kernel import memory
from jaxshop.engines.fused.kernel.formula import execute
from jaxshop.engines.fused.kernel.memory import NO_SLOT
from jaxshop.engines.fused.kernel.queues import (
    first_place,
    latest_ready,
    next_candidate,
    next_place,
    operation_at,
    ready_at,
)
from jaxshop.engines.fused.kernel.records import first_record
from jaxshop.engines.fused.kernel.shop import (
    Shop,
    as_bits,
    as_float,
    flushed,
    larger,
    single,
    smaller,
    where,
    whole,
)
from jaxshop.engines.fused.kernel.supplied import read_alike, read_others
from jaxshop.engines.fused.kernel.terminals import keep_terms, read_fixed, read_shared
from jaxshop.engines.fused.kernel.words import Words, read, words_from
from jaxshop.engines.kernel import part, state
from jaxshop.engines.kernel.delays import arrival
from jaxshop.engines.kernel.state import get, header, of_machine, put, whole_column
from jaxshop.engines.kernel.supplied import attribute

DECIDED = 0
"""In place of the next candidate."""
_LOWEST = float("-inf")
"""NaN is never above the best so far, and so ranks with this."""
_LEAST_AT_ONCE = 6


@wp.struct
class Formula:
    """What `_priority` needs of a branch."""

    first_fixed: Words
    last_fixed: Words
    first_other: int
    last_other: int
    first_record: Words


@part
def _formula(shop: Shop, branch: int) -> Formula:
    other = read(shop.code, branch, layout.OTHER_READS)
    return Formula(  # type: ignore[call-arg]
        words_from(shop.code, read(shop.code, branch, layout.FIXED_READS)),
        words_from(shop.code, other),
        other,
        read(shop.code, branch, layout.END_READS),
        first_record(shop, branch),
    )


@part
def _priority(
    shop: Shop, formula: Formula, machine: int, now: int, option: int, ready: int, first_bias: int
) -> float:
    read_fixed(shop, formula.first_fixed, formula.last_fixed, option)
    duration = whole_column(shop, layout.DURATION, option)
    read_others(
        shop, formula.first_other, formula.last_other, machine, now, option, ready, duration
    )
    priority = execute(shop, formula.first_record)
    if shop.bias >= 0:
        row = first_bias + whole_column(shop, layout.ROW, option)
        priority = flushed(priority + as_float(read(shop.biases, shop.bias, row)))
    return priority


@part
def _begin_ranking(shop: Shop, machine: int, now: int) -> int:
    """Returns the place of the first candidate, or DECIDED if it is the only one."""
    put(shop, memory.CHOSEN, first_place(shop, machine))
    if of_machine(shop, state.QUEUED_COUNT, machine) == 1:
        return DECIDED
    branch = whole(layout.ROOT)
    while read(shop.code, branch, layout.TESTED) != layout.DISPATCH:
        value = attribute(shop, read(shop.code, branch, layout.TESTED), machine, now)
        above = value > as_float(read(shop.code, branch, layout.CUT))
        branch = read(shop.code, branch, where(above, layout.LAST, layout.FIRST))
    alpha = as_float(read(shop.code, branch, layout.CUT))
    latest = latest_ready(now, of_machine(shop, state.EARLIEST_END, machine), alpha)
    place = next_candidate(shop, first_place(shop, machine), latest)
    put(shop, memory.CHOSEN, place)
    if get(shop, next_candidate(shop, next_place(shop, place), latest)) == NO_SLOT:
        return DECIDED
    read_shared(shop, branch, machine, now)
    alike = read(shop.code, branch, layout.ALIKE_READS)
    read_alike(shop, alike, read(shop.code, branch, layout.FIXED_READS), machine, now)
    put(shop, memory.BRANCH, branch)
    put(shop, memory.LATEST, latest)
    put(shop, memory.BEST, as_bits(_LOWEST))
    return place


@part
def rank(shop: Shop, machine: int, reached: int) -> int:
    """Rank some more candidates, from the place that was `reached`, or from the first if the last
    decision was DECIDED. Returns the place of the next, or DECIDED.

    A long queue takes up to four calls. In between, the other threads of its warp go on to their
    next decisions, and so need not wait for it.
    """
    now, place = of_machine(shop, state.EARLIEST_START, machine), whole(reached)
    if place == DECIDED:
        place = _begin_ranking(shop, machine, now)
    if place == DECIDED:
        return DECIDED
    formula, latest = _formula(shop, get(shop, memory.BRANCH)), get(shop, memory.LATEST)
    chosen, best = get(shop, memory.CHOSEN), as_float(get(shop, memory.BEST))
    left = larger(_LEAST_AT_ONCE, (of_machine(shop, state.QUEUED_COUNT, machine) + 3) >> 2)
    while smaller(place, left) > 0:
        operation, ready = operation_at(shop, place), ready_at(shop, place)
        after = next_place(shop, place)
        priority = _priority(shop, formula, machine, now, operation, ready, 0)
        chosen = where(priority > best, place, chosen)
        best = where(priority > best, priority, best)
        place = next_candidate(shop, after, latest)
        place = where(get(shop, place) == NO_SLOT, DECIDED, place)
        left -= 1
    put(shop, memory.CHOSEN, chosen)
    put(shop, memory.BEST, as_bits(best))
    return place


@part
def choose(shop: Shop, machine: int) -> int:
    """What `rank` has found."""
    return get(shop, memory.CHOSEN)


@part
def route(shop: Shop, first: int, now: int) -> int:
    count = whole_column(shop, layout.OPTION_COUNT, first)
    if count == 1:
        return first
    branch, first_bias = read(shop.code, 0, layout.ROUTING), header(shop, layout.OPTIONS)
    keep_terms(shop)
    read_shared(shop, branch, shop.machine_count, now)
    formula, chosen, best = _formula(shop, branch), whole(first), single(_LOWEST)
    for number in range(count):
        option = first + number * shop.width
        machine = whole_column(shop, layout.MACHINE, option)
        ready = arrival(shop, option, now)
        priority = _priority(shop, formula, machine, now, option, ready, first_bias)
        chosen = where(priority > best, option, chosen)
        best = where(priority > best, priority, best)
    return chosen
