"""Timing an engine, and reckoning from a few times what any call would take."""

import time
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxshop.engines.base import Engine, Size
from jaxshop.engines.reference import ReferenceEngine
from jaxshop.rules.programs import Population
from jaxshop.shop.benchmarks import benchmark
from jaxshop.shop.instance import Instance

SHOPS = tuple(f"ta{number}" for number in range(21, 31))
"""Those that engines are timed on. They have one size."""
_MOST_REPEATS, _ENOUGH_SECONDS = 20, 0.1


class Cost(NamedTuple):
    """In seconds. A call waits for its longest schedule, or else for the sum of its work.

    >>> gpu = Cost(call=1, step=0.5, decision=0.001)
    >>> gpu.seconds(Size(10, 10)), gpu.seconds(Size(10, 5000)), gpu.seconds(Size(10, 50_000))
    (6.0, 6.0, 51.0)
    """

    call: float
    step: float  # an operation of a schedule that runs alone
    decision: float  # an operation when the device is full

    def seconds(self, size: Size) -> float:
        return self.call + max(self.step * size.longest, self.decision * size.total)

    @classmethod
    def fitted(cls, sizes: Sequence[Size], seconds: Sequence[float]) -> "Cost":
        """From a short schedule, a long one, and a call that fills the device."""
        (short, long, full), (least, alone, most) = sizes, seconds
        step = max(alone - least, 0) / (long.longest - short.longest)
        call = max(least - step * short.longest, 0)
        decision = max(most - call, most / 2) / full.total
        return cls(call, max(step, decision), decision)


class Workload:
    """A call that is timed. Its corners are checked too, since a fault may need a large launch."""

    def __init__(self, rules: Population, shops: Sequence[str]) -> None:
        self._rules = rules
        self._shops: list[Instance] = list(map(benchmark, shops))
        self.schedules = len(rules) * len(shops)
        self.size = Size.of(self._shops, [len(rules)] * len(shops))
        self._corners = {
            (row, place): ReferenceEngine().completions(
                rules.take(np.array([row])), [self._shops[place]]
            )[0][0]
            for row, place in {(0, 0), (len(rules) - 1, len(shops) - 1)}
        }

    def run(self, engine: Engine) -> tuple[float, list[str]]:
        """The least seconds of some runs once it is compiled, and the corners that are wrong."""
        found = engine.completions(self._rules, self._shops)
        wrong = [
            f"{self._shops[place].name}: {self._rules.forest.rule(row)}"
            for (row, place), expected in self._corners.items()
            if not np.array_equal(found[place][row], expected)
        ]
        times: list[float] = []
        while len(times) < _MOST_REPEATS and sum(times) < _ENOUGH_SECONDS:
            began = time.perf_counter()
            engine.completions(self._rules, self._shops)
            times.append(time.perf_counter() - began)
        return min(times), wrong

    @property
    def checked(self) -> int:
        """How many schedules `run` compares with the reference's."""
        return len(self._corners)


def spoken(seconds: float) -> str:
    """
    >>> spoken(0.000123), spoken(0.5), spoken(12.34)
    ('0.123 ms', '500 ms', '12.3 s')
    """
    return f"{1000 * seconds:.3g} ms" if seconds < 0.9995 else f"{seconds:.3g} s"
