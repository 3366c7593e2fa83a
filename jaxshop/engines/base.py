"""What every engine offers."""

import math
import os
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float32, Int

from jaxshop.errors import InputError
from jaxshop.readers.sources import Specs, load_instances
from jaxshop.rules.compiler import compile_rules
from jaxshop.rules.files import RuleLike
from jaxshop.rules.programs import Needs, Population
from jaxshop.rules.tree import Rule
from jaxshop.shop.instance import Instance
from jaxshop.shop.jobs import Jobs
from jaxshop.shop.stretch import Floor, Outcome, Stretch

Biases = Float32[np.ndarray, "rules kinds options"]
"""What each rule adds to its priorities in one shop, by option (so by operation, if there is no
choice): [:, 0] when it dispatches, and in a shop with options [:, 1] when it routes. The sum is
rounded like any other, and a formula that reads no terminal counts as 0."""

Rules = Population | RuleLike | Sequence[RuleLike]

DISPATCHING, ROUTING = KINDS = range(2)
"""The kinds of choice: among a machine's candidates, and among an operation's options."""

_NO_DETAIL = np.zeros((0, 0), np.int32)


class EngineError(InputError):
    """An engine cannot run on this machine."""


class UnsupportedError(EngineError):
    """Trying again cannot help: the card, the driver or a package would have to change."""


def available_cores() -> int:
    """The number of cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def cpu_threads(count: int) -> str:
    return f"{count} CPU thread{'s' * (count > 1)}"


def bias_shape(rules: int, shop: Instance) -> tuple[int, int, int]:
    """That of the `Biases` of so many rules in a shop."""
    return rules, 2 if shop.options else 1, len(shop.all_options.machines)


def _loaded(rules: Rules, instances: Any) -> tuple[Population, Sequence[Instance]]:
    """Any rules and any specs. Those that are already compiled and loaded cost nothing."""
    if not (isinstance(instances, list) and all(isinstance(i, Instance) for i in instances)):
        instances = load_instances(instances)
    return rules if isinstance(rules, Population) else compile_rules(rules), instances


@dataclass(frozen=True, eq=False)
class Schedules:
    """One shop's schedule under each rule, in ticks. The last four are empty without `detail`."""

    completions: Int[np.ndarray, "rules jobs"]
    free: Int[np.ndarray, "rules machines"]  # when each machine is free at the end
    starts: Int[np.ndarray, "_rules _operations"]  # a changeover is part of its operation
    ends: Int[np.ndarray, "_rules _operations"]
    options: Int[np.ndarray, "_rules _operations"]  # the one taken, counted within the operation
    units: Int[np.ndarray, "_rules _operations"]  # from 0

    @classmethod
    def brief(cls, completions: np.ndarray, free: np.ndarray) -> "Schedules":
        return cls(completions, free, _NO_DETAIL, _NO_DETAIL, _NO_DETAIL, _NO_DETAIL)


class Size(NamedTuple):
    """Of a call, in operations."""

    longest: int  # of one schedule
    total: int

    @classmethod
    def of(cls, shops: Sequence[Jobs], rules: Sequence[int]) -> "Size":
        """That of running each shop under its number of rules."""
        pairs = [(shop.operation_count, n) for shop, n in zip(shops, rules, strict=True) if n]
        return cls(max((length for length, _ in pairs), default=0), sum(a * b for a, b in pairs))


class Engine(ABC):
    """Turns rules and shops into schedules. All engines give the same ones; times are in ticks."""

    name: str
    compiling_seconds = 0.0
    """The time that calls have waited for code so far, as far as the engine can tell."""
    free_lanes = 0
    """How many schedules take hardly longer than a few, since a GPU runs them side by side. On a
    CPU, each one counts."""

    @property
    @abstractmethod
    def device(self) -> str:
        """Where the work is done, in a few words."""

    def widening(self, usual: Size, wide: Size) -> float:
        """How many times as long as the `usual` call a `wide` one would take, which fits in the
        free lanes. Infinite if it would not run in them."""
        return 1.0 if self.free_lanes else math.inf

    def reserve(self, needs: Needs, rules: int) -> None:  # noqa: B027
        """Announce the most that later calls will ask for, so that code is compiled only once."""

    def schedules(
        self,
        population: Population,
        instances: Sequence[Instance],
        biases: Sequence[Biases] | None = None,
        detail: bool = True,
    ) -> list[Schedules]:
        """For each instance, its schedule under each rule, with `biases` for each if given."""
        for shop, given in zip(instances, biases or (), strict=biases is not None):
            shape = bias_shape(len(population), shop)
            if given.shape != shape or given.dtype != np.float32:
                raise InputError(f"The biases for {shop.name} must be float32 of shape {shape}.")
        found = self._schedules(population, instances, biases, detail)
        for shop, each in zip(instances, found, strict=True):
            plant = shop.resources
            if plant and plant.has_closed_times and each.completions.max() > plant.horizon:
                raise InputError(
                    f"{shop.name}: the work does not fit in the machines' open times up to "
                    f"{plant.horizon / shop.ticks_per_unit:,.0f} units of time from the start. "
                    "Check the shifts, the closed times and the unit of the durations."
                )
        return found

    def start_times(
        self, population: Rules, instances: Specs
    ) -> list[Int[np.ndarray, "rules _operations"]]:
        """For each instance, when each operation starts under each rule."""
        return [each.starts for each in self.schedules(*_loaded(population, instances))]

    def completions(
        self, population: Rules, instances: Specs
    ) -> list[Int[np.ndarray, "rules _jobs"]]:
        """For each instance, when each job ends under each rule."""
        found = self.schedules(*_loaded(population, instances), detail=False)
        return [each.completions for each in found]

    @abstractmethod
    def _schedules(
        self,
        population: Population,
        instances: Sequence[Instance],
        biases: Sequence[Biases] | None,
        detail: bool,
    ) -> list[Schedules]:
        """`schedules`, without its checks."""

    @abstractmethod
    def advance(
        self, population: Population, stretches: Sequence[Stretch], floors: Sequence[Floor]
    ) -> list[Outcome]:
        """Run each dynamic shop through its stretch, from its floor, under each running rule."""


class Watch(NamedTuple):
    """Which choices of one schedule to keep. Only those with several candidates count."""

    shop: Instance | Stretch  # a stretch begins with an empty shop
    capacity: int = 0  # of that shop, in jobs
    since: int = 0  # the tick before which nothing is kept
    every: int = 1  # of each kind, one choice in so many is kept
    room: int = 100_000  # the trace ends before the choice that brings it to so many candidates


class Trace(NamedTuple):
    """What a rule saw: a row for each candidate of the kept choices, in the order of the queue."""

    choices: Int[np.ndarray, " rows"]  # the number of its choice among those of its kind
    kinds: Int[np.ndarray, " rows"]
    values: Float32[np.ndarray, "rows terminals"]  # 0 for one that its kind does not read


class Tracer(ABC):
    """An engine that can be watched. All give the same trace."""

    @abstractmethod
    def trace(
        self, rule: Rule, terminals: Sequence[Sequence[Rule]], watches: Sequence[Watch]
    ) -> list[Trace]:
        """Run a rule in each shop, and keep the `terminals` of each kind of choice.

        They are leaves that `expand` leaves as they are. The rule need not read them.
        """
