"""The native engine: Numba on the CPU, with whole schedules on each core."""

import ctypes
import os
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import lru_cache, partial

import numpy as np

from jaxshop.engines.base import Trace, Tracer, Watch, available_cores, cpu_threads
from jaxshop.engines.compiled.batch import Batch, Limits, batches, joined
from jaxshop.engines.compiled.code import Code
from jaxshop.engines.compiled.engine import CompiledEngine
from jaxshop.engines.compiled.image import Image
from jaxshop.engines.compiled.results import Results, write_floor
from jaxshop.engines.compiled.variant import Variant
from jaxshop.engines.native.build import kernel_for, this_processor
from jaxshop.engines.native.kernel import memory
from jaxshop.engines.native.packs import Work, shared_out
from jaxshop.engines.native.trace import blank_traces, read_trace, reading, whole
from jaxshop.rules.compiler import compile_rules
from jaxshop.rules.tree import Rule
from jaxshop.shop.stretch import Floor, Stretch

_LIMITS = Limits(words=2**27, devices=1)
_LEAST_DECISIONS_PER_THREAD = 4000
"""Below this, waking a thread takes as long as the work."""
_BRIEF = 10**8
"""Up to so many decisions × jobs, the calling thread works too, and Ctrl-C waits for it."""
_NONE = np.zeros(0, np.int32)


class NativeEngine(CompiledEngine, Tracer):
    """Runs sixteen schedules in step where they share a program, and else two in turn."""

    name = "native"

    def __init__(self, threads: int | None = None) -> None:
        super().__init__()
        self.threads = threads or available_cores()
        self.lanes: bool | None = None
        """True or False overrules the choice between lanes and turns, which changes no result."""
        self.processor = this_processor()

    @property
    def device(self) -> str:
        return cpu_threads(self.threads)

    def trace(
        self, rule: Rule, terminals: Sequence[Sequence[Rule]], watches: Sequence[Watch]
    ) -> list[Trace]:
        population = self._with_reserved_own(compile_rules([reading(rule, terminals)]))
        traces = blank_traces(watches, terminals, population.forest.own)
        pairs = list(zip(watches, traces, strict=True))
        self._run(population, [replace(_blank(w), trace=each) for w, each in pairs], detail=False)
        return [whole(read_trace(each), watch.room) for watch, each in pairs]

    def _fill(
        self, variant: Variant, code: Code, images: Sequence[Image], results: Sequence[Results]
    ) -> None:
        for batch in batches(code, images, results, _LIMITS):
            trace = batch.results[0].trace
            arrays = {
                "images": joined([image.words for image in batch.images]),
                "codes": batch.codes,
                "biases": joined(batch.biases),
                "rows": joined(batch.rows),
                "traces": trace.words if trace else _NONE,
            }
            for work in shared_out(batch, self.threads, self.lanes):
                self._do(variant, batch, work, arrays)
            if len(batch.rows) > 1:
                batch.store(arrays["rows"])

    def _do(self, variant: Variant, batch: Batch, work: Work, given: dict[str, np.ndarray]) -> None:
        began = time.perf_counter()
        kernel = kernel_for(variant, work.in_lanes, self.processor)
        self.compiling_seconds += time.perf_counter() - began
        decisions = len(work.order) * sum(each.shop.operation_count for each in batch.results)
        threads = max(1, min(self.threads, work.tasks, decisions // _LEAST_DECISIONS_PER_THREAD))
        control = np.zeros(memory.CONTROL_SIZE, np.int32)
        control[memory.SCHEDULES_AT_ONCE] = memory.TURNS if work.tasks > 2 * threads else 1
        arrays = given | {"order": work.order, "packs": work.packs, "control": control}
        arrays["plan"] = batch.plan(work.layout)
        run = partial(_run_thread, kernel, [arrays[name] for name in memory.GIVEN], work.own)
        here = decisions * batch.extent.choices <= _BRIEF
        try:
            futures = [_pool(self.threads, os.getpid()).submit(run) for _ in range(threads - here)]
            if here:
                run()
            for future in futures:
                future.result()
        finally:
            control[memory.CANCELLED] = 1


def _run_thread(kernel: Callable[..., int], shared: list[np.ndarray], own: dict[str, int]) -> None:
    """The thread holds the `shared` arrays itself, since after Ctrl-C it outlives the call."""
    numbers = [n for each in shared for n in (each.size and each.ctypes.data, each.size)]
    scratch = np.empty(sum(own.values()) + 32, np.int32)
    unused = scratch.ctypes.data  # for Numba's result and exception
    address = (unused + 127) & -64  # the next cache line but one
    for name, size in own.items():
        if name == "registers":  # whole vectors are worked on, and subnormal litter would be slow
            ctypes.memset(address, 0, 4 * size)
        numbers += address, size
        address += 4 * size
    if kernel(unused, unused, *numbers):
        raise IndexError("The native kernel went out of bounds.")


def _blank(watch: Watch) -> Results:
    if isinstance(shop := watch.shop, Stretch):
        return write_floor(shop, Floor.empty(1, watch.capacity, shop.machine_count))
    return Results.blank(shop, 1, 0)


@lru_cache(maxsize=4)
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    """New threads take milliseconds to spread over the cores. A forked process needs its own."""
    return ThreadPoolExecutor(threads)
