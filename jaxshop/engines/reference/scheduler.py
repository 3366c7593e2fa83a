"""Building a schedule, step by step as docs/method.md describes it."""

import math
from collections import deque
from collections.abc import Callable, Sequence

import numpy as np

from jaxshop.engines.reference.own import own_terminal
from jaxshop.engines.reference.state import Decision, Shop
from jaxshop.engines.reference.terminals import ATTRIBUTES, TERMINALS
from jaxshop.rules.arithmetic import apply, flush
from jaxshop.rules.text import expand
from jaxshop.rules.tree import Rule
from jaxshop.shop.constraints import NONE
from jaxshop.shop.stretch import EMPTY, UNFINISHED, UNROUTED, Floor, Outcome, Stretch

Chooser = Callable[[Rule, Decision], int]
"""Given a rule without its routing, returns the operation to start."""
Router = Callable[[Rule, Shop, int], int]
"""Given a routing formula and an operation with several options, returns the option's number."""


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
    if formula.definition:
        expression = formula.definition.expression
        return flush([own_terminal(expression, decision, op) for op in operations])
    return flush([TERMINALS[formula.symbol](decision, op) for op in operations])


def _best(formula: Rule, values: np.ndarray, biases: np.ndarray | None) -> int:
    """The place of the highest value; on a tie, the first."""
    if biases is not None:
        reads = any(node.symbol.isupper() for node in formula.postfix())
        values = apply("+", values if reads else np.float32(0), biases)
    return int(np.where(np.isnan(values), -np.inf, values).argmax())


def choose(rule: Rule, decision: Decision) -> int:
    """Steps 3 to 5: the candidate of highest priority; on a tie, the first to join the queue."""
    alpha, formula = choose_dispatch(rule, decision).children
    operations, shop = candidates(decision, alpha.value), decision.shop
    if len(operations) == 1:
        return operations[0]
    biases = shop.biases_of(0, [(op, shop.option[op]) for op in operations])
    return operations[_best(formula, priorities(formula, decision, operations), biases)]


def option_values(formula: Rule, shop: Shop, op: int) -> np.ndarray:
    """The formula's value for each option of an operation that is ready to be routed."""
    values, now = [], shop.ready[op]
    for option in range(len(shop.options(op))):
        with shop.trying(op, option):
            shop.ready[op] = shop.arrival(op)
            values.append(priorities(formula, Decision(shop, shop.machine[op], now), [op])[0])
            shop.ready[op] = now
    return np.array(values)


def route(formula: Rule, shop: Shop, op: int) -> int:
    """The number of the option of highest value; on a tie, the one that is listed first."""
    values = option_values(formula, shop, op)
    return _best(formula, values, shop.biases_of(1, [(op, n) for n in range(len(values))]))


class Policy:
    """A rule, and the functions that take its decisions."""

    def __init__(self, rule: Rule, chooser: Chooser, router: Router) -> None:
        self.chooser, self.router = chooser, router
        self.dispatching = expand(rule.dispatching)
        self.routing = expand(rule.routing or Rule("EARLIEST_END"))

    def dispatch(self, shop: Shop, machine: int) -> None:
        shop.start(self.chooser(self.dispatching, Decision(shop, machine)))

    def route(self, shop: Shop, op: int) -> None:
        choice = len(shop.options(op)) > 1
        shop.join(op, self.router(self.routing, shop, op) if choice else 0)

    def route_all(self, shop: Shop) -> None:
        for op in list(shop.unrouted):
            self.route(shop, op)


def run_static(policy: Policy, shop: Shop) -> None:
    """Schedule every operation. One is routed as soon as all that it waits for is scheduled."""
    shop.begin()
    policy.route_all(shop)
    while shop.ready:
        _, machine = min((shop.earliest_end(m), m) for m in shop.busy_machines())  # step 1
        policy.dispatch(shop, machine)
        policy.route_all(shop)


def _run_stretch(policy: Policy, shop: Shop, stretch: Stretch, capacity: int) -> bool:
    """Take decisions in time order until the last job has entered. False if the shop filled up.

    At one moment, machines fail first, then jobs arrive, then machines decide, and then operations
    are routed.
    """
    arriving, breakdowns = stretch.carried, deque(np.transpose(stretch.breakdowns).tolist())
    while arriving < stretch.job_count:
        if not stretch.options:
            policy.route_all(shop)  # with no choice, an operation joins before it is ready
        starts = [(shop.earliest_start(m), m) for m in shop.busy_machines()]
        start, machine = min(starts, default=(math.inf, 0))
        op = min(shop.unrouted, key=shop.ready.__getitem__, default=None)
        ready = math.inf if op is None else shop.ready[op]
        if breakdowns and breakdowns[0][1] <= min(stretch.releases[arriving], start, ready):
            failing, _, repair = breakdowns.popleft()
            shop.break_down(failing, repair)
        elif stretch.releases[arriving] <= min(start, ready):
            if len(shop.ready) == capacity:
                return False
            shop.admit(arriving)
            arriving += 1
        elif op is None or start <= ready:
            policy.dispatch(shop, machine)
        else:
            policy.route(shop, op)
    if not stretch.options:
        policy.route_all(shop)
    return True


def run_dynamic(policies: Sequence[Policy], stretch: Stretch, floor: Floor) -> Outcome:
    """Run a stretch under each running rule."""
    operations, (ready, options) = (
        np.full_like(floor.operations, EMPTY),
        np.zeros((2, *floor.ready.shape), floor.ready.dtype),
    )
    free, running, sources = floor.free.copy(), floor.running.copy(), np.full_like(ready, NONE)
    completions = np.full((len(policies), stretch.job_count), UNFINISHED)
    for row in np.flatnonzero(floor.running).tolist():
        shop = Shop.resume(stretch, floor, row)
        running[row] = _run_stretch(policies[row], shop, stretch, operations.shape[1])
        present = [op for queue in [*shop.queues, shop.unrouted] for op in queue]
        for slot, op in enumerate(present):
            operations[row, slot], ready[row, slot] = op, shop.ready[op]
            options[row, slot] = UNROUTED if op in shop.unrouted else shop.option[op]
            sources[row, slot] = shop.sources.get(op, NONE)
        free[row] = shop.free
        completions[row, list(shop.completions)] = list(shop.completions.values())
    routing = (options, sources if stretch.has_delays else None) if stretch.options else ()
    after = Floor(operations, ready, free, running, *routing)
    return Outcome(after, completions)
