"""Watching the reference scheduler choose."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from jaxshop.engines.base import DISPATCHING, ROUTING, Trace, Watch
from jaxshop.engines.reference import scheduler
from jaxshop.engines.reference.state import Decision, Shop
from jaxshop.rules.tree import Rule
from jaxshop.shop.stretch import Floor, Stretch


def traced(rule: Rule, terminals: Sequence[Sequence[Rule]], watch: Watch) -> Trace:
    width, seen, room = max(map(len, terminals)), [0, 0], watch.room
    labels: list[tuple[int, int]] = []
    rows: list[np.ndarray] = []

    def note(kind: int, now: int, count: int, read: Callable[[Rule], np.ndarray]) -> None:
        nonlocal room
        if count == 1 or now < watch.since:
            return
        if seen[kind] % watch.every == 0 and (room := room - count) > 0:
            values = np.zeros((count, width), np.float32)
            for column, terminal in enumerate(terminals[kind]):
                values[:, column] = read(terminal)
            labels.extend([(seen[kind], kind)] * count)
            rows.extend(values)
        seen[kind] += 1

    def choose(action: Rule, decision: Decision) -> int:
        alpha = scheduler.choose_dispatch(action, decision).children[0]
        operations = scheduler.candidates(decision, alpha.value)
        read = partial(scheduler.priorities, decision=decision, operations=operations)
        note(DISPATCHING, decision.now, len(operations), read)
        return scheduler.choose(action, decision)

    def route(formula: Rule, shop: Shop, op: int) -> int:
        read = partial(scheduler.option_values, shop=shop, op=op)
        note(ROUTING, shop.ready[op], len(shop.options(op)), read)
        return scheduler.route(formula, shop, op)

    policy, jobs = scheduler.Policy(rule, choose, route), watch.shop
    if isinstance(jobs, Stretch):
        scheduler.run_dynamic([policy], jobs, Floor.empty(1, watch.capacity, jobs.machine_count))
    else:
        scheduler.run_static(policy, Shop(jobs))
    choices, kinds = np.array(labels, np.int32).reshape(-1, 2).T
    values = np.array(rows, np.float32).reshape(len(rows), width)
    return Trace(choices, kinds, values)
