"""What is taken from the last generation: the best rule at each size, and a portfolio."""

import numpy as np

from jaxshop.evolution.loop import State
from jaxshop.evolution.problems import Problem
from jaxshop.evolution.selection import first_of_each, front, ranking
from jaxshop.rules.compiler import compile_forest
from jaxshop.rules.forest import Forest
from jaxshop.rules.programs import Population
from jaxshop.rules.tree import Rule
from jaxshop.scoring.portfolio import complementary

_FINALISTS = 48
_PORTFOLIO_CANDIDATES = 1024


def _leaders(state: State, count: int) -> Population:
    """The archive, best first, and the best distinct programs of the last generation."""
    order = ranking(state.fitness, state.forest.rule_sizes)[: 8 * count]
    archive = state.archive.take(np.arange(len(state.archive))[::-1])
    population = compile_forest(Forest.join([archive, state.forest.take(order)]))
    distinct = first_of_each(np.arange(len(population)), np.array(population.keys(), object))
    return population.take(distinct[: len(archive) + count])


def best_by_size(state: State, problem: Problem) -> tuple[list[Rule], np.ndarray]:
    """The rules that beat all smaller ones, and their fitness. The last is the winner."""
    if not problem.validation:
        return state.archive.rules(), state.archive_fitness
    finalists = _leaders(state, _FINALISTS)
    fitness = problem.validation.fitness(finalists)
    kept = front(fitness, finalists.forest.rule_sizes)
    return finalists.forest.take(kept).rules(), fitness[kept]


def portfolio_of(state: State, problem: Problem) -> list[Rule]:
    """Rules of the run that complement each other on the shops that pick the winner."""
    candidates = _leaders(state, _PORTFOLIO_CANDIDATES)
    chosen = complementary(problem.chooser.deviations(candidates))
    return candidates.forest.take(np.array(chosen)).rules()
