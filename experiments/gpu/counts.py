"""What the fused kernel does for a decision on an A100: `python -m experiments.gpu.counts`.

It needs the extras `test` and `gpu-build`. The interpreter runs the blocks of a few
multiprocessors, each batch in a single launch. The DRAM bytes come from a model of the caches. It
gives no speed.
"""

from collections.abc import Iterator, Sequence
from functools import cache

import numpy as np
import pandas as pd

import jaxshop
from experiments import common
from experiments.gpu import ptx, xla
from experiments.gpu.interpreted import ARCHITECTURE, InterpretedEngine, interpret, prepared
from experiments.gpu.kernel import compiled
from experiments.gpu.ptx.chip import MULTIPROCESSORS
from jaxshop.engines.compiled import layout
from jaxshop.engines.compiled.batch import Batch, Limits, batches
from jaxshop.engines.compiled.code import Code
from jaxshop.engines.compiled.image import Image
from jaxshop.engines.compiled.results import Results
from jaxshop.engines.compiled.variant import Variant
from jaxshop.engines.fused import build
from jaxshop.engines.fused.kernel import memory
from jaxshop.engines.fused.threads import thread_count
from jaxshop.engines.fused.work import Arrays, Work
from jaxshop.reports.verification import random_rules
from jaxshop.rules.compiler import compile_forest
from jaxshop.rules.programs import Population
from jaxshop.shop.instance import Instance

_SAMPLED = 4
"""How many multiprocessors are interpreted, evenly spaced among those that get a block."""
_SIZES = ("15x15", "20x15", "20x20", "30x15", "30x20", "40x15", "40x20", "50x15")


@cache
def _built(variant: Variant) -> tuple[ptx.Program, int]:
    built = compiled(build.kernel_for(variant).module, ARCHITECTURE)
    return ptx.Program(built.ptx), built.registers


def _sampled(variant: Variant, views: Arrays, threads: int) -> np.ndarray:
    """The counts of some multiprocessors. The blocks are dealt out to all in turn."""
    (program, registers), grid = _built(variant), -(-threads // memory.BLOCK)
    chip, busy = ptx.Chip.a100(registers, memory.BLOCK, grid), min(grid, MULTIPROCESSORS)
    chosen = {busy * (2 * n + 1) // (2 * _SAMPLED) for n in range(_SAMPLED)}
    shares = [range(first, grid, MULTIPROCESSORS) for first in sorted(chosen)]
    return np.sum([interpret(program, views, threads, blocks=s, chip=chip) for s in shares], axis=0)


def _share_done(batch: Batch, views: Arrays) -> float:
    """The share of a batch's decisions that belong to sealed rows."""
    seal, shops = views.control[memory.SEAL], batch.rows_in(views.rows)
    done = [np.mean(rows[:, layout.RUNNING] == seal + 1) for rows in shops]
    return float(np.average(done, weights=[each.shop.operation_count for each in batch.results]))


class _Sampler(InterpretedEngine):
    """Scales each sample's counts up to its batch. It leaves the results blank."""

    def __init__(self) -> None:
        super().__init__()
        self.totals = np.zeros(len(ptx.Counts._fields))

    def _fill(
        self, variant: Variant, code: Code, images: Sequence[Image], results: Sequence[Results]
    ) -> None:
        for batch in batches(code, images, results, Limits(self._words, devices=1)):
            threads = thread_count(batch, MULTIPROCESSORS, self._words)
            launches: list[Arrays] = []
            Work(batch, self._targets[0], threads, launches.append)
            views = prepared(variant, launches[0], events=2**30)
            self.totals += _sampled(variant, views, threads) / _share_done(batch, views)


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
