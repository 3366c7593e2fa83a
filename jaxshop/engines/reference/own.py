"""The value of a terminal that a user has defined, by walking its expression."""

import operator
import statistics
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from jaxshop.engines.reference.state import Decision
from jaxshop.engines.reference.terminals import (
    TERMINALS,
    allowance,
    share_through,
    slope,
    work_through,
    wrapped,
)
from jaxshop.rules.arithmetic import FUNCTIONS, apply, flush
from jaxshop.rules.expressions import FOLDS, Expression, Type

Operation = NamedTuple("Operation", [("number", int), ("option", int)])  # noqa: UP014

_EXACT: dict[str, Callable[..., Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "min": min,
    "max": max,
    "<": operator.lt,
    "<=": operator.le,
    "==": operator.eq,
    "and": operator.and_,
    "or": operator.or_,
    "not": operator.not_,
    "if": lambda flag, then, otherwise: then if flag else otherwise,
    "real": np.float32,
    "per": operator.truediv,
    "ratio": lambda part, whole: apply("/", part, whole) if whole else np.float32(0),
}
_SCALARS: dict[str, Callable[[Decision], Any]] = {
    "shop_work": lambda d: d.shop.total_work.sum(),
    **{n: operator.attrgetter(n) for n in ("now", "machine", "critical", "bottleneck")},
    "most_work_left": lambda d: d.most_work_left,
    "machine_count": lambda d: d.jobs.machine_count,
    "mean_duration": lambda d: d.jobs.mean_duration,
    "ticks_per_unit": lambda d: d.jobs.ticks_per_unit,
}
_TABLES: dict[str, Callable[[Decision, int], Any]] = {
    "free": lambda d, m: d.shop.free[m],
    "queued_work": lambda d, m: d.queued_work[m],
    "queued_count": lambda d, m: len(d.shop.queues[m]),
    "remaining_work": lambda d, m: d.remaining_work[m],
    "remaining_count": lambda d, m: d.shop.remaining_operations[m],
    "total_work": lambda d, m: d.shop.total_work[m],
    "total_count": lambda d, m: d.shop.total_operations[m],
    "done_work": lambda d, m: max(0, d.shop.total_work[m] - d.remaining_work[m]),
}


def _visit_work(d: Decision, op: int) -> int:
    later = d.shop.visits(op, d.shop.machine[op])
    return d.shop.duration[op] + sum(d.shop.fastest_duration[o] for o in later)


def _median(d: Decision, op: int) -> float:
    return statistics.median(duration for _, duration in d.shop.options(op))


def _median_work_left(d: Decision, op: int) -> float:
    return sum(_median(d, each) for each in [op, *d.shop.later(op)]) + d.shop.work_above(op)


_FACTS: dict[str, Callable[[Decision, int], Any]] = {
    "exists": lambda d, op: True,
    "machine": lambda d, op: d.shop.machine[op],
    "duration": lambda d, op: d.shop.duration[op],
    "load": lambda d, op: d.shop.load(op),
    "least_duration": lambda d, op: d.jobs.durations[op],
    "median_duration": _median,
    "option_count": TERMINALS["NOPT"],
    "family": lambda d, op: d.shop.family[op],
    "operations_left": TERMINALS["RO"],
    "work_left": lambda d, op: d.shop.work_left(op),
    "median_work_left": _median_work_left,
    "work_through": work_through,
    "visit_work": _visit_work,
    "slope": slope,
    "release": lambda d, op: d.jobs.releases[d.jobs.job_of[op]],
    "weight": TERMINALS["W"],
    "due": TERMINALS["DD"],
    "allowance": allowance,
    "allowance_through": lambda d, op: allowance(d, op) * share_through(d, op),
}


def own_terminal(expression: Expression, decision: Decision, op: int) -> Any:
    return _Walk(decision).value(expression, {"op": Operation(op, decision.shop.option[op])})


class _Walk:
    """An operation or a machine that is not there is None."""

    def __init__(self, decision: Decision) -> None:
        self.decision, self.shop = decision, decision.shop

    def value(self, node: Expression, bound: dict[str, Any]) -> Any:
        if node.kind in FOLDS:
            value = self.fold(node, bound)
        elif node.kind == "variable":
            value = bound[node.value]
        else:
            value = self.apply(node, *(self.value(each, bound) for each in node.arguments))
        if node.type is Type.WHOLE:
            return wrapped(int(value or 0))
        if node.type is Type.REAL:
            return flush(0 if value is None else value)
        return bool(value) if node.type is Type.FLAG else value

    def apply(self, node: Expression, *values: Any) -> Any:
        decision, shop = self.decision, self.shop
        if node.kind in ("number", "scalar"):
            return node.value if node.kind == "number" else _SCALARS[node.value](decision)
        if node.type is Type.REAL and node.kind in FUNCTIONS:
            return apply(node.kind, *values)
        if node.kind in _EXACT:
            return _EXACT[node.kind](*values)
        if values[0] is None:
            return None
        match node.kind, values:
            case "clock", [ticks]:
                return shop.origin + ticks
            case "table", [machine]:
                return _TABLES[node.value](decision, machine)
            case "changeover", [machine, family]:
                return shop.changeover(machine, family)
            case "ready", [op]:
                return shop.ready[op.number]
            case "given", [op]:
                return shop.jobs.column(node.value)[op.number]
            case "visit" | "visits", [op, machine]:
                found = shop.visits(op.number, machine)
                return Operation(found[0], shop.fastest[found[0]]) if found else None
            case "fact", [op] if node.value == "next":
                return next(self.later(op), None)
        with shop.trying(*values[0]):
            return _FACTS[node.value](decision, values[0].number)

    def later(self, op: Operation) -> Iterator[Operation]:
        return (Operation(o, self.shop.fastest[o]) for o in self.shop.later(op.number))

    def members(self, domain: Expression, bound: dict[str, Any]) -> list[Any]:
        if domain.kind == "machines":
            return list(range(self.shop.jobs.machine_count))
        if (owner := self.value(domain.arguments[0], bound)) is None:
            return []
        if domain.kind == "queue":
            return [Operation(o, self.shop.option[o]) for o in self.shop.queues[owner]]
        if domain.kind == "later":
            return list(self.later(owner))
        return [Operation(owner.number, n) for n in range(len(self.shop.options(owner.number)))]

    def fold(self, node: Expression, bound: dict[str, Any]) -> Any:
        domain, body = node.arguments
        terms = [self.value(body, bound | {domain.value: m}) for m in self.members(domain, bound)]
        if node.type is Type.WHOLE:
            return (
                sum(terms)
                if node.kind == "sum"
                else (min if node.kind == "least" else max)(terms, default=0)
            )
        total, weight = flush(0), flush(1)
        for term in terms:
            total = apply("+", total, apply("*", weight, term))
            weight = apply("*", weight, np.float32(node.value))
        return total
