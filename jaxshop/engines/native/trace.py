"""The host's side of a trace: making the kernel work out some terminals, and reading them back."""

from collections.abc import Sequence
from functools import partial, reduce

import numpy as np
from jaxtyping import Int32

from jaxshop.engines.base import DISPATCHING, KINDS, ROUTING, Trace, Watch
from jaxshop.engines.compiled import layout
from jaxshop.rules.forest import OWN
from jaxshop.rules.programs import OPERANDS
from jaxshop.rules.tree import Definition, Rule, constant, routed

Words = Int32[np.ndarray, " words"]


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


def blank_trace(
    watch: Watch, terminals: Sequence[Sequence[Rule]], own: Sequence[Definition]
) -> Words:
    """For a population that has these `own` terminals."""
    count = max(map(len, terminals))
    registers = np.full((len(KINDS), count), -1)
    for kind, leaves in enumerate(terminals):
        names = [OWN[own.index(t.definition)] if t.definition else t.symbol for t in leaves]
        registers[kind, : len(names)] = [OPERANDS.index(name) for name in names]
    first_row = layout.TRACE_HEADER + registers.size
    words = np.zeros(first_row + watch.room * (layout.TRACE_LABELS + count), np.int32)
    words[[layout.SINCE, layout.EVERY, layout.ROOM]] = watch.since, watch.every, watch.room
    words[layout.WATCHED], words[layout.TRACE_HEADER : first_row] = count, registers.ravel()
    return words


def read_trace(words: Words) -> Trace:
    count = words[layout.WATCHED]
    rows = words[layout.TRACE_HEADER + len(KINDS) * count :].reshape(words[layout.ROOM], -1)
    rows = rows[: words[layout.WRITTEN]]
    return Trace(rows[:, 0], rows[:, 1], rows[:, layout.TRACE_LABELS :].view(np.float32))


def whole(trace: Trace, room: int) -> Trace:
    """Without the last choice if the room ran out, since that may lack candidates."""
    if len(trace.kinds) < room:
        return trace
    last = (trace.choices == trace.choices[room - 1]) & (trace.kinds == trace.kinds[room - 1])
    return Trace(*(column[: last.argmax()] for column in trace))
