"""Scorers give each rule a fitness on a set of shops. Lower is better."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from jaxtyping import Float

from jaxshop.engines.base import Engine
from jaxshop.errors import InputError, one_of
from jaxshop.rules.compiler import compile_rules
from jaxshop.rules.named import SIMPLE_RULES
from jaxshop.rules.programs import Digests, Population
from jaxshop.scoring.infeasible import comparable, is_infeasible
from jaxshop.scoring.memory import Distinct, Memory
from jaxshop.shop.instance import Instance
from jaxshop.shop.objectives import makespan_bound, objective_values

REFERENCES = ("lower-bound", "best-known", "edd")

_REMEMBERED_PROGRAMS = 500_000
_REMEMBERED_DEVIATIONS = 2**21
_COMPLETIONS_AT_ONCE = 2**25


class Scorer(ABC):
    """Runs each distinct program once, and remembers its fitness."""

    def __init__(self) -> None:
        self._known = Memory()
        self._recent = Memory()  # the deviations behind the last fitnesses
        self.counts: Counter[str] = Counter()
        """How many rules were `asked` for, were `distinct` within their call, and were `run`."""

    @abstractmethod
    def deviations(self, population: Population) -> Float[np.ndarray, "rules *objectives shops"]:
        """How far each rule is above the reference value of each shop, as a share of it."""

    def standings(self, population: Population) -> Float[np.ndarray, "rules *objectives shops"]:
        """Any numbers that put the rules in the order of their deviations in each shop. NaN is
        the worst."""
        return self.deviations(population)

    def fitness(self, population: Population) -> Float[np.ndarray, " rules *objectives"]:
        """The mean of each rule's `comparable` deviations."""
        programs = Distinct.of(population.digests())
        if len(self._known) > _REMEMBERED_PROGRAMS:
            self._known = self._known.only(programs.digests)
        fitness = self._looked_up(population, programs, self._known, self._remembered)
        self.counts.update(asked=len(population), distinct=len(programs.digests), run=0)
        return fitness

    def recalled(self, population: Population) -> Float[np.ndarray, "rules *objectives shops"]:
        """`deviations`, without another run of the rules that `fitness` has run of late."""
        programs = Distinct.of(population.digests())
        return self._looked_up(population, programs, self._recent, lambda _, found: found)

    def _looked_up(
        self,
        population: Population,
        programs: Distinct,
        memory: Memory,
        value: Callable[[Digests, np.ndarray], np.ndarray],
    ) -> np.ndarray:
        """Each rule's value in a memory. A program that is not there runs once, and has the `value`
        of its digest and deviations."""
        is_known, known = memory.find(programs.digests)
        if is_known.all():
            return np.asarray(known[programs.places])
        new = np.flatnonzero(~is_known)
        new = new[programs.firsts[new].argsort()]
        found = value(programs.digests[new], self.deviations(population.take(programs.firsts[new])))
        values = np.empty((len(is_known), *found.shape[1:]), found.dtype)
        values[new], values[np.flatnonzero(is_known)] = found, known.reshape(-1, *found.shape[1:])
        return values[programs.places]

    def _remembered(self, digests: Digests, deviations: np.ndarray) -> np.ndarray:
        """The fitness of programs that have just run."""
        means: np.ndarray = comparable(np.ascontiguousarray(deviations)).mean(axis=-1)
        self._known.add(digests, means)
        room = _REMEMBERED_DEVIATIONS // deviations[0].size
        if len(self._recent) + len(digests) > room:
            self._recent = Memory()
        if len(digests) <= room:
            self._recent.add(digests, deviations)
        self.counts["run"] += len(digests)
        return means

    def reported(self, fitness: np.ndarray) -> np.ndarray:
        """A fitness as tables have it: infinite where a rule is infeasible or unstable."""
        return np.where(is_infeasible(fitness), np.inf, fitness)


class ObjectiveScorer(Scorer):
    """Scores one objective."""

    objective: str

    @property
    @abstractmethod
    def operation_count(self) -> float:
        """About how many each rule is scored on."""

    @abstractmethod
    def values_of(
        self, population: Population, objectives: Sequence[str]
    ) -> Float[np.ndarray, "objectives rules shops"]:
        """Any objectives of each rule on this scorer's shops, from one run of each."""

    @abstractmethod
    def relative(self, values: np.ndarray) -> np.ndarray:
        """Values as deviations."""

    def values(self, population: Population) -> Float[np.ndarray, "rules shops"]:
        return np.asarray(self.values_of(population, [self.objective])[0])

    def deviations(self, population: Population) -> Float[np.ndarray, "rules shops"]:
        return self.relative(self.values(population))

    def standings(self, population: Population) -> Float[np.ndarray, "rules shops"]:
        """This needs no run of the reference rule."""
        return self.values(population)


