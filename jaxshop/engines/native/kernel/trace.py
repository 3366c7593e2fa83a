"""Writing down the terminals of the candidates, when a rule is watched."""

from typing import Any

from jaxshop.engines.compiled import layout
from jaxshop.engines.native.kernel.vectors import LANES, first_bit, inlined, moved, opaque


@inlined
def note_choice(trace: Any, kind: int, now: int) -> None:
    """Begin a choice among several candidates, and decide whether it is kept."""
    trace[layout.CHOICE] = -1
    if now >= trace[layout.SINCE]:
        seen = trace[layout.SEEN + kind]
        trace[layout.SEEN + kind] = seen + 1
        if seen % trace[layout.EVERY] == 0:
            trace[layout.CHOICE] = seen


@inlined
def note_candidates(trace: Any, kind: int, registers: Any, lanes: int) -> None:
    """Write a row for each of the `lanes`, which are bits."""
    count = trace[layout.WATCHED]
    watched = moved(trace, layout.TRACE_HEADER + kind * count)
    rows = moved(trace, layout.TRACE_HEADER + 2 * count)
    while lanes and trace[layout.CHOICE] >= 0 and trace[layout.WRITTEN] < trace[layout.ROOM]:
        row = moved(rows, trace[layout.WRITTEN] * (layout.TRACE_LABELS + count))
        trace[layout.WRITTEN] += 1
        row[0], row[1] = trace[layout.CHOICE], kind
        for column in range(count):
            if watched[opaque(column)] >= 0:
                value = registers[LANES * watched[column] + first_bit(lanes)]
                row[layout.TRACE_LABELS + column] = value
        lanes &= lanes - 1
