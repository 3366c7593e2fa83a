"""What `auto` does on a GPU: send each call to the engine that is the fastest for its size."""

import logging
import math
import time
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import TypeVar

from jaxshop.engines import devices, trial
from jaxshop.engines.base import Biases, Engine, EngineError, Schedules, Size, Trace, Tracer, Watch
from jaxshop.engines.reference import ReferenceEngine
from jaxshop.engines.timing import spoken
from jaxshop.engines.trial import Finding, Maker
from jaxshop.errors import InputError, counted
from jaxshop.rules.programs import Needs, Population
from jaxshop.rules.tree import Rule
from jaxshop.shop.instance import Instance
from jaxshop.shop.stretch import Floor, Outcome, Stretch

logger = logging.getLogger("jaxshop")

T = TypeVar("T")

_OPERATIONS, _COUNTS = 400, [2**power for power in range(21)]
"""The choice is explained for so many schedules of so many operations."""


def on_gpu(names: Sequence[str], make: Maker, threads: int | None) -> Engine:
    """Those of some engines that agree with the reference, as one."""
    found, is_new = trial.findings(names, make, threads)
    problems = [
        f"{name} is left out. {each.problem}" for name, each in found.items() if each.problem
    ]
    if len(problems) == len(found):
        raise EngineError(
            f"No engine works on this GPU. {' '.join(problems)} Set JAX_PLATFORMS=cpu to run on "
            "the CPU, and please report what `jaxshop verify` prints."
        )
    engine = AutoEngine(found, make)
    for problem in problems:
        _say_once(problem)
    if is_new:
        logger.warning("Tried the engines on this machine. %s", engine.explanation)
    return engine


@cache
def _say_once(message: str) -> None:
    logger.warning("%s `jaxshop verify` tries it again.", message)


class AutoEngine(Engine, Tracer):
    """Several engines as one. All give the same schedules, so the choice changes no result.

    Each is made when it is first needed. If it fails, the others take its calls.
    """

    def __init__(self, found: Mapping[str, Finding], make: Maker) -> None:
        self._found, self._make = found, make
        self._costs = {name: each.cost for name, each in found.items() if each.cost}
        self._engines: dict[str, Engine] = {}
        self._reserved: tuple[Needs, int] = Needs(frozenset()), 0
        self._share_out()

    def _fastest(self, size: Size) -> str:
        return min(self._costs, key=lambda name: self._costs[name].seconds(size))

    def _share_out(self) -> None:
        """Work out what follows from the engines that are left."""
        self._firsts: dict[str, int] = {}  # the fewest schedules for which each is taken
        for count in _COUNTS:
            self._firsts.setdefault(self._fastest(_explained(count)), count)
        *others, widest = self._firsts
        self.name = "auto" if others else widest
        self.free_lanes = self._found[widest].free_lanes

    def widening(self, usual: Size, wide: Size) -> float:
        before, after = self._fastest(usual), self._fastest(wide)
        if not self._found[after].free_lanes:
            return math.inf
        return self._costs[after].seconds(wide) / self._costs[before].seconds(usual)

    @property
    def device(self) -> str:
        if len(self._firsts) == 1:
            return self._found[self.name].device
        return ", and ".join(
            f"{self._found[name].device} ({name}{f', from about {n:,} schedules' * (n > 1)})"
            for name, n in self._firsts.items()
        )

    @property
    def explanation(self) -> str:
        """Which engine gets which calls, and why."""
        few, many = 1, _COUNTS[16]
        times = "; ".join(
            f"{name} takes {' and '.join(spoken(cost.seconds(_explained(n))) for n in (few, many))}"
            for name, cost in self._costs.items()
        )
        shares = ", and ".join(
            f"to {name} from about {counted(count, 'schedule')}" if count > 1 else f"to {name}"
            for name, count in self._firsts.items()
        )
        return (
            f"For {few} and {many:,} schedules of {_OPERATIONS} operations, {times}. "
            f"So calls go {shares}."
        )

    def reserve(self, needs: Needs, rules: int) -> None:
        self._reserved = needs, rules

    def _on(self, name: str, work: Callable[[Engine], T]) -> T:
        if name not in self._engines:
            began = time.perf_counter()
            self._engines[name] = self._make(name)
            self.compiling_seconds += time.perf_counter() - began
        engine = self._engines[name]
        engine.reserve(*self._reserved)
        before = engine.compiling_seconds
        try:
            return work(engine)
        finally:
            self.compiling_seconds += engine.compiling_seconds - before

    def _call(self, size: Size, work: Callable[[Engine], T]) -> T:
        while True:
            name = self._fastest(size)
            try:
                return self._on(name, work)
            except Exception as error:
                is_input = isinstance(error, InputError) and not isinstance(error, EngineError)
                if is_input or len(self._costs) == 1:
                    raise
                del self._costs[name]
                self._engines.pop(name, None)
                self._share_out()
                cause, heir = devices.first_line(error), self._fastest(size)
                logger.warning("The %s engine failed (%s); using %s.", name, cause, heir)

    def _schedules(
        self,
        population: Population,
        instances: Sequence[Instance],
        biases: Sequence[Biases] | None,
        detail: bool,
    ) -> list[Schedules]:
        size = Size.of(instances, [len(population)] * len(instances))
        return self._call(size, lambda each: each.schedules(population, instances, biases, detail))

    def advance(
        self, population: Population, stretches: Sequence[Stretch], floors: Sequence[Floor]
    ) -> list[Outcome]:
        size = Size.of(stretches, [int(floor.running.sum()) for floor in floors])
        return self._call(size, lambda each: each.advance(population, stretches, floors))

    def trace(
        self, rule: Rule, terminals: Sequence[Sequence[Rule]], watches: Sequence[Watch]
    ) -> list[Trace]:
        def watch(engine: Engine) -> list[Trace]:
            assert isinstance(engine, Tracer)
            return engine.trace(rule, terminals, watches)

        return self._on("native", watch) if "native" in self._costs else watch(ReferenceEngine())


def _explained(count: int) -> Size:
    return Size(_OPERATIONS, count * _OPERATIONS)
