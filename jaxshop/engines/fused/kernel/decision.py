"""Taking one decision: the conditions, the candidates, and the formula on a queue or on options.

A queued operation is named by its *link*: the word of scratch that holds its slot.
"""

from typing import Any

import warp as wp

from jaxshop.engines.compiled import layout
from jaxshop.engines.compiled.writer import run_source

from . import SOURCE, memory, primitives
from .memory import NEXT_SLOT, NO_SLOT, OPERATION, READY
from .primitives import exponential, flushed, maximum, minimum, quotient, whole_column
from .state import Shop, as_float, code_word, get, inlined, put, record, single, whole

_LOWEST = float("-inf")
_written: dict[str, Any] = vars(memory) | vars(primitives)
run_source(SOURCE, _written)
attribute: Any = _written.get("attribute")
share: Any = _written.get("share")
terminal: Any = _written.get("terminal")


@inlined
def _step(shop: Shop, at: int) -> float:
    """Each case returns. Warp would keep what a case assigns in a register throughout."""
    opcode = code_word(shop, at)
    a = as_float(get(shop, code_word(shop, at + 1)))
    b = as_float(get(shop, code_word(shop, at + 2)))
    if opcode == layout.ADD:
        return a + b
    if opcode == layout.SUBTRACT:
        return a - b
    if opcode == layout.MULTIPLY:
        return a * b
    if opcode == layout.DIVIDE:
        return quotient(a, b)
    if opcode == layout.MINIMUM:
        return minimum(a, b)
    if opcode == layout.MAXIMUM:
        return maximum(a, b)
    if opcode == layout.SWITCH:
        return wp.where(as_float(get(shop, code_word(shop, at + 3))) > 0.0, a, b)
    return exponential(b)


@inlined
def _execute(shop: Shop, branch: int) -> float:
    result, out = single(0.0), whole(layout.FIRST_RESULT)
    at, last = code_word(shop, branch + layout.FIRST), code_word(shop, branch + layout.LAST)
    while at < last:
        result = flushed(_step(shop, at))
        put(shop, out, wp.cast(result, wp.int32))
        at += layout.STEP_SIZE
        out += 1
    return result


@inlined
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
    alike, fixed = (
        code_word(shop, branch + layout.ALIKE_READS),
        code_word(shop, branch + layout.FIXED_READS),
    )
    other = code_word(shop, branch + layout.OTHER_READS)
    first = wp.where(is_first, code_word(shop, branch + layout.SHARED_READS), fixed)
    for read in range(first, code_word(shop, branch + layout.END_READS)):
        number = code_word(shop, read)
        if fixed <= read and read < other:
            put(shop, number, whole_column(shop, layout.TERMINAL_COLUMNS + number, operation))
        elif read < alike:
            put(shop, shop.first_shared + number, share(shop, number, machine, now))
        else:
            duration = whole_column(shop, layout.DURATION, operation)
            value = terminal(shop, number, machine, now, operation, ready, duration)
            put(shop, number, wp.cast(value, wp.int32))
    priority = _execute(shop, branch)
    if shop.bias >= 0:
        row = first_bias + whole_column(shop, layout.ROW, operation)
        priority = flushed(priority + shop.biases[shop.bias + row])
    return wp.where(priority == priority, priority, _LOWEST)


@inlined
def _is_candidate(ready: int, now: int, horizon: int, alpha: float) -> bool:
    return ready <= now or (
        ready < horizon and single(ready - now) <= alpha * single(horizon - now)
    )


@inlined
def next_candidate(shop: Shop, link: int, now: int, horizon: int, alpha: float) -> int:
    """The link of the first candidate from a link on. It holds NO_SLOT if there is none."""
    found, slot = whole(link), get(shop, link)
    while slot != NO_SLOT:
        if _is_candidate(get(shop, slot + READY), now, horizon, alpha):
            break
        found = slot + NEXT_SLOT
        slot = get(shop, found)
    return found


@inlined
def choose(shop: Shop, machine: int) -> int:
    """The link of the operation to start."""
    at = record(shop, machine)
    if get(shop, at + memory.LENGTH) == 1:
        return at + memory.HEAD
    now, horizon = get(shop, at + memory.EARLIEST_START), get(shop, at + memory.EARLIEST_END)
    branch = whole(layout.ROOT)
    while code_word(shop, branch + layout.TESTED) != layout.DISPATCH:
        value = attribute(shop, code_word(shop, branch + layout.TESTED), machine, now)
        above = value > as_float(code_word(shop, branch + layout.CUT))
        branch = code_word(shop, branch + wp.where(above, layout.LAST, layout.FIRST))
    alpha = as_float(code_word(shop, branch + layout.CUT))
    first = next_candidate(shop, at + memory.HEAD, now, horizon, alpha)
    link, chosen, best = whole(first), whole(first), single(_LOWEST)
    while get(shop, link) != NO_SLOT:
        slot = get(shop, link)
        following = next_candidate(shop, slot + NEXT_SLOT, now, horizon, alpha)
        if link == first and get(shop, following) == NO_SLOT:
            break
        operation, ready = get(shop, slot + OPERATION), get(shop, slot + READY)
        priority = _priority(shop, branch, link == first, machine, now, operation, ready, 0)
        chosen = wp.where(priority > best, link, chosen)
        best = wp.max(best, priority)
        link = following
    return chosen


@inlined
def route(shop: Shop, first: int, now: int) -> int:
    """The option that an operation takes, given its first."""
    count = whole_column(shop, layout.OPTION_COUNT, first)
    if count == 1:
        return first
    branch, first_bias = code_word(shop, layout.ROUTING), shop.nothing // shop.width
    chosen, best = whole(first), single(_LOWEST)
    for number in range(count):
        option = first + number * shop.width
        machine = whole_column(shop, layout.MACHINE, option)
        priority = _priority(shop, branch, number == 0, machine, now, option, now, first_bias)
        chosen = wp.where(priority > best, option, chosen)
        best = wp.max(best, priority)
    return chosen
