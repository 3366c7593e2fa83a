"""Two or three objectives at once: NSGA-II (Deb et al., 2002), with the same variation."""

import numpy as np

from jaxshop.arrays import Indices
from jaxshop.evolution.loop import State
from jaxshop.evolution.problems import Problem
from jaxshop.evolution.selection import pareto_front, pareto_ranking
from jaxshop.evolution.settings import Settings
from jaxshop.evolution.trees import TreeSearch
from jaxshop.rules.compiler import compile_forest
from jaxshop.rules.forest import Forest
from jaxshop.rules.programs import Population

MAX_FRONT = 200
_VALIDATED = 8


class ParetoSearch(TreeSearch):
    """Parents and children compete for the places of the next generation.

    A state's rules are in order, the best first, and its archive is the front so far.
    """

    def __init__(self, settings: Settings, problem: Problem) -> None:
        super().__init__(settings, problem)
        best = [f"best_{name}" for name in problem.objectives]
        self.columns = ["generation", *best, "front", "entered", "mean_size", "distinct"]

    def last_gain(self, state: State) -> int:
        return 1 + int(np.flatnonzero(state.history[:, self.columns.index("entered")])[-1])

    def winner(self, fitness: np.ndarray) -> int:
        """A compromise: nearest to the best of every objective, each scaled to its range."""
        ranges = np.ptp(fitness, axis=0)
        scaled = (fitness - fitness.min(axis=0)) / np.where(ranges > 0, ranges, 1)
        return int((scaled**2).sum(axis=1).argmin())

    def survivors(self, fitness: np.ndarray, sizes: np.ndarray) -> Indices:
        kept = pareto_front(fitness, sizes)[:MAX_FRONT]
        return kept[np.lexsort(fitness[kept].T[::-1])]

    def _ranked(self, population: Population, generation: int) -> tuple[Indices, np.ndarray, int]:
        """The rules from best to worst, their fitness, and how many programs differ.

        On fresh shops they race as with one objective: each round reorders only its entrants.
        """
        sizes, parsimony = population.forest.rule_sizes, self.settings.parsimony
        drawn = self.rounds[0][1]
        fitness, distinct = self.train(population, generation, range(drawn))
        order = pareto_ranking(fitness, sizes, parsimony)
        for share, batches in self.rounds[1:]:
            entrants = order[: int(np.ceil(share * len(order)))]
            more = range(drawn, drawn + batches)
            new, _ = self.train(population.take(entrants), generation, more)
            fitness[entrants] = (drawn * fitness[entrants] + batches * new) / (drawn + batches)
            drawn += batches
            places = pareto_ranking(fitness[entrants], sizes[entrants], parsimony)
            order[: len(entrants)] = entrants[places]
        return order, fitness, distinct

    def advance(self, forest: Forest, last: State | None, rng: np.random.Generator) -> State:
        generation = last.generations if last else 0
        population = compile_forest(Forest.join([last.forest, forest]) if last else forest)
        order, fitness, distinct = self._ranked(population, generation)
        candidates = order[:_VALIDATED] if self.problem.validation else order
        archive, scores = self.archived(
            last, population.forest.take(candidates), fitness[candidates]
        )
        before = set(map(tuple, last.archive_fitness)) if last else set()
        entered = len(set(map(tuple, scores)) - before)
        parents = population.forest.take(order[: self.settings.population])
        best = self.problem.chooser.reported(scores.min(axis=0))
        row = [generation + 1, *best, len(archive), entered, parents.rule_sizes.mean(), distinct]
        history = np.vstack([last.history, row]) if last else np.array([row])
        return State(parents, np.arange(len(parents), dtype=float), archive, scores, history)
