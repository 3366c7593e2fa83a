"""How long a search may take."""

import time
from dataclasses import dataclass
from math import ceil

from jaxshop.engines.base import Engine
from jaxshop.errors import InputError, number_in


@dataclass(frozen=True)
class Budget:
    """What a search of one shop may spend: either `schedules` or `seconds`."""

    schedules: int | None
    seconds: float | None
    seed: int
    copies: int | None = None  # in a round; by default, as suits the budget and the engine

    @classmethod
    def of(
        cls, search: int | None, seconds: float | None, seed: int, copies: int | None = None
    ) -> "Budget | None":
        """The budget that a user's keywords ask for, if any.

        >>> Budget.of(None, 2, 0), Budget.of(None, None, 0)
        (Budget(schedules=None, seconds=2.0, seed=0, copies=None), None)
        """
        seed = number_in("seed", seed, int, 0, 2**32 - 1)
        if search is not None and seconds is not None:
            raise InputError("A search has one limit: give --search or --seconds, not both.")
        if copies is not None:
            copies = number_in("copies", copies, int, 2, 10**6)
            if copies % 2:
                raise InputError(
                    f"Copies run in mirrored pairs, so give an even number, not {copies}."
                )
        if search is not None:
            return cls(number_in("search", search, int, 1, 10**12), None, seed, copies)
        if seconds is not None:
            return cls(None, number_in("seconds", seconds, float, 0.001, 10**7), seed, copies)
        if copies is not None:
            raise InputError("--copies is for a search: give --search or --seconds too.")
        return None


class Meter:
    """Counts schedules and seconds against a budget. The clock starts when it is made, and stands
    while the engine compiles."""

    def __init__(self, budget: Budget, engine: Engine) -> None:
        self._budget, self._engine, self.schedules = budget, engine, 0
        self._began = self._now()

    def _now(self) -> float:
        return time.perf_counter() - self._engine.compiling_seconds

    @property
    def _elapsed(self) -> float:
        return self._now() - self._began

    @property
    def spent(self) -> float:
        """The share of the budget that is gone."""
        if self._budget.seconds:
            return self._elapsed / self._budget.seconds
        return self.schedules / self.expected

    @property
    def expected(self) -> int:
        """The schedules of the whole search; under a time limit, at the pace so far."""
        return self._budget.schedules or int(self.schedules / max(self.spent, 1e-9))

    @property
    def left(self) -> int:
        return max(0, self.expected - self.schedules)

    @property
    def progress(self) -> tuple[str, int, int]:
        """A unit, and how many of it are done, of how many."""
        if self._budget.seconds:
            return "second", int(self._elapsed), ceil(self._budget.seconds)
        return "schedule", self.schedules, self.expected
