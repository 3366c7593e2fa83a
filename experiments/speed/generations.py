"""The run that `host` times. This file runs under the jaxshop of any checkout since 389c953.

The first line has the run's settings. For each further line it makes one generation, and prints the
CPU seconds of each part and a hash of the rules and their fitness.
"""

import hashlib
import json
import sys
import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

import jaxshop
from jaxshop.engines import fused
from jaxshop.engines.base import Schedules
from jaxshop.engines.compiled import engine as compiled
from jaxshop.evolution.folder import CHECKPOINT_FILE, RunFolder
from jaxshop.evolution.run import Progress
from jaxshop.rules.programs import Population
from jaxshop.scoring.scorers import Scorer, StaticScorer
from jaxshop.shop.instance import Instance

_GPU_BYTES = 2**31
_ONE_SHOP_IN = 35
_LEFT_OUT = "left out"


class Clock:
    """CPU seconds by part. Those of a part within another count only for the inner one."""

    def __init__(self) -> None:
        self.seconds: dict[str, float] = defaultdict(float)
        self._parts, self._since = ["the rest"], time.process_time()

    @contextmanager
    def part(self, name: str) -> Iterator[None]:
        self._book()
        self._parts.append(_LEFT_OUT if _LEFT_OUT in self._parts else name)
        yield
        self._book()
        self._parts.pop()

    def watch(self, owner: object, function: str, part: str) -> None:
        setattr(owner, function, self.part(part)(getattr(owner, function)))

    def _book(self) -> None:
        since, self._since = self._since, time.process_time()
        self.seconds[self._parts[-1]] += self._since - since


clock = Clock()


@clock.part(_LEFT_OUT)
def _old_launch(*arguments: Any) -> np.ndarray:
    """As many rows as the kernel of 389c953 would give."""
    return np.ones(arguments[-1].rows, np.int32)


@clock.part(_LEFT_OUT)
def _fetched(work: Any) -> np.ndarray:
    """As many rows as the kernel would give, each with its seal."""
    return np.full(sum(rows.size for rows in work.batch.rows), work._seal + 1, np.int32)


class StandIn(fused.FusedEngine):
    """The fused engine as on a GPU, without its kernel.

    A rule's jobs all end at the sum of its real makespans in a few of the shops. So good rules
    breed, at a small part of the cost of running them all.
    """

    def __init__(self) -> None:
        super().__init__(_GPU_BYTES)
        self._native = jaxshop.get_engine("native")
        if hasattr(fused, "launcher_for"):  # 389c953, whose limits are those of a CPU
            vars(self)["limits"] = vars(self)["limits"]._replace(decisions=None)
            vars(fused)["launcher_for"] = lambda _: _old_launch
        else:
            import_module("jaxshop.engines.fused.work").Work._fetched = _fetched

    def _kernel(self, variant: Any, target: Any) -> None:
        return None

    def _launch(self, kernel: Any, threads: int, arrays: Any) -> None:
        return None

    def schedules(
        self, population: Population, instances: Sequence[Instance], *more: Any, **named: Any
    ) -> list[Schedules]:
        found = super().schedules(population, instances, *more, **named)
        with clock.part(_LEFT_OUT):
            copy = population.take(np.arange(len(population)))  # so that no cache is shared
            few = self._native.completions(copy, list(instances[::_ONE_SHOP_IN]))
            total = sum(ends.max(axis=1, keepdims=True) for ends in few)
            for each in found:
                each.completions[:] = total
        return found


def _watch_parts() -> None:
    name = "jaxshop.evolution.trees"
    search = import_module(name if find_spec(name) else "jaxshop.evolution.loop")
    clock.watch(getattr(search, "TreeSearch", search.Search), "breed", "breeding")
    clock.watch(search, "compile_forest", "compiling")
    clock.watch(Scorer, "fitness", "duplicates")
    clock.watch(compiled, "link", "linking")
    clock.watch(StandIn, "schedules", "blank rows")
    clock.watch(StandIn, "_fill", "launching and storing")
    clock.watch(StaticScorer, "deviations", "objectives")
    clock.watch(RunFolder, "save_state", "saving")


def _digest(folder: Path) -> str:
    with np.load(folder / CHECKPOINT_FILE) as state:
        arrays = [state[name] for name in ("forest_symbols", "forest_values", "fitness")]
    return hashlib.sha256(b"".join(each.tobytes() for each in arrays)).hexdigest()


def main(settings: dict[str, Any], folder: Path) -> None:
    def wait(now: Progress) -> None:
        with clock.part(_LEFT_OUT):
            if now.generation:
                del clock.seconds[_LEFT_OUT]
                print(json.dumps([clock.seconds, _digest(folder)]), flush=True)
            if not sys.stdin.readline():
                raise SystemExit
            clock.seconds.clear()

    _watch_parts()
    jaxshop.evolve(engine=StandIn(), out=folder, progress=wait, **settings)


if __name__ == "__main__":
    with TemporaryDirectory() as _folder:
        main(json.loads(input()), Path(_folder))
