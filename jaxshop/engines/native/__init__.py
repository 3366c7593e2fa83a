"""The native engine: Numba on the CPU, with whole schedules on each core."""

import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import lru_cache

import numpy as np

from jaxshop.engines.base import Trace, Tracer, Watch, available_cores, cpu_threads
from jaxshop.engines.compiled import layout
from jaxshop.engines.compiled.code import Code
from jaxshop.engines.compiled.engine import CompiledEngine, Results, write_floor
from jaxshop.engines.compiled.image import Image
from jaxshop.engines.compiled.variant import Variant
from jaxshop.engines.native.build import kernel_for
from jaxshop.engines.native.trace import blank_trace, read_trace, reading, whole
from jaxshop.rules.compiler import compile_rules
from jaxshop.rules.tree import Rule
from jaxshop.shop.stretch import Floor, Stretch

_TOGETHER = 2
"""How many schedules of a static shop one thread runs at once."""
_DECISIONS_PER_TASK = 300_000
_LEAST_DECISIONS_PER_TASK = 4000
"""Below this, waking a thread takes as long as the work."""


class NativeEngine(CompiledEngine, Tracer):
    """Runs each pair of a rule and a shop on its own, and looks only at the queue that decides."""

    name = "native"

    def __init__(self, threads: int | None = None) -> None:
        super().__init__()
        self.threads = threads or available_cores()

    @property
    def device(self) -> str:
        return cpu_threads(self.threads)

    def trace(
        self, rule: Rule, terminals: Sequence[Sequence[Rule]], watches: Sequence[Watch]
    ) -> list[Trace]:
        population = self._with_reserved_own(compile_rules([reading(rule, terminals)]))
        traces = [blank_trace(watch, terminals, population.forest.own) for watch in watches]
        pairs = list(zip(watches, traces, strict=True))
        self._run(population, [replace(_blank(w), trace=words) for w, words in pairs], detail=False)
        return [whole(read_trace(words), watch.room) for watch, words in pairs]

    def _fill(
        self, variant: Variant, code: Code, images: Sequence[Image], results: Sequence[Results]
    ) -> None:
        kernel, cancelled = kernel_for(variant), np.zeros(1, np.int32)

        def run(image: Image, out: Results, rules: slice) -> None:
            rows, size = out.words[rules], _scratch_size(image, code.registers)
            together = 1 if variant.dynamic else min(_TOGETHER, len(rows))
            scratch = np.empty(together * size, np.int32)
            arrays = image.words, code.words[rules], rows, scratch, cancelled
            biases = None if out.biases is None else out.biases[rules].ctypes.data
            trace = None if out.trace is None else out.trace.ctypes.data
            sizes = *rows.shape, code.words.shape[1], size, together
            kernel(*(array.ctypes.data for array in arrays), biases, trace, *sizes)

        decisions = sum(len(code.words) * each.shop.operation_count for each in results)
        size = np.clip(decisions // self.threads, _LEAST_DECISIONS_PER_TASK, _DECISIONS_PER_TASK)
        # The largest shops go first, so that the threads end together.
        order = sorted(zip(images, results, strict=True), key=lambda p: -p[1].shop.operation_count)
        tasks = []
        for image, out in order:
            step = -(-size // out.shop.operation_count)
            tasks += [(image, out, slice(i, i + step)) for i in range(0, len(code.words), step)]
        if decisions <= _LEAST_DECISIONS_PER_TASK:
            for task in tasks:
                run(*task)
            return
        pool = _pool(self.threads, os.getpid())
        try:
            # Waiting for the last task first spares this thread a wake-up for each.
            for future in reversed([pool.submit(run, *task) for task in tasks]):
                future.result()
        finally:
            cancelled[0] = 1


def _blank(watch: Watch) -> Results:
    if isinstance(shop := watch.shop, Stretch):
        return write_floor(shop, Floor.empty(1, watch.capacity, shop.machine_count))
    return Results.blank(shop, 1, 0)


@lru_cache(maxsize=4)
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    """New threads take milliseconds to spread over the cores. A forked process needs its own."""
    return ThreadPoolExecutor(threads)


def _scratch_size(image: Image, registers: int) -> int:
    """At least the words that `kernel.state.shop_in` divides up, in whole cache lines."""
    words, units = image.words, len(image.outset.unit_free)
    places = words[words[layout.QUEUE] + words[layout.MACHINES] + 2]
    by_machine = 12 * (layout.MAX_MACHINES + 8 * layout.LANES)
    rest = words[layout.JOBS] + 2 * units + layout.LANES * registers + len(image.variant.shared)
    return int(by_machine + 3 * places + rest + 32 * layout.LANES) // 16 * 16
