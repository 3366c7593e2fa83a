"""Watching a rule choose, and finding the choices that a small change to it would turn."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from jaxshop.engines import tracer_for
from jaxshop.engines.base import KINDS, Watch
from jaxshop.rules import arithmetic
from jaxshop.rules.text import expand
from jaxshop.rules.tree import Rule
from jaxshop.scoring.scorers import Scorer, StaticScorer
from jaxshop.scoring.simulation import DynamicScorer, Replication

_MOST_SHOPS = 16
_ROOM = 100
"""The most candidates that are kept for each choice that is wanted."""

Values = dict[Rule, np.ndarray]
"""Each terminal's value for some candidates."""


class Choices(NamedTuple):
    """Choices of one kind. The candidates of each stand together, and there are at least two."""

    values: Values
    counts: Int[np.ndarray, " choices"]


class Leads(NamedTuple):
    """The best and the second candidate of each choice, under some formula."""

    values: Values  # two rows, of the best and of the second
    usual: float  # the median lead of the best
    closeness: Float[np.ndarray, " choices"]  # the weight of each choice; close ones count most

    @classmethod
    def of(cls, formula: Rule, choices: Choices) -> "Leads":
        values, counts = choices
        priorities = evaluate(expand(formula), values) + np.zeros(counts.sum())
        order = np.lexsort((-priorities, np.repeat(np.arange(len(counts)), counts)))
        pairs = order[np.cumsum(counts) - counts + np.array([[0], [1]])]
        pairs = pairs[:, np.isfinite(priorities[pairs]).all(axis=0)]
        leads = priorities[pairs[0]] - priorities[pairs[1]]
        usual = float(np.median(leads[leads > 0])) if leads.any() else 1.0
        closeness = 1 / np.hypot(1, leads / usual) / np.sqrt(max(1, len(leads)))
        return cls({leaf: each[pairs] for leaf, each in values.items()}, usual, closeness)

    def slopes(self, change: np.ndarray) -> Float[np.ndarray, " choices"]:
        """What it does to each lead if `change`, which has two rows, is added to the priorities."""
        with np.errstate(invalid="ignore"):
            best, second = change + np.zeros((2, len(self.closeness)))
            slopes = (best - second) * self.closeness
        return np.where(np.isfinite(slopes), slopes, 0)


def evaluate(formula: Rule, values: Values) -> np.ndarray:
    """The value of an expanded formula, as an engine has it."""
    if formula.children:
        return arithmetic.apply(formula.symbol, *(evaluate(c, values) for c in formula.children))
    return values[formula] if formula.symbol.isupper() else arithmetic.flush(formula.value)


def leaves(formulas: Iterable[Rule]) -> list[Rule]:
    """The terminals that an engine reads for some formulas."""
    nodes = (node for formula in formulas for node in expand(formula).postfix())
    return list(dict.fromkeys(node for node in nodes if node.symbol.isupper()))


def watch(
    rule: Rule, terminals: Sequence[Sequence[Rule]], scorer: Scorer, count: int
) -> list[Choices]:
    """About `count` choices of each kind, with that kind's `terminals`, in a scorer's shops."""
    assert isinstance(scorer, StaticScorer | DynamicScorer)
    traces = tracer_for(scorer.engine).trace(rule, terminals, list(_watches(scorer, count)))
    found = []
    for kind in KINDS:
        table = np.concatenate([t.values[t.kinds == kind] for t in traces])
        counts = [np.unique(t.choices[t.kinds == kind], return_counts=True)[1] for t in traces]
        values = dict(zip(terminals[kind], np.ascontiguousarray(table.T), strict=False))
        found.append(Choices(values, np.concatenate(counts)))
    return found


def _watches(scorer: StaticScorer | DynamicScorer, count: int) -> Iterator[Watch]:
    def spread_over(operations: int, shops: int) -> dict[str, int]:
        wanted = -(-count // shops)  # about every other decision is a choice
        return {"every": max(1, operations // (2 * wanted)), "room": _ROOM * wanted}

    if isinstance(scorer, StaticScorer):
        shops = scorer.instances[:: -(-len(scorer.instances) // _MOST_SHOPS)]
        for shop in shops:
            yield Watch(shop, **spread_over(shop.operation_count, len(shops)))
        return
    cases = scorer.cases[:: -(-len(scorer.cases) // _MOST_SHOPS)]
    for dynamic, key in cases:
        stretch = Replication((dynamic, key), 1).next_stretch()
        first = min(dynamic.warmup, stretch.job_count // 2)
        sizes = spread_over(stretch.operation_count - int(stretch.offsets[first]), len(cases))
        yield Watch(stretch, dynamic.capacity, int(stretch.releases[first]), **sizes)
