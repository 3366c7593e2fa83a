"""`trace`: a rule's decisions as a table."""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from jaxshop.engines.reference import scheduler
from jaxshop.engines.reference.state import Decision, Shop
from jaxshop.engines.reference.terminals import ATTRIBUTES
from jaxshop.errors import InputError, number_in
from jaxshop.readers.sources import Specs, load_instances
from jaxshop.reports.observation import ROUTING, Formulas
from jaxshop.rules.files import RuleLike, load_rule
from jaxshop.rules.tree import Rule, routed
from jaxshop.shop.instance import Instance
from jaxshop.shop.schedule import named


def trace(
    instance: Specs, rule: RuleLike, decisions: int | None = None, **reading: Any
) -> pd.DataFrame:
    """Every decision that a rule takes in an instance, with a row for each candidate.

    The columns are `decision` (from 1), `kind` ("dispatch" or "route"), `time`, `machine`, `job`,
    `operation`, `branch` (from 1, as `explain` numbers them), `priority`, `chosen`, and then each
    attribute and terminal of the rule, where that decision reads it. To route an operation, the
    candidates are its options. This runs on the reference scheduler, which is slow.

    Args:
        instance: A spec of one instance.
        rule: Its text, a saved rule, a run folder, or a `Rule`.
        decisions: End after this many; by default, go through the whole schedule.
        **reading: Options of `load_instances`, such as `plant`.

    >>> trace("ft06", "RT / PR", decisions=1)[["job", "RT", "PR", "chosen"]]
       job    RT   PR  chosen
    0    0  26.0  1.0    True
    1    2  34.0  5.0   False
    2    4  25.0  9.0   False
    """
    if decisions is not None:
        decisions = number_in("decisions", decisions, int, 1, 10**9)
    tree, (shop, *others) = load_rule(rule), load_instances(instance, **reading)
    if others:
        raise InputError(f"A trace is of one instance, and {len(others) + 1} were given.")
    tracer = _Tracer(routed(tree.routing or Rule("EARLIEST_END"), tree.dispatching), decisions)
    with suppress(_Enough):
        scheduler.run_static(scheduler.Policy(tree, tracer.choose, tracer.route), Shop(shop))
    return _table(tracer.rows, shop)


class _Enough(Exception):
    """The trace has as many decisions as were asked for."""


class _Tracer(Formulas):
    def __init__(self, rule: Rule, most: int | None) -> None:
        super().__init__(rule)
        self.rows: list[dict[str, Any]] = []
        self._attributes = [node.symbol for node in rule.postfix() if node.symbol in ATTRIBUTES]
        self._most, self._count = most, 0

    def choose(self, rule: Rule, decision: Decision) -> int:
        branch, ops = self.branch(decision)
        chosen = scheduler.choose(rule, decision)
        tested = {name: ATTRIBUTES[name](decision) for name in self._attributes}
        shared = {"kind": "dispatch", "time": decision.now, "branch": branch + 1, **tested}
        rows = [shared | {"machine": decision.machine, "operation": op} for op in ops]
        self._note(branch, rows, self.values(branch, decision, ops), ops.index(chosen))
        return chosen

    def route(self, formula: Rule, shop: Shop, op: int) -> int:
        chosen = scheduler.route(formula, shop, op)
        shared = {"kind": "route", "time": shop.ready[op], "branch": None, "operation": op}
        rows = [shared | {"machine": machine} for machine, _ in shop.options(op)]
        self._note(ROUTING, rows, self.option_values(shop, op), chosen)
        return chosen

    def _note(
        self, formula: int, rows: list[dict[str, Any]], values: dict[str, np.ndarray], chosen: int
    ) -> None:
        self._count += 1
        columns = {
            "priority": np.broadcast_to(self.priorities(formula, values), len(rows))
        } | values
        for place, row in enumerate(rows):
            own = {name: column[place] for name, column in columns.items()}
            self.rows.append(row | own | {"decision": self._count, "chosen": place == chosen})
        if self._count == self._most:
            raise _Enough


def _table(rows: list[dict[str, Any]], shop: Instance) -> pd.DataFrame:
    """With names and units of time in place of numbers and ticks."""
    first = ["decision", "kind", "time", "machine", "job", "operation", "branch", "priority"]
    if not rows:  # every operation is already running
        return pd.DataFrame(columns=[*first, "chosen"])
    table = pd.DataFrame(rows).astype({"branch": "Int64"})
    ops = table.operation.to_numpy()
    jobs = shop.job_of[ops]
    steps = ops - shop.offsets[jobs]
    table = table.assign(
        time=table.time / shop.ticks_per_unit,
        machine=named(shop.machine_names, table.machine.to_numpy()),
        job=named(shop.job_names, jobs),
        operation=steps if shop.operation_names is None else named(shop.operation_names, ops),
    )
    return table[[*first, "chosen", *filter(str.isupper, table.columns)]]
