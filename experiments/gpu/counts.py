"""What the fused kernel does for a decision on an A100: `python -m experiments.gpu.counts`.

It needs the extras `test` and `gpu-build`. The interpreter runs every schedule, with no limit of
time on a launch, which takes about 20 minutes of CPU. The DRAM bytes come from a model of the
caches. It gives no speed.
"""

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import pandas as pd

import jaxshop
from experiments import common
from experiments.gpu import ptx, xla
from experiments.gpu.interpreted import (
    ARCHITECTURE,
    InterpretedEngine,
    interpret,
    prepared,
    program_of,
)
from experiments.gpu.kernel import compiled
from experiments.gpu.ptx.chip import MULTIPROCESSORS
from jaxshop.engines.base import available_cores
from jaxshop.engines.compiled.batch import Batch
from jaxshop.engines.compiled.variant import Variant
from jaxshop.engines.fused.kernel.memory import BLOCK
from jaxshop.engines.fused.threads import thread_count
from jaxshop.engines.fused.work import Arrays
from jaxshop.reports.verification import random_rules
from jaxshop.rules.compiler import compile_forest
from jaxshop.rules.programs import Population
from jaxshop.shop.instance import Instance

_SIZES = ("15x15", "20x15", "20x20", "30x15", "30x20", "40x15", "40x20", "50x15")
_A100_BYTES = 40 * 2**30


class _Counter(InterpretedEngine):
    """Works as on an A100, and adds up the counts of all launches."""

    def __init__(self) -> None:
        super().__init__(steps=2**31 - 1, memory=_A100_BYTES // 8)
        self.totals = np.zeros(len(ptx.Counts._fields))

    def _threads(self, batch: Batch, target: Any) -> int:
        return thread_count(batch, MULTIPROCESSORS, self._state_words)

    def _launch(self, kernel: Variant, threads: int, arrays: Arrays) -> None:
        """The blocks are dealt out to the multiprocessors in turn."""
        program, views = program_of(kernel), prepared(kernel, arrays, self.steps)
        grid = -(-threads // BLOCK)
        chip = ptx.Chip.a100(compiled(kernel, ARCHITECTURE).registers, BLOCK, grid)

        def on_multiprocessor(first: int) -> ptx.Counts:
            blocks = range(first, grid, MULTIPROCESSORS)
            return interpret(program, views, threads, blocks=blocks, chip=chip)

        with ThreadPoolExecutor(available_cores()) as pool:
            counts = pool.map(on_multiprocessor, range(min(grid, MULTIPROCESSORS)))
            self.totals += np.sum(list(counts), axis=0)


def counted(rules: Population, shops: Sequence[Instance]) -> dict[str, float]:
    """The counts for one decision. Its instructions are those of its own thread."""
    counter = _Counter()
    ours, theirs = (e.completions(rules, shops) for e in (counter, jaxshop.get_engine("native")))
    if not all(map(np.array_equal, ours, theirs)):
        raise RuntimeError("The PTX gives other schedules than the native engine.")
    decisions = len(rules) * sum(shop.operation_count for shop in shops)
    each = ptx.Counts(*counter.totals / decisions)
    return {
        "instructions": round(each.thread_instructions),
        "dram_bytes": round(each.dram_bytes),
        "threads_at_work": round(each.threads_at_work, 3),
        "sectors": round(each.sectors),
    }


def _copies(count: int) -> Population:
    """Of a long sum, each with another value for one weight."""
    text = str(jaxshop.load_rule("EVOLVED_MAKESPAN_2"))
    weights = np.linspace(3, 9, count, endpoint=False)
    return jaxshop.compile_rules([text.replace("5.9 *", f"{w:.5f} *") for w in weights])


def workloads() -> Iterator[tuple[str, Population, list[str]]]:
    """The name, the rules and the shops of each."""
    rules = compile_forest(random_rules(np.random.default_rng(1), 1024, ["r3"]))
    yield "1,024 random R3 rules on paper-train", rules, ["paper-train"]
    yield (
        "2,048 copies of a long sum on 32 shops",
        _copies(2048),
        [f"taillard:{s}:4" for s in _SIZES],
    )
    yield "256 copies of a long sum on ta41", _copies(256), ["ta41"]


def main() -> None:
    rows = [
        {"workload": name} | counted(rules, jaxshop.load_instances(*specs))
        for name, rules, specs in workloads()
    ]
    common.save(pd.DataFrame(rows), xla.HERE / "results" / "counts.csv")


if __name__ == "__main__":
    main()
