"""The fused engine, with the kernel's PTX for an A100 run in the interpreter."""

from functools import cache
from typing import Any

import numpy as np
import warp as wp

from experiments.gpu import ptx
from experiments.gpu.kernel import ptx_of
from jaxshop.engines.compiled.batch import Batch
from jaxshop.engines.compiled.variant import Variant
from jaxshop.engines.fused import FusedEngine, build
from jaxshop.engines.fused.kernel import memory
from jaxshop.engines.fused.work import Arrays

ARCHITECTURE = 80
_OUTPUTS = 3
_GARBAGE = np.random.default_rng(0).integers(-(2**31), 2**31, 65_537, np.int32)


@cache
def program_of(variant: Variant) -> ptx.Program:
    return ptx.Program(ptx_of(build.kernel_for(variant).module, ARCHITECTURE))


def prepared(variant: Variant, arrays: Arrays, steps: int) -> Arrays:
    """NumPy's views of a launch's arrays, with garbage in all that was left blank. A warp gets
    so many `steps`, which are the cycles of its clock here."""
    views = Arrays._make(each.numpy() for each in arrays)
    views.control[memory.LIMIT] = steps
    if views.control[memory.LAUNCH] == 0:
        for blank in [views.scratch] if variant.dynamic else [views.scratch, views.rows]:
            blank[:] = np.resize(_GARBAGE, len(blank))
    return views


def interpret(program: ptx.Program, views: Arrays, threads: int, **options: Any) -> ptx.Counts:
    """Make a launch. The `options` are those of `ptx.launch`."""
    inputs, outputs = views[:-_OUTPUTS], views[-_OUTPUTS:]
    return ptx.launch(program, inputs, outputs, threads, memory.BLOCK, **options)


class InterpretedEngine(FusedEngine):
    """The defaults are small, so that even in a small test a thread runs several schedules, and a
    schedule takes several launches.

    Args:
        threads: The most that work on a batch.
        steps: Of a warp in one launch.
        memory: As for `FusedEngine`.
    """

    name = "interpreted"

    def __init__(self, threads: int = 80, steps: int = 30_000, memory: int | None = None) -> None:
        super().__init__(memory)
        self.threads, self.steps = threads, steps
        self._targets = [wp.get_device("cpu")]

    @property
    def device(self) -> str:
        return f"an interpreter of PTX for sm_{ARCHITECTURE}"

    def _kernel(self, variant: Variant, target: Any) -> Variant:
        return variant

    def _threads(self, batch: Batch, target: Any) -> int:
        return min(self.threads, len(batch.codes) * len(batch.images))

    def _launch(self, kernel: Variant, threads: int, arrays: Arrays) -> None:
        interpret(program_of(kernel), prepared(kernel, arrays, self.steps), threads)
