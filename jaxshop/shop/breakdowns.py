"""When the machines of a dynamic shop are down. No rule has a say in it."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Int

_FIRST_DRAW = 64


class Breakdowns(NamedTuple):
    """In order of failure. A machine is down from the tick of a failure until that of its repair,
    and is then up for at least a tick."""

    machines: Int[np.ndarray, " breakdowns"]
    failures: Int[np.ndarray, " breakdowns"]
    repairs: Int[np.ndarray, " breakdowns"]


NO_BREAKDOWNS = Breakdowns(*np.zeros((3, 0), np.int64))


class BreakdownStream:
    """Each machine is up and down in turn, for exponential times with these means in ticks."""

    def __init__(self, rng: np.random.Generator, machines: int, up: float, down: float) -> None:
        self._rng, self._means = rng, np.array([up, down])
        # [breakdown, machine]. The first row stands for the beginning, at which all are up.
        self._failures = self._repairs = np.zeros((1, machines), np.int64)

    def around(self, origin: int, until: int, work: int) -> Breakdowns:
        """Those that end after `origin`, and begin before their machine has had time for so much
        `work` after `until`. Their times count from `origin`, which may never go back."""
        over = max(0, int((self._repairs <= origin).all(axis=1).sum()) - 1)
        self._failures, self._repairs = self._failures[over:], self._repairs[over:]
        while True:
            lost = np.maximum(0, self._repairs - np.maximum(self._failures, until))
            is_in_time = self._failures - until - (lost.cumsum(axis=0) - lost) < work
            if not is_in_time[-1].any():
                break
            self._draw(max(_FIRST_DRAW, len(lost)))
        wanted = np.nonzero(is_in_time & (self._repairs > origin))
        failures, repairs = self._failures[wanted] - origin, self._repairs[wanted] - origin
        order = np.argsort(failures, kind="stable")
        return Breakdowns(wanted[1][order], failures[order], repairs[order])

    def _draw(self, count: int) -> None:
        """The times do not depend on how many are drawn at once."""
        times = self._rng.standard_exponential((count, self._repairs.shape[1], 2)) * self._means
        up, down = np.moveaxis(np.maximum(1, np.rint(times)).astype(np.int64), 2, 0)
        repairs = self._repairs[-1] + (up + down).cumsum(axis=0)
        self._failures = np.vstack([self._failures, repairs - down])
        self._repairs = np.vstack([self._repairs, repairs])
