"""Tuning a rule's constants and α.

A schedule is a step function of them, so there is no gradient to take. Each step estimates that of
a smoothed fitness from mirrored pairs of perturbed copies, which run as one population.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import jax
import numpy as np
import optax
import pandas as pd

from jaxshop.engines import Engine, get_engine
from jaxshop.errors import InputError
from jaxshop.evolution.problems import Problem, Shops
from jaxshop.plant.file import PlantLike
from jaxshop.readers import Reading
from jaxshop.readers.sources import Specs
from jaxshop.rules.compiler import compile_rules
from jaxshop.rules.files import RuleLike, load_rule
from jaxshop.rules.sums import collected
from jaxshop.rules.tree import Rule
from jaxshop.shop.dynamic import DynamicShop
from jaxshop.shop.objectives import objective_name

_SPREAD = 0.25
_LEARNING_RATE = 0.1
_ALPHA_SCALE = 0.5
_BATCHES = 3
_TUNING = 2**31
"""Keeps the keys of tuning's batches apart from those of evolution's."""


@dataclass(frozen=True, eq=False)
class Tuned:
    """What `tune` returns. `scores` has the fitness of the rule before and after."""

    rule: Rule
    scores: pd.DataFrame = field(repr=False)
    note: str = field(repr=False)


def _moved(node: Rule, offsets: Iterator[float]) -> Rule:
    """The rule with each constant scaled by exp(offset), and each α shifted."""
    if node.symbol == "alpha":
        return Rule(
            "alpha", value=round(float(np.clip(node.value + _ALPHA_SCALE * next(offsets), 0, 1)), 3)
        )
    if node.symbol == "constant":
        return Rule("constant", value=float(f"{min(node.value * np.exp(next(offsets)), 1e38):.3g}"))
    return Rule(node.symbol, tuple(_moved(child, offsets) for child in node.children), node.value)


def _descend(rule: Rule, problem: Problem, steps: int, copies: int, seed: int) -> Iterator[Rule]:
    """The rule after each step of Adam."""
    count = sum(node.symbol in ("alpha", "constant") for node in rule.postfix())
    optimiser = optax.adam(optax.cosine_decay_schedule(_LEARNING_RATE, steps, alpha=0.2))
    offsets = np.zeros(count, np.float32)
    state = optimiser.init(offsets)
    for step in range(steps):
        noise = np.random.default_rng([seed, step]).standard_normal((copies // 2, count))
        trials = offsets + _SPREAD * np.concatenate([noise, -noise])
        scorer = problem.training([(seed, _TUNING + step, batch) for batch in range(_BATCHES)])
        fitness = scorer.fitness(compile_rules([_moved(rule, iter(row)) for row in trials]))
        # Ranks make the step independent of the objective's scale, and of unstable copies.
        above, below = np.split(pd.Series(fitness).rank(pct=True).to_numpy(), 2)
        gradient = ((above - below) @ noise / (copies * _SPREAD)).astype(np.float32)
        with jax.numpy_dtype_promotion("standard"):  # Optax needs it, whatever the caller has set
            update, state = optimiser.update(gradient, state)
        offsets = np.asarray(optax.apply_updates(offsets, update))
        yield _moved(rule, iter(offsets))


def tune(
    rule: RuleLike,
    train: Specs | None = None,
    test: Specs | None = None,
    *,
    validation: Specs | None = None,
    objective: str | None = None,
    reading: dict[str, Any] | None = None,
    plant: PlantLike | None = None,
    shifts: str | Sequence[str] | None = None,
    shop: str | DynamicShop | None = None,
    utilisation: float | Sequence[float] | None = None,
    shop_parameters: dict[str, Any] | None = None,
    weigh: bool = False,
    steps: int = 40,
    copies: int = 64,
    seed: int = 0,
    engine: str | Engine = "auto",
    threads: int | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Tuned:
    """Improve a rule's constants and α. The result is never worse than `rule` on validation.

    The shops are given as for `evolve`. Without `validation` or generators, a quarter of the
    instances is held out for it. `weigh` first puts a constant before every term of a sum.
    `progress` is called with the steps done and all steps.
    """
    for name, value, low, high in (
        ("steps", steps, 1, 10**5),
        ("copies", copies, 2, 10**5),
        ("seed", seed, 0, 2**32 - 1),
    ):
        if not (isinstance(value, int | np.integer) and low <= value <= high):
            raise InputError(
                f"{name} must be a whole number from {low} to {high:,}, not {value!r}."
            )
    start = load_rule(rule)
    tunable = collected(start, weigh=True) if weigh else start
    objective = objective_name(objective or ("makespan" if shop is None else "weighted-tardiness"))
    read = Reading.of(reading or {}, plant=plant, shifts=shifts)
    shops = Shops.load(train, validation, test, None, shop, utilisation, shop_parameters, read)
    problem = shops.with_validation().problem(objective, get_engine(engine, threads))
    problem.engine.reserve(compile_rules([start, tunable]).needs, copies)
    candidates = [start]
    for candidate in _descend(tunable, problem, steps, copies, seed):
        candidates.append(candidate)
        if progress:
            progress(len(candidates) - 1, steps)
    best = candidates[problem.chooser.fitness(compile_rules(candidates)).argmin()]
    scores = problem.scores(compile_rules([start, best]))
    return Tuned(best, pd.DataFrame({"rule": ["before", "after"], **scores}), problem.summary)
