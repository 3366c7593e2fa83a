"""What the fused kernel does for a decision on an A100: `python -m experiments.gpu.counts`.

It needs the extras `test` and `gpu-build`. The interpreter runs a random sample of each launch's
blocks, as one multiprocessor would get them. The DRAM bytes come from a model of its caches. It
gives no speed.
"""

from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

import jaxshop
from experiments import common
from experiments.gpu import ptx, xla
from experiments.gpu.interpreted import ARCHITECTURE, InterpretedEngine, interpret
from experiments.gpu.kernel import compiled
from experiments.gpu.ptx.chip import MULTIPROCESSORS
from jaxshop.engines.compiled.code import Code
from jaxshop.engines.compiled.image import Image
from jaxshop.engines.compiled.results import Results
from jaxshop.engines.compiled.variant import Variant
from jaxshop.engines.fused import build
from jaxshop.engines.fused.kernel.memory import BLOCK
from jaxshop.reports.verification import random_rules
from jaxshop.rules.compiler import compile_forest
from jaxshop.rules.programs import Population
from jaxshop.shop.instance import Instance

_MOST_BLOCKS = 28
"""Of a sample, unless more are resident at once."""
_SIZES = ("15x15", "20x15", "20x20", "30x15", "30x20", "40x15", "40x20", "50x15")


@cache
def _built(kernel: Any) -> tuple[ptx.Program, int]:
    built = compiled(kernel.module, ARCHITECTURE)
    return ptx.Program(built.ptx), built.registers


class _Sampler(InterpretedEngine):
    """Scales each sample's counts up to its launch. It leaves the results blank."""

    def __init__(self) -> None:
        super().__init__()
        self.totals = np.zeros(len(ptx.Counts._fields))

    def _fill(
        self, variant: Variant, code: Code, images: Sequence[Image], results: Sequence[Results]
    ) -> None:
        program, registers = _built(build.kernel_for(variant))
        for _, launch in self._launches(code, images, results):
            grid = -(-launch.threads // BLOCK)
            chip = ptx.Chip.a100(registers, BLOCK, grid)
            size = min(-(-grid // MULTIPROCESSORS), max(_MOST_BLOCKS, chip.resident))
            blocks = np.random.default_rng(0).permutation(grid)[:size]
            _, counts = interpret(program, launch, blocks=blocks, chip=chip)
            self.totals += np.array(counts) * grid / size


def counted(rules: Population, shops: Sequence[Instance]) -> dict[str, float]:
    """The counts for one decision. Its instructions are those of its own thread."""
    sampler = _Sampler()
    sampler.schedules(rules, shops, detail=False)
    decisions = len(rules) * sum(shop.operation_count for shop in shops)
    each = ptx.Counts(*sampler.totals / decisions)
    return {
        "instructions": each.thread_instructions,
        "dram_bytes": each.dram_bytes,
        "threads_at_work": each.threads_at_work,
        "sectors": each.sectors,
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
