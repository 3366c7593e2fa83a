"""Building a schedule, step by step as docs/method.md describes it."""

from collections.abc import Callable, Sequence

import numpy as np
from jaxtyping import Int

from jaxshop.engines.reference.state import Decision, Shop
from jaxshop.engines.reference.terminals import ATTRIBUTES, TERMINALS
from jaxshop.rules.arithmetic import apply, flush
from jaxshop.rules.tree import Rule
from jaxshop.shop.instance import Instance
from jaxshop.shop.stretch import EMPTY, UNFINISHED, Floor, Outcome, Stretch

Chooser = Callable[[Rule, Decision], int]


def choose_dispatch(rule: Rule, decision: Decision) -> Rule:
    """Step 3: follow the conditions down to a `dispatch`."""
    while rule.symbol == "if":
        condition, then, otherwise = rule.children
        attribute, threshold = condition.children
        at_most = ATTRIBUTES[attribute.symbol](decision) <= np.float32(threshold.value)
        rule = then if at_most == (condition.symbol == "<=") else otherwise
    return rule


def candidates(decision: Decision, alpha: float) -> list[int]:
    """Step 4: the operations that may start, in the order in which they joined the queue."""
    now, horizon, ready = decision.now, decision.horizon, decision.shop.ready
    allowed = np.float32(alpha) * np.float32(horizon - now)
    return [
        op
        for op in decision.queue
        if ready[op] <= now or (ready[op] < horizon and np.float32(ready[op] - now) <= allowed)
    ]


def priorities(formula: Rule, decision: Decision, operations: list[int]) -> np.ndarray:
    if formula.children:
        arguments = [priorities(child, decision, operations) for child in formula.children]
        return apply(formula.symbol, *arguments)
    if formula.symbol == "constant":
        return flush([formula.value] * len(operations))
    return flush([TERMINALS[formula.symbol](decision, op) for op in operations])


def choose(rule: Rule, decision: Decision) -> int:
    """Steps 3 to 5: the candidate of highest priority; on a tie, the first to join the queue."""
    alpha, formula = choose_dispatch(rule, decision).children
    operations = candidates(decision, alpha.value)
    if len(operations) == 1:
        return operations[0]
    values = priorities(formula, decision, operations)
    return operations[np.where(np.isnan(values), -np.inf, values).argmax()]


def run_static(rule: Rule, instance: Instance, chooser: Chooser) -> Int[np.ndarray, " operations"]:
    """The start time of every operation under a rule that `expand` has been applied to."""
    shop = Shop(instance)
    for job in range(instance.job_count):
        shop.admit(job)
    while shop.ready:
        _, machine = min((shop.earliest_end(m), m) for m in shop.busy_machines())  # step 1
        shop.start(chooser(rule, Decision(shop, machine)))
    return shop.starts


def run_dynamic(rules: Sequence[Rule], stretch: Stretch, floor: Floor, chooser: Chooser) -> Outcome:
    """Take decisions in time order under each running rule, until the last job has entered."""
    capacity = floor.operations.shape[1]
    after = Floor(
        np.full_like(floor.operations, EMPTY),
        np.zeros_like(floor.ready),
        floor.free.copy(),
        floor.running.copy(),
    )
    completions = np.full((len(rules), stretch.job_count), UNFINISHED)
    for row in np.flatnonzero(floor.running).tolist():
        shop = Shop.resume(stretch, floor.operations[row], floor.ready[row], floor.free[row])
        arriving = stretch.carried
        while arriving < stretch.job_count and after.running[row]:
            first = min(((shop.earliest_start(m), m) for m in shop.busy_machines()), default=None)
            if first and first[0] < stretch.releases[arriving]:
                shop.start(chooser(rules[row], Decision(shop, first[1])))
            elif len(shop.ready) < capacity:
                shop.admit(arriving)
                arriving += 1
            else:
                after.running[row] = False
        after.operations[row, : len(shop.ready)] = list(shop.ready)
        after.ready[row, : len(shop.ready)] = list(shop.ready.values())
        after.free[row] = shop.free
        completions[row, list(shop.completions)] = list(shop.completions.values())
    return Outcome(after, completions)