class JointScorer(Scorer):
    """Scores several objectives of the same schedules. Its parts must have the same shops."""

    def __init__(self, parts: Sequence[ObjectiveScorer]) -> None:
        super().__init__()
        self.parts = parts

    def deviations(self, population: Population) -> Float[np.ndarray, "rules objectives shops"]:
        values = self.parts[0].values_of(population, [part.objective for part in self.parts])
        pairs = zip(self.parts, values, strict=True)
        return np.stack([part.relative(own) for part, own in pairs], axis=1)

    def reported(self, fitness: np.ndarray) -> np.ndarray:
        return self.parts[0].reported(fitness)


def joined(parts: Sequence[ObjectiveScorer]) -> Scorer:
    return parts[0] if len(parts) == 1 else JointScorer(parts)


class StaticScorer(ObjectiveScorer):
    """Scores rules on instances, against a lower bound for makespan and against EDD otherwise."""

    def __init__(
        self,
        instances: Sequence[Instance],
        objective: str,
        engine: Engine,
        reference: str | None = None,
    ) -> None:
        super().__init__()
        self.instances, self.objective, self.engine = instances, objective, engine
        default = "lower-bound" if objective == "makespan" else "edd"
        self.reference = one_of("reference", reference or default, REFERENCES)
        if self.reference != "edd" and objective != "makespan":
            raise InputError(
                f"The reference {self.reference} is a makespan, so it cannot be used for "
                f"{objective}. Use the reference edd."
            )
        for instance in instances:
            if self.reference == "best-known" and instance.best_known is None:
                raise InputError(
                    f"{instance.name} has no best-known makespan. Use the reference lower-bound."
                )

    @property
    def operation_count(self) -> float:
        return sum(shop.operation_count for shop in self.instances)

    def values_of(
        self, population: Population, objectives: Sequence[str]
    ) -> Float[np.ndarray, "objectives rules shops"]:
        values = np.empty((len(objectives), len(population), len(self.instances)))
        step = max(1, _COMPLETIONS_AT_ONCE // sum(shop.job_count for shop in self.instances))
        # A checked shop is not checked again for each part.
        shops = [s.checked() for s in self.instances] if len(population) > step else self.instances
        for first in range(0, len(population), step):
            rules = slice(first, first + step)
            completions = self.engine.completions(population.part(rules), shops)
            pairs = zip(self.instances, completions, strict=True)
            by_shop = [[objective_values(o, *pair) for o in objectives] for pair in pairs]
            values[:, rules] = np.transpose(by_shop, (1, 2, 0))
        return values

    @cached_property
    def references(self) -> Float[np.ndarray, " shops"]:
        if self.reference == "edd":
            return self._values_of_edd()
        if self.reference == "best-known":
            return np.array([shop.best_known for shop in self.instances], float)
        return np.array([shop.lower_bound or makespan_bound(shop) for shop in self.instances])

    def _values_of_edd(self) -> Float[np.ndarray, " shops"]:
        """Where EDD is infeasible, the best simple rule stands in, so that all shops have about the
        same say in a mean."""
        values = np.asarray(self.values(compile_rules(["EDD"]))[0])
        if lacking := np.flatnonzero(np.isinf(values)).tolist():
            others = StaticScorer([self.instances[n] for n in lacking], self.objective, self.engine)
            values[lacking] = others.values(compile_rules(list(SIMPLE_RULES))).min(axis=0)
        return values

    def relative(self, values: np.ndarray) -> np.ndarray:
        """Values as deviations. Where the reference is 0 or infeasible, they count from 0, in
        units of a job of mean weight that is late by the mean duration."""
        units = [_unit(self.objective, shop) for shop in self.instances]
        references = np.where(np.isinf(self.references), 0, self.references)
        sizes = np.abs(references)  # an own objective may be negative
        return (values - references) / np.where(sizes > 0, sizes, units)


def _unit(objective: str, shop: Instance) -> float:
    if objective == "tardy-jobs":
        return 1.0
    weight = shop.weights.mean() if objective == "weighted-tardiness" else 1
    return float(weight * shop.mean_duration / shop.ticks_per_unit) or 1.0
