"""Scorers give each rule a fitness on a set of shops. Lower is better."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from jaxtyping import Float

from jaxshop.engines.base import Engine
from jaxshop.errors import InputError, one_of
from jaxshop.rules.compiler import compile_rules
from jaxshop.rules.programs import Population
from jaxshop.shop.instance import Instance
from jaxshop.shop.objectives import makespan_bound, objective_values

REFERENCES = ("lower-bound", "best-known", "edd")

_REMEMBERED_PROGRAMS = 500_000
_REMEMBERED_DEVIATIONS = 2**21
_COMPLETIONS_AT_ONCE = 2**25


class Scorer(ABC):
    """Runs each distinct program once, and remembers its fitness."""

    def __init__(self) -> None:
        self._known: dict[bytes, float | list[float]] = {}
        self._recent: dict[bytes, np.ndarray] = {}  # the deviations behind the last fitnesses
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
        """The mean deviation of each rule."""
        keys = population.keys()
        rows = dict(zip(keys, range(len(keys)), strict=True))
        if len(self._known) > _REMEMBERED_PROGRAMS:
            self._known = {key: self._known[key] for key in rows if key in self._known}
        new = {key: row for key, row in rows.items() if key not in self._known}
        if new:
            deviations = self.deviations(population.take(np.array(list(new.values()))))
            means = np.ascontiguousarray(deviations).mean(axis=-1)
            self._known.update(zip(new, means.tolist(), strict=True))
            room = _REMEMBERED_DEVIATIONS // deviations[0].size
            if len(self._recent) + len(new) > room:
                self._recent.clear()
            if len(new) <= room:
                self._recent.update(zip(new, deviations, strict=True))
        self.counts.update(asked=len(keys), distinct=len(rows), run=len(new))
        return np.array([self._known[key] for key in keys])

    def recalled(self, population: Population) -> Float[np.ndarray, "rules *objectives shops"]:
        """`deviations`, without another run of the rules that `fitness` has run of late."""
        keys = population.keys()
        found = {key: self._recent[key] for key in keys if key in self._recent}
        if new := {key: row for row, key in enumerate(keys) if key not in found}:
            deviations = self.deviations(population.take(np.array(list(new.values()))))
            found.update(zip(new, deviations, strict=True))
        return np.array([found[key] for key in keys])

    def reported(self, fitness: np.ndarray) -> np.ndarray:
        """A fitness as tables have it: infinite where it only says that a rule is unstable."""
        return fitness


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
        for first in range(0, len(population), step):
            rules = np.arange(first, min(first + step, len(population)))
            completions = self.engine.completions(population.take(rules), self.instances)
            for column, (shop, ends) in enumerate(zip(self.instances, completions, strict=True)):
                values[:, rules, column] = [objective_values(o, shop, ends) for o in objectives]
        return values

    @cached_property
    def references(self) -> Float[np.ndarray, " shops"]:
        if self.reference == "edd":
            return np.asarray(self.values(compile_rules(["EDD"]))[0])
        if self.reference == "best-known":
            return np.array([shop.best_known for shop in self.instances], float)
        return np.array([shop.lower_bound or makespan_bound(shop) for shop in self.instances])

    def relative(self, values: np.ndarray) -> np.ndarray:
        """Values as deviations. Where the reference is 0, one unit of the objective stands in as
        the divisor: a job of mean weight that is late by the mean duration."""
        units = [_unit(self.objective, shop) for shop in self.instances]
        sizes = np.abs(self.references)  # an own objective may be negative
        return (values - self.references) / np.where(sizes > 0, sizes, units)


def _unit(objective: str, shop: Instance) -> float:
    if objective == "tardy-jobs":
        return 1.0
    weight = shop.weights.mean() if objective == "weighted-tardiness" else 1
    return float(weight * shop.mean_duration / shop.ticks_per_unit) or 1.0
