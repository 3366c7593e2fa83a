"""Running biased copies of one rule on one shop, and keeping the best schedule of all."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Float32, Int

from jaxshop.engines.base import Engine, Schedules, Size
from jaxshop.errors import InputError
from jaxshop.progress import announce
from jaxshop.rules.programs import Population
from jaxshop.search.budget import Budget, Meter
from jaxshop.shop.instance import Instance
from jaxshop.shop.objectives import least_value, objective_values
from jaxshop.shop.schedule import Schedule

DISPATCHING, ROUTING = range(2)
Table = Float32[np.ndarray, "*copies _items"]
"""A number for each operation when it concerns dispatching, or for each option when routing."""

_MOST_BIASES, _MOST_ASKED_BIASES = 2**21, 2**25
"""In one round, by default and if the user sets its size. They bound the memory."""
_SIGNS = 2 * np.unpackbits(np.arange(256, dtype=np.uint8)[:, None], 1).astype(np.float32) - 1


class FinishedError(Exception):
    """The budget is spent, or no schedule can be better than the best."""


@dataclass(frozen=True, eq=False)
class Round:
    """The schedules of some copies."""

    shop: Instance
    made: Schedules
    values: Float[np.ndarray, " copies"]

    def best(self) -> "Best":
        row = int(self.values.argmin())
        return Best(Schedule.of(self.shop, self.made, row), float(self.values[row]))

    def favour(self, kind: int, rows: Int[np.ndarray, " _rows"] | slice = slice(None)) -> Table:
        """How well each item fared in some copies, which a higher bias tends to raise: for an
        option, 1 if it was taken; for an operation, minus the number of those that its machine
        started before it."""
        starts, options = self.made.starts[rows], self.shop.options
        copies, count = starts.shape
        taken = options.offsets[:-1] + self.made.options[rows] if options else None
        each, numbers = np.arange(copies)[:, None], np.arange(count)
        if kind == ROUTING:
            favour = np.zeros((copies, len(self.shop.all_options.machines)), np.float32)
            favour[each, taken] = 1
            return favour
        bits = count.bit_length()
        machines = options.machines[taken] if options else self.shop.machines
        # One sort of (machine, start, operation), packed in a number.
        keys = starts.astype(np.int64)
        keys <<= bits
        keys += (machines.astype(np.int64) << 31 + bits) + numbers
        keys.sort(axis=1)
        ordered = (keys if options else keys[:1]) >> 31 + bits
        is_first = np.diff(ordered, axis=1, prepend=-1) != 0
        places = numbers - np.maximum.accumulate(is_first * numbers, axis=1)
        keys &= 2**bits - 1
        keys += each * count
        favour = np.empty((copies, count), np.float32)
        favour.ravel()[keys] = -places.astype(np.float32)
        return favour


class Best(NamedTuple):
    plan: Schedule
    value: float


class Copies:
    """`run` raises FinishedError when there is no more to do. `best` is whole at any moment."""

    def __init__(
        self,
        rule: Population,
        shop: Instance,
        objective: str,
        engine: Engine,
        budget: Budget,
        task: str,
    ) -> None:
        self.shop, self.objective, self._engine = shop, objective, engine
        self._population = lru_cache(2)(lambda count: rule.take(np.zeros(count, int)))
        self._least, self._options = least_value(objective, shop), len(shop.all_options.machines)
        self.sizes = [shop.operation_count, self._options][: 2 if shop.options else 1]
        """The number of items of each kind."""
        self.most = max(2, _MOST_BIASES // self._options)
        self.asked, self.free = budget.copies, min(self.most, engine.free_lanes)
        """The copies of a round that the user wants, and that the engine has free lanes for."""
        if self.asked and self.asked > (
            limit := max(2, _MOST_ASKED_BIASES // self._options // 2 * 2)
        ):
            raise InputError(
                f"{shop.name}: a round of {self.asked:,} copies would take too much memory. "
                f"Give --copies {limit} or fewer."
            )
        self.widest = 1
        """The most that a round has had."""
        self._task = task
        zeros = [np.zeros((1, size), np.float32) for size in self.sizes]
        # The rule's own schedule comes before the clock starts, since it may have to be compiled.
        self.unbiased = self._round(zeros)
        self.best = self.unbiased.best()
        self.meter = Meter(budget, engine)
        if budget.seconds:
            self._round(zeros)  # to learn the pace
        self.meter.schedules = 1

    @property
    def is_optimal(self) -> bool:
        return self.best.value <= self._least

    def is_on_lanes(self, count: int) -> bool:
        """Whether a round of so many copies would run in the engine's free lanes."""
        one, wide = (Size.of([self.shop], [n]) for n in (1, count))
        return math.isfinite(self._engine.widening(one, wide))

    def run(self, biases: list[Table]) -> Round:
        left = self.meter.left
        if self.is_optimal or not left:
            raise FinishedError
        done = self._round([table[:left] for table in biases])
        self.meter.schedules += len(done.values)
        self.widest = max(self.widest, len(done.values))
        if done.values.min() < self.best.value:
            self.best = done.best()
        unit, gone, total = self.meter.progress
        announce(f"{self._task}{unit}", gone, total, note=f"best {self.best.value:.10g}")
        if len(done.values) < len(biases[DISPATCHING]):
            raise FinishedError
        return done

    def _round(self, biases: list[Table]) -> Round:
        shop, table = self.shop, biases[DISPATCHING][:, None]
        if shop.options:
            table = np.stack([table[:, 0, shop.options.operation_of], biases[ROUTING]], axis=1)
        (made,) = self._engine.schedules(self._population(len(table)), [shop], [table])
        return Round(shop, made, objective_values(self.objective, shop, made.completions))


def signs(rng: np.random.Generator, copies: int, items: int) -> Table:
    """+1 or -1 at random."""
    drawn = rng.integers(256, size=(copies, -(-items // 8)), dtype=np.uint8)
    return _SIGNS.take(drawn, axis=0).reshape(copies, -1)[:, :items]
