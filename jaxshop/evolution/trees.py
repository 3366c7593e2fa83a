"""Genetic programming on trees, for one objective."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from jaxshop.arrays import Indices, renumbered
from jaxshop.evolution.grammar import Grammar, usual_functions
from jaxshop.evolution.loop import Search, State
from jaxshop.evolution.problems import Problem
from jaxshop.evolution.seeds import seed_forest
from jaxshop.evolution.selection import first_of_each, front, ranking, tournaments
from jaxshop.evolution.settings import Settings
from jaxshop.evolution.variation import Breeder, Limits, ramped_half_and_half
from jaxshop.rules.compiler import compile_forest
from jaxshop.rules.forest import Forest
from jaxshop.rules.programs import Population
from jaxshop.scoring.infeasible import is_infeasible

HISTORY = ("generation", "best", "median", "best_so_far", "mean_size", "distinct")

RACE = ((1.0, 1), (0.3, 2), (0.08, 4))
"""On fresh shops, the rounds of a generation: (the share of the rules that take part, batches).

A tournament is nearly always won by one of the best, so only their order has to be known well.
"""
_OPERATORS: dict[str, Callable[..., Forest]] = {
    "crossover": Breeder.crossover,
    "mutation": Breeder.mutate,
    "nudge": Breeder.nudge,
    "extend": Breeder.extend,
    "prune": Breeder.prune,
}
_FIRST_TERMS = 6
_VALIDATED_BEST = 3
_VALIDATED_FRONT = 3
_FINALISTS = 48
_PORTFOLIO_CANDIDATES = 1024


class Race(NamedTuple):
    """How a generation did in training. On fixed instances there is only one round."""

    first_round: np.ndarray  # each rule's fitness on the shops that all of them met
    # A finalist's fitness. Any other rule's is raised until it stands behind all that outlasted it.
    standing: np.ndarray
    distinct: int  # programs


class TreeSearch(Search):
    """A population of trees, of which the fitter breed."""

    columns: Sequence[str] = HISTORY

    def __init__(self, settings: Settings, problem: Problem) -> None:
        super().__init__(settings, problem)
        self.grammar = Grammar.of(
            settings.representation,
            settings.terminals,
            settings.functions,
            settings.routing_terminals,
            settings.own,
        )
        self.limits = Limits(settings.max_depth, settings.max_nodes)
        seeds = seed_forest(settings.start_from, settings.representation, self.grammar.routes)
        self.seeds = seeds.with_own(self.grammar.own)
        self.rounds = RACE if problem.fresh and settings.race else RACE[:1]
        needs = self.grammar.needs(settings.max_depth, settings.max_nodes)
        if len(self.seeds):
            needs |= compile_forest(self.seeds).needs
        problem.engine.reserve(needs, settings.population)

    def next_state(self, last: State | None, rng: np.random.Generator) -> State:
        forest = self.breed(rng, last.forest, last.standing) if last else self.first(rng)
        return self.advance(forest, last, rng)

    def leaders(self, state: State, count: int) -> Population:
        """The archive, best first, and the best distinct programs of the last generation."""
        order = ranking(state.standing, state.forest.rule_sizes, 8 * count)
        archive = state.archive.take(np.arange(len(state.archive))[::-1])
        population = compile_forest(Forest.join([archive, state.forest.take(order)]))
        distinct = first_of_each(np.arange(len(population)), np.array(population.keys(), object))
        return population.take(distinct[: len(archive) + count])

    def finalists(self, state: State) -> tuple[Forest, np.ndarray]:
        if not self.problem.validation:
            return state.archive, state.archive_fitness
        leaders = self.leaders(state, _FINALISTS)
        fitness = self.problem.validation.fitness(leaders)
        kept = self.survivors(fitness, leaders.forest.rule_sizes)
        return leaders.forest.take(kept), fitness[kept]

    def portfolio(self, state: State) -> tuple[Population, np.ndarray]:
        """The leaders, on the shops that pick the winner."""
        leaders = self.leaders(state, _PORTFOLIO_CANDIDATES)
        return leaders, self.problem.chooser.recalled(leaders)

    def first(self, rng: np.random.Generator) -> Forest:
        """The rules to start from, and then random ones."""
        drawn = self._random_rules(rng)
        return Forest.join([self.seeds, drawn.take(np.arange(len(self.seeds), len(drawn)))])

    def _random_rules(self, rng: np.random.Generator) -> Forest:
        settings = self.settings
        depths = range(settings.min_initial_depth, settings.max_initial_depth + 1)
        forest = ramped_half_and_half(rng, self.grammar, settings.population, depths, self.limits)
        if not settings.extend:
            return forest
        # Half of the rules begin as weighted sums, which small steps can improve.
        count = settings.population // 2
        sums = ramped_half_and_half(rng, self.grammar, count, range(2, 3), self.limits)
        for _ in range(_FIRST_TERMS * (2 if self.grammar.routes else 1)):
            sums = Breeder(rng, self.grammar, sums, self.limits).extend(np.arange(count))
        functions = settings.functions or usual_functions(settings.representation)
        if "W" in settings.terminals and "/" in functions:  # as in WSPT, a cost per unit of weight
            weighted = Breeder(rng, self.grammar, sums, self.limits).per_weight(np.arange(count))
            sums = Forest.join([sums, weighted]).take(
                np.arange(count) + count * (rng.random(count) < 0.7)
            )
        return Forest.join([sums, forest.take(np.arange(count, settings.population))])

    def breed(self, rng: np.random.Generator, forest: Forest, standing: np.ndarray) -> Forest:
        settings = self.settings
        charged = standing + settings.parsimony * forest.rule_sizes

        def children(operator: Callable[..., Forest], count: int) -> Forest:
            each = 2 if operator is Breeder.crossover else 1
            winners = [tournaments(rng, charged, count, settings.tournament) for _ in range(each)]
            # Most rules win no tournament, and a breeder need not know them.
            trees, parents = renumbered(np.array(winners), len(forest))
            rules = forest.take(trees)
            return operator(
                Breeder(rng, self.grammar, rules, self.limits, settings.inner_rate), *parents
            )

        shares = np.cumsum([0, *(getattr(settings, name) for name in _OPERATORS)])
        counts = np.diff(np.rint(shares * settings.population).astype(int))
        elites = forest.take(self._elites(forest, standing, settings.population - counts.sum()))
        pairs = zip(_OPERATORS.values(), counts, strict=True)
        return Forest.join([elites, *(children(vary, count) for vary, count in pairs if count)])

    def _elites(self, forest: Forest, standing: np.ndarray, count: int) -> Indices:
        sizes = forest.rule_sizes
        if self.settings.representation != "extended":
            return ranking(standing, sizes, count)
        # Size is a second objective: small rules that nothing smaller beats stay too.
        order, small = ranking(standing, sizes), front(standing, sizes)[::-1][: count // 2]
        return first_of_each(np.concatenate([small, first_of_each(order, standing), order]))[:count]

    def train(self, rules: Population, generation: int, batches: range) -> tuple[np.ndarray, int]:
        """Each rule's fitness on some batches of a generation; and how many programs differ."""
        settings = self.settings
        keys = [(settings.seed, generation, batch) for batch in batches]
        scorer = self.problem.training(keys, settings.training_warmup, settings.training_jobs)
        before = scorer.counts.copy()
        fitness = scorer.fitness(rules)
        self.counts += scorer.counts - before
        return fitness, scorer.counts["distinct"] - before["distinct"]

    def race(self, population: Population, generation: int) -> Race:
        drawn = self.rounds[0][1]
        first_round, distinct = self.train(population, generation, range(drawn))
        standing, sums = first_round.copy(), drawn * first_round
        entrants = np.arange(len(population))
        for share, batches in self.rounds[1:]:
            order = np.argsort(standing[entrants], kind="stable")
            entrants = np.sort(entrants[order[: int(np.ceil(share * len(population)))]])
            more = range(drawn, drawn + batches)
            sums[entrants] += batches * self.train(population.take(entrants), generation, more)[0]
            drawn += batches
            means = sums[entrants] / drawn
            # One that has turned out infeasible falls behind all, and takes no others with it.
            last = means[~is_infeasible(means)].max(initial=-np.inf)
            standing += max(0, last - standing[entrants].max())
            standing[entrants] = means
        return Race(first_round, standing, distinct)

    def advance(self, forest: Forest, last: State | None, rng: np.random.Generator) -> State:
        """The state after a new generation has been scored."""
        generation, population = last.generations if last else 0, compile_forest(forest)
        first_round, standing, distinct = self.race(population, generation)
        forest, sizes = population.forest, population.forest.rule_sizes
        candidates = front(standing, sizes)
        if self.problem.validation:
            best = first_of_each(ranking(standing, sizes), standing)[:_VALIDATED_BEST]
            candidates = np.append(best, rng.permutation(candidates)[:_VALIDATED_FRONT])
        archive, fitness = self.archived(last, forest.take(candidates), standing[candidates])
        figures = np.array([standing.min(), np.median(first_round), fitness.min()])
        row = [generation + 1, *self.problem.chooser.reported(figures), sizes.mean(), distinct]
        history = np.vstack([last.history, row]) if last else np.array([row])
        return State(forest, standing, archive, fitness, history)
