"""Watching a rule at work, with the reference scheduler's terminals."""

from collections import Counter, defaultdict
from dataclasses import replace

import numpy as np

from jaxshop.engines.reference import scheduler
from jaxshop.engines.reference.state import Decision, Shop
from jaxshop.rules import arithmetic
from jaxshop.rules.named import COMPARISON_RULES, ROUTING_RULES, SIMPLE_RULES
from jaxshop.rules.text import expand
from jaxshop.rules.tree import Rule
from jaxshop.shop.jobs import Jobs
from jaxshop.shop.schedule import Schedule

ROUTING = -1
"""The number of the routing formula among a rule's formulas. Those of its branches count from 0."""

_NUDGE = 0.05
_MOSTLY = 0.9
# The reference's terminals are slow, so a sample has about this many decisions and candidates.
_COUNTED, _VALUED, _CANDIDATES = 3000, 400, 4
_VALUED_AT_LEAST = 8  # in each branch


def opened(node: Rule) -> Rule:
    """With named rules replaced by their formulas. Derived and own terminals stay as they are."""
    if any(node.symbol in names for names in (SIMPLE_RULES, COMPARISON_RULES, ROUTING_RULES)):
        return expand(node)
    return replace(node, children=tuple(map(opened, node.children)))


def terminals_in(formula: Rule) -> dict[str, Rule]:
    """The node of each terminal that an opened formula reads, by its name."""
    return {node.symbol: node for node in formula.postfix() if node.symbol.isupper()}


class Formulas:
    """The formulas of a rule, by their number, and what they see of a decision."""

    def __init__(self, rule: Rule) -> None:
        self._rule = opened(rule.dispatching)
        self._actions = [node for node in self._rule.postfix() if node.symbol == "dispatch"]
        self.formulas = {number: node.children[1] for number, node in enumerate(self._actions)}
        if rule.routing:
            self.formulas[ROUTING] = opened(rule.routing)
        self.terminals = {number: terminals_in(each) for number, each in self.formulas.items()}

    def branch(self, decision: Decision) -> tuple[int, list[int]]:
        """The branch that decides, and its candidates."""
        action = scheduler.choose_dispatch(self._rule, decision)
        number = next(place for place, node in enumerate(self._actions) if node is action)
        return number, scheduler.candidates(decision, action.children[0].value)

    def values(self, branch: int, decision: Decision, ops: list[int]) -> dict[str, np.ndarray]:
        """Each terminal of a branch, for some candidates."""
        nodes = self.terminals[branch].items()
        return {name: scheduler.priorities(expand(node), decision, ops) for name, node in nodes}

    def option_values(self, shop: Shop, op: int) -> dict[str, np.ndarray]:
        """Each terminal of the routing formula, for every option of an operation."""
        nodes = self.terminals.get(ROUTING, {}).items()
        return {name: scheduler.option_values(expand(node), shop, op) for name, node in nodes}

    def priorities(self, number: int, values: dict[str, np.ndarray]) -> np.ndarray:
        """A formula's value, given those of its terminals."""
        return _evaluate(self.formulas[number], values)


def _evaluate(node: Rule, values: dict[str, np.ndarray]) -> np.ndarray:
    if node.children:
        return arithmetic.apply(node.symbol, *(_evaluate(child, values) for child in node.children))
    return values.get(node.symbol, arithmetic.flush(node.value))


class _QuickShop(Shop):
    """Remembers each machine's earliest end until its queue changes."""

    def __init__(self, jobs: Jobs) -> None:
        super().__init__(jobs)
        self.ends_by_machine: dict[int, int] = {}

    def earliest_end(self, machine: int) -> int:
        if machine not in self.ends_by_machine:
            self.ends_by_machine[machine] = super().earliest_end(machine)
        return self.ends_by_machine[machine]

    def join(self, op: int, option: int) -> None:
        super().join(op, option)
        self.ends_by_machine.pop(self.machine[op], None)

    def start(self, op: int, by_rule: bool = True) -> None:
        super().start(op, by_rule)
        self.ends_by_machine.pop(self.machine[op], None)


class Observer(Formulas):
    """Counts branches and keeps the terminals' values, in a sample of about `decisions`."""

    def __init__(self, rule: Rule, decisions: int) -> None:
        super().__init__(rule)
        self.fired: Counter[int] = Counter()
        self.contested: Counter[int] = Counter()  # decisions with more than one candidate
        self._values: dict[tuple[int, str], list[float]] = defaultdict(list)
        self._whole, self._decisions, self._rng = rule, decisions, np.random.default_rng(0)

    def _see(self, decision: Decision) -> None:
        if (draw := self._rng.random() * self._decisions) >= _COUNTED:
            return
        branch, ops = self.branch(decision)
        self.fired[branch] += 1
        if len(ops) > 1:
            self.contested[branch] += 1
            if draw < _VALUED or self.contested[branch] <= _VALUED_AT_LEAST:
                some = self._rng.permutation(ops)[:_CANDIDATES].tolist()
                self._keep(branch, self.values(branch, decision, some))

    def _see_options(self, shop: Shop, op: int) -> None:
        if self._rng.random() * self._decisions < _VALUED:
            self._keep(ROUTING, self.option_values(shop, op))

    def _keep(self, number: int, values: dict[str, np.ndarray]) -> None:
        for name, each in values.items():
            self._values[number, name] += each.tolist()

    def choose(self, rule: Rule, decision: Decision) -> int:
        """A chooser for the reference engine."""
        self._see(decision)
        return scheduler.choose(rule, decision)

    def route(self, formula: Rule, shop: Shop, op: int) -> int:
        """A router for the reference engine."""
        self._see_options(shop, op)
        return scheduler.route(formula, shop, op)

    def replay(self, plan: Schedule) -> None:
        """Go through the decisions of a schedule that the rule has made, without taking them."""
        places = np.argsort(np.lexsort((plan.ends, plan.units, plan.starts))).tolist()

        def choose(_: Rule, decision: Decision) -> int:
            self._see(decision)
            return min(decision.queue, key=places.__getitem__)

        def route(_: Rule, shop: Shop, op: int) -> int:
            self._see_options(shop, op)
            return int(plan.options[op])

        policy = scheduler.Policy(self._whole, choose, route)
        scheduler.run_static(policy, _QuickShop(plan.instance))

    def means(self, routing: bool = False) -> dict[str, float]:
        """The mean of each terminal over the candidates, or the options, that it helped to rank."""
        pooled: dict[str, list[float]] = defaultdict(list)
        for (number, name), values in self._values.items():
            if (number == ROUTING) == routing:
                pooled[name] += values
        finite = {name: np.nan_to_num(np.array(v, np.float32)) for name, v in pooled.items()}
        return {name: float(values.mean(dtype=float)) for name, values in finite.items()}

    def directions(self, number: int) -> dict[str, int]:
        """For each terminal of a formula: +1 if more of it mostly raises the priority, -1 if it
        mostly lowers it, else 0."""
        names = self.terminals[number]
        values = {
            name: np.array(self._values.get((number, name), ()), np.float32) for name in names
        }
        before, found = self.priorities(number, values), {}
        for name, own in values.items():
            step = np.float32(_NUDGE * (np.abs(own).mean() or 1)) if len(own) else np.float32(0)
            after = self.priorities(number, values | {name: own + step})
            up, down = np.sum(after > before), np.sum(after < before)
            found[name] = int(up > _MOSTLY * (up + down)) - int(down > _MOSTLY * (up + down))
        return found
