"""One generation after another.

Each is a function of the one before, the settings and the shops.
"""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from jaxshop.arrays import Indices
from jaxshop.evolution.grammar import Grammar
from jaxshop.evolution.problems import Problem
from jaxshop.evolution.selection import first_of_each, front, ranking, tournaments
from jaxshop.evolution.settings import Settings
from jaxshop.evolution.variation import Breeder, Limits, ramped_half_and_half
from jaxshop.rules.compiler import compile_forest
from jaxshop.rules.forest import Forest
from jaxshop.rules.programs import Population

HISTORY = ("generation", "best", "median", "best_so_far", "mean_size", "distinct")

RACE = ((1.0, 1), (0.3, 2), (0.08, 4))
"""On fresh shops, the rounds of a generation: (the share of the rules that take part, batches).

A tournament is nearly always won by one of the best, so only their order has to be known well.
"""
_FIRST_TERMS = 6
_VALIDATED_BEST = 3
_VALIDATED_FRONT = 3


@dataclass(frozen=True, eq=False)
class State:
    """A run after some generations: all that it takes to go on."""

    forest: Forest
    fitness: np.ndarray  # its order is the ranking; a rule that left a race early is moved back
    archive: Forest  # the best rule so far at each size, if it beats all smaller ones
    archive_fitness: np.ndarray  # on the validation set, if there is one
    history: np.ndarray  # a row for each generation, with the columns of HISTORY

    @property
    def generations(self) -> int:
        return len(self.history)


class Search:
    """Genetic programming on one problem."""

    def __init__(self, settings: Settings, problem: Problem) -> None:
        self.settings, self.problem = settings, problem
        self.grammar = Grammar.of(settings.representation, settings.terminals)
        self.limits = Limits(settings.max_depth, settings.max_nodes)
        self.counts: Counter[str] = Counter()
        needs = self.grammar.needs(settings.max_depth, settings.max_nodes)
        problem.engine.reserve(needs, settings.population)

    def run(self, state: State | None = None) -> Iterator[State]:
        """Yield the state after each generation that is still to come."""
        for generation in range(state.generations if state else 0, self.settings.generations):
            rng = np.random.default_rng([self.settings.seed, generation])
            forest = self.breed(rng, state.forest, state.fitness) if state else self.first(rng)
            state = self._scorer(compile_forest(forest), generation, state, rng)
            yield state

    def first(self, rng: np.random.Generator) -> Forest:
        settings = self.settings
        depths = range(settings.min_initial_depth, settings.max_initial_depth + 1)
        forest = ramped_half_and_half(rng, self.grammar, settings.population, depths, self.limits)
        if not settings.extend:
            return forest
        # Half of the rules begin as weighted sums, which small steps can improve.
        count = settings.population // 2
        sums = ramped_half_and_half(rng, self.grammar, count, range(2, 3), self.limits)
        for _ in range(_FIRST_TERMS):
            sums = Breeder(rng, self.grammar, sums, self.limits).extend(np.arange(count))
        if "W" in settings.terminals:  # as in WSPT, a cost for each unit of weight
            weighted = Breeder(rng, self.grammar, sums, self.limits).per_weight(np.arange(count))
            sums = Forest.join([sums, weighted]).take(
                np.arange(count) + count * (rng.random(count) < 0.7)
            )
        return Forest.join([sums, forest.take(np.arange(count, settings.population))])

    def breed(self, rng: np.random.Generator, forest: Forest, fitness: np.ndarray) -> Forest:
        settings = self.settings
        breeder = Breeder(rng, self.grammar, forest, self.limits, settings.inner_rate)

        charged = fitness + settings.parsimony * forest.rule_sizes

        def parents(count: int) -> Indices:
            return tournaments(rng, charged, count, settings.tournament)

        operators: dict[str, Callable[[Indices], Forest]] = {
            "crossover": lambda chosen: breeder.crossover(chosen, parents(len(chosen))),
            "mutation": breeder.mutate,
            "nudge": breeder.nudge,
            "extend": breeder.extend,
            "prune": breeder.prune,
        }
        shares = np.cumsum([0, *(getattr(settings, name) for name in operators)])
        counts = np.diff(np.rint(shares * settings.population).astype(int))
        elites = forest.take(self._elites(forest, fitness, settings.population - counts.sum()))
        pairs = zip(operators.values(), counts, strict=True)
        return Forest.join([elites, *(vary(parents(count)) for vary, count in pairs if count)])

    def _elites(self, forest: Forest, fitness: np.ndarray, count: int) -> Indices:
        order = ranking(fitness, forest.rule_sizes)
        if self.settings.representation == "extended":
            # Size is a second objective: small rules that nothing smaller beats stay too.
            small = front(fitness, forest.rule_sizes)[::-1][: count // 2]
            order = first_of_each(np.concatenate([small, first_of_each(order, fitness), order]))
        return order[:count]

    def _race(self, population: Population, generation: int) -> tuple[np.ndarray, int]:
        """The fitness of each rule, and the number of distinct programs."""
        fitness, sums = np.zeros((2, len(population)))
        entrants, drawn, distinct = np.arange(len(population)), 0, []
        for share, batches in RACE if self.problem.fresh else RACE[:1]:
            order = np.argsort(fitness[entrants], kind="stable")
            entrants = np.sort(entrants[order[: int(np.ceil(share * len(population)))]])
            keys = [(self.settings.seed, generation, drawn + batch) for batch in range(batches)]
            scorer = self.problem.training(keys)
            before = scorer.counts.copy()
            sums[entrants] += batches * scorer.fitness(
                population.take(entrants) if drawn else population
            )
            self.counts += scorer.counts - before
            distinct.append(scorer.counts["distinct"] - before["distinct"])
            drawn += batches
            means = sums[entrants] / drawn
            fitness += max(0, means.max() - fitness[entrants].max())
            fitness[entrants] = means
        return fitness, distinct[0]

    def _scorer(
        self, population: Population, generation: int, last: State | None, rng: np.random.Generator
    ) -> State:
        fitness, distinct = self._race(population, generation)
        forest, sizes = population.forest, population.forest.rule_sizes
        candidates = front(fitness, sizes)
        scores = fitness[candidates]
        if self.problem.validation:
            best = first_of_each(ranking(fitness, sizes), fitness)[:_VALIDATED_BEST]
            candidates = np.append(best, rng.permutation(candidates)[:_VALIDATED_FRONT])
            scores = self.problem.validation.fitness(population.take(candidates))
        archive = forest.take(candidates)
        if last:
            archive = Forest.join([last.archive, archive])
            scores = np.append(last.archive_fitness, scores)
        kept = front(scores, archive.rule_sizes)
        row = [
            generation + 1,
            fitness.min(),
            np.median(fitness),
            scores.min(),
            sizes.mean(),
            distinct,
        ]
        history = np.vstack([last.history, row]) if last else np.array([row])
        return State(forest, fitness, archive.take(kept), scores[kept], history)
