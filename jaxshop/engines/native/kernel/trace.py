"""Writing down the terminals of the candidates, if the rule is watched."""

from typing import Any

from jaxshop.engines.compiled import layout
from jaxshop.engines.kernel import part
from jaxshop.engines.kernel.state import get
from jaxshop.engines.native.kernel import memory
from jaxshop.engines.native.kernel.memory import BLOCK
from jaxshop.engines.native.kernel.shop import Shop
from jaxshop.engines.native.kernel.vectors import first_bit
from jaxshop.engines.native.kernel.words import read, write


@part
def note_choice(shop: Shop, kind: int, now: int) -> None:
    """Begin a choice among several candidates, and decide whether it is kept."""
    traces, trace = shop.arrays.traces, get(shop, memory.TRACE)
    if trace >= 0:
        write(traces, trace + layout.CHOICE, -1)
        if now >= read(traces, trace, layout.SINCE):
            seen = read(traces, trace, layout.SEEN + kind)
            write(traces, trace + layout.SEEN + kind, seen + 1)
            if seen % read(traces, trace, layout.EVERY) == 0:
                write(traces, trace + layout.CHOICE, seen)


@part
def note_candidates(shop: Shop, kind: int, registers: Any, candidates: int) -> None:
    """Write a row for each of the `candidates`, which are bits."""
    traces, trace = shop.arrays.traces, get(shop, memory.TRACE)
    while trace >= 0 and candidates and read(traces, trace, layout.CHOICE) >= 0:
        count, written = read(traces, trace, layout.WATCHED), read(traces, trace, layout.WRITTEN)
        if written == read(traces, trace, layout.ROOM):
            return
        watched = trace + layout.TRACE_HEADER + kind * count
        row = trace + layout.TRACE_HEADER + 2 * count + written * (layout.TRACE_LABELS + count)
        write(traces, trace + layout.WRITTEN, written + 1)
        write(traces, row, read(traces, trace, layout.CHOICE))
        write(traces, row + 1, kind)
        for column in range(count):
            register = read(traces, watched, column)
            if register >= 0:
                value = read(registers, BLOCK * register, first_bit(candidates))
                write(traces, row + layout.TRACE_LABELS + column, value)
        candidates &= candidates - 1
