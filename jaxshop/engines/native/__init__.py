"""The native engine: Numba on the CPU, one schedule at a time on each core."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from weakref import WeakKeyDictionary

import numpy as np
from jaxtyping import Int

from jaxshop.engines.base import Engine, available_cores
from jaxshop.engines.native.kernel import Buffers, run
from jaxshop.engines.native.state import Tables, tabulate
from jaxshop.rules.programs import Population, Programs
from jaxshop.shop.instance import Instance, Jobs
from jaxshop.shop.stretch import UNFINISHED, Floor, Outcome, Stretch

_DECISIONS_PER_TASK = 150_000


class NativeEngine(Engine):
    """Runs each pair of a rule and a shop on its own, and looks only at the queue that decides."""

    name = "native"

    def __init__(self, threads: int | None = None) -> None:
        self.threads = threads or available_cores()
        self._tables: WeakKeyDictionary[Jobs, tuple[frozenset[str], Tables]] = WeakKeyDictionary()

    @property
    def device(self) -> str:
        return f"{self.threads} CPU thread{'s' * (self.threads > 1)}"

    def start_times(
        self, population: Population, instances: Sequence[Instance]
    ) -> list[Int[np.ndarray, "rules _operations"]]:
        buffers = [_buffers(len(population), shop, shop.operation_count) for shop in instances]
        self._run(population, instances, buffers)
        return [out.starts for out in buffers]

    def completions(
        self, population: Population, instances: Sequence[Instance]
    ) -> list[Int[np.ndarray, "rules _jobs"]]:
        buffers = [_buffers(len(population), shop) for shop in instances]
        self._run(population, instances, buffers)
        return [out.completions for out in buffers]

    def advance(
        self, population: Population, stretches: Sequence[Stretch], floors: Sequence[Floor]
    ) -> list[Outcome]:
        buffers = [
            _buffers(len(population), stretch)._replace(
                operations=floor.operations.astype(np.int32),
                ready=floor.ready.astype(np.int32),
                free=floor.free.astype(np.int32),
                running=floor.running.copy(),
            )
            for stretch, floor in zip(stretches, floors, strict=True)
        ]
        self._run(population, stretches, buffers)
        return [Outcome(Floor(*out[2:]), out.completions) for out in buffers]

    def _tables_of(self, shop: Jobs, names: frozenset[str]) -> Tables:
        known = self._tables.get(shop)
        if known is None or not names <= known[0]:
            known = self._tables[shop] = names, tabulate(shop, names)
        return known[1]

    def _run(self, population: Population, shops: Sequence[Jobs], buffers: list[Buffers]) -> None:
        names = population.needs.names
        programs = Programs(*map(np.ascontiguousarray, population.programs))
        cancelled = np.zeros(1, np.int32)
        with ThreadPoolExecutor(self.threads) as pool:
            try:
                tasks = []
                for shop, out in zip(shops, buffers, strict=True):
                    carried = shop.carried if isinstance(shop, Stretch) else 0
                    rest = self._tables_of(shop, names), carried, out, cancelled
                    rules = np.flatnonzero(out.running)
                    if not run.signatures:
                        run(programs, rules[:0], *rest)  # compiles here, where Ctrl-C is heard
                    step = -(-_DECISIONS_PER_TASK // shop.operation_count)
                    tasks += [
                        pool.submit(run, programs, rules[first : first + step], *rest)
                        for first in range(0, len(rules), step)
                    ]
                # Waiting for the last task first spares this thread a wake-up for each.
                for task in reversed(tasks):
                    task.result()
            finally:
                cancelled[0] = 1


def _buffers(rules: int, shop: Jobs, starts: int = 0) -> Buffers:
    nothing = np.zeros((rules, 0), np.int32)
    return Buffers(
        completions=np.full((rules, shop.job_count), UNFINISHED, np.int32),
        starts=np.zeros((rules, starts), np.int32),
        operations=nothing,
        ready=nothing,
        free=nothing,
        running=np.ones(rules, bool),
    )
