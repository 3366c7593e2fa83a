"""One generation after another.

Each is a function of the one before, the settings and the shops.
"""

import time
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from jaxshop.arrays import Indices
from jaxshop.evolution.problems import Problem
from jaxshop.evolution.selection import front
from jaxshop.evolution.settings import Settings
from jaxshop.rules.compiler import compile_forest
from jaxshop.rules.forest import Forest
from jaxshop.rules.programs import Population


@dataclass(frozen=True, eq=False)
class State:
    """A run after some generations: all that it takes to go on."""

    forest: Forest
    standing: np.ndarray  # what selection compares, the lower the better
    archive: Forest  # the best rule so far at each size, if it beats all smaller ones
    archive_fitness: np.ndarray  # on the validation set, if there is one
    history: np.ndarray  # a row for each generation, with the search's `columns`

    @property
    def generations(self) -> int:
        return len(self.history)


class Search(ABC):
    """A way to get from one state to the next, and from the last one to a result."""

    columns: Sequence[str]
    """Those of the history."""
    seeds: Forest
    """The rules that the run starts from."""

    def __init__(self, settings: Settings, problem: Problem) -> None:
        self.settings, self.problem = settings, problem
        self.counts: Counter[str] = Counter()

    @abstractmethod
    def next_state(self, last: State | None, rng: np.random.Generator) -> State:
        """The state after one more generation."""

    @abstractmethod
    def finalists(self, state: State) -> tuple[Forest, np.ndarray]:
        """The rules that are worth keeping at the end of a run, and their fitness."""

    @abstractmethod
    def portfolio(self, state: State) -> tuple[Population, np.ndarray]:
        """The rules to choose a portfolio from, and their deviations on the shops to choose on."""

    def run(self, state: State | None = None) -> Iterator[State]:
        """Yield the state after each generation that is still to come, until a limit is met."""
        deadline = time.monotonic() + 60 * (self.settings.minutes or np.inf)
        for generation in range(state.generations if state else 0, self.settings.generations):
            if state and self.has_stalled(state):
                return
            rng = np.random.default_rng([self.settings.seed, generation])
            state = self.next_state(state, rng)
            yield state
            if time.monotonic() >= deadline:
                return

    def has_stalled(self, state: State) -> bool:
        idle = state.generations - self.last_gain(state)
        return self.settings.stall is not None and idle >= self.settings.stall

    def last_gain(self, state: State) -> int:
        """The generation, from 1, in which the result last got better."""
        return 1 + int(state.history[:, self.columns.index("best_so_far")].argmin())

    def winner(self, fitness: np.ndarray) -> int:
        """Which of some rules is the result."""
        return int(fitness.argmin())

    def survivors(self, fitness: np.ndarray, sizes: np.ndarray) -> Indices:
        """Which of some rules are worth keeping."""
        return front(fitness, sizes)

    def archived(
        self, last: State | None, candidates: Forest, fitness: np.ndarray
    ) -> tuple[Forest, np.ndarray]:
        """The archive and its fitness, once it has met some rules with this training fitness."""
        if validation := self.problem.validation:
            if not last:  # so that the result is never worse than a rule that it started from
                candidates = Forest.join([candidates, self.seeds])
            fitness = validation.fitness(compile_forest(candidates))
        if last:
            candidates = Forest.join([last.archive, candidates])
            fitness = np.concatenate([last.archive_fitness, fitness])
        kept = self.survivors(fitness, candidates.rule_sizes)
        return candidates.take(kept), fitness[kept]
