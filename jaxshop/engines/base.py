"""What every engine offers."""

import os
from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np
from jaxtyping import Int

from jaxshop.rules.programs import Needs, Population
from jaxshop.shop.instance import Instance
from jaxshop.shop.stretch import Floor, Outcome, Stretch


def available_cores() -> int:
    """The number of cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Engine(ABC):
    """Turns rules and shops into schedules. All engines give the same ones; times are in ticks."""

    name: str

    @property
    @abstractmethod
    def device(self) -> str:
        """Where the work is done, in a few words."""

    def reserve(self, needs: Needs, rules: int) -> None:  # noqa: B027
        """Announce the most that later calls will ask for, so that code is compiled only once."""

    @abstractmethod
    def start_times(
        self, population: Population, instances: Sequence[Instance]
    ) -> list[Int[np.ndarray, "rules _operations"]]:
        """For each instance, when each operation starts under each rule."""

    def completions(
        self, population: Population, instances: Sequence[Instance]
    ) -> list[Int[np.ndarray, "rules _jobs"]]:
        """For each instance, when each job ends under each rule."""
        schedules = zip(instances, self.start_times(population, instances), strict=True)
        return [(starts + shop.durations)[:, shop.offsets[1:] - 1] for shop, starts in schedules]

    @abstractmethod
    def advance(
        self, population: Population, stretches: Sequence[Stretch], floors: Sequence[Floor]
    ) -> list[Outcome]:
        """Run each dynamic shop through its stretch, from its floor, under each running rule."""
