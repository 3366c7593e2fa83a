"""The host's side of a trace: making the kernel work out some terminals, and reading them back."""

from collections.abc import Sequence
from functools import partial, reduce
from itertools import accumulate

import numpy as np

from jaxshop.engines.base import DISPATCHING, KINDS, ROUTING, Trace, Watch
from jaxshop.engines.compiled import layout
from jaxshop.engines.compiled.results import Traces
from jaxshop.rules.forest import OWN
from jaxshop.rules.programs import OPERANDS
from jaxshop.rules.tree import Definition, Rule, constant, routed


def reading(rule: Rule, terminals: Sequence[Sequence[Rule]]) -> Rule:
    """The same rule, with the terminals of each kind on a side that its formulas never take."""

    def formula(node: Rule, kind: int) -> Rule:
        unused = reduce(partial(Rule.of_formulas, "+"), terminals[kind], constant(0))
        return Rule("switch", (constant(1), node, unused))

    def action(node: Rule) -> Rule:
        first, *rest = node.children
        if node.symbol == "if":
            return Rule("if", (first, *map(action, rest)))
        return Rule("dispatch", (first, formula(rest[0], DISPATCHING)))

    routing = rule.routing or (Rule("EARLIEST_END") if terminals[ROUTING] else None)
    return routed(routing and formula(routing, ROUTING), action(rule.dispatching))


def blank_traces(
    watches: Sequence[Watch], terminals: Sequence[Sequence[Rule]], own: Sequence[Definition]
) -> list[Traces]:
    """For a population that has these `own` terminals."""
    count = max(map(len, terminals))
    registers = np.full((len(KINDS), count), -1)
    for kind, leaves in enumerate(terminals):
        names = [OWN[own.index(t.definition)] if t.definition else t.symbol for t in leaves]
        registers[kind, : len(names)] = [OPERANDS.index(name) for name in names]
    first_row = layout.TRACE_HEADER + registers.size
    sizes = [first_row + watch.room * (layout.TRACE_LABELS + count) for watch in watches]
    all_words = np.zeros(sum(sizes), np.int32)
    traces = [Traces(all_words, first) for first in accumulate(sizes[:-1], initial=0)]
    for watch, (_, first) in zip(watches, traces, strict=False):
        words = all_words[first:]
        words[[layout.SINCE, layout.EVERY, layout.ROOM]] = watch.since, watch.every, watch.room
        words[layout.WATCHED], words[layout.TRACE_HEADER : first_row] = count, registers.ravel()
    return traces[: len(watches)]


def read_trace(trace: Traces) -> Trace:
    words = trace.words[trace.first :]
    count, written = words[layout.WATCHED], words[layout.WRITTEN]
    rows, width = words[layout.TRACE_HEADER + len(KINDS) * count :], layout.TRACE_LABELS + count
    rows = rows[: written * width].reshape(written, width)
    return Trace(rows[:, 0], rows[:, 1], rows[:, layout.TRACE_LABELS :].view(np.float32))


def whole(trace: Trace, room: int) -> Trace:
    """Without the last choice if the room ran out, since that may lack candidates."""
    if len(trace.kinds) < room:
        return trace
    last = (trace.choices == trace.choices[room - 1]) & (trace.kinds == trace.kinds[room - 1])
    return Trace(*(column[: last.argmax()] for column in trace))
