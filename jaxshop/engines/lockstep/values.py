"""The values of terminals and attributes in every lane, worked out from their expressions.

The lane is an array's last axis. The candidates add an axis before it, and each fold one more
before those, which it then takes away. So `sum(... for o in later(op))` has terms of the shape
[later, window, lanes], while a part that reads no variable keeps the shape [lanes].
"""

import operator
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxshop.engines import facts
from jaxshop.engines.lockstep import arithmetic
from jaxshop.engines.lockstep.batch import NOTHING
from jaxshop.engines.lockstep.layout import (
    FIRST_CELL,
    LATER_MACHINES,
    OPERATIONS_LEFT,
    WORK_LEFT,
)
from jaxshop.engines.lockstep.state import ByLane, Lanes, State
from jaxshop.engines.lockstep.tensors import (
    NEUTRAL,
    Wide,
    counting,
    fold,
    least_pair,
    look_up,
    pick,
    row_numbers,
    stored,
)
from jaxshop.rules import arithmetic as on_host
from jaxshop.rules.expressions import CANDIDATE, FOLDS, Expression, Type, scalar

_EXACT: dict[str, Callable[..., Array]] = {
    "+": operator.add,
    "-": operator.sub,
    "min": jnp.minimum,
    "max": jnp.maximum,
    "<": operator.lt,
    "<=": operator.le,
    "==": operator.eq,
    "and": operator.and_,
    "or": operator.or_,
    "not": operator.invert,
    "if": jnp.where,
    "real": lambda whole: whole.astype(jnp.float32),
}
_LOOK_UPS = frozenset({"column", "table", "changeover", "visit"})


class Moment:
    """The time and the machine that terminals describe.

    When a machine decides, `machine` is [lanes]. In routing it is that of each option.
    """

    def __init__(self, lanes: Lanes, state: State, now: ByLane, machine: Array) -> None:
        self.lanes, self.state, self.now, self.machine = lanes, state, now, machine

    def scalar(self, name: str) -> Array:
        constants = self.lanes.shop
        return getattr(
            constants if name in constants._fields and name != "shop_work" else self, name
        )

    def _largest(self, name: str) -> ByLane:
        sums = self.state.sums[name]
        return least_pair(-sums, row_numbers(sums))[1]

    @cached_property
    def critical(self) -> ByLane:
        return self._largest("remaining_work")

    @cached_property
    def bottleneck(self) -> ByLane:
        return self._largest("queued_work")

    @cached_property
    def most_work_left(self) -> ByLane:
        return fold("most", self.state.queues.copies[self.lanes.layout.copied.index(WORK_LEFT)])

    @property
    def shop_work(self) -> Array:
        return self.state.shop_work.real()

    def table(self, name: str, entries: Callable[[Array], Array]) -> Array:
        """Some `entries` of a table by machine."""
        state = self.state
        if name not in ("total_work", "done_work"):
            return entries(state.free if name == "free" else state.sums[name])
        total = Wide(*map(entries, state.total_work))
        if name == "total_work":
            return total.real()
        return jnp.maximum(0, total.plus(-entries(state.sums["remaining_work"])).real())


class Variable(NamedTuple):
    name: str
    value: Array  # rows, or machines
    ready: Array | None = None  # of candidates and of queued operations
    copies: Mapping[Expression, Array] = {}  # columns that need no look-up


