"""What the benchmarks run, and how they time it."""

import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from jaxshop.evolution.grammar import Grammar
from jaxshop.evolution.variation import Limits, ramped_half_and_half
from jaxshop.rules.compiler import compile_forest
from jaxshop.rules.programs import Population

RESULTS = Path(__file__).with_name("results")


def random_population(representation: str, count: int) -> Population:
    """Random rules of 15 nodes or more and a depth of up to 6, no two with the same program."""
    rng, grammar = np.random.default_rng(0), Grammar.of(representation)
    forest = ramped_half_and_half(rng, grammar, 10 * count + 100, range(2, 7), Limits(6))
    population = compile_forest(forest.take(np.flatnonzero(forest.tree_sizes >= 15)))
    rows = {key: row for row, key in enumerate(population.keys())}
    assert len(rows) >= count
    return population.take(np.array(list(rows.values())[:count]))


def seconds(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began
