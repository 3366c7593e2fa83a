"""The fused engine, with the kernel's PTX for an A100 run in the interpreter."""

import tempfile
from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import warp as wp

from experiments.gpu import ptx
from jaxshop.engines.compiled.batch import Batch
from jaxshop.engines.compiled.code import Code
from jaxshop.engines.compiled.image import Image
from jaxshop.engines.compiled.results import Results
from jaxshop.engines.compiled.variant import Variant
from jaxshop.engines.fused import FusedEngine, build
from jaxshop.engines.fused.kernel.memory import BLOCK

ARCHITECTURE = 80
_GARBAGE = np.random.default_rng(0).integers(-(2**31), 2**31, 65_537, np.int32)


class Launch(NamedTuple):
    inputs: Sequence[np.ndarray]
    threads: int
    rows: int  # the words of each output
    scratch: int


@cache
def program_of(kernel: Any) -> ptx.Program:
    """A Warp kernel, compiled once."""
    with tempfile.TemporaryDirectory() as folder:
        (path,) = wp.compile_aot_module(
            kernel.module, arch=ARCHITECTURE, module_dir=folder, use_ptx=True
        )
        return ptx.Program(path.read_text())


def interpret(
    program: ptx.Program, launch: Launch, **options: Any
) -> tuple[np.ndarray, ptx.Counts]:
    """The rows and the counts of a launch whose outputs begin as garbage.

    The `options` are those of `ptx.launch`.
    """
    outputs = [np.resize(_GARBAGE, size) for size in (launch.rows, launch.scratch)]
    counts = ptx.launch(program, launch.inputs, outputs, launch.threads, BLOCK, **options)
    return outputs[0], counts


class InterpretedEngine(FusedEngine):
    """Cuts the work up as for one GPU, and interprets each launch.

    Args:
        memory: The bytes that one launch may take; by default, as on a GPU of 80 GB.
    """

    name = "interpreted"

    def __init__(self, memory: int = 15 * 2**30) -> None:
        super().__init__(memory)
        self.limits = self.limits._replace(decisions=None, devices=1)

    @property
    def device(self) -> str:
        return f"an interpreter of PTX for sm_{ARCHITECTURE}"

    def _start(self, kernel: Any, launch: Launch, device: Any) -> np.ndarray:
        return interpret(program_of(kernel), launch)[0]

    def _launches(
        self, code: Code, images: Sequence[Image], results: Sequence[Results]
    ) -> Iterator[tuple[Batch, Launch]]:
        for batch, (*inputs, sizes) in self.launches(code, images, results):
            threads = len(batch.rows) * len(batch.codes)
            yield batch, Launch(list(map(np.asarray, inputs)), threads, sizes.rows, sizes.scratch)

    def _fill(
        self, variant: Variant, code: Code, images: Sequence[Image], results: Sequence[Results]
    ) -> None:
        for batch, launch in self._launches(code, images, results):
            batch.store(self._start(build.kernel_for(variant), launch, None))