class Values:
    """Works out each expression once, in the outermost scope that has all its variables."""

    def __init__(
        self, moment: Moment, variable: Variable | None = None, outer: "Values | None" = None
    ) -> None:
        self._moment, self._lanes, self._layout = moment, moment.lanes, moment.lanes.layout
        self._variable, self._outer = variable, outer
        self._axes = (variable.value if variable else moment.machine).ndim
        self._known: dict[Expression, Array] = {}

    def of_candidates(self, rows: Array, ready: Array) -> "Values":
        return Values(self._moment, Variable(CANDIDATE.value, rows, ready), self)

    def __call__(self, node: Expression) -> Array:
        if self._outer and self._variable and self._variable.name not in node.variables:
            return self._outer(node)
        if node not in self._known:
            value = self._work_out(node)
            is_copy = (
                node.kind == "column" and self._copy(node.value, node.arguments[0]) is not None
            )
            self._known[node] = stored(value) if node.kind in _LOOK_UPS and not is_copy else value
        return self._known[node]

    def terminal(self, node: Expression) -> Array:
        """A value that goes straight to a register. Only arithmetic gains by being stored first."""
        if node.kind == "column" and node not in self._known:
            return self._work_out(node)
        return self(node) if node.kind in _LOOK_UPS else stored(self(node))

    def _work_out(self, node: Expression) -> Array:
        kind, arguments = node.kind, node.arguments
        match kind:
            case "number":
                dtype = jnp.float32 if node.type is Type.REAL else jnp.int32
                return jnp.full(self._lanes.count, node.value, dtype)
            case "scalar":
                return self._moment.scalar(node.value)
            case "variable":
                return self._bound(node.value).value
            case "ready":
                return jnp.asarray(self._bound(arguments[0].value).ready)
            case "column":
                return self._column(node.value, arguments[0])
            case "table":
                return self._table(node.value, arguments[0])
            case "visits" if self._layout.masks_visits:
                later, machine = _aligned(
                    self._column(LATER_MACHINES, arguments[0]), self(arguments[1])
                )
                return later & (1 << machine) != 0
            case "per" if self._layout.whole_units and arguments[1] == scalar("ticks_per_unit"):
                return self(arguments[0])
            case _ if kind in FOLDS:
                return self._fold(node)
        return self._apply(node, *_aligned(*map(self, arguments)))

    def _apply(self, node: Expression, *values: Array) -> Array:
        match node.kind:
            case "clock" if self._layout.dynamic:
                high, low, ticks = _aligned(*self._lanes.shop.origin, *values)
                return Wide(high, low).plus(ticks).real()
            case "clock":
                return values[0].astype(jnp.float32)
            case "changeover" if self._lanes.centres and self._moment.state.units:
                return self._lanes.centres.changeover(self._moment.state.units, *values)
            case "changeover":
                return jnp.zeros(self._lanes.count, jnp.int32)
            case "visit":
                return self._visit(values[0], values[1], first=True)
            case "visits":
                return self._visit(values[0], values[1], first=False) != NOTHING
        if node.type is Type.REAL and node.kind not in ("if", "real"):
            return arithmetic.apply(node.kind, *values)
        return _EXACT[node.kind](*values)

    def _bound(self, name: str) -> Variable:
        if self._variable and self._variable.name == name:
            return self._variable
        assert self._outer, f"{name} is not bound"
        return self._outer._bound(name)

    def _copy(self, column: Expression, of: Expression) -> Array | None:
        if of.kind != "variable":
            return None
        return self._bound(of.value).copies.get(self._layout.same(column))

    def _column(self, column: Expression, of: Expression) -> Array:
        copy = self._copy(column, of)
        return self._lanes.column(column, self(of)) if copy is None else copy

    def _table(self, name: str, machine: Expression) -> Array:
        machines = self(machine)
        if machine.kind == "variable":  # it stands for all machines, in order
            return self._moment.table(name, lambda table: _spaced(table[:-1], machines.ndim - 1))
        return self._moment.table(name, lambda table: pick(table, machines))

    def _visit(self, rows: Array, machine: Array, first: bool) -> Array:
        """The job's first later operation on a machine, or else its last; or NOTHING."""
        column = self._lanes.column
        successor = column(facts.SUCCESSOR, rows)

        def later_or(visit: Array, otherwise: Array | int) -> Array:
            return jnp.where((visit >= successor) & (successor != NOTHING), visit, otherwise)

        def go_back(_: Array, visit: Array) -> Array:
            return later_or(column(facts.PREVIOUS_VISIT, visit), visit)

        last = look_up(self._lanes.batch.last_visits, column(FIRST_CELL, rows) + machine)
        visit, turns = later_or(last, NOTHING), self._layout.revisits if first else 0
        return lax.fori_loop(0, turns, go_back, visit) if turns else visit

    def _fold(self, node: Expression) -> Array:
        domain, body = node.arguments
        variable, is_member = self._members(domain)
        terms, is_member = _aligned(Values(self._moment, variable, self)(body), is_member)
        if node.type is Type.REAL:
            return _decayed_sum(terms, is_member, node.value)
        folded = fold(node.kind, jnp.where(is_member, terms, NEUTRAL[node.kind]))
        own_queue = domain.arguments == (scalar("machine"),) and self._moment.machine.ndim == 1
        if node.kind == "sum" or domain.kind == "machines" or own_queue:  # those are never empty
            return folded
        return jnp.where(fold("most", is_member.astype(jnp.int32)) > 0, folded, 0)

    def _members(self, domain: Expression) -> tuple[Variable, Array]:
        """All that may be in a domain, along a new first axis, and which of them are."""
        lanes, layout, axes, name = self._lanes, self._layout, self._axes, domain.value
        if domain.kind == "machines":
            machines, count = _aligned(counting(layout.machines, axes), lanes.shop.machine_count)
            return Variable(name, machines), machines < count
        owner = self(domain.arguments[0])
        owner = jnp.expand_dims(owner, range(axes - owner.ndim))
        if domain.kind == "queue":
            queues = self._moment.state.queues
            row, ready, *copies = (
                _spaced(t, axes) for t in (queues.row, queues.ready, *queues.copies)
            )
            # Slots in no queue have the machine that stands for none, whose queue is empty.
            wanted = jnp.where(owner == layout.machines, -1, owner)
            variable = Variable(name, row, ready, dict(zip(layout.copied, copies, strict=True)))
            return variable, _spaced(queues.machine, axes) == wanted[None]
        if domain.kind == "options":
            rows = lanes.options(owner)
        else:
            ahead = counting(layout.later, axes) + 1
            exists = ahead < stored(lanes.column(OPERATIONS_LEFT, owner))[None]
            rows = jnp.where(
                exists, lanes.fastest(owner[None], ahead * exists.astype(jnp.int32)), NOTHING
            )
        rows = stored(rows)
        return Variable(name, rows), rows != NOTHING


def _aligned(*values: Array) -> list[Array]:
    """The values in one shape."""
    shape = jnp.broadcast_shapes(*(value.shape for value in values))
    return [jnp.broadcast_to(value, shape) for value in values]


def _spaced(table: Array, axes: int) -> Array:
    """A table of [rows, lanes] as [rows, 1, ..., lanes], with `axes` axes after the first."""
    return jnp.expand_dims(table, range(1, axes))


def _decayed_sum(terms: Array, is_member: Array, rate: float) -> Array:
    """Σ rateᵏ × term k, added up in order."""
    weights = [np.float32(1)]
    while len(weights) < len(terms):
        weights.append(np.float32(on_host.apply("*", weights[-1], np.float32(rate))))
    products = arithmetic.apply(
        "*", jnp.expand_dims(np.array(weights), range(1, terms.ndim)), terms
    )
    products = stored(jnp.where(is_member, products, 0))

    def add(total: Array, product: Array) -> tuple[Array, None]:
        return arithmetic.apply("+", total, product), None

    return lax.scan(add, jnp.zeros_like(products[0]), products, unroll=20)[0]
