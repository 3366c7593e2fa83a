"""Watching a rule at work on the reference scheduler."""

from collections import Counter, defaultdict

import numpy as np

from jaxshop.engines.reference import scheduler
from jaxshop.engines.reference.state import Decision
from jaxshop.rules import arithmetic
from jaxshop.rules.named import COMPARISON_RULES, SIMPLE_RULES
from jaxshop.rules.text import expand
from jaxshop.rules.tree import Rule, branches

_NUDGE = 0.05
_MOSTLY = 0.9


def opened(node: Rule) -> Rule:
    """With named rules replaced by their formulas. Derived terminals stay as they are."""
    if node.symbol in SIMPLE_RULES or node.symbol in COMPARISON_RULES:
        return expand(node)
    return Rule(node.symbol, tuple(map(opened, node.children)), node.value)


def terminals_in(formula: Rule) -> list[str]:
    return list(dict.fromkeys(n.symbol for n in opened(formula).postfix() if n.symbol.isupper()))


class Observer:
    """A chooser for the reference engine that counts branches and keeps the terminals' values."""

    def __init__(self, rule: Rule) -> None:
        self._formulas = [opened(formula) for _, _, formula in branches(rule)]
        self._names = [terminals_in(formula) for formula in self._formulas]
        self.fired: Counter[int] = Counter()
        self.contested: Counter[int] = Counter()  # decisions with more than one candidate
        self._values: dict[tuple[int, str], list[float]] = defaultdict(list)

    def __call__(self, rule: Rule, decision: Decision) -> int:
        action = scheduler.choose_dispatch(rule, decision)
        actions = [node for node in rule.postfix() if node.symbol == "dispatch"]
        branch = next(place for place, node in enumerate(actions) if node is action)
        self.fired[branch] += 1
        operations = scheduler.candidates(decision, action.children[0].value)
        if len(operations) > 1:
            self.contested[branch] += 1
            for name in self._names[branch]:
                self._values[branch, name] += scheduler.priorities(
                    expand(Rule(name)), decision, operations
                ).tolist()
        return scheduler.choose(action, decision)

    def means(self) -> dict[str, float]:
        """The mean of each terminal over the candidates that it helped to rank."""
        pooled: dict[str, list[float]] = defaultdict(list)
        for (_, name), values in self._values.items():
            pooled[name] += values
        return {name: float(np.mean(values)) for name, values in pooled.items()}

    def direction(self, branch: int, name: str) -> int:
        """+1 if more of a terminal mostly raises the priority, -1 if it mostly lowers it,
        else 0."""
        values = {
            n: np.array(self._values.get((branch, n), ()), np.float32) for n in self._names[branch]
        }
        if not len(values[name]):
            return 0
        raised = values | {
            name: values[name] + np.float32(_NUDGE * (np.abs(values[name]).mean() or 1))
        }
        before, after = (_evaluate(self._formulas[branch], each) for each in (values, raised))
        up, down = np.sum(after > before), np.sum(after < before)
        return int(up > _MOSTLY * (up + down)) - int(down > _MOSTLY * (up + down))


def _evaluate(node: Rule, values: dict[str, np.ndarray]) -> np.ndarray:
    if node.children:
        return arithmetic.apply(node.symbol, *(_evaluate(child, values) for child in node.children))
    return values.get(node.symbol, arithmetic.flush(node.value))
